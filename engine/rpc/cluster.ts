import type { ClusterStatus, History, JobStatus, RowError } from '../client/meta-api.js';
import type { Catalog } from '../plan/catalog.js';
import type { CatalogChange } from '../sql/ddl/catalog-change.js';
import type { StoreSnapshot } from '../state/snapshot.js';

/** The catalog and all relations at one committed epoch. Its segments stay until it is released. */
export interface ReadView {
  readonly epoch: number;
  readonly catalog: Catalog;
  readonly store: StoreSnapshot;
  /** False for a table whose job is behind: `store` does not have it as of the epoch. */
  has(tableId: number): boolean;
  /** From now on only these tables are read, so the others' segments may go. */
  narrow(tableIds: number[]): void;
  release(): void;
}

export interface TableWrite {
  relationId: number;
  /** The table's `revision` when the rows were made. If the table has been altered since, the answer is 40001. */
  revision: number;
  /** An encoded chunk of whole rows, or the reference to a staged one. */
  chunk: Uint8Array;
  rowCount: number;
  /** 53-bit hashes of the keys it changes. Empty where no conflict is possible: fresh row ids, or blind upserts. */
  keyHashes: Float64Array;
}

/** All its tables change in one epoch. */
export interface Write {
  /** The epoch it read. If another write has touched one of its keys since, meta answers 40001 once that one is committed. */
  readEpoch: number;
  tables: TableWrite[];
  /** Answers once committed and visible on every frontend; otherwise once meta has queued it. */
  waitForCommit: boolean;
}

export interface AcceptedWrite {
  /** Resolves once it is committed and visible. Rejects if meta gave it up, or was lost before it told. */
  committed: Promise<void>;
}

/** The cluster as a frontend sees it. A call rejects with a SqlError; 08006 means that its outcome is unknown. */
export interface Cluster {
  readonly isConnected: boolean;
  /** It has just started, and is fetching from a far store what queries will need. */
  readonly isWarming: boolean;
  readonly catalog: Catalog;
  /** Needs no round trip, and works from the last epoch while compute is down. */
  read(): ReadView;
  /** Whether `read` lacks the table now. */
  isBehind(tableId: number): boolean;
  /**
   * A view that has these tables. It waits for those that lag, and rejects with 55000 for one that is failed or
   * suspended. With `allowStale` it takes them as they stand, and the others at that epoch.
   */
  readBehind(tableIds: number[], allowStale: boolean, signal: AbortSignal): Promise<ReadView>;
  /** Resolves once an epoch after this one is committed. */
  epochAfter(epoch: number, signal: AbortSignal): Promise<void>;
  /** A fresh id, for an object or a job. */
  allocateId(): Promise<number>;
  /** Once it resolves, every frontend shows the change. Aborting cancels the jobs that it is still creating. Gives warnings. */
  change(change: CatalogChange, signal?: AbortSignal): Promise<string[]>;
  /** Puts a part of a large write in the store. Gives what to send in its place. */
  stage(part: TableWrite): Promise<TableWrite>;
  write(write: Write): Promise<AcceptedWrite>;
  flush(): Promise<void>;
  setParallelism(target: { jobId: number } | { fragmentId: number }, parallelism: number): Promise<void>;
  setSuspended(jobId: number, isSuspended: boolean): Promise<void>;
  setPool(jobId: number, pool: string | undefined): Promise<void>;
  /** Cancels jobs still being created, by the ids of their relations. Gives the ids that it cancelled. */
  cancelJobs(ids: number[]): Promise<number[]>;
  /** Resolves once no job is being created. */
  waitForJobs(): Promise<void>;
  refreshTable(relationId: number): Promise<void>;
  status(): Promise<ClusterStatus>;
  jobs(): Promise<JobStatus[]>;
  history(): Promise<History>;
  /** Adds to the errors table, for a record that a frontend refused. */
  reportRowErrors(errors: RowError[]): void;
}
