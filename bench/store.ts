import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { TestEngine } from '../harness/cluster/engine.js';
import type { FarStore, Traffic } from '../harness/servers/far-store.js';
import { cpuSeconds, percentile, printTable } from './figures.js';
import { type StoreKind, storeKinds, withCluster } from './stores.js';

const LOAD_ROWS = 50_000;
const WRITE_ROWS = 5000;
const WRITES = 5;
const SMALL_INSERTS = 100;
const GROUPS = 1000;
/** A prime, so that multiplying by it scatters the keys. */
const SCATTER = 2_654_435_761;
/** Lets the merges that a step set off end before the next step is timed. */
const REST_MS = 3000;

const OPTIONS = {
  json: { type: 'boolean' },
  keys: { type: 'string', default: '500000,5000000' },
  stores: { type: 'string', default: 'directory,far' },
  'memory-mib': { type: 'string', default: '2048' },
  'padding-bytes': { type: 'string', default: '0' },
} as const;

interface Figure extends Partial<Traffic> {
  seconds: number;
  /** Of Weir's processes together. */
  cpuSeconds: number;
}

interface Run {
  store: StoreKind;
  keys: number;
  stateBytes: number;
  steps: Record<string, Figure>;
}

/** Does the work `times` times. Gives the median time, and the means of the rest. */
async function measure(
  engine: TestEngine,
  far: FarStore | undefined,
  work: () => Promise<unknown>,
  times: number,
): Promise<Figure> {
  const cpu = (): number => [...engine.processes.values()].reduce((sum, { pid }) => sum + cpuSeconds(pid as number), 0);
  const [traffic, cpuBefore] = [far?.meter(), cpu()];
  const seconds: number[] = [];
  while (seconds.length < times) {
    const began = performance.now();
    await work();
    seconds.push((performance.now() - began) / 1000);
  }
  const means = Object.entries(traffic?.() ?? {}).map(([name, count]) => [name, count / times]);
  return { seconds: percentile(seconds, 0.5), cpuSeconds: (cpu() - cpuBefore) / times, ...Object.fromEntries(means) };
}

/** A join and a grouping over `keys` keys: loaded, written to, scaled out, read, and built upon. */
async function play(
  engine: TestEngine,
  far: FarStore | undefined,
  keys: number,
  paddingBytes: number,
): Promise<Pick<Run, 'stateBytes' | 'steps'>> {
  const steps: Run['steps'] = {};
  const step = async (name: string, work: () => Promise<unknown>, times = 1): Promise<void> => {
    steps[name] = await measure(engine, far, work, times);
    console.error(name, JSON.stringify(steps[name]));
  };
  let orders = 0;
  const order = (count: number): Promise<unknown> => {
    orders += count;
    return engine.sql(`INSERT INTO orders SELECT id, id * ${SCATTER} % ${keys}, 1
      FROM generate_series(${orders - count}::bigint, ${orders - 1}) id`);
  };
  await engine.place('c0');
  await engine.sql('CREATE TABLE customers (id bigint PRIMARY KEY, region int, name text)');
  await engine.sql('CREATE TABLE orders (id bigint PRIMARY KEY, customer bigint, amount bigint)');
  await engine.sql(`CREATE MATERIALIZED VIEW totals AS SELECT c.id, c.region, c.name, sum(o.amount) AS total
    FROM orders o JOIN customers c ON c.id = o.customer GROUP BY 1, 2, 3`);
  await step('Load', async () => {
    while (orders < keys) {
      const count = Math.min(LOAD_ROWS, keys - orders);
      await engine.sql(`INSERT INTO customers SELECT id, id % ${GROUPS}, 'c' || id || repeat('.', ${paddingBytes})
        FROM generate_series(${orders}::bigint, ${orders + count - 1}) id`);
      await order(count);
    }
  });
  await sleep(REST_MS);
  const stateBytes = await engine.metric('weir_actor_state_bytes{');
  await step('A write, warm', () => order(WRITE_ROWS), WRITES);
  await step('Scaling from 1 to 2', () => engine.place('c0', 'c1'));
  await step('The first write after it', () => order(WRITE_ROWS));
  await step('The next writes', () => order(WRITE_ROWS), WRITES);
  const byRegion = 'SELECT region, sum(total) AS total FROM totals GROUP BY region';
  const expectAllOrders = async (relation: string): Promise<void> =>
    assert.deepEqual(await engine.sql(`SELECT sum(total) FROM ${relation}`), [[String(orders)]]);
  await step('A grouped SELECT', () => expectAllOrders(`(${byRegion}) r`));
  await step('Backfill of a view', () => engine.sql(`CREATE MATERIALIZED VIEW regions AS ${byRegion}`));
  await sleep(REST_MS);
  await step('An INSERT of one row', () => order(1), SMALL_INSERTS);
  await expectAllOrders('regions');
  assert.equal(await engine.metric('weir_recoveries_total'), 0, engine.logs);
  return { stateBytes, steps };
}

function print(runs: Run[]): void {
  const rounded = (value: number): number => Number(value.toPrecision(3));
  const far = runs.find(({ store }) => store === 'far');
  const trafficOf = ({ gets = 0, puts = 0, bytesRead = 0 }: Figure): number[] =>
    [gets, puts, bytesRead / 2 ** 20].map(rounded);
  const [{ keys, stateBytes, steps }] = runs;
  printTable([
    [
      `${keys.toLocaleString('en-US')} keys, ${Math.round(stateBytes / 2 ** 20)} MiB`,
      ...runs.map(({ store }) => `${store}, s`),
      ...(far ? ['GETs', 'PUTs', 'MiB read'] : []),
    ],
    ...Object.keys(steps).map((name) => [
      name,
      ...runs.map((run) => rounded(run.steps[name].seconds)),
      ...(far ? trafficOf(far.steps[name]) : []),
    ]),
  ]);
  console.log();
}

/** `--keys` and `--stores` take lists. `--memory-mib` is each compute process's, and `--padding-bytes` widens the rows. */
export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPTIONS });
  const computeArgs = ['--memory-limit', String(Number(values['memory-mib']) * 2 ** 20)];
  const options = { workers: 2, barrierIntervalMs: 1000, computeArgs };
  const all: Run[] = [];
  for (const keys of values.keys.split(',').map(Number)) {
    const runs: Run[] = [];
    for (const store of storeKinds(values.stores)) {
      const figures = await withCluster(store, options, (engine, far) =>
        play(engine, far, keys, Number(values['padding-bytes'])),
      );
      runs.push({ store, keys, ...figures });
    }
    if (!values.json) print(runs);
    all.push(...runs);
  }
  if (values.json) console.log(JSON.stringify(all));
}
