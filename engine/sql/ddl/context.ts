import type { RateLimits } from '../../plan/catalog.js';
import type { BindContext } from '../binder/bound.js';
import type { Statement } from '../parser/index.js';
import type { JobAction } from '../parser/statements.js';
import type { CatalogChange } from './catalog-change.js';

/** Which of the server's files a statement may name. */
export interface FileAccess {
  /** Confines every user, superusers too. */
  filesRoot?: string;
  /** Without a root: where a user who is no superuser may read and write, and the folders within those where not. */
  openFolders?: string[];
  closedFolders?: string[];
}

export interface DdlContext extends BindContext, FileAccess {
  /** `streaming_parallelism`: 0 follows the cluster. */
  parallelism: number;
  /** `streaming_pool`: absent for the cluster's own compute. */
  pool?: string;
  /** `background_ddl` */
  background: boolean;
  /** The session's limits, for the jobs that it creates. */
  rateLimits?: RateLimits;
  /** Only checking: no link is read, no Rust is compiled, and a function's code may be empty. */
  isOffline?: boolean;
  /** A fresh id, for an object or a job. */
  allocateId(): Promise<number>;
  /** What is stored in place of a password. */
  verifierOf(password: string): Promise<string>;
}

export type JobOrder = JobAction & { jobId: number };

export interface DdlPlan {
  /** The command tag: `CREATE TABLE`. */
  tag: string;
  notices: string[];
  /** Absent where there is nothing to change. */
  change?: CatalogChange;
  /** What ALTER does to a job and not to the catalog. */
  jobOrders: JobOrder[];
  /** For CREATE TABLE AS: the INSERT to run once the change is made. If it fails, the table is to be dropped. */
  fill?: Statement;
}
