import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { TestEngine } from '../harness/cluster/engine.js';
import { cpuSeconds, IMAGE_ENV, peakBytes, printTable, residentBytes } from './figures.js';

const MEBIBYTE = 1 << 20;
const PAYLOAD_BYTES = 1024;
const BATCH_ROWS = 20_000;
/** A prime, so that multiplying by it shuffles the keys. */
const SHUFFLE = 1_000_003;
const KEYS_PER_WINDOW = 10_000;
/** Longer than compaction waits before it takes a table for idle. */
const REST_MS = 15_000;

const mebibytes = (bytes: number): number => Math.round((bytes / MEBIBYTE) * 10) / 10;
const pidOf = (engine: TestEngine, name: string): number => engine.processes.get(name)?.pid as number;
const stateBytes = (engine: TestEngine, view: string): Promise<number> =>
  engine.metric(`weir_actor_state_bytes{database="dev",relation="${view}"`);

function storeBytes({ store }: TestEngine): number {
  const folder = join(store, 'segments');
  const sizeOf = (name: string): number => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
  return readdirSync(folder).reduce((sum, name) => sum + sizeOf(name), 0);
}

async function withEngine<T>(limit: number, work: (engine: TestEngine) => Promise<T>): Promise<T> {
  const engine = await TestEngine.start({ env: IMAGE_ENV, computeArgs: ['--memory-limit', String(limit)] });
  try {
    const result = await work(engine);
    assert.equal(await engine.metric('weir_recoveries_total'), 0, engine.logs);
    return result;
  } finally {
    await engine.stop();
  }
}

/** Each row of one side meets one of the other, which came at a random time before or after it. */
async function largeJoin(engine: TestEngine, wantedBytes: number): Promise<Record<string, number>> {
  const rows = Math.ceil(wantedBytes / 2 / PAYLOAD_BYTES / BATCH_ROWS) * BATCH_ROWS;
  const side = (key: string): string =>
    `(select id, ${key} as key, repeat(md5((${key})::text), ${PAYLOAD_BYTES / 32}) as payload from ids)`;
  await engine.sql('create table ids (id bigint) append only');
  await engine.sql(`create materialized view pairs as
    select count(*) as pairs, count(*) filter (where a.payload = b.payload) as alike, sum(b.id) as total
    from ${side('id')} a join ${side(`id * ${SHUFFLE} % ${rows}`)} b using (key)`);
  for (let first = 0; first < rows; first += BATCH_ROWS) {
    await engine.sql(`insert into ids select generate_series(${first}, ${first + BATCH_ROWS - 1})`);
  }
  assert.deepEqual(await engine.sql('select * from pairs'), [[rows, rows, (rows * (rows - 1)) / 2].map(String)]);
  return {
    'rows a side': rows,
    'state, MiB': mebibytes(await stateBytes(engine, 'pairs')),
    'peak of compute, MiB': mebibytes(peakBytes(pidOf(engine, 'c0'))),
    'peak of meta, MiB': mebibytes(peakBytes(pidOf(engine, 'meta'))),
    'CPU of compute, s': Math.round(cpuSeconds(pidOf(engine, 'c0'))),
    'CPU of meta, s': Math.round(cpuSeconds(pidOf(engine, 'meta'))),
  };
}

/** A grouping and a join by window. Gives the most of each size in each fifth of the run, and then the sizes at rest. */
async function longWindows(engine: TestEngine, windows: number): Promise<Record<string, number>[]> {
  await engine.sql(`create table events (at timestamp, key int, watermark for at as at - interval '1 second')
    append only with (retention_seconds = 1)`);
  const counts = (condition: string): string => `(select window_start, key, count(*) as n
    from tumble(events, at, interval '1 minute') where ${condition} group by 1, 2)`;
  await engine.sql(`create materialized view busy as select window_start, count(*) as keys
    from ${counts('key >= 0')} a join ${counts('key % 2 = 0')} b using (window_start, key) where a.n = b.n group by 1`);
  const sizesAfter = async (count: number): Promise<Record<string, number>> => ({
    windows: count,
    'state, MiB': mebibytes(await stateBytes(engine, 'busy')),
    'store, MiB': mebibytes(storeBytes(engine)),
    'compute, MiB': mebibytes(residentBytes(pidOf(engine, 'c0'))),
  });
  const fifths: Record<string, number>[] = [];
  for (let window = 0; window < windows; window++) {
    await engine.sql(`insert into events select timestamp '2024-01-01' + ${window} * interval '1 minute', key
      from generate_series(1, ${KEYS_PER_WINDOW}) key`);
    const fifth = Math.floor((window * 5) / windows);
    const sizes = await sizesAfter(window + 1);
    const most = Object.entries(sizes).map(([name, size]) => [name, Math.max(size, fifths[fifth]?.[name] ?? 0)]);
    fifths[fifth] = Object.fromEntries(most);
  }
  const expected = [windows, KEYS_PER_WINDOW / 2, KEYS_PER_WINDOW / 2].map(String);
  assert.deepEqual(await engine.sql('select count(*), min(keys), max(keys) from busy'), [expected]);
  await sleep(REST_MS);
  return [...fifths, await sizesAfter(windows)];
}

/** `--limit MiB`, `--times` that much state in the join, `--windows`; 0 leaves either part out. */
export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      limit: { type: 'string', default: '384' },
      times: { type: 'string', default: '10' },
      windows: { type: 'string', default: '1000' },
      json: { type: 'boolean' },
    },
  });
  const [limit, times, windows] = [Number(values.limit) * MEBIBYTE, Number(values.times), Number(values.windows)];
  const joined = times > 0 ? [await withEngine(limit, (engine) => largeJoin(engine, limit * times))] : [];
  const windowed = windows > 0 ? await withEngine(limit, (engine) => longWindows(engine, windows)) : [];
  if (values.json) console.log(JSON.stringify({ limitMiB: mebibytes(limit), join: joined[0], windowed }));
  else {
    for (const rows of [joined, windowed].filter(({ length }) => length > 0)) {
      printTable([Object.keys(rows[0]), ...rows.map(Object.values)]);
      console.log();
    }
  }
  for (const figures of joined) {
    assert(figures['peak of compute, MiB'] <= mebibytes(limit), 'compute went over its memory limit');
  }
}
