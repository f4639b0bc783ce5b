import { cpuSeconds, peakBytes } from '../figures.js';
import { BACKENDS, type Backend, Flink } from '../flink/flink.js';
import { type Dataset, KINDS, preload } from './dataset.js';
import { columnsOf, FLINK_DIALECT, type Query } from './queries.js';
import type { Measurement, Settings } from './run.js';

/** Splitting distinct aggregates is what lets one group use every core. It only slows the other queries. */
const SPLITS_DISTINCT = ['q15'];

async function prepare(flink: Flink, query: Query, { folder }: Dataset): Promise<void> {
  await flink.sql(`SET table.optimizer.distinct-agg.split.enabled=${SPLITS_DISTINCT.includes(query.name)}`);
  for (const kind of KINDS) {
    await flink.sql(`DROP TABLE IF EXISTS ${kind}`);
    await flink.sql(`CREATE TABLE ${kind} (${columnsOf(kind, FLINK_DIALECT)})
      WITH ('connector' = 'filesystem', 'path' = 'file://${folder}/${kind}', 'format' = 'json')`);
  }
}

async function submit(flink: Flink, query: Query, data: Dataset): Promise<string> {
  await prepare(flink, query, data);
  const sql = query.sql(FLINK_DIALECT);
  await flink.sql('DROP TABLE IF EXISTS discarded');
  const [job] = await flink.sql(`CREATE TABLE discarded WITH ('connector' = 'blackhole') AS ${sql}`);
  return job;
}

/** With the faster state backend: the second is given up once it has taken longer than the first. */
export async function measureFlink(
  query: Query,
  warmUp: Dataset,
  data: Dataset,
  settings: Settings,
): Promise<Measurement & { backend: Backend }> {
  let best: (Measurement & { backend: Backend }) | undefined;
  let failure: unknown;
  for (const backend of query.isStateless ? BACKENDS.slice(0, 1) : BACKENDS) {
    preload(data, query.reads);
    const flink = new Flink({ ...settings, backend });
    try {
      await flink.finishedAt(await submit(flink, query, warmUp));
      const job = await submit(flink, query, data);
      const began = await flink.runningAt(job);
      const cpuBefore = cpuSeconds(flink.pid);
      const ended = await flink.finishedAt(job, began + (best?.seconds ?? Infinity) * 1000);
      if (ended === undefined || (best && ended - began > best.seconds * 1000)) continue;
      const durations = (await flink.checkpoints(job)).map((checkpoint) => checkpoint.end_to_end_duration / 1000);
      best = {
        backend,
        seconds: (ended - began) / 1000,
        cpuSeconds: cpuSeconds(flink.pid) - cpuBefore,
        peakBytes: peakBytes(flink.pid),
        barrierSeconds: durations.reduce((sum, seconds) => sum + seconds, 0) / durations.length,
      };
    } catch (error) {
      // The heap may be too small for the state.
      console.error(`${query.name} failed on Flink with ${backend}: ${String(error).slice(0, 300)}`);
      failure = error;
    } finally {
      await flink.stop();
    }
  }
  if (!best) throw failure;
  return best;
}

/** Each row as its values between tabs. */
export async function rowsOnFlink(flink: Flink, query: Query, data: Dataset): Promise<string[]> {
  await prepare(flink, query, data);
  // Exactly once, Flink would hand over only a few megabytes of results at each checkpoint.
  await flink.sql('SET execution.checkpointing.mode=AT_LEAST_ONCE');
  const counts = new Map<string, number>();
  for (const change of await flink.sql(`SELECT ${query.determined ?? '*'} FROM (${query.sql(FLINK_DIALECT)})`)) {
    counts.set(change.slice(1), (counts.get(change.slice(1)) ?? 0) + (change[0] === '+' ? 1 : -1));
  }
  return [...counts].flatMap(([row, count]) => new Array<string>(count).fill(row));
}
