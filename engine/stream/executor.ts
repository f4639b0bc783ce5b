import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { ExprContext } from '../expr/context.js';
import type { TableSchema } from '../plan/table-schema.js';
import type { StateTable } from '../state/state-table.js';
import type { Datum, Row } from '../types/datum.js';
import type { Scratch } from './spill/scratch.js';

/** No later row has a lower value in this column. */
export interface Watermark {
  column: number;
  value: Datum;
}

/** Awaiting it is the backpressure. */
export interface Output {
  chunk(chunk: StreamChunk): Promise<void>;
  watermark(watermark: Watermark): Promise<void>;
}

/**
 * One node of a fragment. Its calls never overlap. Barriers are aligned before they reach it, and it cannot
 * count on any order between its inputs.
 */
export interface Executor {
  /** Before the first message, once its tables can be read. */
  start?(): Promise<void>;
  /** The chunk has no hidden rows and is not empty. */
  onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void>;
  onWatermark(watermark: Watermark, input: number, output: Output): Promise<void>;
  /** Emits what it held back, and writes all it must remember to its tables. Its inputs have done so already. */
  onBarrier?(output: Output): Promise<void>;
  /** In a SELECT: that input has no more rows. */
  onInputEnd?(input: number, output: Output): Promise<void>;
  /** In a SELECT: no further input would change its output. */
  readonly isSatisfied?: boolean;
  /** Right after a barrier: the context's vnodes have changed, and its tables show the new ones. */
  onVnodesChanged?(): Promise<void>;
  /** An estimate of its caches, and of what it holds while it works. It may be read at any `beforeChunk`. */
  readonly cacheBytes?: number;
  /** Between any two messages: shrinks its caches to `bytes`, the coldest entries first; at the next barrier, if it holds changes back until then. */
  evict?(bytes: number): Promise<void>;
  /** Frees what the garbage collector cannot. */
  close?(): void;
}

export interface ExecutorContext {
  readonly expr: ExprContext;
  readonly vnodes: VnodeBitmap;
  /** A SELECT: inserts only, one barrier at the end, and no state outlives it. */
  readonly isBatch: boolean;
  table(schema: TableSchema): StateTable;
  /** The event time that the slowest part of the fragment's source has reached, while it is behind the others. */
  sourceTime?(): number | undefined;
  /** While the actor's source is silent: what all actors have committed to a table. Otherwise nothing. */
  rowsIfSilent?(schema: TableSchema): Promise<Row[]>;
  /** In a SELECT: where executors put the rows that outgrow their memory. */
  readonly scratch?: Scratch;
  /**
   * Awaited before any executor gets a chunk, and about every 10 ms of long work: the place to yield, or to stop the work
   * by throwing. Executors are in the middle of a call then, so it must not evict their caches.
   */
  beforeChunk?(): Promise<void> | undefined;
}
