import { execFile } from 'node:child_process';
import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import postgres from 'postgres';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { CACHE } from '../../../harness/system/cache.js';
import { selfSigned } from '../../../harness/system/certificate.js';
import { eventually } from '../../../harness/system/eventually.js';

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const run = async (command, args, env = {}) =>
  (await promisify(execFile)(command, args, { cwd: engine.directory, env: { ...process.env, ...env } })).stdout.trim();
const psql = (command) => run('psql', ['-XAt', engine.url, '-c', command]);

let engine: TestEngine;
beforeAll(async () => {
  engine = await TestEngine.start();
  await engine.sql(`CREATE TABLE t (id int PRIMARY KEY, note varchar(20) DEFAULT 'a');
    CREATE MATERIALIZED VIEW m AS SELECT count(*) FROM t; CREATE INDEX i ON t (note);
    CREATE FUNCTION f(a int) RETURNS int LANGUAGE sql AS 'SELECT a'`);
});
afterAll(() => engine?.stop());

test.each([
  ['\\d', 'public|m|materialized view|root\npublic|t|table|root'],
  ['\\d t', "id|integer||not null|\nnote|character varying(20)|||'a'"],
  ['\\dt', 'public|t|table|root'],
  ['\\dm', 'public|m|materialized view|root'],
  ['\\di', 'public|i|index|root|t\npublic|t_pkey|index|root|t'],
  ['\\df', 'public|f|integer|a integer|func'],
  ['\\l', expect.stringMatching(/^dev\|root\|UTF8\|C\|/)],
  ['\\du', expect.stringMatching(/^root\|Superuser/)],
])('psql answers %s', async (command, expected) => {
  expect(await psql(command)).toEqual(expected);
});

test('psql copies CSV in and out, and a bad value is named by its line', async () => {
  const csv = 'id,note\n1,"a,""b""\nc"\n2,\n3,""\n';
  writeFileSync(join(engine.directory, 'in.csv'), `\uFEFF${csv}`);
  writeFileSync(join(engine.directory, 'bad.csv'), '4,a\r\nx,b\r\n');
  expect(await psql("\\copy t FROM 'in.csv' CSV HEADER")).toBe('COPY 3');
  await expect(psql("\\copy t FROM 'bad.csv' CSV")).rejects.toThrow('COPY t, line 2, column id: "x"');
  await psql("\\copy t TO 'out.csv' CSV HEADER");
  expect(readFileSync(join(engine.directory, 'out.csv'), 'utf8')).toBe(csv);
});

test('psycopg works in its transactions, and SQLAlchemy reflects a table', async () => {
  const packages = join(CACHE, 'python-clients');
  if (!existsSync(join(packages, 'sqlalchemy'))) {
    await run('python3', [
      '-m',
      'pip',
      'install',
      '--target',
      packages,
      'psycopg[binary]==3.2.9',
      'SQLAlchemy==2.0.41',
    ]);
  }
  expect(await run('python3', [beside('python_clients.py'), engine.url], { PYTHONPATH: packages })).toBe('ok');
});

test('a frontend takes a rotated root password at once, and speaks TLS', async () => {
  const file = (name) => join(engine.directory, name);
  selfSigned(engine.directory, 'tls');
  copyFileSync(file('tls.crt'), file('ca.crt'));
  writeFileSync(file('password'), 'first\n');
  const args = ['--meta', engine.metaUrl, '--sql-port', 0, '--http-port', 0, '--password-file', file('password')];
  const { sql: port } = await engine.spawn('secure', ['frontend', ...args, '--tls-dir', engine.directory]);
  const logIn = (password) =>
    run('psql', [
      '-XAtw',
      `postgres://root:${password}@127.0.0.1:${port}/dev?sslmode=verify-full&sslrootcert=ca.crt`,
      '-c',
      'SELECT 1',
    ]);
  expect(await eventually(() => logIn('first'))).toBe('1');
  writeFileSync(file('password'), 'second');
  await expect(logIn('first')).rejects.toThrow('password authentication failed');
  expect(await logIn('second')).toBe('1');
});

test('node-postgres reuses a prepared statement, sends and reads binary values, and reads information_schema', async () => {
  const client = await engine.connect({ types: undefined });
  await client.query('CREATE TABLE np (id int PRIMARY KEY, raw bytea)');
  const insert = { name: 'insert', text: 'INSERT INTO np VALUES ($1, $2)' };
  await client.query(insert, [1, Buffer.from([0, 255])]);
  await client.query('BEGIN');
  await client.query(insert, [2, null]);
  await client.query('ROLLBACK');
  expect((await client.query('SELECT * FROM np')).rows).toEqual([{ id: 1, raw: Buffer.from([0, 255]) }]);
  const binary = await client.query({ text: 'SELECT id + $1 AS n FROM np', values: [6], binary: true });
  expect([binary.fields[0].format, binary.rows]).toEqual(['binary', [{ n: 7 }]]);
  const columns = "SELECT data_type FROM information_schema.columns WHERE table_name = 'np' ORDER BY ordinal_position";
  expect((await client.query(columns)).rows).toEqual([{ data_type: 'integer' }, { data_type: 'bytea' }]);
});

test('postgres.js pipelines prepared statements in a transaction, and reads a cursor', async () => {
  const sql = postgres(engine.url, { max: 1 });
  await sql`CREATE TABLE js (id int PRIMARY KEY, tags text[])`;
  await sql.begin((tx) => [1, 2, 3].map((id) => tx`INSERT INTO js VALUES (${id}, ${['a', 'b c']})`));
  const steps = [];
  for await (const rows of sql`SELECT * FROM js WHERE id > ${0}`.cursor(2))
    steps.push(rows.map(({ id, tags }) => `${id} ${tags[1]}`));
  await sql.end();
  expect(steps).toEqual([['1 b c', '2 b c'], ['3 b c']]);
});

test('JDBC batches, fetches in steps, and reads the catalog', async () => {
  const jar = join(CACHE, 'jdbc', 'postgresql-42.7.7.jar');
  const copy = ['-q', 'dependency:copy', '-Dartifact=org.postgresql:postgresql:42.7.7'];
  if (!existsSync(jar)) await run('mvn', [...copy, `-DoutputDirectory=${join(CACHE, 'jdbc')}`]);
  const url = `jdbc:postgresql://127.0.0.1:${engine.sqlPort}/dev?user=root`;
  expect(await run('java', ['-cp', jar, beside('JdbcClient.java'), url])).toBe('n1 n2 n3 TABLE int4 text id');
});
