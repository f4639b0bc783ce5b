import type { Commit } from '../commits/commit.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { jobDocument } from '../commits/stored-state.js';
import {
  derived,
  eventfulJobs,
  isDenied,
  isStopped,
  type Job,
  jobById,
  jobsBehind,
  logNeededFrom,
  type MetaState,
  outputTable,
  relationOf,
  upstreamJobIds,
  upstreamTableIds,
} from '../state.js';
import { isLogLost, replayedTo, unreadBytes } from './change-logs.js';
import { behindAt, type Stops } from './stops.js';

const SUBSCRIPTION_TRIM_INTERVAL_MS = 5000;

/** The jobs that read their inputs' logs. */
const followersIn = derived((jobs: MetaState['jobs']) =>
  eventfulJobs(jobs).filter((job) => logNeededFrom(job) !== undefined),
);

/** A change log is kept only as far back as a detached job, a sink or a subscription needs it. */
export class LogRetention implements Contributor {
  /** By sink: the positions that are yet to be committed. */
  private readonly delivered = new Map<number, number>();
  private trimmedAt = 0;

  /** @param limitBytes A lagging job may have this much log unread, or as much as its inputs hold if that is more. */
  constructor(
    private readonly committer: Committer,
    private readonly stops: Stops,
    private readonly limitBytes: number,
  ) {}

  noteDelivered(jobId: number, epoch: number): void {
    this.delivered.set(jobId, Math.max(epoch, this.deliveredTo(jobId)));
  }

  deliveredTo(jobId: number): number {
    return this.delivered.get(jobId) ?? this.committer.document<number>(jobDocument('delivered', jobId)) ?? 0;
  }

  /** A sink's log is cut as it delivers, so this is its backlog. */
  loggedRows(job: Job): number {
    return this.committer.manifest.version
      .files(outputTable(job).id)
      .log.reduce((sum, { entries }) => sum + entries, 0);
  }

  fill(commit: Commit): void {
    const { state, epoch } = commit;
    for (const job of followersIn(state.jobs)) {
      if (!this.canDoWithoutLog(commit, job)) continue;
      const cause = this.causeToDropLog(state, job);
      if (!cause) continue;
      commit.documents.set(jobDocument('logLost', job.id), true);
      const { name } = relationOf(state, job);
      this.committer.options.logger.warn(`the change log that "${name}" has yet to read ${cause}, and is dropped`);
    }
    for (const [jobId, needed] of this.needs(commit)) this.cut(commit, jobId, needed);
    for (const [jobId, position] of this.delivered) {
      const key = jobDocument('delivered', jobId);
      if (!state.jobs.has(jobId) || position === commit.document(key)) this.delivered.delete(jobId);
      else {
        commit.documents.set(key, position);
        this.cut(commit, jobId, position);
      }
    }
    if (performance.now() - this.trimmedAt < SUBSCRIPTION_TRIM_INTERVAL_MS) return;
    this.trimmedAt = performance.now();
    for (const job of state.jobs.values()) {
      const { kind, retentionSeconds } = relationOf(state, job);
      if (kind === 'subscription' && retentionSeconds !== undefined)
        this.cut(commit, job.id, epoch - retentionSeconds * 1e6);
    }
  }

  /** By followed job, those that were followed until now too: the epoch after which some job needs its log. */
  private needs(commit: Commit): Map<number, number> {
    const { state, epoch } = commit;
    const formerInputs = followersIn(this.committer.state.jobs).flatMap(upstreamJobIds);
    const needs = new Map(formerInputs.filter((id) => state.jobs.has(id)).map((id) => [id, epoch]));
    for (const job of followersIn(state.jobs)) {
      const from = isLogLost(commit, job) ? (this.stops.nextOf(job.id)?.epoch ?? epoch) : replayedTo(commit, job);
      for (const id of upstreamJobIds(job)) needs.set(id, Math.min(from, needs.get(id) ?? from));
    }
    return needs;
  }

  private causeToDropLog(state: MetaState, job: Job): string | undefined {
    const { committer } = this;
    const unread = unreadBytes(committer, job);
    const inputBytes = upstreamTableIds(job).reduce((sum, id) => sum + committer.manifest.version.tableBytes(id), 0);
    if (unread > Math.max(this.limitBytes, inputBytes)) return 'is over its limit';
    // The log would bring a row back that a user has since deleted or corrected to help the view on.
    const isStuck = isStopped(job) && (job.failure ? !isDenied(job) : job.behind?.operator !== undefined);
    const isView = relationOf(state, job).kind === 'materializedView';
    return isStuck && isView && unread > 0 ? 'may hold the row that stopped it' : undefined;
  }

  /** Its inputs must be current, in the pin where it stands and now. */
  private canDoWithoutLog(commit: Commit, job: Job): boolean {
    const { committer } = this;
    if (!job.behind || job.phase !== 'detached' || job.catchUp || isLogLost(commit, job)) return false;
    // A round that is under way reads the log, and one that has just ended may have shortened it.
    const from = replayedTo(commit, job);
    if (this.stops.nextOf(job.id) || from !== replayedTo(committer, job)) return false;
    const older = behindAt(commit, from);
    return (
      older !== undefined && upstreamJobIds(job).every((id) => !older.includes(id) && !jobsBehind(commit.state).has(id))
    );
  }

  private cut(commit: Commit, jobId: number, upTo: number): void {
    const { id } = outputTable(jobById(commit.state, jobId));
    const [oldest] = this.committer.manifest.version.files(id).log;
    const isAdded = (): boolean => commit.uploads.some(({ added }) => added.some(([tableId]) => tableId === id));
    if (oldest ? oldest.epoch <= upTo : isAdded()) commit.truncateLogs.push([id, upTo]);
  }
}
