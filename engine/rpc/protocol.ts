import type { ActorCounters, ClusterStatus, History, JobStatus, Loss, RowError } from '../client/meta-api.js';
import type { ConnectorConfig, ListingContext } from '../connectors/connector.js';
import type { CatalogObject } from '../plan/catalog.js';
import type { CatalogChange } from '../sql/ddl/catalog-change.js';
import type { MergeOrder } from '../state/compaction/merge-parts.js';
import type { OldRead } from '../state/read/version-readers.js';
import type { Part, Upload, Version, VersionDelta } from '../state/version.js';
import type { Barrier, Intake, Mutation } from './barrier.js';

type VersionJson = ReturnType<Version['toJSON']>;

/** The committed state, for a process that has just connected. */
export interface Welcome {
  /** As `openObjectStore` takes it; absent when meta serves the store. */
  store?: string;
  epoch: number;
  version: VersionJson;
  catalogVersion: number;
  catalog: CatalogObject[];
  /** The jobs whose tables may be older than the epoch. */
  behind: number[];
}

/** What has been committed since. Its parts become visible together. */
export interface Publication {
  epoch: number;
  deltas: VersionDelta[];
  catalog?: { version: number; put: CatalogObject[]; drop: number[] };
  /** As in `Welcome`, when it has changed. */
  behind?: number[];
  /** The barriers whose work this commits. */
  barriers: number[];
}

/** A follower reads no version before `oldest`, but in its old reads. */
export interface VersionsInUse {
  oldest: number;
  oldReads?: OldRead[];
}

/** What meta calls on frontends and slots alike. */
export interface FollowerApi {
  welcome(welcome: Welcome): void;
  publish(publication: Publication): VersionsInUse;
}

export interface FrontendApi extends FollowerApi {
  /** The write of this sequence may be acknowledged to its client, ahead of the answer to `write`. */
  queued(params: { sequence: number }): void;
}

export interface ScanProgress {
  actorId: number;
  relationId: number;
  rows: number;
  vnodesDone: number;
  vnodes: number;
}

/** How far one actor is with reading the files of a table's refresh. */
export interface LoadProgress {
  jobId: number;
  count: number;
  isLoaded: boolean;
  error?: string;
}

/** A slot's answer, once all its actors have passed a barrier and their changes are in the store. */
export interface Collected {
  upload?: Upload;
  /** Rows that entered the cluster since its last answer. */
  rowsIngested: number;
  rowErrors: RowError[];
  /** By job, those left out of `rowErrors` too. */
  rowErrorCounts: [jobId: number, count: number][];
  losses?: [jobId: number, loss: Loss, count: number][];
  scans: ScanProgress[];
  loads: LoadProgress[];
}

/** Where rows are dear, a channel's full window would hold a barrier up for seconds. It then shrinks, as far as this. */
export const MIN_WINDOW_ROWS = 1024;

/** What one actor has done about the barrier that is under way. */
export interface Effort {
  jobId: number;
  hasPassed: boolean;
  /** The time since the barrier came in which the actor ran, or was ready to. */
  milliseconds: number;
  /** The rows that it has taken in that time. */
  rows: number;
  /** The kind of plan node that took most of it. */
  operator?: string;
}

export interface ActorFailure {
  jobId: number;
  /** That of the mutation that built the actor. */
  generation: number;
  message: string;
  code?: string;
  operator?: string;
  /** The job is not to blame: it lost its connection to another slot. */
  isPeerLost?: boolean;
}

export interface ActorReport extends ActorCounters {
  actorId: number;
  connectorError?: string;
}

export interface WarmOrder {
  /** The vnodes that the slot is about to gain. */
  tables: { tableId: number; vnodes: string }[];
  /** The most that it may take. */
  milliseconds: number;
}

export interface SlotApi extends FollowerApi {
  /**
   * Builds the mutation's actors on the last commit, and lets the actors of the `held` jobs apply it and go on.
   * Resolves once those have, and no sink that it moves away writes any more.
   */
  deploy(params: { mutation: Mutation; held: number[]; intake: Intake }): void;
  /** Ends these jobs' actors, and forgets what they had not committed. Resolves once their sinks write no more. */
  stop(params: { jobIds: number[] }): void;
  /** Blob i is a chunk for the dml inlet of `writes[i]`, an actor, which takes it before the barrier. */
  barrier(params: { barrier: Barrier; writes: number[] }): Collected;
  efforts(params: { jobIds: number[] }): Effort[];
  warm(order: WarmOrder): void;
  /** Gives the parts that it has written, for meta to commit. */
  merge(order: MergeOrder): Part[];
  report(params: null): ActorReport[];
  probeConnector(params: { config: ConnectorConfig; isSink: boolean; isNew: boolean }): string[] | undefined;
  releaseConnector(params: { config: ConnectorConfig; isSink: boolean; remaining: ConnectorConfig[] }): void;
  listSplits(params: { config: ConnectorConfig } & Omit<ListingContext, 'filesRoot'>): string[];
}

export interface SlotIdentity {
  worker: string;
  /** Differs for each run of the process. */
  incarnation: string;
  /** Absent for the cluster's own `compute`. */
  pool?: string;
  /** How often an error that nothing caught has made the slot drop its actors. */
  crashes: number;
  slot: number;
  slots: number;
  /** It has the memory for large merges. */
  canMerge: boolean;
  /** The URL of its exchange port. */
  address: string;
}

export interface MetaApiForSlots {
  register(identity: SlotIdentity): void;
  /** An actor cannot go on. */
  failed(failure: ActorFailure): void;
  /** Resolves once the worker can exit without a recovery, or nobody can take over. */
  drain(params: null): void;
  pinnedVersion(params: { pin: string }): VersionJson;
  /** A sink has delivered the changes up to this epoch. */
  delivered(params: { jobId: number; epoch: number }): void;
  /** The epoch up to which a sink is known to have delivered. */
  sinkPosition(params: { jobId: number }): number;
}

/** Lets meta tell a write that is sent again from a new one. */
export interface WriteId {
  client: string;
  sequence: number;
  /** The client will send no write below this again. */
  floor: number;
}

export interface WriteHeader {
  id: WriteId;
  readEpoch: number;
  /** Table i has its chunk in blob 2i, and its key hashes in blob 2i + 1. A large write sends references: see staged-chunk.ts. */
  tables: { relationId: number; revision: number }[];
  waitForCommit: boolean;
}

export interface ConsistentTables {
  epoch: number;
  tables: VersionJson['tables'];
}

export interface MetaApiForFrontends {
  allocateId(params: null): number;
  /** Resolves once it is committed. Its jobs may still be catching up. Gives warnings. */
  change(change: CatalogChange): string[];
  /** Resolves once these jobs run, or all that are being created; rejects if one of the given ones was cancelled. */
  waitForJobs(params: { jobIds?: number[] }): void;
  cancelJobs(params: { ids: number[] }): number[];
  /** Resolves once it is committed, and visible on every frontend. */
  write(header: WriteHeader): void;
  flush(params: null): void;
  setParallelism(params: { target: { jobId: number } | { fragmentId: number }; parallelism: number }): void;
  refreshTable(params: { relationId: number }): void;
  setSuspended(params: { jobId: number; isSuspended: boolean }): void;
  setPool(params: { jobId: number; pool?: string }): void;
  /**
   * These tables at one epoch, when some of their jobs are behind. It waits for those that lag to reach the
   * present; with `allowStale` it gives the epoch at which they stand.
   */
  readBehind(params: { id: number; tableIds: number[]; allowStale: boolean }): ConsistentTables;
  abandonRead(params: { id: number }): void;
  status(params: null): ClusterStatus;
  jobs(params: null): JobStatus[];
  history(params: null): History;
  reportRowErrors(errors: RowError[]): void;
}
