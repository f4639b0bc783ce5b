import { existsSync, watch } from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import postgres from 'postgres';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { oracle, oracleRows } from '../../../harness/oracle/oracle.js';
import { eventually } from '../../../harness/system/eventually.js';

let engine: TestEngine;
let driver: postgres.Sql;
beforeAll(async () => {
  [engine] = await Promise.all([TestEngine.start(), oracle()]);
  driver = postgres(engine.url, { max: 1, fetch_types: false, connection: { work_mem: '64kB' } });
}, 180_000);
afterAll(async () => {
  await driver?.end({ timeout: 0 });
  await engine?.stop();
});

const copy = async (statement: string, pieces: Buffer[]) =>
  pipeline(Readable.from(pieces), await driver.unsafe(statement).writable());
const digestOf = (table: string) =>
  `SELECT count(*), md5(string_agg(t::text, '' ORDER BY t::text COLLATE "C")) FROM ${table} t`;

test("writes that outgrow work_mem leave PostgreSQL's rows, and meet its errors", async () => {
  const client = await engine.connect();
  await client.query("SET work_mem = '64kB'");
  const series = 'generate_series(1, 20000) n';
  const script = [
    'CREATE TABLE t (id int PRIMARY KEY, s text)',
    'CREATE TABLE bare (id int, s text)',
    `INSERT INTO t SELECT n % 19999, 'twice' FROM ${series}`,
    `INSERT INTO t SELECT n * 7919 % 20011, n FROM ${series}`,
    "UPDATE t SET s = s || '!' WHERE id % 3 > 0",
    'UPDATE t SET id = -id WHERE id % 2 = 0',
    'UPDATE t SET id = 1 WHERE id = 19999',
    'UPDATE t SET id = 50000 + id % 19000 WHERE id > 0',
    `INSERT INTO t SELECT n % 15000, 'new' FROM ${series} ON CONFLICT DO NOTHING`,
    `INSERT INTO t SELECT n % 19999, 'x' FROM ${series} ON CONFLICT (id) DO UPDATE SET s = 'y'`,
    `INSERT INTO t SELECT n * 2, 'x' FROM ${series} ON CONFLICT (id) DO UPDATE SET s = t.s || 'y' WHERE t.id % 3 = 0`,
    `MERGE INTO t USING ${series} ON id = n % 19000 WHEN MATCHED THEN DELETE`,
    `MERGE INTO t USING ${series} ON id = n * 3 WHEN MATCHED AND n % 2 = 0 THEN DELETE
       WHEN MATCHED THEN UPDATE SET s = 'm' WHEN NOT MATCHED THEN INSERT VALUES (n * 3, 'i')`,
    'WITH gone AS (DELETE FROM t WHERE id < 0 RETURNING *) INSERT INTO bare SELECT * FROM gone',
    'BEGIN',
    `INSERT INTO bare SELECT n, 'own' FROM ${series}`,
    'SAVEPOINT before',
    'DELETE FROM bare',
    'ROLLBACK TO before',
    "UPDATE bare SET s = 'changed' WHERE id % 2 = 0",
    "INSERT INTO bare VALUES (0, 'last')",
    "UPDATE t SET s = 'own' WHERE id > 30000",
    "DELETE FROM t WHERE s = 'own' AND id % 5 = 0",
    'COMMIT',
    digestOf('t'),
    digestOf('bare'),
  ];
  const codeOf = (error) => error.code;
  for (const text of script) {
    const ours = await client.query({ text, rowMode: 'array' }).then(({ rows }) => rows, codeOf);
    expect(ours, text).toEqual(await oracleRows(text).catch(codeOf));
  }
});

test('a row may take the key that a later row of the statement gives up', async () => {
  await driver`CREATE TABLE shifted (id int PRIMARY KEY)`;
  await driver`INSERT INTO shifted SELECT generate_series(1, 20000)`;
  expect(await driver`UPDATE shifted SET id = id + 1 RETURNING id`).toHaveLength(20_000);
  expect(await engine.sql('SELECT count(*), min(id), max(id) FROM shifted')).toEqual([['20000', '2', '20001']]);
});

test('a COPY names the first line that repeats a key, however far apart the two are', async () => {
  await driver`CREATE TABLE lines (id int PRIMARY KEY)`;
  const ids = [...Array(30_000).keys(), 29_000, 7];
  const refusal = { code: '23505', where: 'COPY lines, line 30001', detail: 'Key (id)=(29000) already exists.' };
  const failed = new Promise((resolve) => {
    const query = driver.unsafe('COPY lines FROM STDIN');
    void query.writable().then((stream) => stream.on('error', resolve).end(ids.join('\n')));
  });
  expect(await failed).toMatchObject(refusal);
  expect(await engine.sql('SELECT count(*) FROM lines')).toEqual([['0']]);
});

test('a write that goes through the store commits whole, beside writes to other keys, and leaves nothing there', async () => {
  await engine.sql('CREATE TABLE big (id int PRIMARY KEY, s text)');
  const insert = "INSERT INTO big SELECT n, repeat('x', 24) FROM generate_series(1, 510000) n";
  const [client, early] = [await engine.connect(), await engine.connect()];
  await early.query("BEGIN; INSERT INTO big VALUES (7, 'early') RETURNING id");
  await client.query(`BEGIN; ${insert}`);
  await engine.sql("INSERT INTO big VALUES (0, 'beside')");
  const segments = watch(`${engine.store}/segments`);
  const names = new Set<string>();
  segments.on('change', (_, name) => names.add(`${engine.store}/segments/${name}`));
  await client.query('COMMIT');
  segments.close();
  expect(await engine.sql('SELECT count(*) FROM big')).toEqual([['510001']]);
  await expect(early.query('COMMIT')).rejects.toMatchObject({ code: '40001' });
  await eventually(async () => expect([...names].filter((name) => !existsSync(name)).length).toBeGreaterThanOrEqual(4));
}, 120_000);

test("binary COPY reads and writes PostgreSQL's bytes", async () => {
  const table = 'CREATE TABLE b (n int, t text, d numeric(6, 2), at timestamptz, a int8[], j jsonb, y bytea)';
  await engine.sql(table);
  const postgresql = await oracle();
  await postgresql.exec(`${table}; INSERT INTO b VALUES (1, 'é', -12.5, '2026-01-02 03:04:05.678Z', '{1,NULL}', '{"a": [1]}', '\\x00ff'),
    (2, '', NULL, NULL, '{}', NULL, NULL)`);
  const { blob } = await postgresql.query("COPY b TO '/dev/blob' (FORMAT binary)");
  const bytes = Buffer.from(await (blob as Blob).arrayBuffer());
  await copy(
    'COPY b FROM STDIN BINARY',
    [...bytes].map((byte) => Buffer.of(byte)),
  );
  expect(
    await buffer(await driver.unsafe('COPY (SELECT * FROM b ORDER BY n) TO STDOUT (FORMAT binary)').readable()),
  ).toEqual(bytes);
  for (const broken of [bytes.subarray(0, -5), bytes.subarray(1), Buffer.concat([bytes, bytes])])
    await expect(copy('COPY b FROM STDIN BINARY', [broken])).rejects.toMatchObject({ code: '22P04' });
  expect(await engine.sql('SELECT count(*) FROM b')).toEqual([['2']]);
});
