import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { IncludedPart } from '../plan/connector-spec.js';
import type { TableReader } from '../state/state-table.js';
import type { Field } from '../types/data-type.js';

/** A source refuses a larger record as a bad one. */
export const MAX_RECORD_BYTES = 16 << 20;

/** A `ConnectorSpec` with its secrets read. Plain JSON. */
export interface ConnectorConfig {
  options: [name: string, value: string][];
  format?: { format: string; encode: string; options: [name: string, value: string][] };
  /** Every column that the connector supplies or receives, whether or not a plan reads it. */
  columns: Field[];
  /** Positions in `columns`. */
  primaryKey: number[];
  /** Positions in `columns` where a source must not give NULL: those declared so, unless they have a default. */
  notNull?: number[];
  includes?: IncludedPart[];
  /** Unique to the cluster and the job, and stable: for naming slots, consumer groups and files. */
  identity: string;
  /** Counts a table's refreshes. Each reads the source from its start again. */
  reload?: number;
  /** For a table FROM a source: that source's identity. Its tables run in one thread. */
  sharedIdentity?: string;
}

export interface ConnectorContext {
  /** File paths must lie under it, where it is set. */
  filesRoot?: string;
  timeZone: string;
}

export interface ListingContext extends ConnectorContext {
  /** What the last listing gave. */
  known: string[];
  /** When meta began to ask, in milliseconds since 1970: for a new source, as it was created. */
  watchedSince: number;
}

/** The rows of the table that a reader fills, with all that it has emitted. */
export interface StoredRows {
  table(): TableReader;
  /** For each column to produce, its position in that table. */
  columns: number[];
}

/** Why a record was skipped, and where in the source it lies. */
export interface RecordFault {
  code: string;
  message: string;
  position: string;
  /** Reading waits for it to be mended, so nothing is lost. */
  isAwaited?: boolean;
}

/**
 * Names a field that is no column of the table. For an update that leaves values out because they have not changed, it
 * holds the names of their columns.
 */
export const UNCHANGED_COLUMNS = '\0unchanged';

export interface SourceContext extends ConnectorContext {
  /** The columns to produce. A null entry gives an all-NULL column of the type in `types`. */
  fields: (Field | null)[];
  types: Field['type'][];
  /** The column that has a watermark. */
  eventTime?: number;
  /** Its table has a key, and takes a row's deletion by that key. */
  takesDeletes?: boolean;
  /** For a mirrored table. */
  stored?: StoredRows;
  /** Asks for another `poll`. */
  wake(): void;
  reportBadRecord(fault: RecordFault): void;
}

/** Reads some splits of a source. It fetches in the background, within a bound, and reconnects by itself. */
export interface SourceReader {
  /** `offset` is what `takeOffsets` last gave for the split, on whichever worker. */
  addSplit(split: string, offset: string | undefined): void;
  removeSplit(split: string): void;
  /** Decodes up to about `maxRows` of what has been fetched. After it gives nothing, the reader calls `wake` once it has more. */
  poll(maxRows: number): StreamChunk | Promise<StreamChunk> | undefined;
  /** For the splits that moved since the last call: the position right behind the rows that `poll` gave. */
  takeOffsets(): Iterable<[split: string, offset: string]>;
  /** These offsets are durable now, so the other side may forget what lies before them. */
  onCommitted?(offsets: [split: string, offset: string][]): void;
  /** While true a barrier waits, so that an upstream transaction is never seen in part. */
  readonly inTransaction?: boolean;
  readonly lagRows?: number;
  /** The split that the last chunk came from, if all of it came from one. */
  readonly lastSplit?: string;
  /** While some split is behind the others: the event time that it has reached. The watermark waits for it. */
  readonly heldAt?: number;
  /** For a source with a watermark, after each checkpoint: the offsets of all its splits, on whichever actor. */
  onCheckpoint?(offsets: [split: string, offset: string][]): void;
  /** Its splits have nothing unread. If they stay silent, the watermark follows that of the other actors. */
  readonly isCaughtUp?: boolean;
  /** Every split has been read to an end. */
  readonly isAtEnd?: boolean;
  /** Why it cannot read at present. */
  readonly error?: string;
  close(): Promise<void>;
}

/** For a connector whose declaration has `hasRemoteObjects`. Both run on a compute worker. */
export interface RemoteSteps {
  /** Before a relation is created, or gains a column: throws a SqlError if it could not work, or gives warnings. Leaves nothing behind. */
  probe?(config: ConnectorConfig, isNew: boolean): Promise<string[] | undefined>;
  /** After a drop, until it succeeds: removes what no `remaining` relation with this connector needs. */
  release?(config: ConnectorConfig, remaining: ConnectorConfig[]): Promise<void>;
}

export interface SourceConnector extends RemoteSteps {
  /** Its partitions or files. Run on a compute worker, again and again, to find new ones. */
  listSplits(config: ConnectorConfig, context: ListingContext): Promise<string[]>;
  /** Must not wait for the other side. */
  createReader(config: ConnectorConfig, context: SourceContext): SourceReader;
}

/** The committed changes of the epochs that opened in [from, to). */
export interface SinkBatch {
  from: number;
  to: number;
  /** In epoch order, with the columns of the config. May be called again, for a narrower range too. */
  changes(from?: number): AsyncIterable<{ epoch: number; chunk: StreamChunk }>;
  /** The same without the sink's rate limit, for a writer that folds changes and puts what is left through `paced`. */
  unpaced(from?: number): AsyncIterable<{ epoch: number; chunk: StreamChunk }>;
  /** The items in pieces, no faster than the rate limit allows. */
  paced<T>(items: T[]): AsyncIterable<T[]>;
  isLimited(): boolean;
}

/**
 * The one writer of a sink. If `deliver` rejects, the writer is closed, and a new one gets the changes again.
 * So does the writer after a crash or a move, from an earlier `from` and up to another `to`.
 */
export interface SinkWriter {
  /** Called first, also while there is nothing to deliver, so that a wrong address or login shows at once. */
  open?(): Promise<void>;
  /** Resolves once the other side holds the batch durably; with an epoch, if it took only the changes up to that. */
  deliver(batch: SinkBatch): Promise<number | undefined> | Promise<void>;
  /** Also aborts a delivery under way: once it resolves, this writer sends nothing more. */
  close(): Promise<void>;
}

export interface SinkConnector extends RemoteSteps {
  createWriter(config: ConnectorConfig, context: ConnectorContext): SinkWriter;
}
