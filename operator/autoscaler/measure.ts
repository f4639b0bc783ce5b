/** Turns two readings of the actors' counters into the load between them. */
import type { ActorStatus, JobStatus } from '../../engine/client/meta-api.js';

/** Rates are a second, and times are shares of a second. */
export interface ActorLoad {
  /** Names its thread. */
  slot: string;
  rowsIn: number;
  rowsOut: number;
  busy: number;
  backpressure: number;
  lag: number;
  lagGrowth: number;
  /** The part of the lag that was there at both readings. */
  standingLag: number;
}

export interface FragmentLoad {
  id: number;
  relation: string;
  upstreams: number[];
  /** More pods give it more actors. */
  spreads: boolean;
  sink?: { error?: string };
  /** Set if its job lags: by how many seconds. */
  behindBy?: number;
  actors: ActorLoad[];
}

export interface PodSize {
  slots: number;
  /** The container's limit, in cores. */
  cpuLimit?: number;
}

type Pair = [before: ActorStatus, after: ActorStatus];

export function sum<T>(items: T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

function rate([before, after]: Pair, of: (actor: ActorStatus) => number | undefined): number {
  return ((of(after) ?? 0) - (of(before) ?? 0)) / ((after.sampledAt - before.sampledAt) / 1000);
}

function actorsOf(jobs: JobStatus[]): ActorStatus[] {
  return jobs.flatMap(({ fragments }) => fragments.flatMap(({ actors }) => actors));
}

/**
 * What a pod's busy times must be multiplied by to say how full it is. They leave out the work between actors, such
 * as writing segments, and they know nothing of a CPU limit until it is reached. The process's CPU time shows both.
 */
function correctionOf(pairs: Pair[], { slots, cpuLimit = slots }: PodSize): number {
  const busy = sum(pairs, (pair) => rate(pair, (actor) => actor.busySeconds));
  const timed = pairs.find((pair) => pair.every((actor) => actor.processCpuSeconds !== undefined));
  const cores = timed ? rate(timed, (actor) => actor.processCpuSeconds) : 0;
  const full = Math.max(busy / slots, cores / Math.min(slots, cpuLimit));
  return busy > 0 ? (slots * Math.min(1, full)) / busy : 1;
}

/**
 * Gives `stale` if a slot was too busy to report, so that a later reading will do, and `disturbed` if actors moved or
 * restarted. A backfill takes whatever time is free and then ends, so a job counts once it has run for a whole window.
 */
export function measure(
  allBefore: JobStatus[],
  allAfter: JobStatus[],
  size: PodSize,
): FragmentLoad[] | 'stale' | 'disturbed' {
  // More pods would not mend a job that has failed, and its tries say nothing of the load.
  const stopped = [...allBefore, ...allAfter].filter(({ health }) => health === 'Failed' || health === 'Suspended');
  const [before, after] = [allBefore, allAfter].map((jobs) =>
    jobs.filter(({ jobId }) => !stopped.some((job) => job.jobId === jobId)),
  );
  const earlier = new Map(actorsOf(before).map((actor) => [actor.id, actor]));
  const began = [...earlier.values()].reduce((latest, { sampledAt }) => Math.max(latest, sampledAt), 0);
  const pairs = new Map<number, Pair>();
  const byWorker = new Map<string, Pair[]>();
  for (const actor of actorsOf(after)) {
    const unborn = { ...actor, busySeconds: 0, processCpuSeconds: undefined, sampledAt: began };
    const pair: Pair = [earlier.get(actor.id) ?? unborn, actor];
    if (pair[0].busySeconds > actor.busySeconds || pair[0].vnodes !== actor.vnodes) return 'disturbed';
    if (pair[0].sampledAt >= actor.sampledAt) return 'stale';
    pairs.set(actor.id, pair);
    const ofWorker = byWorker.get(actor.worker) ?? [];
    ofWorker.push(pair);
    byWorker.set(actor.worker, ofWorker);
  }
  const corrections = new Map([...byWorker].map(([worker, own]) => [worker, correctionOf(own, size)]));
  const loadOf = ({ id, worker, slot, sourceLagRows: lag = 0 }: ActorStatus): ActorLoad => {
    const pair = pairs.get(id) as Pair;
    return {
      slot: `${worker}/${slot}`,
      rowsIn: rate(pair, (actor) => actor.rowsIn),
      rowsOut: rate(pair, (actor) => actor.rowsOut),
      busy: rate(pair, (actor) => actor.busySeconds) * (corrections.get(worker) as number),
      backpressure: rate(pair, (actor) => actor.backpressureSeconds),
      lag,
      lagGrowth: rate(pair, (actor) => actor.sourceLagRows),
      standingLag: Math.min(lag, pair[0].sourceLagRows ?? 0),
    };
  };

  const running = new Set(before.filter(({ state }) => state === 'running').map(({ jobId }) => jobId));
  const jobs = after.filter(({ jobId }) => running.has(jobId));
  // Not even an empty cluster is known to be idle while its first job is being built.
  if (actorsOf(jobs).some(({ id }) => !earlier.has(id)) || (jobs.length === 0 && after.length > 0)) return 'disturbed';
  return jobs.flatMap((job) =>
    job.fragments.map(({ id, upstreams, distribution, actors }) => ({
      id,
      relation: job.name,
      upstreams,
      spreads: distribution === 'hash' && job.parallelism === 0,
      sink: job.kind === 'sink' ? { error: job.connectorError } : undefined,
      behindBy: job.health === 'Lagging' ? job.lagSeconds : undefined,
      actors: actors.map(loadOf),
    })),
  );
}
