import type { Committer } from '../commits/committer.js';
import { jobDocument } from '../commits/stored-state.js';
import { type Job, logNeededFrom, upstreamTableIds } from '../state.js';

/** The committed documents, or those of a commit that is being put together. */
export type Documents = Pick<Committer, 'document'>;

/** The epoch up to which a job that is not live has read its inputs. */
export function replayedTo(documents: Documents, job: Job): number {
  return Math.max(documents.document<number>(jobDocument('replayed', job.id)) ?? 0, logNeededFrom(job) ?? 0);
}

/** Its inputs' logs outgrew their bound and were cut, so it must catch up by comparing two snapshots. */
export function isLogLost(documents: Documents, job: Job): boolean {
  return documents.document(jobDocument('logLost', job.id)) === true;
}

/** The size of the committed changes to its inputs that it has yet to read, up to an epoch. */
export function unreadBytes(committer: Committer, job: Job, to = Number.POSITIVE_INFINITY): number {
  const from = replayedTo(committer, job);
  let bytes = 0;
  for (const id of upstreamTableIds(job)) {
    const { log } = committer.manifest.version.files(id);
    for (let at = log.length - 1; at >= 0 && log[at].epoch > from; at--)
      if (log[at].epoch <= to) bytes += log[at].bytes;
  }
  return bytes;
}

/** How fast detached jobs read their logs, which tells when one can join the graph without holding it up. */
export class ReplayPace {
  /** By job, from its last replay that had something to read. */
  private readonly millisecondsPerByte = new Map<number, number>();

  constructor(
    private readonly committer: Committer,
    private readonly lagAfterMs: number,
  ) {}

  note(jobId: number, bytes: number, milliseconds: number): void {
    if (bytes > 0) this.millisecondsPerByte.set(jobId, milliseconds / bytes);
  }

  forget(jobId: number): void {
    this.millisecondsPerByte.delete(jobId);
  }

  /** A job that joins reads the rest of its logs within one barrier of its inputs' domain. */
  isRestShort(job: Job): boolean {
    const bytes = unreadBytes(this.committer, job);
    return bytes === 0 || bytes * (this.millisecondsPerByte.get(job.id) ?? Infinity) <= this.lagAfterMs / 4;
  }
}
