import { expect, test } from 'vitest';
import type { OneProcessEngine } from '../../harness/cluster/one-process-engine.js';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';
import { randomIntegers } from '../../harness/rigs/simulation.js';
import { eventually } from '../../harness/system/eventually.js';

const at = (second: number) => `timestamp 'epoch' + interval '${second} seconds'`;
const WATERMARK = "WATERMARK FOR at AS at - interval '5 seconds'";
const sorted = (rows: unknown[][]) => rows.map((row) => row.join(' ')).sort();

async function stateBytes(engine: OneProcessEngine, relation: string): Promise<number> {
  return engine.metric(`weir_actor_state_bytes{database="dev",relation="scratch.${relation}"`);
}

test('late rows are dropped, and a window is emitted once, as soon as the watermark passes its end', async () => {
  const engine = await scratchEngine();
  await engine.sql(`CREATE TABLE clicks (page int, at timestamp, ${WATERMARK}) APPEND ONLY`);
  // Each actor of a table has a watermark of its own.
  await engine.sql('ALTER TABLE clicks SET PARALLELISM = 1');
  const query = `SELECT extract(epoch FROM window_end)::int AS ends, page, count(*)
    FROM HOP(clicks, at, interval '5 seconds', interval '10 seconds') GROUP BY window_end, page`;
  await engine.sql(
    `CREATE MATERIALIZED VIEW running AS ${query}; CREATE MATERIALIZED VIEW closed AS ${query} EMIT ON WINDOW CLOSE`,
  );
  const random = randomIntegers(3);
  const counts = new Map<string, [ends: number, page: number, count: number]>();
  let [watermark, late] = [-Infinity, 0];
  for (let round = 0; round < 10; round++) {
    if (round === 4) await engine.recover();
    if (round === 7) await engine.sql('ALTER MATERIALIZED VIEW closed SET PARALLELISM = 2');
    const rows = Array.from({ length: 6 }, () => [random(2), 20 + round * 4 - random(15)]);
    await engine.sql(`INSERT INTO clicks VALUES ${rows.map(([page, second]) => `(${page}, ${at(second)})`)}`);
    for (const [page, second] of rows) {
      late += Number(second < watermark);
      for (const ends of second < watermark ? [] : [5, 10].map((size) => second - (second % 5) + size))
        counts.set(`${ends} ${page}`, [ends, page, (counts.get(`${ends} ${page}`)?.[2] ?? 0) + 1]);
    }
    watermark = Math.max(watermark, ...rows.map(([, second]) => second - 5));
    const windows = [...counts.values()];
    expect(sorted(await engine.sql('SELECT * FROM running'))).toEqual(sorted(windows));
    expect(sorted(await engine.sql('SELECT * FROM closed'))).toEqual(
      sorted(windows.filter(([ends]) => ends <= watermark)),
    );
  }
  expect(late).toBeGreaterThan(0);
});

test('a watermark clears the state of windows, interval joins and window joins, and changes no result', async () => {
  const engine = await scratchEngine();
  const windows = "TUMBLE($, at, interval '10 seconds')";
  const queries = [
    `SELECT count(DISTINCT note) AS n FROM ${windows} GROUP BY window_start, id`,
    `SELECT length(a.note || b.note) AS n FROM $ a JOIN $ b ON a.id = b.id AND a.at BETWEEN b.at - interval '3 seconds' AND b.at`,
    `SELECT length(a.note || b.note) AS n FROM ${windows} a JOIN ${windows} b USING (window_start, id)`,
    `SELECT length(note) AS n FROM (SELECT *, row_number() OVER (PARTITION BY window_end, id ORDER BY note) AS place FROM ${windows}) s WHERE place < 3`,
  ];
  await engine.sql(`CREATE TABLE marked (id int, note text, at timestamp, ${WATERMARK}) APPEND ONLY;
    CREATE TABLE unmarked (id int, note text, at timestamp) APPEND ONLY`);
  const views = (table: string) =>
    queries.map(
      (query, i) => `CREATE MATERIALIZED VIEW ${table}${i} AS SELECT sum(n) FROM (${query.replaceAll('$', table)}) s`,
    );
  await engine.sql([...views('marked'), ...views('unmarked')].join(';'));
  let round = 0;
  const write = () => {
    const rows = `SELECT n, md5((n + ${round})::text), ${at(20 * round++)} FROM generate_series(1, 150) n`;
    return engine.sql(`INSERT INTO marked ${rows}; INSERT INTO unmarked ${rows}`);
  };
  // Compaction is what gives the space back.
  await eventually(async () => {
    for (let count = 0; count < 8; count++) await write();
    for (const i of queries.keys())
      expect(await stateBytes(engine, `marked${i}`), queries[i]).toBeLessThan(
        (await stateBytes(engine, `unmarked${i}`)) / 2,
      );
  });
  for (const i of queries.keys())
    expect(await engine.sql(`SELECT * FROM marked${i}`)).toEqual(await engine.sql(`SELECT * FROM unmarked${i}`));
});

test('a view whose windows cannot be computed is refused before any actor is built', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE clicks (at timestamp); INSERT INTO clicks VALUES (now())');
  const recoveries = await engine.metric('weir_recoveries_total');
  for (const [query, code] of [
    ["SELECT * FROM HOP(clicks, at, interval '0', interval '1 hour')", '22023'],
    ["SELECT * FROM HOP(clicks, at, interval '1 microsecond', interval '1 day')", '54000'],
    ['SELECT count(*) OVER (ORDER BY at ROWS -1 PRECEDING) FROM clicks', '22013'],
    ['SELECT count(*) OVER (ORDER BY at RANGE BETWEEN CURRENT ROW AND NULL FOLLOWING) FROM clicks', '22004'],
  ])
    await expect(engine.sql(`CREATE MATERIALIZED VIEW v AS ${query}`)).rejects.toMatchObject({ code });
  expect(await engine.metric('weir_recoveries_total')).toBe(recoveries);
});

test('a temporal join keeps the price that each order met, also when the order is deleted later', async () => {
  const engine = await scratchEngine();
  await engine.sql(`CREATE TABLE prices (item int PRIMARY KEY, price int); CREATE TABLE sales (id int PRIMARY KEY, item int);
    CREATE MATERIALIZED VIEW priced AS SELECT id, price FROM sales LEFT JOIN prices FOR SYSTEM_TIME AS OF PROCTIME() USING (item)`);
  const random = randomIntegers(5);
  const [prices, priced] = [new Map<number, number>(), new Map<number, number | undefined>()];
  for (let id = 0; id < 14; id++) {
    if (id === 8) await engine.recover();
    const [changed, sold, returned] = [random(3), random(3), random(2 * id + 1)];
    await engine.sql(
      `DELETE FROM prices WHERE item = ${changed}; INSERT INTO prices SELECT ${changed}, ${id} WHERE ${id % 4 > 0}`,
    );
    await engine.sql(`INSERT INTO sales VALUES (${id}, ${sold}); DELETE FROM sales WHERE id = ${returned}`);
    if (id % 4 > 0) prices.set(changed, id);
    else prices.delete(changed);
    priced.set(id, prices.get(sold)).delete(returned);
    expect(sorted(await engine.sql('SELECT * FROM priced'))).toEqual(sorted([...priced]));
  }
});

test('rows enter and leave a view that filters on now() as their times come, across a recovery', async () => {
  const engine = await scratchEngine();
  const filters = [
    "at <= now() AND at > now() - interval '0.3 seconds'",
    "now() BETWEEN at AND at + interval '0.3 seconds' OR at IS NULL",
  ];
  await engine.sql('CREATE TABLE alarms (ms bigint, at timestamptz)');
  for (const [i, filter] of filters.entries())
    await engine.sql(`CREATE MATERIALIZED VIEW ringing${i} AS SELECT ms FROM alarms WHERE ${filter}`);
  const times: number[] = [];
  for (const upset of [() => engine.recover(), () => {}]) {
    const added = Array.from({ length: 40 }, (_, i) => Date.now() + i * 20);
    times.push(...added);
    await engine.sql(`INSERT INTO alarms SELECT ms, to_timestamp(ms / 1000.0) FROM unnest(ARRAY[${added}]) ms`);
    await upset();
    await eventually(async () => {
      // The view's clock is that of its last barrier, which lies between these two.
      const earliest = Date.now() - 2;
      await engine.sql('FLUSH');
      const rows = await engine.sql('SELECT 0, ms FROM ringing0 UNION ALL SELECT 1, ms FROM ringing1');
      const latest = Date.now() + 2;
      for (const view of ['0', '1']) {
        const ringing = rows.flatMap(([i, ms]) => (i === view ? Number(ms) : []));
        expect.soft(ringing.filter((ms) => ms > latest || ms + 300 < earliest)).toEqual([]);
        expect.soft(ringing).toEqual(expect.arrayContaining(times.filter((ms) => ms < earliest && ms + 300 > latest)));
      }
      if (earliest < added[39] + 300) throw new Error('some are still to come');
    });
  }
});
