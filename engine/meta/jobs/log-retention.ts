import type { Collected } from '../../rpc/protocol.js';
import type { Commit, Ledger } from '../commits/committer.js';
import { jobDocument } from '../commits/stored-state.js';
import { type Job, jobById, logNeededFrom, type MetaState, outputTable, relationOf, upstreamJobIds } from '../state.js';

const SUBSCRIPTION_TRIM_INTERVAL_MS = 5000;

/** A change log is kept only as far back as a backfill, a sink or a subscription needs it. */
export class LogRetention {
  private readonly delivered = new Map<number, number>();
  private trimmedAt = 0;

  constructor(private readonly ledger: Ledger) {}

  note(results: Collected[]): void {
    for (const [jobId, epoch] of results.flatMap(({ sinks }) => sinks)) {
      this.delivered.set(jobId, Math.max(epoch, this.deliveredTo(jobId)));
    }
  }

  deliveredTo(jobId: number): number {
    return this.delivered.get(jobId) ?? this.ledger.document<number>(jobDocument('delivered', jobId)) ?? 0;
  }

  /** A sink's log is cut as it delivers, so this is its backlog. */
  loggedRows(job: Job): number {
    return this.ledger.manifest.version.files(outputTable(job).id).log.reduce((sum, { entries }) => sum + entries, 0);
  }

  /** What to add to the commit that leads to `after`. */
  changes(after: MetaState, epoch: number): Required<Pick<Commit, 'put' | 'truncateLogs'>> {
    const put: [string, number][] = [];
    const cuts =
      after === this.ledger.state ? new Map<number, number>() : backfillCuts(this.ledger.state, after, epoch);
    for (const [jobId, position] of this.delivered) {
      const key = jobDocument('delivered', jobId);
      if (!after.jobs.has(jobId)) this.delivered.delete(jobId);
      else if (position !== this.ledger.document(key)) {
        put.push([key, position]);
        cuts.set(jobId, position);
      }
    }
    if (performance.now() - this.trimmedAt > SUBSCRIPTION_TRIM_INTERVAL_MS) {
      this.trimmedAt = performance.now();
      for (const job of after.jobs.values()) {
        const { kind, retentionSeconds } = relationOf(after, job);
        if (kind === 'subscription' && retentionSeconds !== undefined) cuts.set(job.id, epoch - retentionSeconds * 1e6);
      }
    }
    return { put, truncateLogs: [...cuts].map(([jobId, below]) => [outputTable(jobById(after, jobId)).id, below]) };
  }
}

/** By upstream job: the earliest epoch of its log that some backfill needs. */
function backfillNeeds({ jobs }: MetaState): Map<number, number> {
  const needs = new Map<number, number>();
  for (const job of jobs.values()) {
    const from = logNeededFrom(job);
    if (from === undefined) continue;
    for (const id of upstreamJobIds(job)) needs.set(id, Math.min(from, needs.get(id) ?? from));
  }
  return needs;
}

function backfillCuts(before: MetaState, after: MetaState, epoch: number): Map<number, number> {
  const needs = backfillNeeds(after);
  const eased = [...backfillNeeds(before)].filter(([id, from]) => after.jobs.has(id) && needs.get(id) !== from);
  return new Map(eased.map(([id]) => [id, needs.get(id) ?? epoch]));
}
