import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type pg from 'pg';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { eventually } from '../../../harness/system/eventually.js';

let engine: TestEngine;
let bob: pg.Client;
const folder = mkdtempSync(join(tmpdir(), 'weir-privileges-'));
const outcomeOf = (text: string) =>
  bob.query(text).then(
    () => 'ok',
    ({ code }) => code,
  );

beforeAll(async () => {
  engine = await TestEngine.start({
    frontendArgs: ['--open-folders', `${folder}/app`, '--closed-folders', `${folder}/app/data/db`],
  });
  await engine.sql(`CREATE USER bob; CREATE USER other; CREATE SCHEMA bob AUTHORIZATION bob; CREATE SCHEMA closed;
    CREATE DATABASE far; CREATE TABLE closed.c (n int); GRANT SELECT ON closed.c TO bob;
    CREATE TABLE t (id int PRIMARY KEY, s text CHECK (s <> 'bad')); CREATE TABLE log (id int); CREATE TABLE u (id int);
    CREATE VIEW v AS SELECT * FROM t; CREATE MATERIALIZED VIEW m AS SELECT * FROM t;
    CREATE SUBSCRIPTION news FROM t WITH (retention = '1h'); CREATE SECRET token AS 'x'; CREATE TYPE pair AS (a int);
    CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1'; CREATE SINK k FROM t WITH (connector = 'blackhole')`);
  await engine.sql('REVOKE EXECUTE ON FUNCTION f FROM PUBLIC; REVOKE CONNECT ON DATABASE far FROM PUBLIC');
  bob = await engine.connect({ user: 'bob' });
  await bob.query('CREATE TABLE mine (id int PRIMARY KEY, s text); CREATE TABLE events (id int, s text) APPEND ONLY');
});
afterAll(async () => {
  await engine?.stop();
  rmSync(folder, { recursive: true });
});

const MERGE = 'MERGE INTO t USING mine ON t.id = mine.id WHEN';
const [SELECT, INSERT, UPDATE, DELETE] = ['SELECT', 'INSERT', 'UPDATE', 'DELETE'].map((name) => `${name} ON t`);

test.each([
  ['SELECT * FROM t', SELECT],
  ['SELECT * FROM v', 'SELECT ON v'],
  ['SELECT * FROM m', 'SELECT ON m'],
  ['SELECT (SELECT count(*) FROM t)', SELECT],
  ['SELECT * FROM closed.c', 'USAGE ON SCHEMA closed'],
  ['SELECT f()', 'EXECUTE ON FUNCTION f'],
  ['COPY t TO STDOUT', SELECT],
  ['LOCK t IN ACCESS SHARE MODE', SELECT],
  ['DECLARE c CURSOR FOR SELECT * FROM t', SELECT],
  ['DECLARE c SUBSCRIPTION CURSOR FOR news; CLOSE c', 'SELECT ON SUBSCRIPTION news'],
  ['EXPLAIN SELECT * FROM t', SELECT],
  ['PREPARE p AS DELETE FROM t; DEALLOCATE p', DELETE],
  ["INSERT INTO t VALUES (1, 'a')", INSERT],
  ["INSERT INTO t VALUES (1, 'a') RETURNING s", INSERT, SELECT],
  ["INSERT INTO t VALUES (1, 'a') ON CONFLICT (id) DO UPDATE SET s = 'b'", INSERT, UPDATE, SELECT],
  ['WITH gone AS (DELETE FROM t) SELECT 1', DELETE],
  ["UPDATE t SET s = 'a'", UPDATE],
  ["UPDATE t SET s = s || 'a'", UPDATE, SELECT],
  ['DELETE FROM t WHERE id = 1', DELETE, SELECT],
  ['TRUNCATE t', DELETE],
  [`${MERGE} MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (1)`, SELECT, DELETE, INSERT],
  [`${MERGE} MATCHED THEN UPDATE SET s = 'a'`, SELECT, UPDATE],
  ['CREATE SCHEMA fresh', 'CREATE ON DATABASE dev'],
  ['CREATE TABLE public.x (n int)', 'CREATE ON SCHEMA public'],
  ["CREATE SECRET public.x AS 'x'", 'CREATE ON SCHEMA public'],
  ['CREATE TYPE public.x AS (a int)', 'CREATE ON SCHEMA public'],
  ["CREATE FUNCTION public.x() RETURNS int LANGUAGE sql AS 'SELECT 1'", 'CREATE ON SCHEMA public'],
  ['ALTER TABLE mine SET SCHEMA public', 'CREATE ON SCHEMA public'],
  ['CREATE TABLE x AS SELECT * FROM t', SELECT],
  ['CREATE VIEW x AS SELECT * FROM t', SELECT],
  ['CREATE MATERIALIZED VIEW x AS SELECT f() FROM v', 'SELECT ON v', 'EXECUTE ON FUNCTION f'],
  ["CREATE SUBSCRIPTION x FROM t WITH (retention = '1h')", SELECT],
  ["CREATE SINK x FROM t WITH (connector = 'blackhole')", SELECT],
  ["CREATE TABLE x (j jsonb) WITH (connector = 'webhook', webhook.token = SECRET token)", 'USAGE ON SECRET token'],
  ['CREATE SINK x INTO log AS SELECT id FROM events', 'INSERT ON log'],
  ['CREATE SINK x INTO t FROM events', INSERT, UPDATE],
  ["CREATE SINK x INTO t FROM mine WITH (type = 'append-only', force_append_only = 'true')", INSERT, UPDATE],
  ['CREATE SINK x INTO t FROM mine', INSERT, UPDATE, DELETE],
  ['USE far; USE dev', 'CONNECT ON DATABASE far'],
])('%s needs just the privileges that the manual says', async (text, ...privileges) => {
  const holding = async (held: string[]) => {
    const grants = privileges.map((each) => (held.includes(each) ? `GRANT ${each} TO bob` : `REVOKE ${each} FROM bob`));
    await engine.sql(grants.join('; '));
    const outcome = await outcomeOf(`BEGIN; ${text}`);
    await bob.query('ROLLBACK');
    return outcome;
  };
  expect(await holding(privileges)).toBe('ok');
  for (const lacking of privileges)
    expect(await holding(privileges.filter((each) => each !== lacking)), lacking).toBe('42501');
  await engine.sql(privileges.map((each) => `REVOKE ${each} FROM bob`).join('; '));
});

test('no privilege stands in for owning an object, or for being a superuser', async () => {
  const { id, fragments } = await engine.job('m');
  const [[root]] = await engine.sql('SELECT pg_backend_pid()');
  await engine.sql('GRANT ALL ON t, v, m TO bob; GRANT ALL ON SCHEMA public TO bob; GRANT ALL ON SECRET token TO bob');
  const objects = [
    'TABLE t',
    'VIEW v',
    'MATERIALIZED VIEW m',
    'SINK k',
    'SUBSCRIPTION news',
    'FUNCTION f',
    'TYPE pair',
  ];
  const statements = [
    ...[...objects, 'SECRET token', 'SCHEMA public', 'DATABASE far'].flatMap((object) => [
      `DROP ${object} CASCADE`,
      `ALTER ${object} RENAME TO taken`,
      `ALTER ${object} OWNER TO bob`,
      `COMMENT ON ${object} IS 'x'`,
      `GRANT ALL ON ${object} TO other`,
      `REVOKE ALL ON ${object} FROM other`,
    ]),
    'CREATE INDEX ON t (s)',
    'CREATE OR REPLACE VIEW public.v AS SELECT * FROM t',
    'CREATE OR REPLACE MATERIALIZED VIEW public.m AS SELECT * FROM t',
    "CREATE OR REPLACE FUNCTION public.f() RETURNS int LANGUAGE sql AS 'SELECT 2'",
    'ALTER TABLE t ADD COLUMN n int',
    'ALTER TABLE mine SWAP WITH t',
    'ALTER MATERIALIZED VIEW m SET PARALLELISM = 1',
    'ALTER TABLE t SET dml_rate_limit = 1',
    'ALTER MATERIALIZED VIEW m SUSPEND',
    'ALTER MATERIALIZED VIEW m RESUME',
    'ALTER MATERIALIZED VIEW m SET POOL = DEFAULT',
    "ALTER SECRET token AS 'y'",
    `ALTER FRAGMENT ${fragments[0].id} SET PARALLELISM = 1`,
    'REFRESH TABLE t',
    'REFRESH MATERIALIZED VIEW m',
    'ALTER TABLE log ADD PRIMARY KEY (id)',
    `CANCEL JOBS ${id}`,
    'CREATE DATABASE near',
    'CREATE USER eve',
    "ALTER USER other PASSWORD 'x'",
    'ALTER USER bob SUPERUSER',
    'DROP USER other',
    'ALTER TABLE mine OWNER TO other',
    "CREATE FUNCTION w() RETURNS int LANGUAGE wasm USING LINK 'fs:///nowhere'",
    'SET query_memory_limit = 0',
    'SET temp_file_limit = -1',
    `KILL ${root}`,
    `SELECT pg_cancel_backend(${root})`,
    `SELECT pg_terminate_backend(${root})`,
  ];
  const allowed = [];
  for (const text of statements) if ((await outcomeOf(text)) !== '42501') allowed.push(text);
  expect(allowed).toEqual([]);
  await engine.sql('REVOKE ALL ON t, v, m FROM bob; REVOKE ALL ON SCHEMA public FROM bob');
  expect(await outcomeOf('COPY t FROM STDIN')).toBe('42501');
  for (const text of ['SHOW TABLES', 'DESCRIBE t', 'FLUSH', 'WAIT', 'SET TIME ZONE 1', 'SELECT * FROM pg_class'])
    expect(await outcomeOf(text)).toBe('ok');
});

test('the jobs of a user who loses a privilege fail with its name, get no later row, and go on after a grant', async () => {
  await engine.sql(`CREATE TABLE wages (n int); CREATE TABLE inbox (n int); CREATE VIEW by_root AS SELECT * FROM wages;
    GRANT SELECT ON wages, by_root TO bob; GRANT INSERT ON inbox TO bob`);
  await bob.query(`CREATE MATERIALIZED VIEW direct AS SELECT * FROM wages; CREATE VIEW own AS SELECT * FROM wages;
    CREATE MATERIALIZED VIEW indirect AS SELECT * FROM own; CREATE MATERIALIZED VIEW lawful AS SELECT * FROM by_root;
    CREATE SUBSCRIPTION feed FROM wages WITH (retention = '1h'); CREATE SINK post INTO inbox AS SELECT id FROM events`);
  await bob.query('DECLARE early SUBSCRIPTION CURSOR FOR feed');
  await engine.sql('REVOKE SELECT ON wages FROM bob; REVOKE INSERT ON inbox FROM bob');
  await engine.sql('INSERT INTO wages VALUES (1); INSERT INTO bob.events VALUES (2)');
  const rowsOf = async (text: string) => (await bob.query({ text, rowMode: 'array' })).rows;
  expect(await rowsOf("SELECT name, cause FROM rw_streaming_jobs WHERE health = 'Failed' ORDER BY 1")).toEqual([
    ['direct', '"direct" has failed: user bob lacks SELECT on table wages'],
    ['feed', '"feed" has failed: user bob lacks SELECT on table wages'],
    ['indirect', '"indirect" has failed: user bob lacks SELECT on table wages'],
    ['post', '"post" has failed: user bob lacks INSERT on table inbox'],
  ]);
  expect(await outcomeOf('SELECT * FROM direct')).toBe('55000');
  expect(await outcomeOf('ALTER MATERIALIZED VIEW direct RESUME')).toBe('42501');
  expect(await outcomeOf('FETCH 1 FROM early')).toBe('42501');
  await bob.query('SET allow_stale = on');
  expect(await rowsOf('SELECT * FROM direct')).toEqual([]);
  await bob.query('RESET allow_stale');
  expect(await rowsOf('SELECT * FROM lawful')).toEqual([['1']]);
  expect(await engine.sql('SELECT * FROM inbox')).toEqual([]);

  await engine.sql('GRANT SELECT ON wages TO bob; GRANT INSERT ON inbox TO bob');
  expect(await rowsOf('SELECT * FROM direct, indirect')).toEqual([['1', '1']]);
  await eventually(async () => expect(await engine.sql('SELECT * FROM inbox')).toEqual([['2']]));
});

test('only a superuser names a file outside the open folders', async () => {
  mkdirSync(`${folder}/app/data/db`, { recursive: true });
  symlinkSync(folder, `${folder}/app/link`);
  await bob.query(`CREATE SECRET place AS '${folder}/app/in'`);
  const source = (path: string) =>
    `CREATE SOURCE x (n int) WITH (connector = 'posix_fs', posix_fs.root = ${path}) FORMAT PLAIN ENCODE CSV`;
  const sink = (path: string) =>
    `CREATE SINK x FROM events WITH (connector = 'fs', fs.path = ${path}) FORMAT PLAIN ENCODE CSV`;
  const closed = ['out', 'app/../out', 'app/link/out', 'app/.git', 'app/data', 'app/data/db/store', 'apps'];
  for (const path of [...closed.map((name) => `'${folder}/${name}'`), 'SECRET place'])
    for (const statement of [source, sink]) expect(await outcomeOf(statement(path)), path).toBe('42501');
  expect(await outcomeOf(source(`'${folder}/app/in'`))).toBe('ok');
  expect(await outcomeOf(`ALTER SOURCE x CONNECTOR WITH (posix_fs.root = '${folder}')`)).not.toBe('ok');
  await bob.query('DROP SOURCE x');
  await engine.sql(source(`'${folder}/out'`));
});

describe('a value that a user may not SELECT', () => {
  beforeAll(async () => {
    await engine.sql(`CREATE TABLE pay (id int PRIMARY KEY, word text, n int CHECK (n > 0));
      CREATE VIEW shown AS SELECT word FROM pay WHERE id + 0 IN (SELECT id FROM u);
      CREATE MATERIALIZED VIEW parsed AS SELECT id, word::int FROM pay;
      GRANT UPDATE, INSERT ON pay TO bob; GRANT SELECT ON shown, parsed TO bob`);
    await engine.sql("INSERT INTO pay VALUES (4711, 'hush', 1); INSERT INTO u VALUES (1)");
  });

  test.each([
    ['UPDATE pay SET n = 0', '23514'],
    ['SELECT * FROM shown WHERE word::int > 0', '22P02'],
  ])('is not in the error of %s', async (text, code) => {
    const spelled = (error) => JSON.stringify({ ...error, message: error.message });
    expect(await engine.sql(text).catch(spelled)).toContain('hush');
    const error = await bob.query(text).catch((error) => error);
    expect(error.code).toBe(code);
    expect(spelled(error)).not.toMatch(/hush|4711/);
  });

  test('is not in the row errors of a view that the user may read', async () => {
    const query = "SELECT message FROM rw_row_errors WHERE relation_name = 'parsed'";
    await eventually(async () => expect(String(await engine.sql(query))).toContain('hush'));
    expect((await bob.query(query)).rows).toEqual([{ message: expect.stringContaining('hidden') }]);
  });
});
