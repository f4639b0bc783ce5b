import type { Replay } from '../../rpc/barrier.js';
import type { Collected, ScanProgress } from '../../rpc/protocol.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import type { Command } from '../commands/commands.js';
import type { Committer } from '../commits/committer.js';
import { jobDocument } from '../commits/stored-state.js';
import { actorsOf, hasActors, type Job, jobById, jobsBehind, type MetaState, upstreamJobIds } from '../state.js';
import { ReplayPace, replayedTo, unreadBytes } from './change-logs.js';

/** A backfill that gains no ground on a connector for this many rounds holds the connector back. */
const MAX_ROUNDS_WITHOUT_GAIN = 10;

type Scans = Map<number, Omit<ScanProgress, 'actorId' | 'relationId'>>;

interface Progress {
  /** By scanned relation, from the last barrier. */
  scans: Scans;
  /** How much of the log, in microseconds, to replay in one round. */
  stride: number;
  leastUnreadBytes: number;
  roundsWithoutGain: number;
  /** When it began, or last replayed something. */
  busyAt: number;
  committedAt: number;
  nextRound?: NodeJS.Timeout;
}

export interface BackfillOptions {
  intervalMs: number;
  lagAfterMs: number;
  /** There may be new commands. */
  onProgress(): void;
}

function isBackfilling({ phase, behind }: Job): boolean {
  return phase === 'detached' && !behind;
}

/** Takes each new job through its snapshot, then through its inputs' change logs, until it can join the graph. */
export class Backfills implements BarrierService {
  private readonly progress = new Map<number, Progress>();
  private readonly pace: ReplayPace;

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly options: BackfillOptions,
  ) {
    this.pace = new ReplayPace(committer, options.lagAfterMs);
  }

  load(flight: Flight): Cargo | undefined {
    const { committer } = this;
    const jobs = flight.domains.flatMap((domain) => domain.restless).filter(isBackfilling);
    const holdsSources = this.progress.size > 0 && this.isOutrun(flight.jobIds);
    if (jobs.length === 0) return holdsSources ? { holdsSources } : undefined;
    const replays = flight.takesReplays ? jobs.flatMap((job) => this.nextReplay(job) ?? []) : [];
    const bytes = replays.map(({ jobId, to }) => unreadBytes(committer, jobById(committer.state, jobId), to));
    return {
      replays,
      holdsSources,
      fill: ({ documents }) => {
        for (const { jobId, to } of replays) documents.set(jobDocument('replayed', jobId), to);
      },
      committed: (_, results) => {
        const took = performance.now() - flight.since;
        for (const [index, { jobId }] of replays.entries()) this.noteReplay(jobId, bytes[index], took);
        for (const job of jobs) this.noteRound(job, results);
        this.options.onProgress();
      },
      abandoned: () => {
        for (const { id } of jobs) this.pace.forget(id);
      },
    };
  }

  tick(): void {
    for (const id of this.progress.keys()) this.forgetIfDone(id);
  }

  commands(state: MetaState, job: Job): Command[] {
    if (!isBackfilling(job) || !hasActors(state, job)) return [];
    const scans = this.progress.get(job.id)?.scans;
    const finished = job.backfillOrder.map(([first]) => first).filter((id) => scans?.size && isRead(scans.get(id)));
    if (finished.length > 0) return [{ kind: 'StartFragmentBackfill', jobId: job.id, finished }];
    const isUpstreamLive = upstreamJobIds(job).every((id) => !jobsBehind(state).has(id));
    if (!this.hasReadSnapshot(job) || !isUpstreamLive || !this.pace.isRestShort(job)) return [];
    return [{ kind: 'MergeSnapshotBackfillStreamingJobs', jobId: job.id, logFrom: replayedTo(this.committer, job) }];
  }

  /** The share done goes by vnodes, which hold about as many rows each. */
  status(jobId: number): { rows: number; progress: number } | undefined {
    const scans = [...(this.progress.get(jobId)?.scans.values() ?? [])];
    if (scans.length === 0) return undefined;
    const sum = (field: keyof (typeof scans)[number]): number => scans.reduce((total, scan) => total + scan[field], 0);
    return { rows: sum('rows'), progress: sum('vnodesDone') / sum('vnodes') };
  }

  private hasReadSnapshot({ id, snapshotEpoch }: Job): boolean {
    const scans = [...(this.progress.get(id)?.scans.values() ?? [])];
    return snapshotEpoch === undefined || (scans.length > 0 && scans.every(isRead));
  }

  private nextReplay(job: Job): Replay | undefined {
    const { committer } = this;
    const from = replayedTo(committer, job);
    // The log of an input that lags is whole only as far as that input has come.
    const lagging = upstreamJobIds(job)
      .map((id) => jobById(committer.state, id))
      .filter(({ behind }) => behind);
    const end = Math.min(committer.epoch, ...lagging.map((input) => replayedTo(committer, input)));
    if (!this.hasReadSnapshot(job) || unreadBytes(committer, job, end) === 0) return undefined;
    const progress = this.progressOf(job.id);
    while (unreadBytes(committer, job, Math.min(from + progress.stride, end)) === 0) progress.stride *= 2;
    return { jobId: job.id, from, to: Math.min(from + progress.stride, end) };
  }

  /** Whether a backfill cannot keep up with these jobs' connectors. One that is stuck gets no such help. */
  private isOutrun(jobIds: number[]): boolean {
    return [...this.progress].some(([id, { roundsWithoutGain, committedAt }]) => {
      if (roundsWithoutGain < MAX_ROUNDS_WITHOUT_GAIN) return false;
      const job = this.committer.state.jobs.get(id);
      const isMoving = performance.now() - committedAt < this.options.lagAfterMs;
      return job && isBackfilling(job) && isMoving && upstreamJobIds(job).some((input) => jobIds.includes(input));
    });
  }

  private noteReplay(jobId: number, bytes: number, took: number): void {
    const progress = this.progressOf(jobId);
    const unread = unreadBytes(this.committer, jobById(this.committer.state, jobId));
    const isHelped = progress.roundsWithoutGain >= MAX_ROUNDS_WITHOUT_GAIN;
    this.pace.note(jobId, bytes, took);
    // Capped at a day, since a stride that doubles without end would overflow.
    progress.stride = Math.min(Math.ceil(progress.stride * (took < this.options.intervalMs ? 2 : 0.5)), 86_400e6);
    progress.roundsWithoutGain = unread < progress.leastUnreadBytes && !isHelped ? 0 : progress.roundsWithoutGain + 1;
    progress.leastUnreadBytes = Math.min(progress.leastUnreadBytes, unread);
    progress.busyAt = performance.now();
  }

  private noteRound(job: Job, results: Collected[]): void {
    const progress = this.progressOf(job.id);
    const reports = results.flatMap(({ scans }) => scans);
    progress.scans = scansByRelation(job, reports);
    progress.committedAt = performance.now();
    if (this.forgetIfDone(job.id)) return;
    // Short backfills finish promptly, and long ones checkpoint at the usual interval.
    const pause = Math.min((performance.now() - progress.busyAt) / 4 + 2, this.options.intervalMs, 1000);
    clearTimeout(progress.nextRound);
    progress.nextRound = setTimeout(() => this.progress.has(job.id) && this.coordinator.want([job.id]), pause);
  }

  private forgetIfDone(jobId: number): boolean {
    const job = this.committer.state.jobs.get(jobId);
    if (job && isBackfilling(job)) return false;
    this.pace.forget(jobId);
    return this.progress.delete(jobId);
  }

  private progressOf(jobId: number): Progress {
    const now = performance.now();
    const progress = this.progress.get(jobId) ?? {
      scans: new Map(),
      stride: 1e6,
      leastUnreadBytes: Number.POSITIVE_INFINITY,
      roundsWithoutGain: 0,
      busyAt: now,
      committedAt: now,
    };
    this.progress.set(jobId, progress);
    return progress;
  }
}

function scansByRelation(job: Job, reports: ScanProgress[]): Scans {
  const actors = new Set(actorsOf([job]).map(({ id }) => id));
  const scans: Scans = new Map();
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
