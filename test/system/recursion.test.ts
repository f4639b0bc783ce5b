import { expect, test } from 'vitest';
import type { OneProcessEngine } from '../../harness/cluster/one-process-engine.js';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';

const COUNTING = 'WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r)';
const walks = (union: string) => `WITH RECURSIVE r (origin, node, depth) AS
  (SELECT a, b, 1 FROM edges ${union} SELECT origin, b, depth + 1 FROM r JOIN edges ON a = node) SELECT * FROM r`;

const errorsOf = async (engine: OneProcessEngine, view: string) =>
  (await engine.sql(`SELECT DISTINCT code FROM rw_row_errors WHERE relation_name = '${view}'`)).flat();

test('a LIMIT ends a recursion that does not end itself, in a SELECT and in a view', async () => {
  const engine = await scratchEngine();
  await engine.sql(`CREATE MATERIALIZED VIEW first AS ${COUNTING} SELECT n FROM r ORDER BY n LIMIT 3`);
  expect(await engine.sql(`${COUNTING} SELECT n FROM r LIMIT 3`)).toEqual([['1'], ['2'], ['3']]);
  expect(await engine.sql('SELECT * FROM first ORDER BY n')).toEqual([['1'], ['2'], ['3']]);
  expect(await errorsOf(engine, 'first')).toEqual(['54001']);
});

test('a long recursion that ends is not taken for a runaway', async () => {
  const engine = await scratchEngine();
  await engine.sql(`CREATE TABLE edges (a int, b int); INSERT INTO edges SELECT n, n + 1 FROM generate_series(1, 160) n;
    CREATE MATERIALIZED VIEW paths AS ${walks('UNION ALL')};
    CREATE MATERIALIZED VIEW counted AS WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 1100) TABLE r`);
  expect(await engine.sql('SELECT (SELECT count(*) FROM paths), max(n) FROM counted')).toEqual([['12880', '1100']]);
});

test.each(['UNION ALL', 'UNION'])(
  'a cycle under %s stops its view early and once, leaves other views exact, and is forgotten when it is cut',
  async (union) => {
    const engine = await scratchEngine();
    const size = async () => Number((await engine.sql('SELECT count(*) FROM walks'))[0][0]);
    await engine.sql(`CREATE TABLE edges (a int, b int); CREATE MATERIALIZED VIEW walks AS ${walks(union)};
      CREATE MATERIALIZED VIEW total AS SELECT count(*) FROM edges`);
    // A chain that is longer than the rounds that the runaway gets.
    await engine.sql(`INSERT INTO edges SELECT a, b FROM generate_series(1, 9) a, generate_series(1, 9) b
      UNION ALL SELECT n, n + 1 FROM generate_series(100, 119) n WHERE ${union === 'UNION ALL'}`);
    const stopped = await size();
    expect(stopped).toBeLessThan(100_000);
    expect(await errorsOf(engine, 'walks')).toEqual(['54001']);

    await engine.recover();
    await engine.sql('INSERT INTO edges VALUES (50, 1)');
    expect(await size()).toBeLessThan(stopped * 1.2);
    expect(await engine.sql('TABLE total')).toEqual(await engine.sql('SELECT count(*) FROM edges'));

    await engine.sql('DELETE FROM edges WHERE b <= a AND a < 50');
    const order = ' ORDER BY 1, 2, 3';
    expect(await engine.sql(`TABLE walks${order}`)).toEqual(await engine.sql(walks(union) + order));
  },
);
