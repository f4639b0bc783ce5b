import { beforeEach, expect, test } from 'vitest';
import type { OneProcessEngine } from '../support/one-process-engine.js';
import { oracleRows } from '../support/oracle.js';
import { scratchEngine } from '../support/scratch-engine.js';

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
