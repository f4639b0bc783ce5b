import type { ConnectorConfig } from '../connectors/connector.js';
import type { RateLimits } from '../plan/catalog.js';
import type { PlanNode } from '../plan/node.js';
import type { TableSchema } from '../plan/table-schema.js';

/**
 * Closes an epoch. Meta sends it to every slot that takes part; between actors only its epoch travels.
 * An actor passes it once meta's copy and that of every input have arrived.
 */
export interface Barrier {
  /** Microseconds since 1970. The next epoch is said to open at it. */
  epoch: number;
  checkpoint: boolean;
  /** Whose barrier it is: the graph's, that of the jobs that backfill beside it, or both. */
  domain: 'graph' | 'detached' | 'all';
  /** Takes effect behind the barrier. */
  mutation?: Mutation;
  /** A stretch of their inputs' change log that detached jobs read before they pass it. */
  replays?: { jobId: number; from: number; to: number }[];
}

export interface Mutation {
  /** Set while the cluster is paused. */
  paused: boolean;
  /** Jobs that are new, gain actors, or whose settings change. */
  jobs: JobSettings[];
  /** A new fragment only adds actors, a dropped one only removes them. */
  reschedules: Reschedule[];
}

/** How one fragment changes. */
export interface Reschedule {
  fragmentId: number;
  jobId: number;
  /** Given when actors are added. */
  nodes?: PlanNode[];
  addedActors: ActorPlacement[];
  removedActors: number[];
  vnodeBitmapUpdates: { actorId: number; vnodes: string }[];
  /** Its inputs that are new or changed: the upstream dispatchers' new mapping, and whom its own actors merge. */
  upstreamDispatchers: Edge[];
  removedInputs: Pick<Edge, 'id' | 'upstream'>[];
  /** All its source splits, if any moved. */
  sourceSplits?: SplitAssignment[];
}

export interface ActorPlacement {
  id: number;
  worker: string;
  slot: number;
  /** A `VnodeBitmap`. */
  vnodes: string;
}

export interface SplitAssignment {
  /** The source node. */
  node: number;
  actorId: number;
  splits: string[];
}

/** A channel from each actor of one fragment to each of another. */
export interface Edge {
  id: string;
  upstream: number;
  downstream: number;
  /** The upstream node that it taps, and the inlet node that it feeds. */
  tap: number;
  node: number;
  columns: number[];
  dispatch: number[] | 'broadcast';
  senders: number[];
  receivers: { actorId: number; address: string; vnodes: string }[];
}

/** What a job's scans read before the next barrier, and before any live change. */
export type CatchUp =
  /** The whole relation, which is small. */
  | { kind: 'snapshot' }
  /** The rest of the change log. */
  | { kind: 'log'; from: number }
  /** For scans of a replaced view: what tells it from the old one. */
  | { kind: 'difference'; replaced: ReplacedView[] };

export interface ReplacedView {
  relationId: number;
  table: TableSchema;
  /** For a job that follows by value: where each column of the new table is in this one, or -1. */
  positions?: number[];
}

/** Of a table that reads files. */
export interface Refresh {
  /** Those begun, and the last that came to its end. */
  count: number;
  finished: number;
  /** In milliseconds since 1970. */
  startedAt: number;
  /** The files are listed, then read, and then the table is changed within one epoch. Absent between refreshes. */
  phase?: 'listing' | 'loading' | 'applying';
}

export interface JobSettings {
  id: number;
  timeZone: string;
  /** It has barriers of its own. Its scans read a pinned snapshot, except those of the `held` relations, which wait. */
  detached?: { held: number[] };
  catchUp?: CatchUp;
  refresh?: Refresh & { table: TableSchema };
  /** Its relation's table keeps a change log. */
  logged: boolean;
  rateLimits: RateLimits;
  /** By the `relationId` of its source nodes. */
  sources: { relationId: number; config: ConnectorConfig; rateLimit?: number }[];
  /** `columns` are those of its table that the sink receives. */
  sink?: { config: ConnectorConfig; columns: number[] };
}
