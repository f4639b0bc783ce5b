import type { DataType } from '../types/data-type.js';
import type { Row } from '../types/datum.js';
import { type Column, columnOf } from './column.js';

/** The low bit says that the row leaves, the next that it is half of an update: UpdateDelete, then UpdateInsert. */
export const INSERT = 0;
export const DELETE = 1;
export const UPDATE_INSERT = 2;
export const UPDATE_DELETE = 3;

/** The size that producers aim for. A chunk may be larger. */
export const CHUNK_ROWS = 8192;

export function isRetraction(op: number): boolean {
  return (op & 1) === 1;
}

/** A batch of changes, by column. It never changes once built. */
export class StreamChunk {
  constructor(
    readonly ops: Uint8Array,
    readonly columns: readonly Column[],
    /** One byte a row, 1 for visible. Null when all are. */
    readonly visibility: Uint8Array | null = null,
  ) {}

  /** Without `ops`, every row is an insert. */
  static fromRows(types: readonly DataType[], rows: readonly Row[], ops?: ArrayLike<number>): StreamChunk {
    const columns = types.map((type, index) =>
      columnOf(
        type,
        rows.map((row) => row[index]),
      ),
    );
    return new StreamChunk(ops ? Uint8Array.from(ops) : new Uint8Array(rows.length), columns);
  }

  /** Rows, hidden ones included. */
  get length(): number {
    return this.ops.length;
  }

  /** Visible rows. */
  get cardinality(): number {
    if (this.visibility === null) return this.length;
    let count = 0;
    for (let row = 0; row < this.length; row++) count += this.visibility[row];
    return count;
  }

  row(index: number): Row {
    return this.columns.map((column) => column.get(index));
  }

  /** The visible rows, without their ops. */
  rows(): Row[] {
    const chunk = this.compact();
    return Array.from(chunk.ops, (_, index) => chunk.row(index));
  }

  project(indices: readonly number[]): StreamChunk {
    return new StreamChunk(
      this.ops,
      indices.map((index) => this.columns[index]),
      this.visibility,
    );
  }

  withVisibility(visibility: Uint8Array): StreamChunk {
    return new StreamChunk(this.ops, this.columns, visibility);
  }

  /** The given rows, all visible. Half an update whose partner is left behind becomes a plain insert or delete. */
  take(rows: Int32Array): StreamChunk {
    return new StreamChunk(
      takeOps(this.ops, rows),
      this.columns.map((column) => column.take(rows)),
    );
  }

  /** Drops the hidden rows. */
  compact(): StreamChunk {
    const { visibility } = this;
    if (visibility === null) return this;
    const rows = new Int32Array(this.cardinality);
    if (rows.length === this.length) return new StreamChunk(this.ops, this.columns);
    for (let row = 0, count = 0; count < rows.length; row++) if (visibility[row] === 1) rows[count++] = row;
    return this.take(rows);
  }

  /** Pieces of `size` visible rows, or one more where that keeps an update pair together. */
  split(size: number): StreamChunk[] {
    const chunk = this.compact();
    if (chunk.length <= size) return [chunk];
    const pieces: StreamChunk[] = [];
    for (let start = 0; start < chunk.length; ) {
      let end = Math.min(start + size, chunk.length);
      if (chunk.ops[end - 1] === UPDATE_DELETE) end++;
      pieces.push(chunk.take(rowRange(start, end)));
      start = end;
    }
    return pieces;
  }
}

function takeOps(given: Uint8Array, rows: Int32Array): Uint8Array {
  const ops = new Uint8Array(rows.length);
  for (let i = 0; i < rows.length; i++) {
    const op = given[rows[i]];
    if (op === UPDATE_DELETE && i + 1 < rows.length && rows[i + 1] === rows[i] + 1) {
      ops[i++] = UPDATE_DELETE;
      ops[i] = UPDATE_INSERT;
    } else ops[i] = op & 1;
  }
  return ops;
}

export function rowRange(start: number, end: number): Int32Array {
  const rows = new Int32Array(end - start);
  for (let i = 0; i < rows.length; i++) rows[i] = start + i;
  return rows;
}
