/**
 * Meta's HTTP API. Everything under /api takes `Authorization: Bearer <cluster token>`;
 * a failure is a 4xx or 5xx with `{ "error": "…" }`. `/healthz`, `/readyz` and `/metrics` are open.
 *
 *   GET    /api/v1/cluster          ClusterStatus
 *   PUT    /api/v1/placement        Placement → ClusterStatus, at once; poll until `settled`
 *   PUT    /api/v1/paused           { paused: boolean } → ClusterStatus, once committed
 *   POST   /api/v1/checkpoint       → { epoch }, once committed
 *   GET    /api/v1/jobs             JobStatus[]
 *   GET    /api/v1/history          History
 *   POST   /api/v1/decisions        Decision, kept for the console
 *   GET    /api/v1/backups          Backup[]
 *   PUT    /api/v1/backups/:name    → Backup; the same one if it exists
 *   DELETE /api/v1/backups/:name
 */

/** The workers that may hold actors, by name. Meta stores it, and moves vnodes as soon as they have registered. */
export interface Placement {
  /** Those of every pool. */
  workers: string[];
  /** The pools that jobs may ask for. A job whose pool is removed goes back to the cluster's own `compute`. */
  pools?: string[];
}

export interface WorkerStatus {
  name: string;
  /** Stable for a name: `worker_id` in `rw_catalog`. */
  id: number;
  host: string;
  /** Absent for the cluster's own `compute`. */
  pool?: string;
  slots: number;
  connected: boolean;
  /** In the placement, and not draining after a SIGTERM. */
  schedulable: boolean;
  /** It is fetching the state of vnodes that it is about to gain. */
  warming?: boolean;
  /** Committed. At 0, the worker can go without a recovery. */
  actors: number;
  /** Summed over fragments. */
  vnodes: number;
}

export interface RescheduleRecord {
  epoch: number;
  movedVnodes: number;
  /** The jobs whose fragments changed. */
  jobIds: number[];
}

export interface Cancellation {
  jobId: number;
  schema: string;
  name: string;
  message: string;
}

export interface ClusterStatus {
  /** Barriers are being committed. */
  ready: boolean;
  /** Why not, when `ready` is false. */
  message?: string;
  /** DDL can be committed, which needs no compute. */
  acceptsDdl: boolean;
  /** The jobs that do not simply run, each with its id and health. It changes when any job's health does. */
  troubles: string;
  /** The latest relations whose creation or replacement was given up because its job failed, oldest first. */
  cancellations?: Cancellation[];
  /** Something that is amiss although it is ready. */
  warning?: string;
  /** The last committed epoch, in microseconds since 1970. */
  epoch: number;
  /** Rises with every change to the catalog. */
  catalogVersion: number;
  paused: boolean;
  recoveries: number;
  /** Null until one is set: then every registered worker may hold actors. */
  placement: Placement | null;
  /** Every worker of the placement is connected, and no vnode remains to be moved. */
  settled: boolean;
  workers: WorkerStatus[];
  lastReschedule?: RescheduleRecord;
}

/** Counters run from the actor's start. */
export interface ActorCounters {
  rowsIn: number;
  rowsOut: number;
  busySeconds: number;
  backpressureSeconds: number;
  barrierAlignSeconds: number;
  stateBytes: number;
  /** Rows read from an external system; absent for an actor that reads none. */
  sourceRows?: number;
  /** Rows that wait in the external system; absent for an actor that reads none. */
  sourceLagRows?: number;
  /** The CPU time of the actor's whole process, since that started; absent until the actor has reported. */
  processCpuSeconds?: number;
  /** When the counters were read, in milliseconds since 1970. */
  sampledAt: number;
}

export interface ActorStatus extends ActorCounters {
  id: number;
  worker: string;
  slot: number;
  vnodes: number;
}

export interface FragmentStatus {
  id: number;
  /** The kinds of its plan nodes, inputs first. */
  operators: string[];
  distribution: 'hash' | 'single';
  /** The fragments that feed it, those of other jobs too. */
  upstreams: number[];
  actors: ActorStatus[];
}

export type JobHealth = 'Running' | 'Lagging' | 'Failed' | 'Suspended';

/** How a job's rows can come to differ from its input while it runs on. */
export type Loss = 'SkippedRecords' | 'FailedExpressions' | 'LateRows';

export interface JobStatus {
  /** The id of its relation in the catalog. */
  id: number;
  /** While a view is being replaced, two jobs share its `id`. */
  jobId: number;
  database: string;
  schema: string;
  name: string;
  kind: 'table' | 'materializedView' | 'index' | 'sink' | 'subscription';
  state: 'creating' | 'running';
  health: JobHealth;
  /** Unless it is `Running`. `operator` is the kind of plan node that is to blame. */
  trouble?: { message: string; remedy: string; operator?: string };
  /** Set for a day after its last loss. `reason` is the gravest of them. The message quotes no value. */
  degraded?: { reason: Loss; message: string; counts: Partial<Record<Loss, number>> };
  /** Why its domain commits nothing at present. */
  outage?: string;
  /** How far it is behind its inputs. */
  lagSeconds: number;
  /** 0 follows the cluster. */
  parallelism: number;
  /** The pool in which it runs, and the one that it asks for. Absent for the cluster's own `compute`. */
  pool?: string;
  wantedPool?: string;
  /** While creating: rows read so far, and the share done from 0 to 1. */
  backfill?: { rows: number; progress: number };
  /** Set while a connector of the job is failing. */
  connectorError?: string;
  /** For a sink to another system: the changes that it has yet to deliver. */
  sinkLagRows?: number;
  lastReschedule?: RescheduleRecord;
  fragments: FragmentStatus[];
}

export interface Decision {
  at: number;
  reason: string;
  message: string;
}

export interface RowError {
  at: number;
  jobId: number;
  code: string;
  message: string;
  /** Where a bad record lies in its source. */
  position?: string;
}

/** Bounded and kept in memory; oldest first. Times are milliseconds since 1970. */
export interface History {
  /** One a second. */
  samples: { at: number; rowsPerSecond: number; barrierLatencySeconds: number }[];
  commands: { at: number; epoch: number; command: string; detail: string }[];
  decisions: Decision[];
  rowErrors: RowError[];
}

export interface Backup {
  name: string;
  epoch: number;
  bytes: number;
}
