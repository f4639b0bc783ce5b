import { cp, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { TestEngine } from '../support/engine.js';

// The fixture holds:
//   CREATE TABLE customers (name text PRIMARY KEY, region text);
//   CREATE TABLE orders (id int PRIMARY KEY, customer text, amount numeric);
//   CREATE MATERIALIZED VIEW totals AS SELECT region, sum(amount) AS total, max(amount) AS largest,
//     count(DISTINCT customer) AS buyers FROM orders LEFT JOIN customers ON customer = name GROUP BY region;
//   CREATE MATERIALIZED VIEW best AS SELECT id FROM orders ORDER BY amount DESC LIMIT 1;
//   INSERT INTO customers VALUES ('a', 'north'), ('b', 'north');
//   INSERT INTO orders VALUES (1, 'a', 1.5), (2, 'b', 20.25), (3, 'c', 7);
test('a store of format 1 opens, and its views go on from their state', async () => {
  const store = await mkdtemp(join(tmpdir(), 'weir-format-'));
  onTestFinished(() => rm(store, { recursive: true }));
  await cp(new URL('../fixtures/store-format-1', import.meta.url), store, { recursive: true });
  const engine = await TestEngine.start({ store });
  onTestFinished(() => engine.stop());
  expect(await engine.sql('SELECT * FROM totals ORDER BY region')).toEqual([
    ['north', '21.75', '20.25', '2'],
    [null, '7', '7', '1'],
  ]);
  await engine.sql('DELETE FROM orders WHERE id = 2');
  await engine.sql("INSERT INTO customers VALUES ('c', 'north')");
  expect(await engine.sql('SELECT * FROM totals')).toEqual([['north', '8.5', '7', '2']]);
  expect(await engine.sql('SELECT * FROM best')).toEqual([['3']]);
});
