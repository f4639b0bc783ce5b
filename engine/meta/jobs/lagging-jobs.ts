import type { Replay } from '../../rpc/barrier.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import type { Command } from '../commands/commands.js';
import { finishReplay } from '../commands/phases.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { jobDocument } from '../commits/stored-state.js';
import {
  followsWatermarks,
  hasActors,
  type Job,
  jobById,
  jobsBehind,
  type MetaState,
  upstreamJobIds,
} from '../state.js';
import { isLogLost, ReplayPace, replayedTo, unreadBytes } from './change-logs.js';
import { isReplaying, type Stop, type Stops } from './stops.js';

const LONGEST_PROBATION_MS = 600_000;
/** A job that has not held a barrier for this long starts with a clean record. */
const RECORD_LIFETIME_MS = 3_600_000;

/**
 * Takes each job that is behind from stop to stop, and back into the graph.
 *
 * A job that was too slow rejoins only after a probation in which every round was quick. The probation doubles each
 * time that it is too slow again, so a job that is always near the limit settles on running apart and does not flap.
 */
export class LaggingJobs implements BarrierService, Contributor {
  private readonly records = new Map<number, { offences: number; slowAt: number }>();
  private readonly pace: ReplayPace;

  /** @param onProgress There may be new commands. */
  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly stops: Stops,
    private readonly lagAfterMs: number,
    private readonly onProgress: () => void,
  ) {
    this.pace = new ReplayPace(committer, lagAfterMs);
  }

  /** The job has held a barrier for too long. */
  noteOffence(jobId: number): void {
    this.records.set(jobId, { offences: (this.records.get(jobId)?.offences ?? 0) + 1, slowAt: performance.now() });
    this.pace.forget(jobId);
  }

  load(flight: Flight): Cargo | undefined {
    const { committer, stops } = this;
    if (!flight.takesReplays || jobsBehind(committer.state).size === 0) return undefined;
    const rounds = flight.domains[0].jobs.flatMap((job) => {
      const stop = this.dueStop(job);
      return stop ? [{ job, stop, bytes: unreadBytes(committer, job, stop.epoch) }] : [];
    });
    for (const { job, stop } of rounds) stops.underWay.set(job.id, stop);
    return {
      replays: rounds.map(({ job, stop }) => this.replayOf(job, stop)),
      fill: (commit) => {
        for (const { job, stop } of rounds) {
          stops.underWay.delete(job.id);
          stop.waiting.delete(job.id);
          commit.documents.set(jobDocument('replayed', job.id), stop.epoch);
          if (isLogLost(commit, job)) commit.documents.set(jobDocument('logLost', job.id), undefined);
          commit.state = finishReplay(commit.state, job.id);
        }
      },
      committed: () => {
        for (const { job, bytes } of rounds) this.noteRound(job.id, bytes, performance.now() - flight.since);
      },
      abandoned: () => {
        for (const { job } of rounds) {
          stops.underWay.delete(job.id);
          this.pace.forget(job.id);
        }
      },
    };
  }

  committed(): void {
    const { state } = this.committer;
    for (const id of jobsBehind(state)) {
      if (!this.stops.underWay.has(id) && this.dueStop(jobById(state, id))) this.coordinator.want([id]);
    }
  }

  tick(): void {
    for (const [id, { slowAt }] of this.records) {
      if (performance.now() - slowAt > RECORD_LIFETIME_MS) this.records.delete(id);
    }
  }

  commands(state: MetaState, job: Job): Command[] {
    const { committer } = this;
    if (!job.behind || job.phase !== 'detached' || !hasActors(state, job)) return [];
    const inputs = upstreamJobIds(job);
    const mustReplay = job.catchUp !== undefined || job.failure !== undefined || isLogLost(committer, job);
    if (inputs.length > 0 && (mustReplay || this.isOnProbation(job) || !this.pace.isRestShort(job))) return [];
    if (inputs.some((id) => jobsBehind(state).has(id))) return [];
    return [{ kind: 'MergeSnapshotBackfillStreamingJobs', jobId: job.id, logFrom: replayedTo(committer, job) }];
  }

  /** Its next stop, once its inputs are there. */
  private dueStop(job: Job): Stop | undefined {
    const stop = isReplaying(this.committer.state, job) ? this.stops.nextOf(job.id) : undefined;
    const isThere = (id: number): boolean => {
      const input = jobById(this.committer.state, id);
      return !input.behind || replayedTo(this.committer, input) >= (stop as Stop).epoch;
    };
    return stop && stop.epoch <= this.committer.epoch && upstreamJobIds(job).every(isThere) ? stop : undefined;
  }

  private replayOf(job: Job, { epoch }: Stop): Replay {
    const { committer } = this;
    const replaced = job.catchUp?.kind === 'difference' ? job.catchUp.replaced : undefined;
    return {
      jobId: job.id,
      from: replayedTo(committer, job),
      to: epoch,
      isLogLost: isLogLost(committer, job),
      replaced,
    };
  }

  private noteRound(jobId: number, bytes: number, took: number): void {
    this.pace.note(jobId, bytes, took);
    const offences = this.records.get(jobId)?.offences ?? 1;
    if (took > this.lagAfterMs / 2) this.records.set(jobId, { offences, slowAt: performance.now() });
    this.onProgress();
  }

  private isOnProbation(job: Job): boolean {
    const record = this.records.get(job.id);
    // Logs carry no watermarks, so the readers of such a job wait until it is back.
    if (!record || followsWatermarks(job)) return false;
    return performance.now() - record.slowAt < Math.min(this.lagAfterMs * 2 ** record.offences, LONGEST_PROBATION_MS);
  }
}
