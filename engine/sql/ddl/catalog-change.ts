import type { CatalogObject } from '../../plan/catalog.js';
import type { JobPlan } from '../../plan/node.js';

export interface NewJob {
  /** The `jobId` of a relation in the same change. */
  id: number;
  plan: JobPlan;
  /** 0 follows the cluster. */
  parallelism: number;
  /** Absent for the cluster's own `compute`. */
  pool?: string;
  /** Pairs of relation ids: the second is backfilled only once the first is done. */
  backfillOrder?: [number, number][];
}

/** Applied whole or not at all. */
export interface CatalogChange {
  /**
   * The catalog version it was bound against. If an object that it writes, drops or newly depends on has changed
   * since, meta answers 40001, and the statement is bound again. Meta also checks names and dependents.
   */
  basedOn: number;
  /** New or changed objects. A changed connector, secret or rate limit reaches the running actors. */
  put?: CatalogObject[];
  /** With all their dependents. Their jobs stop, or are cancelled. */
  drop?: number[];
  /** Jobs to start, upstream first. A relation in `put` that had another `jobId` is replaced once all of them have caught up. */
  jobs?: NewJob[];
  /** New plans for running jobs, with the same fragments and table ids: a table that gains a column. */
  replans?: { id: number; plan: JobPlan }[];
  /** Answers once the jobs are recorded, not once they have caught up. */
  background?: boolean;
}
