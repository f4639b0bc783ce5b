import { beforeEach, expect, onTestFinished, test } from 'vitest';
import type { OneProcessEngine } from '../../harness/cluster/one-process-engine.js';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';
import { oracleRows } from '../../harness/oracle/oracle.js';

let engine: OneProcessEngine;
const rows = async (sql: string) => (await engine.sql(sql)).map((row) => row.join(' ')).sort();

beforeEach(async () => {
  engine = await scratchEngine();
});

test('an ordered last_value over NULL, 2, NULL is the same in a view and in a SELECT', async () => {
  const query = 'SELECT last_value(v ORDER BY id) FROM readings';
  await engine.sql(`CREATE TABLE readings (id int, v int); CREATE MATERIALIZED VIEW latest AS ${query}`);
  await engine.sql('INSERT INTO readings VALUES (1, NULL), (2, 2), (3, NULL)');
  expect([await engine.sql(query), await engine.sql('SELECT * FROM latest')]).toEqual([[[null]], [[null]]]);
});

test('a distinct count over a join does not grow when one row is updated', async () => {
  await engine.sql('CREATE TABLE a (id int PRIMARY KEY, v int); CREATE TABLE b (id int)');
  await engine.sql('CREATE MATERIALIZED VIEW kinds AS SELECT count(DISTINCT v) FROM a JOIN b USING (id)');
  await engine.sql('INSERT INTO a VALUES (1, 10), (2, 20); INSERT INTO b VALUES (1), (1), (2)');
  await engine.sql('UPDATE a SET v = 11 WHERE id = 1');
  expect(await rows('SELECT * FROM kinds')).toEqual(['2']);
});

test('NOT IN in a view heeds a NULL that comes after DROP NOT NULL', async () => {
  const setup = 'CREATE TABLE a (v int NOT NULL); CREATE TABLE b (v int NOT NULL); INSERT INTO a VALUES (1)';
  await engine.sql(`${setup}; CREATE MATERIALIZED VIEW lone AS SELECT v FROM a WHERE v NOT IN (SELECT v FROM b)`);
  await engine.sql('ALTER TABLE b ALTER v DROP NOT NULL');
  await engine.sql('INSERT INTO b VALUES (NULL)');
  expect(await engine.sql('SELECT * FROM lone')).toEqual(
    await oracleRows('SELECT 1 WHERE 1 NOT IN (SELECT NULL::int)'),
  );
});

test('sums past 2^53 are exact', async () => {
  await engine.sql('CREATE TABLE big (v bigint); CREATE MATERIALIZED VIEW total AS SELECT sum(v) FROM big');
  await engine.sql('INSERT INTO big VALUES (9007199254740991), (9007199254740993), (1)');
  expect(await rows('SELECT * FROM total')).toEqual(['18014398509481985']);
});

test('cutting one edge of a cycle removes exactly the pairs that are no longer reachable, also after a recovery', async () => {
  await engine.sql('CREATE TABLE edges (a int, b int); INSERT INTO edges VALUES (1, 2), (2, 3), (3, 1)');
  await engine.sql(`CREATE MATERIALIZED VIEW reach AS WITH RECURSIVE r (a, b) AS
    (SELECT a, b FROM edges UNION SELECT r.a, e.b FROM r JOIN edges e ON e.a = r.b) SELECT * FROM r`);
  expect(await rows('SELECT * FROM reach')).toHaveLength(9);
  await engine.recover();
  await engine.sql('DELETE FROM edges WHERE a = 3');
  expect(await rows('SELECT * FROM reach')).toEqual(['1 2', '1 3', '2 3']);
});

test('plans are as recorded', async () => {
  await engine.sql(`CREATE TABLE items (id bigint PRIMARY KEY, kind int, name text); CREATE INDEX by_kind ON items (kind);
    CREATE TABLE sales (item bigint, price bigint, at timestamp, WATERMARK FOR at AS at - interval '4 s') APPEND ONLY`);
  const hopping = `SELECT item, window_start, count(*) AS n FROM HOP(sales, at, interval '2 s', interval '10 s') GROUP BY 1, 2`;
  const views = [
    `SELECT a.item FROM (${hopping}) a JOIN (SELECT window_start, max(n) AS n FROM (${hopping}) h GROUP BY 1) b ON a.window_start = b.window_start AND a.n >= b.n`,
    'SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY item ORDER BY price DESC) AS place FROM sales) s WHERE place <= 10',
    "SELECT a.item FROM sales a JOIN sales b ON a.price = b.price AND a.at BETWEEN b.at - interval '10 s' AND b.at",
    'SELECT id, (SELECT sum(price) FROM sales WHERE item = id) FROM items WHERE kind > (SELECT avg(kind) FROM items)',
    "SELECT item FROM sales WHERE at > now() - interval '1 hour'",
    "SELECT window_end, count(*) FROM TUMBLE(sales, at, interval '1 minute') GROUP BY 1 EMIT ON WINDOW CLOSE",
  ];
  const selects = [
    'SELECT name FROM items WHERE id = 7',
    'SELECT id FROM items WHERE kind > 3',
    'SELECT id FROM items ORDER BY id DESC LIMIT 5',
  ];
  const plans: string[] = [];
  for (const sql of [...views.map((query) => `CREATE MATERIALIZED VIEW v AS ${query}`), ...selects]) {
    plans.push(`-- ${sql}\n${(await engine.sql(`EXPLAIN ${sql}`)).join('\n')}\n`);
  }
  await expect(plans.join('\n')).toMatchFileSnapshot('../fixtures/plans.txt');
});

test('a join and a derived watermark keep what a month end brings back', async () => {
  const marked = '(at timestamp, WATERMARK FOR at AS at) APPEND ONLY';
  const joined = `SELECT a.at AS a, b.at AS b FROM a JOIN b ON a.at >= b.at - interval '1 month'`;
  const grouped = `SELECT at - interval '1 month' AS earlier, count(*) FROM b GROUP BY 1`;
  await engine.sql(`CREATE TABLE a ${marked}; CREATE TABLE b ${marked}; CREATE MATERIALIZED VIEW pairs AS ${joined};
    CREATE MATERIALIZED VIEW closed AS ${grouped} EMIT ON WINDOW CLOSE`);
  const times = {
    a: ['2025-02-28 12:00', '2025-03-15 00:00'],
    b: ['2025-03-30 01:00', '2025-03-30 23:00', '2025-03-31 01:00', '2025-04-02 00:00'],
  };
  for (const [table, values] of Object.entries(times))
    for (const value of values) await engine.sql(`INSERT INTO ${table} VALUES ('${value}')`);
  const tables = Object.entries(times).map(
    ([table, values]) => `${table} (at) AS (SELECT unnest('{${values}}'::timestamp[]))`,
  );
  const expected = async (query: string) =>
    (await oracleRows(`WITH ${tables} ${query}`)).map((row) => row.join(' ')).sort();
  expect(await rows('SELECT * FROM pairs')).toEqual(await expected(joined));
  expect(await rows('SELECT * FROM closed')).toEqual((await expected(grouped)).slice(0, -1));
});

test.each(['Pacific/Kiritimati', 'Etc/GMT+12'])("'today' and 'now' are read by the clocks of %s", async (zone) => {
  const query = `SELECT 'today'::date - current_date, 'tomorrow 10:00'::timestamp - current_date, 'now'::date - current_date,
    ('{yesterday}'::date[])[1] - current_date, 'today'::text::date - current_date, 'today'::timestamptz - current_date,
    abs(extract(epoch FROM 'now'::timestamp - localtimestamp)) < 60, abs(extract(epoch FROM 'now'::time - localtime)) < 60`;
  onTestFinished(async () => {
    await oracleRows("SET TimeZone = 'UTC'");
    await engine.sql('RESET TimeZone');
  });
  await oracleRows(`SET TimeZone = '${zone}'`);
  await engine.sql(`SET TimeZone = '${zone}'`);
  expect(await engine.sql(query)).toEqual(await oracleRows(query));
  // A default keeps the moment of its definition.
  await engine.sql(`CREATE TABLE made (day date DEFAULT 'today', at timestamptz DEFAULT 'now')`);
  for (const _ of [1, 2]) await engine.sql('INSERT INTO made DEFAULT VALUES');
  expect(await rows('SELECT DISTINCT day - current_date, count(*) FROM made GROUP BY day, at')).toEqual(['0 2']);
});

test('a generated column reads the very value that a volatile expression gave', async () => {
  await engine.sql(`CREATE TABLE draws (id int PRIMARY KEY, r float8 DEFAULT random(), a float8[] DEFAULT '{0}',
    g float8 AS (r + a[1]), CHECK (g = r + a[1]))`);
  const merge = 'MERGE INTO draws USING (VALUES (0)) s (n) ON false WHEN NOT MATCHED THEN INSERT';
  for (const write of [
    'INSERT INTO draws (id) VALUES (1)',
    `${merge} (id) VALUES (2)`,
    `${merge} (id, r) VALUES (3, random())`,
    'UPDATE draws SET a[1] = random() WHERE id = 1',
    // The value of a clause that does not apply is never computed.
    `MERGE INTO draws USING (VALUES (0)) s (n) ON id = 1 WHEN MATCHED THEN UPDATE SET r = 0.5
      WHEN NOT MATCHED THEN INSERT (id, r) VALUES (4, random() / n)`,
  ]) {
    const [[id, ...returned]] = await engine.sql(`${write} RETURNING id, r, g`);
    expect(await engine.sql(`SELECT r, g FROM draws WHERE id = ${id}`)).toEqual([returned]);
  }
});

test('a dropped generated column is computed no more, and frees its inputs', async () => {
  const steps = [
    'CREATE TABLE ratios (k int, n int, inverse int GENERATED ALWAYS AS (10 / n) STORED)',
    'INSERT INTO ratios (k, n) VALUES (1, 1), (2, 2)',
    'ALTER TABLE ratios DROP COLUMN inverse',
    'INSERT INTO ratios VALUES (3, 0)',
    'UPDATE ratios SET n = 0 WHERE k = 1',
    'ALTER TABLE ratios DROP COLUMN n',
    'DELETE FROM ratios WHERE k = 2',
  ];
  onTestFinished(async () => void (await oracleRows('DROP TABLE ratios')));
  for (const step of steps) await Promise.all([engine.sql(step), oracleRows(step)]);
  const query = 'SELECT * FROM ratios ORDER BY k';
  expect(await engine.sql(query)).toEqual(await oracleRows(query));
  expect(await rows(`SELECT * FROM rw_row_errors WHERE relation_name = 'ratios'`)).toEqual([]);
});
