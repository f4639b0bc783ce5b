import type { DataType } from '../types/data-type.js';
import type { Row } from '../types/datum.js';
import { bytesOf, copyBytes, type Packed } from './bytes.js';
import { type Column, DecimalColumn, type Nulls, NumberColumn, ObjectColumn, TextColumn, type Wide } from './column.js';
import { prefetchSlices } from './prefetch.js';
import { CHUNK_ROWS, INSERT, StreamChunk, UPDATE_DELETE } from './stream-chunk.js';

function join<T extends Float64Array | Int32Array | Int16Array | Uint8Array>(target: T, pieces: readonly T[]): T {
  let at = 0;
  for (const piece of pieces) {
    target.set(piece, at);
    at += piece.length;
  }
  return target;
}

export function concatIntegers(pieces: readonly Int32Array[]): Int32Array {
  return join(new Int32Array(pieces.reduce((sum, piece) => sum + piece.length, 0)), pieces);
}

function joinNulls(columns: readonly Column[], count: number): Nulls {
  if (columns.every((column) => column.nulls === null)) return null;
  const pieces = columns.map((column) => column.nulls?.subarray(0, column.length) ?? new Uint8Array(column.length));
  return join(new Uint8Array(count), pieces);
}

function joinWide(columns: readonly (NumberColumn | DecimalColumn)[]): Wide {
  if (columns.every((column) => column.wide === null)) return null;
  return columns.flatMap((column) => Array.from({ length: column.length }, (_, row) => column.wide?.[row]));
}

/** The size of a column's text without its gaps and NULLs. */
export function textBytes(column: TextColumn): number {
  const { nulls } = column;
  const { starts, ends } = column.slices();
  let size = 0;
  for (let row = 0; row < column.length; row++) if (nulls === null || nulls[row] === 0) size += ends[row] - starts[row];
  return size;
}

/** Copies a column's text to `target` from `offsets[first]` on, and fills in the offsets after that one. */
export function packText(column: TextColumn, target: Packed, first: number): void {
  const { nulls } = column;
  const { data, starts, ends } = column.slices();
  const { view } = bytesOf(data);
  const { offsets } = target;
  prefetchSlices(data, starts, ends, column.length);
  // Rows that follow each other in the source are copied as one.
  let start = 0;
  let end = 0;
  let at = offsets[first];
  for (let row = 0; row < column.length; row++) {
    if (nulls === null || nulls[row] === 0) {
      if (starts[row] !== end) {
        copyBytes(view, start, end, target.view, at);
        at += end - start;
        start = starts[row];
      }
      end = ends[row];
    }
    offsets[first + row + 1] = at + end - start;
  }
  copyBytes(view, start, end, target.view, at);
}

function joinText(columns: readonly TextColumn[], count: number, nulls: Nulls): TextColumn {
  if (!columns.some((column) => column.hasSlices)) {
    return new TextColumn(
      columns.flatMap((column) => column.strings()),
      nulls,
    );
  }
  const { bytes, view } = bytesOf(Buffer.allocUnsafe(columns.reduce((sum, column) => sum + textBytes(column), 0)));
  const offsets = new Int32Array(count + 1);
  let first = 0;
  for (const column of columns) {
    packText(column, { bytes, view, offsets }, first);
    first += column.length;
  }
  return new TextColumn({ data: bytes, starts: offsets.subarray(0, count), ends: offsets.subarray(1) }, nulls);
}

/** One or more columns of one type, end to end. */
export function concatColumns(columns: readonly Column[]): Column {
  const [first] = columns;
  if (columns.length === 1) return first;
  const count = columns.reduce((sum, column) => sum + column.length, 0);
  const nulls = joinNulls(columns, count);
  switch (first.layout) {
    case 'number': {
      const numbers = columns as NumberColumn[];
      const values = numbers.map((column) => column.values);
      return new NumberColumn(join(new Float64Array(count), values), nulls, joinWide(numbers), first.isBoolean);
    }
    case 'decimal': {
      const decimals = columns as DecimalColumn[];
      const coefficients = decimals.map((column) => column.coefficients);
      const scales = decimals.map((column) => column.scales);
      const wide = joinWide(decimals);
      return new DecimalColumn(
        join(new Float64Array(count), coefficients),
        join(new Int16Array(count), scales),
        nulls,
        wide,
      );
    }
    case 'text':
      return joinText(columns as TextColumn[], count, nulls);
    case 'object':
      return new ObjectColumn((columns as ObjectColumn[]).flatMap((column) => column.values));
  }
}

/** The visible rows of the chunks, in order. `types` is needed only where there may be no chunk. */
export function concatChunks(chunks: readonly StreamChunk[], types: readonly DataType[] = []): StreamChunk {
  if (chunks.length === 0) return StreamChunk.fromRows(types, []);
  const pieces = chunks.map((chunk) => chunk.compact());
  if (pieces.length === 1) return pieces[0];
  const ops = pieces.map((piece) => piece.ops);
  return new StreamChunk(
    join(new Uint8Array(ops.reduce((sum, piece) => sum + piece.length, 0)), ops),
    pieces[0].columns.map((_, index) => concatColumns(pieces.map((piece) => piece.columns[index]))),
  );
}

/** Gathers rows and small chunks into one chunk. */
export class ChunkBuilder {
  length = 0;
  private chunks: StreamChunk[] = [];
  private rows: Row[] = [];
  private ops: number[] = [];

  constructor(
    readonly types: readonly DataType[],
    private readonly capacity = CHUNK_ROWS,
  ) {}

  /** Never true between the halves of an update. */
  get isFull(): boolean {
    return this.length >= this.capacity && this.ops.at(-1) !== UPDATE_DELETE;
  }

  append(row: Row, op: number = INSERT): void {
    this.rows.push(row);
    this.ops.push(op);
    this.length++;
  }

  appendChunk(chunk: StreamChunk): void {
    this.closeRows();
    this.chunks.push(chunk);
    this.length += chunk.cardinality;
  }

  /** All that was appended. The builder is empty again. */
  take(): StreamChunk {
    this.closeRows();
    const chunk = concatChunks(this.chunks, this.types);
    this.chunks = [];
    this.length = 0;
    return chunk;
  }

  private closeRows(): void {
    if (this.rows.length === 0) return;
    this.chunks.push(StreamChunk.fromRows(this.types, this.rows, this.ops));
    this.rows = [];
    this.ops = [];
  }
}
