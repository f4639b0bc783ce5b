import { type CatalogObject, isRelation } from '../../plan/catalog.js';
import type { Refresh } from '../../rpc/barrier.js';
import type { NewJob } from '../../sql/ddl/catalog-change.js';
import { createFragments, rescheduleJob, withFreshIds, withSplits } from '../placement/fragments.js';
import type { PoolSlots } from '../placement/placement.js';
import {
  colocatedWith,
  type Job,
  type JobFailure,
  jobById,
  type MetaState,
  type PauseReason,
  type Replacement,
  relationOf,
  upstreamJobIds,
  withCatalog,
  withJobs,
} from '../state.js';
import { detachJobs, publish, resumeJob, stopJob } from './phases.js';
import { refreshedAnew, replaceJobs, type Switch, settleRetired } from './replace.js';

/**
 * Every change to the cluster. A command is a pure step from one state to the next. The jobs that it changes wait
 * behind a barrier, the new state is committed with that barrier's work, and the mutation that lets them go on is the
 * difference between the two graphs. So a crash at any point leaves either the state before it or the state after.
 */
export type Command =
  | { kind: 'Flush' }
  | { kind: 'Pause' | 'Resume'; reason: PauseReason }
  /** Touches no actor. New jobs wait in the queue. */
  | { kind: 'ChangeCatalog'; put: CatalogObject[]; drop: number[]; jobs: NewJob[]; replacement?: Replacement }
  | { kind: 'CreateStreamingJob' | 'CreateSubscription'; jobId: number; slots: PoolSlots }
  | { kind: 'StartFragmentBackfill'; jobId: number; finished: number[] }
  /** Without `logFrom`, the job has read nothing yet and takes its whole snapshot in the graph. */
  | { kind: 'MergeSnapshotBackfillStreamingJobs'; jobId: number; logFrom?: number }
  /** They, and all that reads them, go on from their last commit on barriers of their own. */
  | { kind: 'DetachStreamingJobs'; jobs: { id: number; operator?: string }[] }
  | { kind: 'FailStreamingJob'; jobId: number; failure: JobFailure }
  | { kind: 'SuspendStreamingJob' | 'ResumeStreamingJob'; jobId: number }
  | { kind: 'DropStreamingJobs' | 'DropSubscription'; jobIds: number[]; drop: number[] }
  | ({ kind: 'ReplaceStreamJob' } & Switch)
  /** `jobs` may come with a new parallelism or pool. One change of scale moves each domain apart, all in one `wave`. */
  | { kind: 'RescheduleFragment'; jobs: Job[]; slots: PoolSlots; wave?: number }
  | { kind: 'Throttle' | 'ConnectorPropsChange'; put: CatalogObject[] }
  | { kind: 'SourceChangeSplit' | 'ListFinish'; jobId: number; fragment: number; node: number; splits: string[] }
  | { kind: 'Refresh'; jobId: number; at: number }
  | { kind: 'LoadFinish'; jobId: number };

type Variant<K> = Command extends infer C
  ? C extends { kind: infer Kinds }
    ? K extends Kinds
      ? C
      : never
    : never
  : never;

type Apply<C> = (state: MetaState, command: C, epoch: number) => MetaState;

const APPLY: { [K in Command['kind']]: Apply<Variant<K>> } = {
  Flush: (state) => state,
  // No mutation: each barrier tells its actors whether to read.
  Pause: (state, { reason }) => ({ ...state, pauseReasons: [...new Set([...state.pauseReasons, reason])] }),
  Resume: (state, { reason }) => ({ ...state, pauseReasons: state.pauseReasons.filter((other) => other !== reason) }),
  ChangeCatalog: changeCatalog,
  // Mutation: adds the actors, and turns on the change log of what they scan. The commit pins their snapshot.
  CreateStreamingJob: startJob,
  CreateSubscription: startJob,
  // Mutation: the job's shorter list of held relations.
  StartFragmentBackfill: (state, { jobId, finished }) => {
    const job = jobById(state, jobId);
    const backfillOrder = job.backfillOrder.filter(([first]) => !finished.includes(first));
    return withJobs(state, [{ ...job, backfillOrder }]);
  },
  // Mutation: dispatchers from upstream to the job's scans, and what those catch up on. The commit unpins the snapshot.
  MergeSnapshotBackfillStreamingJobs: (state, { jobId, logFrom }) => {
    const catchUp = logFrom === undefined ? { kind: 'snapshot' as const } : { kind: 'log' as const, from: logFrom };
    const job = jobById(state, jobId);
    return withJobs(state, [{ ...job, phase: 'joining', snapshotEpoch: undefined, logFrom: undefined, catchUp }]);
  },
  // Mutation: removes the dispatchers to their scans, and turns on the change log of what they scan.
  DetachStreamingJobs: (state, { jobs }, epoch) => detachJobs(state, jobs, epoch),
  // Mutation: the same, and it removes the job's actors. Its tables stay.
  FailStreamingJob: (state, { jobId, failure }, epoch) => stopJob(state, jobId, { failure }, epoch),
  SuspendStreamingJob: (state, { jobId }, epoch) => stopJob(state, jobId, { isSuspended: true }, epoch),
  // Mutation: adds the actors again. It also tries a failed job again.
  ResumeStreamingJob: (state, { jobId }) => resumeJob(state, jobId),
  // Mutation: removes the actors and the dispatchers to them. The commit drops their tables.
  DropStreamingJobs: dropJobs,
  DropSubscription: dropJobs,
  // Mutation: removes the replaced jobs, and gives each replanned job new actors, whose scans read the difference.
  ReplaceStreamJob: replaceJobs,
  // Mutation: a `Reschedule` for each fragment that changes. New owners read their vnodes from the commit.
  RescheduleFragment: (state, { jobs, slots }) =>
    withFreshIds(state, (newId) => {
      const placed = jobs.map((job) => rescheduleJob(job, slots(job.pool), newId));
      return withJobs(
        state,
        placed.filter((job) => job !== state.jobs.get(job.id)),
      );
    }),
  // Mutation: the settings of the jobs concerned.
  Throttle: changeSettings,
  ConnectorPropsChange: changeSettings,
  // Mutation: the fragment's source splits. A split's new reader starts from the committed offset.
  SourceChangeSplit: changeSplits,
  // Mutation: the table's settings, which stop its readers. A refresh that is under way starts over.
  Refresh: (state, { jobId, at }) => withJobs(state, [refreshedAnew(jobById(state, jobId), at)]),
  // Mutation: the files as splits. Their readers start from the top, and set the rows aside.
  ListFinish: (state, command) => withRefreshPhase(changeSplits(state, command), command.jobId, 'loading'),
  // Mutation: the table's settings. Before the next barrier, its source feeds the difference.
  LoadFinish: (state, { jobId }) => withRefreshPhase(state, jobId, 'applying'),
};

export const COMMAND_KINDS = Object.keys(APPLY) as Command['kind'][];

export interface Step {
  command: Command;
  before: MetaState;
  after: MetaState;
}

/** @param epoch That of the commit. */
export function stepsOf(state: MetaState, commands: Command[], epoch: number): Step[] {
  let after = state;
  return commands.map((command) => {
    const before = after;
    after = settleRetired((APPLY[command.kind] as Apply<Command>)(before, command, epoch));
    return { command, before, after };
  });
}

function withRefreshPhase(state: MetaState, jobId: number, phase: Refresh['phase']): MetaState {
  const job = jobById(state, jobId);
  return withJobs(state, [{ ...job, refresh: { ...(job.refresh as Refresh), phase } }]);
}

function changeSplits(state: MetaState, { jobId, fragment, node, splits }: Variant<'SourceChangeSplit'>): MetaState {
  const job = jobById(state, jobId);
  const fragments = job.fragments.with(fragment, withSplits(job.fragments[fragment], node, splits));
  return withJobs(state, [{ ...job, fragments }]);
}

/** What is being built to replace these relations gets their new settings too. */
function changeSettings(state: MetaState, { put }: { put: CatalogObject[] }): MetaState {
  const follow = (staged: CatalogObject): CatalogObject => {
    const changed = put.find(({ id }) => id === staged.id);
    if (!changed || !isRelation(changed) || !isRelation(staged)) return staged;
    return { ...staged, rateLimits: changed.rateLimits, connector: changed.connector };
  };
  const replacements = state.replacements.map((replacement) => ({ ...replacement, put: replacement.put.map(follow) }));
  return { ...withCatalog(state, put), replacements };
}

function changeCatalog(state: MetaState, { put, drop, jobs, replacement }: Variant<'ChangeCatalog'>): MetaState {
  const queued = jobs.map(({ id, plan, parallelism, pool, backfillOrder = [] }): Job => {
    const relation = (replacement?.put ?? put).find((object) => isRelation(object) && object.jobId === id);
    if (!relation) throw new Error(`job ${id} comes without its relation`);
    const predecessor = state.jobs.get(state.catalog.relation(relation.id)?.jobId as number);
    return {
      id,
      relationId: relation.id,
      plan,
      parallelism,
      pool: pool ?? predecessor?.pool,
      phase: 'queued',
      fragments: [],
      backfillOrder,
    };
  });
  const marked = put.map((object) =>
    queued.some(({ relationId }) => relationId === object.id) ? { ...object, creating: true } : object,
  );
  const replacements = replacement ? [...state.replacements, replacement] : state.replacements;
  return { ...withCatalog(withJobs(state, queued), marked, drop), replacements };
}

function startJob(state: MetaState, { jobId, slots }: Variant<'CreateStreamingJob'>, epoch: number): MetaState {
  return withFreshIds(state, (newId) => {
    const queued = jobById(state, jobId);
    const placed = { ...queued, pool: (colocatedWith(state, queued)[0] ?? queued).pool };
    const job = { ...placed, fragments: createFragments(state, placed, slots(placed.pool), newId) };
    if (upstreamJobIds(job).length > 0) return withJobs(state, [{ ...job, phase: 'detached', snapshotEpoch: epoch }]);
    // A view needs one barrier to show its first rows, such as a count of 0. A table has none.
    if (relationOf(state, job).kind !== 'table') return withJobs(state, [{ ...job, phase: 'joining' }]);
    return publish(withJobs(state, [{ ...job, phase: 'running' }]), [job]);
  });
}

function dropJobs(state: MetaState, { jobIds, drop }: Variant<'DropStreamingJobs'>): MetaState {
  const replacements = state.replacements.filter(
    (replacement) => !replacement.jobIds.some((id) => jobIds.includes(id)),
  );
  return { ...withCatalog(withJobs(state, [], jobIds), [], drop), replacements };
}
