import { hasByte } from '../chunk/bytes.js';
import { type Column, NumberColumn } from '../chunk/column.js';
import { concatColumns } from '../chunk/concat.js';
import { DELETE, isRetraction, StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../chunk/stream-chunk.js';
import type { DataType } from '../types/data-type.js';
import { IntList, positionsWhere } from './memory/arrays.js';
import { sameRows } from './memory/compare.js';
import { KeyIndex } from './memory/key-index.js';

export function inserts(columns: readonly Column[], count: number): StreamChunk {
  return new StreamChunk(new Uint8Array(count), columns);
}

export function deletes(columns: readonly Column[], count: number): StreamChunk {
  return new StreamChunk(new Uint8Array(count).fill(DELETE), columns);
}

export function pick<T>(items: readonly T[], positions: readonly number[]): T[] {
  return positions.map((position) => items[position]);
}

export function takeRows(columns: readonly Column[], rows: Int32Array): Column[] {
  return columns.map((column) => column.take(rows));
}

export function integerColumn(values: Int32Array): NumberColumn {
  return new NumberColumn(new Float64Array(values));
}

/** One byte a row, 1 where any of the columns is NULL. Null if there is no such row. */
export function anyNull(columns: readonly Column[]): Uint8Array | null {
  const [first, ...rest] = columns.flatMap((column) => (column.nulls === null ? [] : [column.nulls]));
  if (rest.length === 0) return first ?? null;
  const nulls = first.slice();
  for (const other of rest) for (let row = 0; row < nulls.length; row++) nulls[row] |= other[row];
  return nulls;
}

/**
 * The changes that turn row `before[i]` into row `after[i]`, where -1 stands for no row. Two rows that are the same
 * make no change.
 *
 * @param isUpdate Whether the two rows of each pair have one stream key.
 */
export function replacements(
  columns: readonly Column[],
  before: Int32Array,
  after: Int32Array,
  isUpdate = true,
): StreamChunk {
  const { ops, rows } = replacementRows(columns, before, after, isUpdate);
  return new StreamChunk(ops, takeRows(columns, rows));
}

/** For each of the `replacements`: its op, its row, and the i that it comes from. */
export function replacementRows(
  columns: readonly Column[],
  before: Int32Array,
  after: Int32Array,
  isUpdate = true,
): { ops: Uint8Array; rows: Int32Array; pairs: Int32Array } {
  const olds = new IntList(before.length);
  const news = new IntList(before.length);
  for (let i = 0; i < before.length; i++) {
    if (before[i] < 0 || after[i] < 0) continue;
    olds.push(before[i]);
    news.push(after[i]);
  }
  const same = sameRows(columns, olds.view(), columns, news.view());
  const rows = new Int32Array(before.length + olds.length);
  const pairs = new Int32Array(rows.length);
  const ops = new Uint8Array(rows.length);
  let count = 0;
  for (let i = 0, pair = 0; i < before.length; i++) {
    const isPair = before[i] >= 0 && after[i] >= 0;
    if (isPair && same[pair++] === 1) continue;
    if (before[i] >= 0) {
      ops[count] = isPair && isUpdate ? UPDATE_DELETE : DELETE;
      pairs[count] = i;
      rows[count++] = before[i];
    }
    if (after[i] >= 0) {
      if (isPair && isUpdate) ops[count] = UPDATE_INSERT;
      pairs[count] = i;
      rows[count++] = after[i];
    }
  }
  return { ops: ops.subarray(0, count), rows: rows.subarray(0, count), pairs: pairs.subarray(0, count) };
}

/** The rows of `a`, then those of `b`. */
export function stack(a: readonly Column[], b: readonly Column[]): Column[] {
  return a.map((column, index) => concatColumns([column, b[index]]));
}

export function dropNoOpUpdates(chunk: StreamChunk): StreamChunk {
  const { ops } = chunk;
  if (!hasByte(ops, UPDATE_DELETE)) return chunk;
  const olds = positionsWhere(ops.length, (row) => ops[row] === UPDATE_DELETE);
  const news = olds.slice();
  for (let i = 0; i < news.length; i++) news[i]++;
  const same = sameRows(chunk.columns, olds, chunk.columns, news);
  if (!same.includes(1)) return chunk;
  const visibility = new Uint8Array(ops.length).fill(1);
  for (let i = 0; i < same.length; i++) if (same[i] === 1) visibility.fill(0, olds[i], olds[i] + 2);
  return chunk.withVisibility(visibility).compact();
}

/** For each stream key of a chunk, the row that it had before the chunk and the row that it has after; -1 for none. */
export function netChanges(
  chunk: StreamChunk,
  types: readonly DataType[],
  key: readonly number[],
): { before: Int32Array; after: Int32Array } {
  const { slots, added } = new KeyIndex(pick(types, key)).intern(pick(chunk.columns, key), chunk.length);
  const before = new Int32Array(added.length);
  const after = new Int32Array(added.length);
  for (let row = chunk.length - 1; row >= 0; row--) before[slots[row]] = isRetraction(chunk.ops[row]) ? row : -1;
  for (let row = 0; row < chunk.length; row++) after[slots[row]] = isRetraction(chunk.ops[row]) ? -1 : row;
  return { before, after };
}
