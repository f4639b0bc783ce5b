import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import type { TestEngine } from '../harness/cluster/engine.js';
import type { FarStore, Traffic } from '../harness/servers/far-store.js';
import { cpuSeconds, percentile, printTable, wholeNumber } from './figures.js';
import { Orders } from './orders.js';
import { type StoreKind, storeKinds, withCluster } from './stores.js';

const WRITE_ROWS = 5000;
const WRITES = 5;
const SMALL_INSERTS = 100;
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
  await engine.place('c0');
  const orders = await Orders.create(engine, keys);
  await step('Load', () => orders.load(paddingBytes));
  await sleep(REST_MS);
  const stateBytes = await engine.metric('weir_actor_state_bytes{');
  await step('A write, warm', () => orders.add(WRITE_ROWS), WRITES);
  await step('Scaling from 1 to 2', () => engine.place('c0', 'c1'));
  await step('The first write after it', () => orders.add(WRITE_ROWS));
  await step('The next writes', () => orders.add(WRITE_ROWS), WRITES);
  const byRegion = 'SELECT region, sum(total) AS total FROM totals GROUP BY region';
  await step('A grouped SELECT', () => orders.check(`(${byRegion}) r`));
  await step('Backfill of a view', () => engine.sql(`CREATE MATERIALIZED VIEW regions AS ${byRegion}`));
  await sleep(REST_MS);
  await step('An INSERT of one row', () => orders.add(1), SMALL_INSERTS);
  await orders.check('regions');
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
  const computeArgs = ['--memory-limit', String(wholeNumber('memory-mib', values['memory-mib']) * 2 ** 20)];
  const options = { workers: 2, barrierIntervalMs: 1000, computeArgs };
  const all: Run[] = [];
  for (const keys of values.keys.split(',').map((text) => wholeNumber('keys', text))) {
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
