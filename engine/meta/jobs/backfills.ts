import type { Barrier } from '../../rpc/barrier.js';
import type { Collected, ScanProgress } from '../../rpc/protocol.js';
import { messageOf } from '../../types/sql-error.js';
import { type Generation, slotsInUse } from '../barriers/generation.js';
import type { Command } from '../commands/commands.js';
import type { Ledger } from '../commits/committer.js';
import { Mutex } from '../commits/mutex.js';
import { jobDocument } from '../commits/stored-state.js';
import { actorsOf, type Job, type MetaState } from '../state.js';

/** A job this close behind the graph joins it, and reads the rest there. */
const MERGE_LAG_MICROS = 2e6;
/** One that gains no ground for this many rounds joins anyway: only backpressure can help it. */
const MAX_ROUNDS_WITHOUT_GAIN = 10;

interface Progress {
  /** By scanned relation, from the last barrier. */
  scans: Map<number, Omit<ScanProgress, 'actorId' | 'relationId'>>;
  /** How much of the log, in microseconds, to replay in one round. */
  stride: number;
  leastLag: number;
  roundsWithoutGain: number;
}

export interface DetachedOptions {
  intervalMs: number;
  onCollected(results: Collected[]): void;
  /** There may be commands for the graph's next barrier. */
  onProgress(): void;
}

/** The barriers of the jobs that backfill beside the graph: through their snapshot, then through the change log. */
export class DetachedJobs {
  /** Held for each of their barriers, and by a barrier of the graph that must reach their actors. */
  readonly turn = new Mutex();
  private readonly progress = new Map<number, Progress>();
  private newestSince = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly options: DetachedOptions,
  ) {}

  async run(generation: Generation): Promise<void> {
    const { ledger } = this;
    try {
      for (;;) {
        await ledger.committed.until(() => this.jobs(ledger.state).length > 0 || generation.failure !== undefined);
        if (generation.failure) return;
        await this.turn.run(() => this.round(generation));
        this.options.onProgress();
        // Short backfills finish promptly, and long ones checkpoint at the usual interval.
        const pause = Math.min((performance.now() - this.newestSince) / 4 + 2, this.options.intervalMs);
        await ledger.committed.within(pause, () => this.jobs(ledger.state).some(({ id }) => !this.progress.has(id)));
      }
    } catch (error) {
      generation.fail({ message: messageOf(error) });
    }
  }

  commands(state: MetaState): Command[] {
    return this.jobs(state).flatMap((job): Command[] => {
      const progress = this.progress.get(job.id);
      if (!progress) return [];
      const finished = job.backfillOrder.map(([first]) => first).filter((id) => isRead(progress.scans.get(id)));
      if (finished.length > 0) return [{ kind: 'StartFragmentBackfill', jobId: job.id, finished }];
      if (!this.isReadyToMerge(job, progress)) return [];
      return [{ kind: 'MergeSnapshotBackfillStreamingJobs', jobId: job.id, logFrom: this.replayedTo(job) }];
    });
  }

  /** The share done goes by vnodes, which hold about as many rows each. */
  status(jobId: number): { rows: number; progress: number } | undefined {
    const scans = [...(this.progress.get(jobId)?.scans.values() ?? [])];
    if (scans.length === 0) return undefined;
    const sum = (field: keyof (typeof scans)[number]): number => scans.reduce((total, scan) => total + scan[field], 0);
    return { rows: sum('rows'), progress: sum('vnodesDone') / sum('vnodes') };
  }

  private jobs(state: MetaState): Job[] {
    return slotsInUse(state, 'detached').length === 0
      ? []
      : [...state.jobs.values()].filter(({ phase }) => phase === 'detached');
  }

  private replayedTo(job: Job): number {
    return this.ledger.document<number>(jobDocument('replayed', job.id)) ?? (job.snapshotEpoch as number);
  }

  private isReadyToMerge(job: Job, progress: Progress): boolean {
    const isClose =
      progress.leastLag <= MERGE_LAG_MICROS || this.ledger.epoch - this.replayedTo(job) <= MERGE_LAG_MICROS;
    return hasReadSnapshot(progress) && (isClose || progress.roundsWithoutGain >= MAX_ROUNDS_WITHOUT_GAIN);
  }

  private async round(generation: Generation): Promise<void> {
    const { ledger } = this;
    const { state } = ledger;
    const jobs = this.jobs(state);
    for (const id of this.progress.keys()) if (!jobs.some((job) => job.id === id)) this.progress.delete(id);
    const replays = jobs.flatMap((job) => {
      const progress = this.progressOf(job);
      const from = this.replayedTo(job);
      return hasReadSnapshot(progress)
        ? [{ jobId: job.id, from, to: Math.min(from + progress.stride, ledger.epoch) }]
        : [];
    });
    const barrier: Barrier = { epoch: ledger.nextEpoch(), checkpoint: true, domain: 'detached', replays };
    const began = performance.now();
    const results = await generation.collect(slotsInUse(state, 'detached'), barrier);
    const isQuick = performance.now() - began < this.options.intervalMs;
    await ledger.commit({
      uploads: results.flatMap(({ upload }) => upload ?? []),
      put: replays.map(({ jobId, to }) => [jobDocument('replayed', jobId), to]),
    });
    this.options.onCollected(results);
    const reports = results.flatMap(({ scans }) => scans);
    for (const job of jobs) this.progressOf(job).scans = scansByRelation(job, reports);
    for (const { jobId, to } of replays) {
      const progress = this.progress.get(jobId) as Progress;
      const lag = ledger.epoch - to;
      progress.stride = Math.ceil(progress.stride * (isQuick ? 2 : 0.75));
      progress.roundsWithoutGain = lag < progress.leastLag ? 0 : progress.roundsWithoutGain + 1;
      progress.leastLag = Math.min(progress.leastLag, lag);
      this.newestSince = performance.now();
    }
  }

  private progressOf({ id }: Job): Progress {
    let progress = this.progress.get(id);
    if (!progress) {
      progress = { scans: new Map(), stride: 1e6, leastLag: Number.POSITIVE_INFINITY, roundsWithoutGain: 0 };
      this.progress.set(id, progress);
      this.newestSince = performance.now();
    }
    return progress;
  }
}

function scansByRelation(job: Job, reports: ScanProgress[]): Progress['scans'] {
  const actors = new Set(actorsOf([job]).map(({ id }) => id));
  const scans: Progress['scans'] = new Map();
  for (const { actorId, relationId, rows, vnodes, vnodesDone } of reports) {
    if (!actors.has(actorId)) continue;
    const sum = scans.get(relationId) ?? { rows: 0, vnodes: 0, vnodesDone: 0 };
    scans.set(relationId, {
      rows: sum.rows + rows,
      vnodes: sum.vnodes + vnodes,
      vnodesDone: sum.vnodesDone + vnodesDone,
    });
  }
  return scans;
}

/** A relation that the job does not scan holds nothing up. */
function isRead(scan: { vnodes: number; vnodesDone: number } | undefined): boolean {
  return scan === undefined || scan.vnodesDone === scan.vnodes;
}

function hasReadSnapshot({ scans }: Progress): boolean {
  return scans.size > 0 && [...scans.values()].every(isRead);
}
