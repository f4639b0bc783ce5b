import type { Logger } from '../../rpc/logger.js';
import { type Effort, MIN_WINDOW_ROWS } from '../../rpc/protocol.js';
import type { Coordinator } from '../barriers/coordinator.js';
import type { Flight } from '../barriers/flight.js';
import type { Committer } from '../commits/committer.js';
import type { LaggingJobs } from '../jobs/lagging-jobs.js';
import type { Workers } from '../placement/workers.js';
import { type Job, relationOf, upstreamJobIds } from '../state.js';
import type { WriteQueue } from '../writes/write-queue.js';

const CHECK_INTERVAL_MS = 100;
/** The rows in flight when a burst begins, counted in least windows. */
const BURST_WINDOWS = 16;

export interface Culprit {
  id: number;
  operator?: string;
}

/** A barrier that is late. */
interface Delay {
  elapsedMs: number;
  lagAfterMs: number;
  isWriteWaiting: boolean;
}

/**
 * Whether the job is only working off a burst from a connector, fast enough that later barriers will pass in time once
 * its channels have shrunk. Detached, it would no longer slow its source down, and might never catch up.
 */
function isLeftToBackpressure({ rows }: Effort, { elapsedMs, lagAfterMs, isWriteWaiting }: Delay): boolean {
  return !isWriteWaiting && elapsedMs < (Math.min(rows / MIN_WINDOW_ROWS, BURST_WINDOWS) * lagAfterMs) / 2;
}

/**
 * The jobs without which a late barrier would be much quicker. None if the time goes to the tables themselves, as in a
 * large write, or to no actor at all, as when the store is slow: a restart would then only repeat the work.
 *
 * @param canLeave Whether the barrier could go on without the job.
 */
export function culpritsOf(efforts: Effort[], delay: Delay, canLeave: (jobId: number) => boolean): Culprit[] {
  const byJob = new Map<number, Effort>();
  const unfinished = new Set(efforts.filter(({ hasPassed }) => !hasPassed).map(({ jobId }) => jobId));
  for (const effort of efforts) {
    if (effort.milliseconds > (byJob.get(effort.jobId)?.milliseconds ?? 0)) byJob.set(effort.jobId, effort);
  }
  const most = (list: Effort[]): number => list.reduce((max, { milliseconds }) => Math.max(max, milliseconds), 0);
  const suspects = [...byJob.values()].filter(({ jobId }) => canLeave(jobId) && unfinished.has(jobId));
  const unavoidable = most([...byJob.values()].filter(({ jobId }) => !canLeave(jobId)));
  const least = Math.max(most(suspects) / 2, unavoidable * 2, delay.elapsedMs / 4);
  return suspects
    .filter((effort) => effort.milliseconds >= least && !isLeftToBackpressure(effort, delay))
    .map(({ jobId, operator }) => ({ id: jobId, operator }));
}

/** Detaches the jobs that hold a barrier for longer than `lagAfter`. The rest of the domain redoes it without them. */
export class LagWatch {
  private readonly asking = new WeakSet<Flight>();

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly workers: Workers,
    private readonly writes: WriteQueue,
    private readonly lagging: LaggingJobs,
    private readonly lagAfterMs: number,
    private readonly logger: Logger,
  ) {}

  start(): void {
    setInterval(() => {
      for (const flight of this.coordinator.flights) {
        const isAlone = flight.jobIds.length === 1;
        const isLate = flight.phase === 'collecting' && performance.now() - flight.since > this.lagAfterMs;
        if (isLate && !isAlone && !this.asking.has(flight)) void this.examine(flight);
      }
    }, CHECK_INTERVAL_MS).unref();
  }

  private async examine(flight: Flight): Promise<void> {
    const { visited: jobIds } = flight;
    this.asking.add(flight);
    const answers = this.workers.connectionsOf(flight.slots).map(({ peer }) => peer.call('efforts', { jobIds }));
    const efforts = (await Promise.all(answers).catch(() => [])).flat();
    this.asking.delete(flight);
    if (flight.phase !== 'collecting') return;
    const { state } = this.committer;
    const jobOf = (id: number): Job => state.jobs.get(id) as Job;
    // A job that is detached already can leave only a barrier that it shares in order to rejoin.
    const canLeave = (id: number): boolean =>
      jobOf(id).phase === 'detached' ? flight.domains.length > 1 && flight.holds : upstreamJobIds(jobOf(id)).length > 0;
    const isWriteWaiting = this.writes.jobIds.some((id) => flight.jobIds.includes(id));
    const delay = { elapsedMs: performance.now() - flight.since, lagAfterMs: this.lagAfterMs, isWriteWaiting };
    const culprits = culpritsOf(efforts, delay, canLeave);
    if (culprits.length === 0) return;
    for (const { id, operator } of culprits) {
      this.lagging.noteOffence(id);
      const { name } = relationOf(state, jobOf(id));
      this.logger.warn({ job: id, operator }, `"${name}" has held a barrier for too long, and goes on apart`);
    }
    this.coordinator.stop(jobIds, { message: 'a job held the barrier for too long' });
    void this.coordinator.request((now) => {
      const jobs = culprits.filter(({ id }) => now.jobs.has(id));
      return jobs.length > 0 ? [{ kind: 'DetachStreamingJobs', jobs }] : [];
    });
  }
}
