/** What a job has skipped, dropped or made NULL. It is stored, since a restart brings none of it back. */
import type { JobStatus, Loss } from '../../client/meta-api.js';
import type { Commit } from '../commits/commit.js';
import { jobDocument } from '../commits/stored-state.js';
import { eventfulJobs, type Job } from '../state.js';

const REMEMBERED_MS = 86_400_000;

/** The gravest first. */
const WORDING: Record<Loss, [verb: string, noun: string]> = {
  SkippedRecords: ['skipped', 'bad record'],
  FailedExpressions: ['has NULL or no row for', 'failed expression'],
  LateRows: ['dropped', 'late row'],
};

interface Losses {
  counts: Partial<Record<Loss, number>>;
  lastAt: number;
  /** The table's count of refreshes. The next one reads everything again. */
  refreshes?: number;
}

type Documents = Pick<Commit, 'document'>;

function lossesOf(documents: Documents, job: Job): Losses['counts'] | undefined {
  const losses = documents.document<Losses>(jobDocument('losses', job.id));
  const isCurrent = losses && Date.now() - losses.lastAt < REMEMBERED_MS && losses.refreshes === job.refresh?.count;
  return isCurrent ? losses.counts : undefined;
}

/** Suspending a job forgets its losses. */
export function recordLosses(commit: Commit, reported: [jobId: number, Loss, number][]): void {
  for (const [jobId, loss, count] of reported) {
    const job = commit.state.jobs.get(jobId);
    if (!job) continue;
    const earlier = lossesOf(commit, job);
    const counts = { ...earlier, [loss]: (earlier?.[loss] ?? 0) + count };
    const losses: Losses = { counts, lastAt: Date.now(), refreshes: job.refresh?.count };
    commit.documents.set(jobDocument('losses', jobId), losses);
  }
  for (const job of eventfulJobs(commit.state.jobs)) {
    if (job.isSuspended && lossesOf(commit, job)) commit.documents.set(jobDocument('losses', job.id), undefined);
  }
}

export function degradationOf(documents: Documents, job: Job): JobStatus['degraded'] {
  const counts = lossesOf(documents, job);
  if (!counts) return undefined;
  const losses = (Object.keys(WORDING) as Loss[]).filter((loss) => counts[loss]);
  const phrases = losses.map((loss) => WORDING[loss].join(` ${counts[loss]} `) + (counts[loss] === 1 ? '' : 's'));
  const remedy =
    losses[0] === 'LateRows' ? 'a longer delay in its watermark would keep such rows' : 'see rw_row_errors';
  return { reason: losses[0], message: `it ${phrases.join(', and ')}; ${remedy}`, counts };
}
