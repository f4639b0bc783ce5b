import type { Cancellation } from '../../client/meta-api.js';
import type { Logger } from '../../rpc/logger.js';
import type { ActorFailure } from '../../rpc/protocol.js';
import type { Coordinator } from '../barriers/coordinator.js';
import { commandsToCancel } from '../commands/catalog-change.js';
import type { Committer } from '../commits/committer.js';
import { isCreating, type JobFailure, jobById, type MetaState, relationOf, replacementOf } from '../state.js';
import type { WriteQueue } from '../writes/write-queue.js';
import type { Recovery } from './recovery.js';

/** The SQLSTATEs of a lost connection, a full disk and an I/O error, which are no fault of a job's. */
const OUTAGES = new Set<string | undefined>(['08006', '53100', '58030']);
const OUT_OF_MEMORY = '53200';
const FIRST_BACKOFF_MS = 1000;
/** Each new try of a job that does not fit presses on its neighbours. */
const FIRST_MEMORY_BACKOFF_MS = 15_000;
/** The longest backoff is this many times the first. */
const MAX_BACKOFF_FACTOR = 256;
/** A job that runs this long after its backoff starts with a clean record. */
const FORGIVE_MS = 60_000;
const KEPT_CANCELLATIONS = 50;

/** Decides what an actor's error means: a restart of its domain the first time, and then a stop of its job alone. */
export class Failures {
  /** By job: why it was cancelled while it was being created. */
  readonly cancelled = new Map<number, JobFailure>();
  readonly cancellations: Cancellation[] = [];
  /** By job that has failed lately. */
  private readonly records = new Map<number, { stops: number; until: number }>();

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly recovery: Recovery,
    private readonly writes: WriteQueue,
    private readonly logger: Logger,
  ) {}

  onActorFailure({ jobId, code = 'XX000', message, operator }: ActorFailure): void {
    // The queue gives up a write that keeps failing, and the table lives on.
    const blamesWrite = this.writes.isInFlightTo(jobId);
    this.recovery.recover([jobId], { jobId, code, message });
    if (OUTAGES.has(code) || blamesWrite) return;
    const failure = { code, message, operator };
    if (code === OUT_OF_MEMORY) this.fail(jobId, failure, FIRST_MEMORY_BACKOFF_MS);
    else if (this.recordOf(jobId)) this.fail(jobId, failure, FIRST_BACKOFF_MS);
    else this.records.set(jobId, { stops: 0, until: performance.now() + FORGIVE_MS });
  }

  /** Stops a job until its backoff is over, or cancels it if it is being created. Its domain must be down. */
  fail(jobId: number, failure: JobFailure, firstBackoffMs: number): void {
    const { state } = this.committer;
    const failed = state.jobs.get(jobId);
    if (!failed) return;
    const stops = this.recordOf(jobId)?.stops ?? 0;
    const backoff = firstBackoffMs * Math.min(2 ** stops, MAX_BACKOFF_FACTOR);
    this.records.set(jobId, { stops: stops + 1, until: performance.now() + backoff + FORGIVE_MS });
    const { name } = relationOf(state, failed);
    this.logger.error({ job: jobId, operator: failure.operator }, `"${name}" has failed: ${failure.message}`);
    void this.coordinator.request((now) => {
      const job = now.jobs.get(jobId);
      if (!job) return [];
      if (!isCreating(now, job)) {
        return [{ kind: 'FailStreamingJob', jobId, failure: { ...failure, retryAt: Date.now() + backoff } }];
      }
      this.cancelled.set(jobId, failure);
      this.noteCancellation(now, jobId, `"${name}" has failed: ${failure.message}`);
      return commandsToCancel(now, [jobId]).commands;
    }, 'any');
  }

  /** A replacement is given up as a whole. */
  private noteCancellation(state: MetaState, failed: number, message: string): void {
    for (const jobId of replacementOf(state, failed)?.jobIds ?? [failed]) {
      const { name, parentId } = relationOf(state, jobById(state, jobId));
      this.cancellations.push({ jobId, schema: state.catalog.get(parentId)?.name ?? '', name, message });
    }
    this.cancellations.splice(0, this.cancellations.length - KEPT_CANCELLATIONS);
  }

  private recordOf(jobId: number): { stops: number } | undefined {
    for (const [id, { until }] of this.records) if (performance.now() > until) this.records.delete(id);
    return this.records.get(jobId);
  }
}
