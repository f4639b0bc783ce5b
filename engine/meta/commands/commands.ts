import { type CatalogObject, isRelation, type RelationObject } from '../../plan/catalog.js';
import { scansOf } from '../../plan/node.js';
import type { Refresh, ReplacedView } from '../../rpc/barrier.js';
import type { NewJob } from '../../sql/ddl/catalog-change.js';
import { createFragments, renewActors, rescheduleJob, withFreshIds, withSplits } from '../placement/fragments.js';
import type { SlotRef } from '../placement/placement.js';
import {
  type Job,
  jobById,
  type MetaState,
  type PauseReason,
  type Replacement,
  relationOf,
  replacementOf,
  withJobs,
} from '../state.js';

/**
 * Every change to the cluster. A command is a pure step from one state to the next; the mutation on its barrier
 * is the difference between the two (see topology.ts), and the new state is committed with the barrier's checkpoint.
 * So a crash at any point leaves either the state before it or the state after.
 */
export type Command =
  | { kind: 'Flush' }
  | { kind: 'Pause' | 'Resume'; reason: PauseReason }
  /** Touches no actor. New jobs wait in the queue. */
  | { kind: 'ChangeCatalog'; put: CatalogObject[]; drop: number[]; jobs: NewJob[]; replacement?: Replacement }
  | { kind: 'CreateStreamingJob' | 'CreateSubscription'; jobId: number; slots: SlotRef[]; epoch: number }
  | { kind: 'StartFragmentBackfill'; jobId: number; finished: number[] }
  /** Without `logFrom`, the job has read nothing yet and takes its whole snapshot in the graph. */
  | { kind: 'MergeSnapshotBackfillStreamingJobs'; jobId: number; logFrom?: number }
  | { kind: 'DropStreamingJobs' | 'DropSubscription'; jobIds: number[]; drop: number[] }
  | { kind: 'ReplaceStreamJob'; put: CatalogObject[]; drop: number[]; replans: number[]; replacement?: Replacement }
  | { kind: 'RescheduleFragment'; slots: SlotRef[]; jobs?: Job[] }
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

interface Behaviour<C> {
  /** False where no actor's state depends on the command, so that its barrier need not write any. */
  needsCheckpoint: boolean;
  apply(state: MetaState, command: C): MetaState;
}

const BEHAVIOURS: { [K in Command['kind']]: Behaviour<Variant<K>> } = {
  Flush: { needsCheckpoint: true, apply: (state) => state },
  // Mutation: `paused`, which stops sources and backfills.
  Pause: {
    needsCheckpoint: true,
    apply: (state, { reason }) => ({ ...state, pauseReasons: [...new Set([...state.pauseReasons, reason])] }),
  },
  Resume: {
    needsCheckpoint: false,
    apply: (state, { reason }) => ({ ...state, pauseReasons: state.pauseReasons.filter((other) => other !== reason) }),
  },
  ChangeCatalog: { needsCheckpoint: true, apply: changeCatalog },
  // Mutation: adds the actors, and turns on the change log of what they scan. The commit pins their snapshot.
  CreateStreamingJob: { needsCheckpoint: true, apply: startJob },
  CreateSubscription: { needsCheckpoint: true, apply: startJob },
  // Mutation: the job's shorter list of held relations.
  StartFragmentBackfill: {
    needsCheckpoint: false,
    apply: (state, { jobId, finished }) => {
      const job = jobById(state, jobId);
      return withJobs(state, [
        { ...job, backfillOrder: job.backfillOrder.filter(([first]) => !finished.includes(first)) },
      ]);
    },
  },
  // Mutation: dispatchers from upstream to the job's scans, and what those catch up on. The commit unpins the snapshot.
  MergeSnapshotBackfillStreamingJobs: {
    needsCheckpoint: true,
    apply: (state, { jobId, logFrom }) => {
      const catchUp = logFrom === undefined ? { kind: 'snapshot' as const } : { kind: 'log' as const, from: logFrom };
      return withJobs(state, [{ ...jobById(state, jobId), phase: 'joining', snapshotEpoch: undefined, catchUp }]);
    },
  },
  // Mutation: removes the actors and the dispatchers to them. The commit drops their tables.
  DropStreamingJobs: { needsCheckpoint: true, apply: dropJobs },
  DropSubscription: { needsCheckpoint: true, apply: dropJobs },
  // Mutation: removes the replaced jobs, and gives each replanned job new actors, whose scans read the difference.
  ReplaceStreamJob: { needsCheckpoint: true, apply: replaceJobs },
  // Mutation: a `Reschedule` for each fragment that changes. New owners read their vnodes once it is committed.
  RescheduleFragment: {
    needsCheckpoint: true,
    apply: (before, { slots, jobs = [] }) => {
      const state = withJobs(before, jobs);
      return withFreshIds(state, (newId) => {
        const placed = [...state.jobs.values()].map((job) => rescheduleJob(job, slots, newId));
        return withJobs(
          state,
          placed.filter((job) => job !== state.jobs.get(job.id)),
        );
      });
    },
  },
  // Mutation: the settings of the jobs concerned.
  Throttle: { needsCheckpoint: false, apply: changeSettings },
  ConnectorPropsChange: { needsCheckpoint: true, apply: changeSettings },
  // Mutation: the fragment's source splits. A split's new reader starts from the committed offset.
  SourceChangeSplit: { needsCheckpoint: true, apply: changeSplits },
  // Mutation: the table's settings, which stop its readers. A refresh that is under way starts over.
  Refresh: {
    needsCheckpoint: true,
    apply: (state, { jobId, at }) => withJobs(state, [refreshedAnew(jobById(state, jobId), at)]),
  },
  // Mutation: the files as splits. Their readers start from the top, and set the rows aside.
  ListFinish: {
    needsCheckpoint: true,
    apply: (state, command) => withRefreshPhase(changeSplits(state, command), command.jobId, 'loading'),
  },
  // Mutation: the table's settings. Before the next barrier, its source feeds the difference.
  LoadFinish: { needsCheckpoint: true, apply: (state, { jobId }) => withRefreshPhase(state, jobId, 'applying') },
};

export const COMMAND_KINDS = Object.keys(BEHAVIOURS) as Command['kind'][];

export function applyCommand(state: MetaState, command: Command): MetaState {
  return (BEHAVIOURS[command.kind] as Behaviour<Command>).apply(state, command);
}

export function needsCheckpoint({ kind }: Command): boolean {
  return BEHAVIOURS[kind].needsCheckpoint;
}

/** What holds once the next checkpoint is collected: every job has caught up, and replaced tables are unused. */
export function finishCatchUps(state: MetaState): MetaState {
  const finished = [...state.jobs.values()].filter(isCatchingUp);
  if (finished.length === 0 && state.retired.length === 0) return state;
  const jobs = finished.map(
    (job): Job => ({ ...job, phase: 'running', catchUp: undefined, refresh: applied(job.refresh) }),
  );
  // A new revision sends back the statements that were bound to the retired relations.
  const successors = state.retired.flatMap(({ id }) => state.catalog.get(id) ?? []);
  return publish({ ...withCatalog(withJobs(state, jobs), successors), retired: [] }, jobs);
}

/** It has work that the next barrier ends. */
export function isCatchingUp({ phase, catchUp, refresh }: Job): boolean {
  return phase === 'joining' || catchUp !== undefined || refresh?.phase === 'applying';
}

function applied(refresh: Refresh | undefined): Refresh | undefined {
  return refresh?.phase === 'applying' ? { ...refresh, finished: refresh.count, phase: undefined } : refresh;
}

function refreshedAnew(job: Job, startedAt: number): Job {
  const { count = 0, finished = 0 } = job.refresh ?? {};
  return { ...job, refresh: { count: count + 1, finished, startedAt, phase: 'listing' } };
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

/** Makes the relations of these jobs readable. */
function publish(state: MetaState, jobs: Job[]): MetaState {
  const relations = jobs.filter(({ id }) => !replacementOf(state, id)).map((job) => relationOf(state, job));
  return withCatalog(
    state,
    relations.filter(({ creating }) => creating).map((relation) => ({ ...relation, creating: undefined })),
  );
}

function withCatalog(state: MetaState, put: CatalogObject[], drop: number[] = []): MetaState {
  return put.length === 0 && drop.length === 0 ? state : { ...state, catalog: state.catalog.with(put, drop) };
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
  const queued = jobs.map(({ id, plan, parallelism, backfillOrder = [] }): Job => {
    const relation = (replacement?.put ?? put).find((object) => isRelation(object) && object.jobId === id);
    if (!relation) throw new Error(`job ${id} comes without its relation`);
    return { id, relationId: relation.id, plan, parallelism, phase: 'queued', fragments: [], backfillOrder };
  });
  const marked = put.map((object) =>
    queued.some(({ relationId }) => relationId === object.id) ? { ...object, creating: true } : object,
  );
  const replacements = replacement ? [...state.replacements, replacement] : state.replacements;
  return { ...withCatalog(withJobs(state, queued), marked, drop), replacements };
}

function startJob(state: MetaState, { jobId, slots, epoch }: Variant<'CreateStreamingJob'>): MetaState {
  return withFreshIds(state, (newId) => {
    const queued = jobById(state, jobId);
    const job = { ...queued, fragments: createFragments(state, queued, slots, newId) };
    if (scansOf(job.plan).length > 0) return withJobs(state, [{ ...job, phase: 'detached', snapshotEpoch: epoch }]);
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

function replaceJobs(state: MetaState, { put, drop, replans, replacement }: Variant<'ReplaceStreamJob'>): MetaState {
  const after = withCatalog(state, put, drop).catalog;
  const former = [...put.map(({ id }) => id), ...drop].flatMap((id) => state.catalog.relation(id) ?? []);
  const retiredJobs = former.flatMap(({ id, jobId }) => (jobId === after.relation(id)?.jobId ? [] : (jobId ?? [])));
  return withFreshIds(state, (newId) => {
    const replanned = replans.map((id): Job => {
      const old = jobById(state, id);
      // The rows that a refresh has set aside have the old columns.
      const job = old.refresh?.phase ? refreshedAnew(old, old.refresh.startedAt) : old;
      const plan = after.relation(job.relationId)?.plan as Job['plan'];
      const kept = new Set(scansOf(plan).map(({ table }) => table.id));
      const replaced = scansOf(job.plan)
        .filter(({ table }) => !kept.has(table.id))
        .map(({ relationId, table }): ReplacedView => {
          const [old, next] = [state.catalog, after].map((catalog) => catalog.relation(relationId) as RelationObject);
          return { relationId, table, positions: plan.followsByValue ? positionsIn(old, next) : undefined };
        });
      const catchUp = replaced.length > 0 ? { kind: 'difference' as const, replaced } : job.catchUp;
      // A plan that follows by value is another shape than the one before it, and has no state to take over.
      const fragments = plan.followsByValue
        ? createFragments(state, { ...job, plan, fragments: [] }, job.fragments[0].actors.slice(0, 1), newId)
        : job.fragments.map((fragment) => renewActors(fragment, newId));
      return { ...job, plan, catchUp, fragments };
    });
    return {
      ...withJobs(state, replanned, retiredJobs),
      catalog: after,
      replacements: state.replacements.filter((other) => other !== replacement),
      retired: [...state.retired, ...(retiredJobs.length > 0 ? former : [])],
    };
  });
}

function positionsIn(old: RelationObject, next: RelationObject): number[] {
  return next.columns.map(({ name, hidden }) =>
    hidden ? -1 : old.columns.findIndex((column) => !column.hidden && column.name === name),
  );
}
