import type { Column } from '../chunk/column.js';
import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { TableSchema } from '../plan/table-schema.js';
import type { Datum, Row } from '../types/datum.js';

export interface Bound {
  value: Datum;
  inclusive: boolean;
}

export interface ScanOptions {
  /** Values of the leading key columns. If they cover the distribution columns, one vnode is read. */
  prefix?: Row;
  /** Bounds on the value of the next key column, whatever its direction. Either one leaves out its NULLs. */
  lower?: Bound;
  upper?: Bound;
  /** Resumes behind this key: values of the leading key columns, or of all. */
  after?: Row;
  /** By default, all that the reader may see. */
  vnodes?: VnodeBitmap;
  /** Merges the vnodes into key order. Otherwise they come one after the other, each in key order. */
  merged?: boolean;
  reverse?: boolean;
  limit?: number;
  /** The columns wanted, in the order wanted. By default all. */
  columns?: readonly number[];
}

export interface Matches {
  /** Whole rows of the table, grouped by the prefix they answer, in the order asked, each group in key order. */
  rows: StreamChunk;
  /** Prefix i has the rows from offsets[i] up to offsets[i + 1]. */
  offsets: Int32Array;
}

export interface TableReader {
  readonly schema: TableSchema;
  /**
   * The rows under each of `count` key prefixes, given by column, in one batch: at most the first `limit` of each.
   * A whole key makes it a point read. A prefix shorter than `prefixLength` is a scan each, and slower.
   */
  lookup(prefixes: readonly Column[], count: number, limit?: number): Promise<Matches>;
  scan(options?: ScanOptions): AsyncIterable<StreamChunk>;
  /** Fetches from a far store what scans of these vnodes will read, as far as there is room. It never rejects. */
  prefetch(vnodes: VnodeBitmap): Promise<void>;
}

/** With either, a delete must give its whole row, and an insert must find its key free. */
export interface Consistency {
  /** That is verified before each checkpoint, at the cost of a read for each write. */
  isChecked?: boolean;
  /** The writes are kept as a change log. */
  isLogged?: boolean;
}

/** One actor's share of a table. Reads see its own writes. Writes are buffered and cheap: no read, no await. */
export interface StateTable extends TableReader {
  /** True only if it surely holds no row in an owned vnode. An executor that has cached all it wrote since then need not read. */
  readonly isEmpty: boolean;
  /** An insert replaces the row with its key. A delete needs only its key, unless its `Consistency` asks for more. */
  writeChunk(chunk: StreamChunk): void;
  insert(row: Row): void;
  delete(row: Row): void;
  /** Rows whose `column`, a key column, is below `value` are no longer needed: they go in the background. */
  cleanBelow(column: number, value: Datum): void;
  /** The last value given to `cleanBelow`, also after a recovery or a rescale. */
  readonly watermark: Datum;
}
