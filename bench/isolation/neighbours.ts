import { TestEngine } from '../../harness/cluster/engine.js';
import { IMAGE_ENV, percentile } from '../figures.js';
import { millisecondsOf, Probe } from './probe.js';

const WARM_UP_MS = 1500;
/** Longer than the default `lagAfter`, so that it takes in the moment when the neighbour is detached. */
const MEASURED_MS = 8000;

interface Neighbour {
  name: string;
  setup: string[];
  /** Sent as the probe begins, and not waited for. */
  trouble?: string;
  memoryLimit?: number;
}

const SERIES = 'CREATE MATERIALIZED VIEW bad AS SELECT count(*), sum(g) FROM s, generate_series(1, n) g';
const ENDLESS_ROW = 'INSERT INTO s VALUES (1000000000000)';
const FIVE_VALUES = 'CREATE MATERIALIZED VIEW bad AS SELECT count(*), sum(a.id # b.id) FROM t a JOIN t b USING (k)';
const TABLE = 'CREATE TABLE t (id int PRIMARY KEY, k int)';
const fill = (rows: number): string => `INSERT INTO t SELECT g, g % 5 FROM generate_series(1, ${rows}) g`;

const NEIGHBOURS: Neighbour[] = [
  { name: 'None', setup: [] },
  {
    name: 'A view over an endless `generate_series`',
    setup: ['CREATE TABLE s (n bigint)', SERIES],
    trouble: ENDLESS_ROW,
  },
  {
    name: 'A view with a function of 50 ms a row',
    setup: [
      TABLE,
      'CREATE FUNCTION slow(x int) RETURNS int LANGUAGE javascript AS $$ const end = Date.now() + 50; while (Date.now() < end); return x; $$',
      'CREATE MATERIALIZED VIEW bad AS SELECT slow(id) FROM t',
    ],
    trouble: fill(1000),
  },
  { name: 'A join on five values', setup: [TABLE, FIVE_VALUES], trouble: fill(200_000) },
  { name: 'That join being created', setup: [TABLE, fill(200_000)], trouble: FIVE_VALUES },
  {
    name: 'A view that outgrows 512 MiB',
    setup: [
      TABLE,
      "CREATE MATERIALIZED VIEW bad AS SELECT id, string_agg(md5(id::text), ',') OVER (ORDER BY id) FROM t",
    ],
    trouble: fill(20_000),
    memoryLimit: 512 << 20,
  },
  {
    name: 'A `SELECT` with an OR join of 40,000 rows a side',
    setup: [TABLE, fill(40_000)],
    trouble: 'SELECT count(*) FROM t a JOIN t b ON a.id + b.id = 7 OR a.id - b.id = a.k + 50000',
  },
  {
    name: 'A `SELECT` that sorts 10 million rows',
    setup: [],
    trouble: 'SELECT g FROM generate_series(1, 10000000) g ORDER BY md5(g::text) OFFSET 9999999',
  },
  { name: 'An `UPDATE` of 2 million rows', setup: [TABLE, fill(2_000_000)], trouble: 'UPDATE t SET k = k + 1' },
];

async function withEngine<T>(memoryLimit: number | undefined, use: (engine: TestEngine) => Promise<T>): Promise<T> {
  const computeArgs = memoryLimit ? ['--memory-limit', String(memoryLimit)] : [];
  const engine = await TestEngine.start({ barrierIntervalMs: 1000, computeArgs, env: IMAGE_ENV });
  return use(engine).finally(() => engine.stop());
}

export interface NeighbourFigures {
  neighbour: string;
  writeMedianMs: number;
  writeP99Ms: number;
  readP99Ms: number;
}

/** Each neighbour shares the probe's frontend and its one compute thread. */
export async function besideNeighbours(): Promise<NeighbourFigures[]> {
  const figures: NeighbourFigures[] = [];
  for (const { name, setup, trouble, memoryLimit } of NEIGHBOURS) {
    const { writes, reads } = await withEngine(memoryLimit, async (engine) => {
      for (const statement of setup) await engine.sql(statement);
      const probe = await Probe.start(engine);
      await probe.measure(WARM_UP_MS);
      let refusal: unknown;
      if (trouble) {
        (await engine.connect()).query(trouble).catch((error) => {
          refusal = error;
        });
      }
      const times = await probe.measure(MEASURED_MS);
      if (refusal) throw refusal;
      return times;
    });
    const [writeMedianMs, writeP99Ms] = [percentile(writes, 0.5), percentile(writes, 0.99)];
    figures.push({ neighbour: name, writeMedianMs, writeP99Ms, readP99Ms: percentile(reads, 0.99) });
  }
  return figures;
}

/** Writes to a table that an endless view shares with a healthy one. */
export function onSharedTable(): Promise<{ firstMs: number; worstLaterMs: number }> {
  return withEngine(undefined, async (engine) => {
    for (const statement of ['CREATE TABLE s (n bigint)', SERIES]) await engine.sql(statement);
    await engine.sql('CREATE MATERIALIZED VIEW healthy AS SELECT count(*) FROM s');
    const firstMs = await millisecondsOf(() => engine.sql(ENDLESS_ROW));
    const later: number[] = [];
    for (const end = performance.now() + MEASURED_MS * 2; performance.now() < end; ) {
      later.push(await millisecondsOf(() => engine.sql('INSERT INTO s VALUES (1)')));
      const [[count]] = await engine.sql('SELECT count FROM healthy');
      if (Number(count) !== later.length + 1) throw new Error('an acknowledged row is not in the healthy view');
    }
    return { firstMs, worstLaterMs: percentile(later, 1) };
  });
}
