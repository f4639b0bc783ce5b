import { appendFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';
import { printTable } from '../figures.js';
import { BACKENDS, type Backend, Flink } from '../flink/flink.js';

export const INTERVAL_MS = 1000;
const ROWS_PER_SECOND = 10_000;
const MEMORY_MEBIBYTES = 6144;
/** Caches are cold after a move, so commits are watched for a while longer. */
const AFTERMATH_MS = 8000;
const PATIENCE_MS = 600_000;

/** Every key once, and then keys at random, without end. */
const COUNTS = 'SELECT k, count(*) AS n FROM (SELECT k FROM every_key UNION ALL SELECT k FROM steady) u GROUP BY k';

interface WeirTimes {
  /** The longest wait for a commit, from the change until a while after it. */
  scaleOutGap: number;
  scaleInGap: number;
  recoveryGap: number;
  /** From SIGKILL to the next commit. */
  recovery: number;
}

interface Gaps extends WeirTimes {
  keys: number;
  flinkGap?: number;
}

function writeKeys(folder: string, keys: number): void {
  mkdirSync(folder);
  for (let start = 0; start < keys; start += 100_000) {
    const lines = Array.from({ length: Math.min(100_000, keys - start) }, (_, index) => `{"k":${start + index}}\n`);
    appendFileSync(join(folder, 'keys.jsonl'), lines.join(''));
  }
}

/** The epochs that are committed during the change and its aftermath, with when each was seen. */
async function commitsAround(
  engine: TestEngine,
  change: () => Promise<void>,
): Promise<{ epoch: number; at: number }[]> {
  const commits: { epoch: number; at: number }[] = [];
  let until = Infinity;
  const watch = async (): Promise<void> => {
    for (; (commits.at(-1)?.at ?? 0) < until; await sleep(10)) {
      const { epoch } = await engine.status();
      if (epoch !== commits.at(-1)?.epoch) commits.push({ epoch, at: Date.now() });
    }
  };
  const act = async (): Promise<void> => {
    await sleep(INTERVAL_MS * 2.5);
    await change();
    until = Date.now() + AFTERMATH_MS;
  };
  await Promise.all([watch(), act()]);
  return commits;
}

function longestGap(commits: { at: number }[]): number {
  return Math.max(...commits.slice(1).map(({ at }, index) => at - commits[index].at)) / 1000;
}

async function onWeir(folder: string, keys: number): Promise<WeirTimes> {
  const computeArgs = ['--memory-limit', String((MEMORY_MEBIBYTES / 2) * 2 ** 20)];
  const engine = await TestEngine.start({ workers: 2, barrierIntervalMs: INTERVAL_MS, computeArgs });
  try {
    await engine.place('c0');
    await engine.sql(`
      CREATE SOURCE every_key (k bigint) WITH (connector = 'posix_fs', posix_fs.root = '${folder}')
        FORMAT PLAIN ENCODE JSON;
      CREATE SOURCE bid (price bigint, date_time timestamp) WITH (connector = 'nexmark', nexmark.table.type = 'Bid',
        nexmark.use.real.time = 'true', nexmark.min.event.gap.in.ns = '${(1e9 / ROWS_PER_SECOND) * (46 / 50)}');
      CREATE VIEW steady AS SELECT (price * 7919 + (date_part('epoch', date_time) * 1000)::bigint * 1009) % ${keys} AS k FROM bid;
      CREATE MATERIALIZED VIEW counts AS ${COUNTS}`);
    const hasLastKey = async (): Promise<void> => {
      const sources = (await engine.job('counts')).fragments.flatMap(({ actors }) => actors);
      if (!sources.some(({ sourceRows = 0 }) => sourceRows >= keys)) throw new Error('the keys are not all read');
    };
    await eventually(hasLastKey, PATIENCE_MS);
    await engine.sql('FLUSH');
    const scaleOutGap = longestGap(await commitsAround(engine, () => engine.place('c0', 'c1')));
    let killedAt = 0;
    const commits = await commitsAround(engine, async () => {
      killedAt = Date.now();
      await engine.kill('c1');
      await engine.startCompute('c1');
      await engine.ready();
    });
    const recovered = commits.find(({ epoch }) => epoch > killedAt * 1000) as { at: number };
    const scaleInGap = longestGap(await commitsAround(engine, () => engine.place('c0')));
    const [[held]] = await engine.sql('SELECT count(*) FROM counts');
    if (Number(held) !== keys) throw new Error(`the view has ${held} of ${keys} keys`);
    return { scaleOutGap, scaleInGap, recovery: (recovered.at - killedAt) / 1000, recoveryGap: longestGap(commits) };
  } finally {
    await engine.stop();
  }
}

/** From the savepoint that stops the job, to the first checkpoint after its restore with two tasks. */
async function onFlink(folder: string, keys: number, backend: Backend): Promise<number> {
  const flink = new Flink({ backend, slots: 2, checkpointMs: INTERVAL_MS, memoryMebibytes: MEMORY_MEBIBYTES });
  const checkpointAfter = (job: string, time: number): Promise<number> =>
    eventually(async () => {
      const times = (await flink.checkpoints(job)).map((checkpoint) => checkpoint.latest_ack_timestamp);
      return times.find((at) => at > time) ?? Promise.reject(new Error('no checkpoint yet'));
    }, PATIENCE_MS);
  try {
    await flink.sql(`CREATE TABLE every_key (k BIGINT)
      WITH ('connector' = 'filesystem', 'path' = 'file://${folder}', 'format' = 'json')`);
    await flink.sql(`CREATE TABLE steady (k BIGINT) WITH ('connector' = 'datagen',
      'rows-per-second' = '${ROWS_PER_SECOND}', 'fields.k.min' = '0', 'fields.k.max' = '${keys - 1}')`);
    await flink.sql(`CREATE TABLE counts (k BIGINT, n BIGINT) WITH ('connector' = 'blackhole')`);
    await flink.sql('SET parallelism.default=1');
    await flink.sql('SET pipeline.max-parallelism=256');
    const [job] = await flink.sql(`INSERT INTO counts ${COUNTS}`);
    await eventually(async () => {
      const { vertices } = await flink.api<{ vertices: { status: string }[] }>(`jobs/${job}`);
      if (!vertices.some(({ status }) => status === 'FINISHED')) throw new Error('the keys are not all read');
    }, PATIENCE_MS);
    await checkpointAfter(job, Date.now() + INTERVAL_MS * 2);
    const stop = { targetDirectory: `file://${flink.folder}/savepoints`, formatType: 'NATIVE' };
    const { 'request-id': request } = await flink.api<{ 'request-id': string }>(`jobs/${job}/stop`, stop);
    const location = await eventually(async () => {
      const { operation } = await flink.api<{ operation?: { location?: string } }>(`jobs/${job}/savepoints/${request}`);
      return operation?.location ?? Promise.reject(new Error(`no savepoint: ${JSON.stringify(operation)}`));
    }, PATIENCE_MS);
    await flink.sql(`SET execution.state-recovery.path=${location}`);
    await flink.sql('SET parallelism.default=2');
    const [restored] = await flink.sql(`INSERT INTO counts ${COUNTS}`);
    const savedAt = Math.max(...(await flink.checkpoints(job)).map((checkpoint) => checkpoint.latest_ack_timestamp));
    return ((await checkpointAfter(restored, savedAt)) - savedAt) / 1000;
  } finally {
    await flink.stop();
  }
}

/** How long commits pause around a rescale and a crash, on a directory. */
export async function measureGaps(keyCounts: number[], withFlink: boolean): Promise<Gaps[]> {
  const scratch = mkdtempSync(join(tmpdir(), 'weir-rescale-'));
  const sizes: Gaps[] = [];
  try {
    for (const keys of keyCounts) {
      const folder = join(scratch, String(keys));
      writeKeys(folder, keys);
      const weir = await onWeir(folder, keys);
      const gaps: number[] = [];
      for (const backend of withFlink ? BACKENDS : []) gaps.push(await onFlink(folder, keys, backend));
      sizes.push({ keys, ...weir, flinkGap: gaps.length > 0 ? Math.min(...gaps) : undefined });
      console.error(JSON.stringify(sizes.at(-1)));
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return sizes;
}

export function printGaps(sizes: Gaps[]): void {
  printTable([
    ['Keys', 'Gap, 1 to 2', 'Gap, 2 to 1', 'SIGKILL to commit', 'Gap around SIGKILL', 'Flink gap, 1 to 2'],
    ...sizes.map(({ keys, scaleOutGap, scaleInGap, recovery, recoveryGap, flinkGap }) => [
      keys,
      ...[scaleOutGap, scaleInGap, recovery, recoveryGap, flinkGap].map((time) => (time ? `${time.toFixed(2)} s` : '')),
    ]),
  ]);
}
