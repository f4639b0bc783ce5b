import type { Refresh } from '../../rpc/barrier.js';
import {
  hasActors,
  isDenied,
  type Job,
  jobById,
  type MetaState,
  relationOf,
  replacementOf,
  targetJobOf,
  upstreamJobIds,
  withCatalog,
  withDependents,
  withJobs,
} from '../state.js';
import { settleRetired } from './replace.js';

// How a job leaves the graph and comes back:
//
//   queued → detached → joining → running
//               ↑__________|_________|      it holds a barrier too long, fails or is suspended, or what it reads does

/** It has work that its next barrier ends. */
export function isCatchingUp(state: MetaState, job: Job): boolean {
  const { phase, catchUp, refresh, failure } = job;
  const hasWork =
    phase === 'joining' || catchUp !== undefined || refresh?.phase === 'applying' || failure !== undefined;
  return hasWork && phase !== 'detached' && hasActors(state, job);
}

/** What holds once a barrier of these jobs is committed at `epoch`. */
export function finishCatchUps(state: MetaState, jobIds: readonly number[], epoch: number): MetaState {
  const finished = jobIds.map((id) => jobById(state, id)).filter((job) => isCatchingUp(state, job));
  const jobs = finished.map(
    (job): Job => ({
      ...job,
      phase: 'running',
      catchUp: undefined,
      behind: undefined,
      failure: undefined,
      refresh: applied(job.refresh),
      readableSince: job.phase === 'joining' && !job.behind ? epoch : job.readableSince,
    }),
  );
  return settleRetired(publish(withJobs(state, jobs), jobs));
}

/** What holds once a detached job has committed a replay: it works, and has read the difference of a replaced input. */
export function finishReplay(state: MetaState, jobId: number): MetaState {
  const job = jobById(state, jobId);
  if (!job.catchUp && !job.failure) return state;
  return settleRetired(withJobs(state, [{ ...job, catchUp: undefined, failure: undefined }]));
}

/** Makes the relations of these jobs readable. */
export function publish(state: MetaState, jobs: Job[]): MetaState {
  const relations = jobs.filter(({ id }) => !replacementOf(state, id)).map((job) => relationOf(state, job));
  return withCatalog(
    state,
    relations.filter(({ creating }) => creating).map((relation) => ({ ...relation, creating: undefined })),
  );
}

/** @param epoch That of the commit. Their domain has no work beyond it, so they have all their inputs up to it. */
export function detachJobs(state: MetaState, causes: { id: number; operator?: string }[], epoch: number): MetaState {
  const leaving = withDependents(
    state,
    causes.map(({ id }) => id),
  );
  const jobs = [...leaving].flatMap((id): Job[] => {
    const job = jobById(state, id);
    if (job.phase === 'queued' || job.phase === 'detached') return [];
    const { catchUp } = job;
    const operator = causes.find((cause) => cause.id === id)?.operator;
    const behind = job.behind || job.phase === 'running' ? { operator } : undefined;
    const detached = { ...job, phase: 'detached' as const, behind };
    if (catchUp?.kind === 'log') return [{ ...detached, catchUp: undefined, logFrom: catchUp.from }];
    // A new job that was to read its inputs whole in one epoch has committed nothing, and backfills instead.
    if (!behind && upstreamJobIds(job).length > 0) return [{ ...detached, catchUp: undefined, snapshotEpoch: epoch }];
    return [{ ...detached, logFrom: epoch }];
  });
  return withJobs(state, jobs);
}

/** A stopped table does not change, so it and its views stay current. Any other job falls behind, with its dependents. */
export function stopJob(
  state: MetaState,
  jobId: number,
  cause: Pick<Job, 'isSuspended' | 'failure'>,
  epoch: number,
): MetaState {
  const job = jobById(state, jobId);
  const leaving =
    relationOf(state, job).kind === 'table'
      ? [...state.jobs.values()].filter((other) => targetJobOf(state, other) === job)
      : [job];
  return detachJobs(withJobs(state, [{ ...job, ...cause }]), leaving, epoch);
}

/** A failure stays on record until the job has committed again. A missing privilege ends with its grant. */
export function resumeJob(state: MetaState, jobId: number): MetaState {
  const job = jobById(state, jobId);
  const failure = job.failure && !isDenied(job) ? { ...job.failure, retryAt: undefined } : undefined;
  return withJobs(state, [{ ...job, isSuspended: undefined, failure }]);
}

function applied(refresh: Refresh | undefined): Refresh | undefined {
  return refresh?.phase === 'applying' ? { ...refresh, finished: refresh.count, phase: undefined } : refresh;
}
