import { parseArgs } from 'node:util';
import { Committed } from '../engine/state/commit/manifest.js';
import { openObjectStore } from '../engine/state/stores/open.js';
import { totalBytes } from '../engine/state/version.js';
import type { TestEngine } from '../harness/cluster/engine.js';
import { cpuSeconds, printTable, residentBytes, wholeNumber } from './figures.js';
import { Orders } from './orders.js';
import { withCluster } from './stores.js';

const [KIBIBYTE, MEBIBYTE, GIBIBYTE] = [2 ** 10, 2 ** 20, 2 ** 30];
const [FEW_SLOTS, MANY_SLOTS] = [1, 8];
const COMMITS = 300;

const OPTIONS = {
  json: { type: 'boolean' },
  views: { type: 'string', default: '200' },
  keys: { type: 'string', default: '1000000' },
} as const;

type Costs = Record<string, number>;

const pidOf = (engine: TestEngine, name: string): number => engine.processes.get(name)?.pid as number;
const committed = async ({ store }: TestEngine): Promise<Committed> => Committed.read(await openObjectStore(store));

/** Of meta, in milliseconds, for a write that passes through every slot. The first half only has the code compiled. */
async function cpuPerCommit(engine: TestEngine): Promise<number> {
  await engine.sql('CREATE TABLE ticks (n int)');
  let before = 0;
  for (let commit = 0; commit < COMMITS * 2; commit++) {
    if (commit === COMMITS) before = cpuSeconds(pidOf(engine, 'meta'));
    await engine.sql('INSERT INTO ticks VALUES (1)');
  }
  return ((cpuSeconds(pidOf(engine, 'meta')) - before) * 1000) / COMMITS;
}

async function podCosts(): Promise<Costs> {
  const measure = (slots: number): Promise<{ idle: number[]; cpu: number }> =>
    withCluster('directory', { slots, barrierIntervalMs: 1000 }, async (engine) => ({
      idle: ['meta', 'frontend', 'c0'].map((name) => residentBytes(pidOf(engine, name)) / MEBIBYTE),
      cpu: await cpuPerCommit(engine),
    }));
  const [few, many] = [await measure(FEW_SLOTS), await measure(MANY_SLOTS)];
  const more = MANY_SLOTS - FEW_SLOTS;
  return {
    'An empty meta, MiB': few.idle[0],
    'An empty frontend, MiB': few.idle[1],
    'An empty compute pod of one slot, MiB': few.idle[2],
    'Each further slot, MiB': (many.idle[2] - few.idle[2]) / more,
    "Meta's CPU for a commit, ms": few.cpu,
    'More for each further slot, ms': (many.cpu - few.cpu) / more,
  };
}

async function viewCosts(engine: TestEngine, views: number): Promise<Costs> {
  const sizes = async (): Promise<number[]> => [
    ...['meta', 'c0'].map((name) => residentBytes(pidOf(engine, name))),
    JSON.stringify((await committed(engine)).whole()).length,
  ];
  await engine.sql('CREATE TABLE events (id int PRIMARY KEY, kind int); INSERT INTO events VALUES (0, 0)');
  const before = await sizes();
  for (let view = 0; view < views; view++)
    await engine.sql(`CREATE MATERIALIZED VIEW v${view} AS SELECT kind, sum(id + ${view}) FROM events GROUP BY kind`);
  const [meta, compute, manifest] = (await sizes()).map((size, index) => (size - before[index]) / views / KIBIBYTE);
  return {
    'A small view in meta, KiB': meta,
    'A small view in a slot, KiB': compute,
    'A small view in a whole manifest, KiB': manifest,
  };
}

async function stateCosts(engine: TestEngine, keys: number): Promise<Costs> {
  await (await Orders.create(engine, keys)).load();
  const parts = (await committed(engine)).version.allParts();
  const indexBytes = parts.reduce((sum, part) => sum + part.indexBytes, 0);
  return {
    'A part in a whole manifest, bytes': JSON.stringify(parts).length / parts.length,
    'Indexes for a GiB of narrow rows, MiB': ((indexBytes / totalBytes(parts)) * GIBIBYTE) / MEBIBYTE,
  };
}

/** What each pod, view and gigabyte costs. `--views` and `--keys` shorten it. */
export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: OPTIONS });
  const [views, keys] = [wholeNumber('views', values.views), wholeNumber('keys', values.keys)];
  const costs = {
    ...(await podCosts()),
    ...(await withCluster('directory', {}, (engine) => viewCosts(engine, views))),
    ...(await withCluster('directory', {}, (engine) => stateCosts(engine, keys))),
  };
  if (values.json) console.log(JSON.stringify(costs));
  else
    printTable([['What', 'Cost'], ...Object.entries(costs).map(([name, cost]) => [name, Number(cost.toPrecision(2))])]);
}
