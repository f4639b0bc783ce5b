import { Catalog, type CatalogObject, type RelationObject } from '../plan/catalog.js';
import { type JobPlan, scansOf } from '../plan/node.js';
import { jobOfTable, type TableSchema } from '../plan/table-schema.js';
import type { ActorPlacement, CatchUp, Refresh, SplitAssignment } from '../rpc/barrier.js';

/** Everything that barrier commands change. No part of it is ever modified, so identity tells what a command changed. */
export interface MetaState {
  catalog: Catalog;
  jobs: ReadonlyMap<number, Job>;
  replacements: readonly Replacement[];
  pauseReasons: readonly PauseReason[];
  /**
   * The former selves of the relations that were replaced at the last barrier. Their dependents get the difference in
   * the next epoch. Until then their tables are kept, and are what readers see.
   */
  retired: readonly RelationObject[];
  /** For fragments and actors. */
  nextRuntimeId: number;
}

export type PauseReason = 'manual' | 'shutdown';

export interface Job {
  id: number;
  relationId: number;
  /** That of its relation, with which it is stored. */
  plan: JobPlan;
  /** 0 follows the cluster. */
  parallelism: number;
  /**
   * `queued` has no actors yet; `detached` backfills beside the graph, on barriers of its own;
   * `joining` is in the graph, and has caught up by the next barrier.
   */
  phase: 'queued' | 'detached' | 'joining' | 'running';
  /** One for each of the plan's, once it has started. */
  fragments: Fragment[];
  /** Pairs of relation ids: the second is held until the first has been read. */
  backfillOrder: [number, number][];
  /** While detached: the epoch of its pinned snapshot. */
  snapshotEpoch?: number;
  catchUp?: CatchUp;
  refresh?: Refresh;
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
  for (const job of put) jobs.set(job.id, job);
  return { ...state, jobs };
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
  return job.phase !== 'running' || replacementOf(state, job.id) !== undefined;
}

export function upstreamJobIds(job: Job): number[] {
  return scansOf(job.plan).map(({ table }) => jobOfTable(table.id));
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
export function logNeededFrom({ snapshotEpoch, catchUp }: Job): number | undefined {
  return catchUp?.kind === 'log' ? catchUp.from : snapshotEpoch;
}

/** The name under which the store keeps a detached job's snapshot. */
export function snapshotPin(jobId: number): string {
  return `backfill/${jobId}`;
}
