import { Catalog, type CatalogObject, type RelationObject } from '../plan/catalog.js';
import { type JobPlan, nodesOf, scansOf } from '../plan/node.js';
import { jobOfTable, type TableSchema } from '../plan/table-schema.js';
import type { ActorPlacement, CatchUp, Refresh, SplitAssignment } from '../rpc/barrier.js';

/** Everything that barrier commands change. No part of it is ever modified, so identity tells what a command changed. */
export interface MetaState {
  catalog: Catalog;
  jobs: ReadonlyMap<number, Job>;
  replacements: readonly Replacement[];
  pauseReasons: readonly PauseReason[];
  /** The former selves of replaced relations. Their tables are kept until their dependents have read the difference. */
  retired: readonly Retired[];
  /** For fragments and actors. */
  nextRuntimeId: number;
}

export type PauseReason = 'manual' | 'shutdown';

export interface Retired extends RelationObject {
  /** The epoch of the switch, which names it: the relations of one switch go together. */
  switchedAt?: number;
  /** Readers see a retired relation in place of its successor, unless a dependent is detached and may take long. */
  isHidden?: boolean;
}

export interface Job {
  id: number;
  relationId: number;
  /** That of its relation, with which it is stored. */
  plan: JobPlan;
  /** 0 follows the cluster. */
  parallelism: number;
  /** The pool of workers that it asks for. Absent for the cluster's own `compute`. */
  pool?: string;
  /**
   * `queued` has no actors yet. `detached` reads its inputs from the store, on barriers of its own: it is new, or is
   * `behind`. `joining` gets its inputs live, and has caught up by the next barrier.
   */
  phase: 'queued' | 'detached' | 'joining' | 'running';
  /** One for each of the plan's, once it has started. */
  fragments: Fragment[];
  /** Pairs of relation ids: the second is held until the first has been read. */
  backfillOrder: [number, number][];
  /** While it backfills: the epoch of its pinned snapshot. */
  snapshotEpoch?: number;
  /** While detached with no snapshot to read: the epoch up to which it had its inputs when it left them. */
  logFrom?: number;
  catchUp?: CatchUp;
  refresh?: Refresh;
  /** Set from when a running job is detached until it runs again. `operator` names the plan node that was too slow. */
  behind?: { operator?: string };
  isSuspended?: boolean;
  failure?: JobFailure;
  /** Before this epoch its table was not yet whole, or not yet the relation's. */
  readableSince?: number;
}

export interface JobFailure {
  code: string;
  message: string;
  operator?: string;
  /** In milliseconds since 1970. Absent while the job is being tried again. */
  retryAt?: number;
}

export interface Fragment {
  id: number;
  /** Overrides the job's. */
  parallelism?: number;
  actors: ActorPlacement[];
  splits: SplitAssignment[];
}

/** A change that takes effect once the jobs it builds beside the old ones have caught up. */
export interface Replacement {
  jobIds: number[];
  put: CatalogObject[];
  drop: number[];
  /** Running jobs that get the plan that their relation has in `put`. */
  replans: number[];
}

export function initialState(): MetaState {
  return {
    catalog: Catalog.initial(),
    jobs: new Map(),
    replacements: [],
    pauseReasons: [],
    retired: [],
    nextRuntimeId: 1,
  };
}

export function withJobs(state: MetaState, put: readonly Job[], remove: readonly number[] = []): MetaState {
  if (put.length === 0 && remove.length === 0) return state;
  const jobs = new Map(state.jobs);
  for (const id of remove) jobs.delete(id);
  for (const job of put) jobs.set(job.id, inOneShape(job));
  return { ...state, jobs };
}

/** With every field present and in one order. V8 then reads them several times as fast, which counts in a pass over all jobs. */
export function inOneShape(job: Job): Job {
  const { id, relationId, plan, parallelism, pool, phase, fragments, backfillOrder } = job;
  const { snapshotEpoch, logFrom, catchUp, refresh, behind, isSuspended, failure, readableSince } = job;
  return {
    id,
    relationId,
    plan,
    parallelism,
    pool,
    phase,
    fragments,
    backfillOrder,
    snapshotEpoch,
    logFrom,
    catchUp,
    refresh,
    behind,
    isSuspended,
    failure,
    readableSince,
  } satisfies Record<keyof Job, unknown>;
}

export function withCatalog(state: MetaState, put: CatalogObject[], drop: number[] = []): MetaState {
  return put.length === 0 && drop.length === 0 ? state : { ...state, catalog: state.catalog.with(put, drop) };
}

export function jobById(state: MetaState, id: number): Job {
  const job = state.jobs.get(id);
  if (!job) throw new Error(`job ${id} does not exist`);
  return job;
}

export function replacementOf(state: MetaState, jobId: number): Replacement | undefined {
  return state.replacements.find(({ jobIds }) => jobIds.includes(jobId));
}

/** For a job that is yet to replace another, the relation as it will be. */
export function relationOf(state: MetaState, job: Job): RelationObject {
  const staged = replacementOf(state, job.id)?.put.find(({ id }) => id === job.relationId);
  const relation = staged ?? state.catalog.get(job.relationId);
  if (!relation) throw new Error(`job ${job.id} has no relation`);
  return relation as RelationObject;
}

export function isCreating(state: MetaState, job: Job): boolean {
  return (job.phase !== 'running' && !job.behind) || replacementOf(state, job.id) !== undefined;
}

/** For a sink into a table: that table's job. */
export function targetJobOf(state: MetaState, job: Job): Job | undefined {
  if (!inputsOf(job.plan).keepsNoRows) return undefined;
  const { targetId } = relationOf(state, job);
  return targetId === undefined ? undefined : state.jobs.get(state.catalog.relation(targetId)?.jobId as number);
}

/** The started jobs that must share its thread, since they read one transaction log. It may be among them. */
export function colocatedWith(state: MetaState, { plan: { colocation } }: Job): Job[] {
  if (colocation === undefined) return [];
  return [...state.jobs.values()].filter(({ plan, phase }) => plan.colocation === colocation && phase !== 'queued');
}

/** It is suspended, or has failed and is not being tried again yet. */
export function isStopped({ isSuspended, failure }: Job): boolean {
  return isSuspended === true || failure?.retryAt !== undefined;
}

/** Whether it should have actors. A sink into a table has nowhere to write while the table is stopped. */
export function hasActors(state: MetaState, job: Job): boolean {
  return job.phase !== 'queued' && !isStopped(job) && !isStopped(targetJobOf(state, job) ?? job);
}

/** Remembers what is derived from an object that never changes, such as a plan or a state. */
export function derived<From extends object, T>(derive: (from: From) => T): (from: From) => T {
  const known = new WeakMap<From, T>();
  return (from) => {
    if (!known.has(from)) known.set(from, derive(from));
    return known.get(from) as T;
  };
}

const inputsOf = derived((plan: JobPlan) => ({
  tableIds: [...new Set(scansOf(plan).map(({ table }) => table.id))],
  jobIds: [...new Set(scansOf(plan).map(({ table }) => jobOfTable(table.id)))],
  sourceIds: [...new Set(nodesOf(plan).flatMap((node) => (node.kind === 'source' ? [node.relationId] : [])))],
  followsWatermarks: nodesOf(plan).some(
    (node) => node.kind === 'sort' || ('emitOnWindowClose' in node && node.emitOnWindowClose),
  ),
  keepsNoRows: nodesOf(plan).some((node) => node.kind === 'materialize' && (node.logOnly || node.discards)),
  hasClock: nodesOf(plan).some(({ kind }) => kind === 'now'),
}));

export function upstreamJobIds({ plan }: Pick<Job, 'plan'>): number[] {
  return inputsOf(plan).jobIds;
}

export function upstreamTableIds({ plan }: Job): number[] {
  return inputsOf(plan).tableIds;
}

/** The relations whose connectors it reads. */
export function sourceIdsOf({ plan }: Job): number[] {
  return inputsOf(plan).sourceIds;
}

/** Its rows change with no write from anyone: it reads a connector, or `now()`. */
export function changesByItself({ plan }: Job): boolean {
  return inputsOf(plan).hasClock || inputsOf(plan).sourceIds.length > 0;
}

/** It emits rows when a watermark passes them. */
export function followsWatermarks({ plan }: Job): boolean {
  return inputsOf(plan).followsWatermarks;
}

/** The jobs that do more than pass on their inputs' changes. Most passes need look at no other. */
export const eventfulJobs = derived((jobs: MetaState['jobs']): Job[] =>
  [...jobs.values()].filter(
    (job) => job.phase !== 'running' || job.catchUp || job.failure || job.isSuspended || changesByItself(job),
  ),
);

/** These jobs, and all that read them, directly or not. */
export function withDependents(state: MetaState, jobIds: Iterable<number>): Set<number> {
  const found = new Set(jobIds);
  for (let size = 0; size < found.size; ) {
    size = found.size;
    for (const job of state.jobs.values()) if (upstreamJobIds(job).some((id) => found.has(id))) found.add(job.id);
  }
  return found;
}

/** These jobs, and all that they read, directly or not. */
export function withUpstream(state: MetaState, jobIds: Iterable<number>): Job[] {
  const found = new Set(jobIds);
  for (const id of found) for (const upstream of upstreamJobIds(jobById(state, id))) found.add(upstream);
  return [...found].map((id) => jobById(state, id));
}

/** The table of the job's relation. */
export function outputTable({ plan }: Job): TableSchema {
  const { nodes } = plan.fragments[plan.fragments.length - 1];
  return nodes[nodes.length - 1].tables[0];
}

export function actorsOf(jobs: Iterable<Job>): ActorPlacement[] {
  return [...jobs].flatMap((job) => job.fragments.flatMap((fragment) => fragment.actors));
}

/** The epoch from which a job that is catching up needs the change log of what it scans. */
export function logNeededFrom({ snapshotEpoch, logFrom, catchUp }: Job): number | undefined {
  return catchUp?.kind === 'log' ? catchUp.from : (logFrom ?? snapshotEpoch);
}

/** The jobs whose tables a reader may not take for current. */
export const jobsBehind = derived((state: MetaState): ReadonlySet<number> => {
  const isHidden = ({ catchUp }: Job): boolean =>
    catchUp?.kind === 'difference' &&
    state.retired.some(({ switchedAt, isHidden }) => isHidden && switchedAt === catchUp.switchedAt);
  const causes = eventfulJobs(state.jobs).filter((job) => job.behind || isHidden(job));
  return withDependents(
    state,
    causes.map(({ id }) => id),
  );
});

/** The name under which the store keeps the snapshot that a job backfills from. */
export function snapshotPin(jobId: number): string {
  return `backfill/${jobId}`;
}

/** As a `retryAt`: no time and no user brings the job back, only a grant. */
export const UNTIL_GRANTED = Number.MAX_SAFE_INTEGER;

export function isDenied({ failure }: Job): boolean {
  return failure?.retryAt === UNTIL_GRANTED;
}
