import type { ConnectorConfig } from '../connectors/connector.js';
import type { RateLimits } from '../plan/catalog.js';
import type { PlanNode } from '../plan/node.js';
import type { TableSchema } from '../plan/table-schema.js';

/**
 * Marks the point up to which some jobs' work is committed. Meta sends it to every slot that runs them; between actors
 * only its epoch travels. An actor passes it once meta's copy and that of every input have arrived.
 */
export interface Barrier {
  /** When it was injected, in microseconds since 1970. It names the barrier, and is the value of `now()` behind it. */
  epoch: number;
  /**
   * Those that it visits, in one domain or in several that must commit together. It takes in all that new rows can reach.
   * The others have nothing to commit, and no actor waits for a barrier from them.
   */
  jobIds: number[];
  /** The actors wait behind it for the mutation that follows its commit. */
  holds: boolean;
  /** Applies behind the barrier. */
  intake: Intake;
  replays: Replay[];
}

const visitedSets = new WeakMap<Barrier, Set<number>>();

export function visits(barrier: Barrier, jobId: number): boolean {
  const visited = visitedSets.get(barrier) ?? new Set(barrier.jobIds);
  visitedSets.set(barrier, visited);
  return visited.has(jobId);
}

/** `sourcesHeld` stops connectors, so that a new view can catch up. `paused` also stops backfills and `now()`. */
export type Intake = 'open' | 'sourcesHeld' | 'paused';

/** The stretch of its inputs' change logs that a detached job reads before it passes a barrier. */
export interface Replay {
  jobId: number;
  /** The epochs after `from`, up to and including `to`. */
  from: number;
  to: number;
  /** The logs outgrew their bound. The job reads the difference between the snapshots at the two epochs instead. */
  isLogLost?: boolean;
  /** Inputs that have been replaced since `from`. */
  replaced?: ReplacedView[];
}

/** Takes the running actors from one graph to another. */
export interface Mutation {
  /** Rises with each mutation. It tells the actors and channels that this one makes from earlier ones with their ids. */
  generation: number;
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
  /** That of the mutation that carries it. */
  generation: number;
  /** Fragments, and their jobs. */
  upstream: number;
  downstream: number;
  upstreamJob: number;
  downstreamJob: number;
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
  | { kind: 'difference'; replaced: ReplacedView[]; switchedAt?: number };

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
  /** An expression that fails makes the job fail, and not its value NULL. */
  failsOnError?: true;
  /** Its scans read the snapshot with this pin, except those of the `held` relations, which wait. */
  backfill?: { pin: string; held: number[] };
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

/** The name under which the store keeps every table as it was at an epoch where a lagging job stands, or will. */
export function epochPin(epoch: number): string {
  return `epoch/${epoch}`;
}
