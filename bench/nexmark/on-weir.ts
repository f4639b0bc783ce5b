import { setTimeout as sleep } from 'node:timers/promises';
import type { TestEngine } from '../../harness/cluster/engine.js';
import { cpuSeconds, holdToCores, peakBytes } from '../figures.js';
import { withCluster } from '../stores.js';
import { type Dataset, KINDS, preload, rowsOf } from './dataset.js';
import { columnsOf, type Query, WEIR_DIALECT } from './queries.js';
import type { Measurement, Settings } from './run.js';

const POLL_MS = 50;
const TIMESTAMP_OID = 1114;

export function withWeir<T>(settings: Settings, work: (engine: TestEngine) => Promise<T>): Promise<T> {
  const { slots, checkpointMs, memoryMebibytes, store = 'directory' } = settings;
  const computeArgs = ['--memory-limit', String(memoryMebibytes * 2 ** 20)];
  return withCluster(store, { slots, barrierIntervalMs: checkpointMs, computeArgs }, work);
}

/** Leaves the cluster paused, with the job ready to read. */
async function prepare(engine: TestEngine, { folder }: Dataset, statement: string): Promise<void> {
  await engine.api('PUT', 'paused', { paused: true });
  for (const kind of KINDS) {
    await engine.sql(`DROP SOURCE IF EXISTS ${kind} CASCADE`);
    await engine.sql(`CREATE SOURCE ${kind} (${columnsOf(kind, WEIR_DIALECT)})
      WITH (connector = 'posix_fs', posix_fs.root = '${folder}/${kind}') FORMAT PLAIN ENCODE JSON`);
  }
  const found = (): Promise<number> => engine.commandCount('SourceChangeSplit');
  const foundBefore = await found();
  await engine.sql(statement);
  while ((await found()) === foundBefore) await sleep(POLL_MS);
  await engine.sql('FLUSH');
}

/** Until every row is read, and the results are committed. */
async function consume(engine: TestEngine, rows: number): Promise<void> {
  await engine.api('PUT', 'paused', { paused: false });
  for (; ; await sleep(POLL_MS)) {
    const { fragments, connectorError } = await engine.job('result');
    if (connectorError) throw new Error(connectorError);
    const read = fragments.flatMap(({ actors }) => actors).reduce((sum, actor) => sum + (actor.sourceRows ?? 0), 0);
    if (read >= rows) break;
  }
  await engine.sql('FLUSH');
  if ((await engine.status()).recoveries > 0) throw new Error(`Weir had to recover:\n${engine.logs}`);
}

export async function measureWeir(
  query: Query,
  warmUp: Dataset,
  data: Dataset,
  settings: Settings,
): Promise<Measurement> {
  preload(data, query.reads);
  return withWeir(settings, async (engine) => {
    if (settings.cores) holdToCores(engine.processes.get('c0')?.pid as number, settings.cores);
    const sink = `CREATE SINK result AS ${query.sql(WEIR_DIALECT)} WITH (connector = 'blackhole')`;
    const pids = [...engine.processes.values()].map(({ pid }) => pid as number);
    const total = (of: (pid: number) => number): number => pids.reduce((sum, pid) => sum + of(pid), 0);
    const barriers = (): Promise<number[]> =>
      Promise.all(['sum', 'count'].map((part) => engine.metric(`weir_barrier_latency_seconds_${part}`)));
    await prepare(engine, warmUp, sink);
    await consume(engine, rowsOf(warmUp, query.reads));
    await prepare(engine, data, sink);
    const rows = rowsOf(data, query.reads);
    const [[sumBefore, countBefore], cpuBefore, began] = [await barriers(), total(cpuSeconds), performance.now()];
    await consume(engine, rows);
    const seconds = (performance.now() - began) / 1000;
    const [sum, count] = await barriers();
    return {
      seconds,
      cpuSeconds: total(cpuSeconds) - cpuBefore,
      peakBytes: total(peakBytes),
      // The barrier that resumed the cluster had nothing to store.
      barrierSeconds: (sum - sumBefore) / (count - countBefore - 1),
    };
  });
}

/** Each row as its values between tabs. */
export async function rowsOnWeir(engine: TestEngine, query: Query, data: Dataset): Promise<string[]> {
  await prepare(engine, data, `CREATE MATERIALIZED VIEW result AS ${query.sql(WEIR_DIALECT)}`);
  await consume(engine, rowsOf(data, query.reads));
  const text = `SELECT ${query.determined ?? '*'} FROM result`;
  const { rows, fields } = await (await engine.connect()).query({ text, rowMode: 'array' });
  const show = (value: string, column: number): string | number =>
    fields[column].dataTypeID === TIMESTAMP_OID ? Date.parse(`${value}Z`) : value;
  return rows.map((row) => row.map(show).join('\t'));
}
