import type { ActorCounters, ClusterStatus, History, JobStatus, RowError } from '../client/meta-api.js';
import type { ConnectorConfig, ListingContext } from '../connectors/connector.js';
import type { CatalogObject } from '../plan/catalog.js';
import type { CatalogChange } from '../sql/ddl/catalog-change.js';
import type { Upload, Version, VersionDelta } from '../state/version.js';
import type { Barrier, Mutation } from './barrier.js';

type VersionJson = ReturnType<Version['toJSON']>;

/** The committed state, for a process that has just connected. */
export interface Welcome {
  /** As `openObjectStore` takes it; absent when meta serves the store. */
  store?: string;
  epoch: number;
  version: VersionJson;
  catalogVersion: number;
  catalog: CatalogObject[];
}

/** What has been committed since. Its parts become visible together. */
export interface Publication {
  epoch: number;
  deltas: VersionDelta[];
  catalog?: { version: number; put: CatalogObject[]; drop: number[] };
}

/** What meta calls on frontends and slots alike. */
export interface FollowerApi {
  welcome(welcome: Welcome): void;
  /** Answers with the oldest version that it still reads. */
  publish(publication: Publication): number;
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
  scans: ScanProgress[];
  loads: LoadProgress[];
  /** By job: the epoch up to which its sink has delivered. */
  sinks: [jobId: number, epoch: number][];
}

export interface ActorReport extends ActorCounters {
  actorId: number;
  connectorError?: string;
}

export interface SlotApi extends FollowerApi {
  /** Stops all its actors and forgets what they had not committed. Each recovery begins a higher generation. */
  reset(params: { generation: number }): void;
  /** Builds actors from the last committed epoch. */
  start(params: { generation: number; epoch: number; mutation: Mutation }): void;
  /** Blob i is a chunk for the dml inlet of `writes[i]`, an actor, which takes it before the barrier. */
  barrier(params: { generation: number; barrier: Barrier; writes: number[] }): Collected;
  report(params: null): ActorReport[];
  probeConnector(params: { config: ConnectorConfig; isSink: boolean; isNew: boolean }): void;
  releaseConnector(params: { config: ConnectorConfig; isSink: boolean; remaining: ConnectorConfig[] }): void;
  listSplits(params: { config: ConnectorConfig } & Omit<ListingContext, 'filesRoot'>): string[];
}

export interface SlotIdentity {
  worker: string;
  /** Differs for each run of the process. */
  incarnation: string;
  slot: number;
  slots: number;
  /** The URL of its exchange port. */
  address: string;
}

export interface MetaApiForSlots {
  register(identity: SlotIdentity): void;
  /** An actor cannot go on. `jobId` is absent when a lost peer is to blame. */
  failed(params: { generation: number; jobId?: number; code?: string; message: string }): void;
  /** Resolves once the worker can exit without a recovery, or nobody can take over. */
  drain(params: null): void;
  /** The snapshot that a detached job reads. */
  pinnedVersion(params: { jobId: number }): VersionJson;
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
  /** Table i has its chunk in blob 2i, and its key hashes in blob 2i + 1. */
  tables: { relationId: number; revision: number }[];
  waitForCommit: boolean;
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
  status(params: null): ClusterStatus;
  jobs(params: null): JobStatus[];
  history(params: null): History;
  reportRowErrors(errors: RowError[]): void;
}
