import { bytesOf, compareBytes } from '../../chunk/bytes.js';
import { type Column, columnOf, type DecimalColumn, type NumberColumn, type TextColumn } from '../../chunk/column.js';
import { packDatums } from '../../chunk/datum-codec.js';
import { isBlankPadded } from '../../chunk/key-value.js';
import { rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import { comparatorOf } from '../../types/compare.js';
import { type DataType, TEXT } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { valuesWhere } from './arrays.js';

/** Compares a row of one set of columns with a row of another. */
export type RowComparator = (a: number, b: number) => number;

/** Numbers that need no look at NULLs or wide values. */
export function isPlain(column: Column): column is NumberColumn & { nulls: null; wide: null } {
  return column.layout === 'number' && column.nulls === null && column.wide === null;
}

/** NaN equals itself and is above every number. */
export function compareNumbers(a: number, b: number): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return a === b ? 0 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

function textComparator(a: TextColumn, b: TextColumn): RowComparator {
  const { data, starts, ends } = a.slices();
  const { data: otherData, starts: otherStarts, ends: otherEnds } = b.slices();
  const { view } = bytesOf(data);
  const { view: otherView } = bytesOf(otherData);
  return (i, j) => compareBytes(view, starts[i], ends[i], otherView, otherStarts[j], otherEnds[j]);
}

/** For rows that are not NULL. */
export function valueComparator(type: DataType, a: Column, b: Column): RowComparator {
  if (a.layout === 'text' && !isBlankPadded(type)) return textComparator(a, b as TextColumn);
  if (a.layout === 'number' && a.wide === null && (b as NumberColumn).wide === null) {
    const { values } = a;
    const others = (b as NumberColumn).values;
    return (i, j) => compareNumbers(values[i], others[j]);
  }
  const compare = comparatorOf(type);
  if (a.layout !== 'decimal') return (i, j) => compare(a.get(i), b.get(j));
  const { coefficients, scales } = b as DecimalColumn;
  // A wide coefficient is rounded, which can make unequal ones equal but cannot reverse their order.
  return (i, j) => {
    const x = a.coefficients[i];
    const y = coefficients[j];
    const isExact = a.scales[i] === scales[j] && (x === y ? Number.isSafeInteger(x) : Number.isFinite(x - y));
    return isExact ? x - y : compare(a.get(i), b.get(j));
  };
}

function columnComparator(type: DataType, a: Column, b: Column, order: ColumnOrder): RowComparator {
  const compare = valueComparator(type, a, b);
  const { nulls } = a;
  const otherNulls = b.nulls;
  const direction = order.descending ? -1 : 1;
  if (nulls === null && otherNulls === null) return order.descending ? (i, j) => 0 - compare(i, j) : compare;
  const nullSide = order.nullsFirst ? -1 : 1;
  return (i, j) => {
    const isNull = nulls === null ? 0 : nulls[i];
    const isOtherNull = otherNulls === null ? 0 : otherNulls[j];
    return (isNull | isOtherNull) === 0 ? compare(i, j) * direction : (isNull - isOtherNull) * nullSide;
  };
}

export function rowComparator(
  order: readonly ColumnOrder[],
  types: readonly DataType[],
  a: readonly Column[],
  b: readonly Column[] = a,
): RowComparator {
  const comparators = order.map((key) => columnComparator(types[key.column], a[key.column], b[key.column], key));
  if (comparators.length === 0) return () => 0;
  return comparators.reduceRight((rest, first) => (i, j) => first(i, j) || rest(i, j));
}

/** Those of `rows` in which the column is below the value. NULL is below nothing. */
export function rowsBelow(type: DataType, column: Column, value: Datum, rows: Int32Array): Int32Array {
  if (isPlain(column) && Number.isSafeInteger(value)) return numbersBelow(column.values, value as number, rows);
  const compare = valueComparator(type, column, columnOf(type, [value]));
  const { nulls } = column;
  return valuesWhere(rows, (row) => (nulls === null || nulls[row] === 0) && compare(row, 0) < 0);
}

function numbersBelow(values: Float64Array, bound: number, rows: Int32Array): Int32Array {
  const below = new Int32Array(rows.length);
  let found = 0;
  for (let i = 0; i < rows.length; i++) if (values[rows[i]] < bound) below[found++] = rows[i];
  return below.subarray(0, found);
}

/** The chunk without the rows in which the column is below the value, if there is a value. */
export function withoutRowsBelow(chunk: StreamChunk, position: number, type: DataType, value: Datum): StreamChunk {
  const column = chunk.columns[position];
  if (value === null || (isPlain(column) && typeof value === 'number' && noneBelow(column.values, value))) return chunk;
  const below = rowsBelow(type, column, value, rowRange(0, chunk.length));
  if (below.length === 0) return chunk;
  const visibility = new Uint8Array(chunk.length).fill(1);
  for (const row of below) visibility[row] = 0;
  return chunk.withVisibility(visibility).compact();
}

function noneBelow(values: Float64Array, bound: number): boolean {
  for (let row = 0; row < values.length; row++) if (!(values[row] >= bound)) return false;
  return true;
}

/** The first row with the greatest value, or -1 if all are NULL. */
export function greatestRow(type: DataType, column: Column): number {
  const { nulls, length } = column;
  if (isPlain(column) && type.kind !== 'float4' && type.kind !== 'float8') {
    const { values } = column;
    let best = 0;
    for (let row = 1; row < length; row++) if (values[row] > values[best]) best = row;
    return best;
  }
  const compare = valueComparator(type, column, column);
  let best = -1;
  for (let row = 0; row < length; row++) {
    if ((nulls === null || nulls[row] === 0) && (best < 0 || compare(row, best) > 0)) best = row;
  }
  return best;
}

function sameValue(a: Column, b: Column): (i: number, j: number) => boolean {
  switch (a.layout) {
    case 'number': {
      const { values, wide } = b as NumberColumn;
      if (a.wide === null && wide === null) return (i, j) => Object.is(a.values[i], values[j]);
      return (i, j) => Object.is(a.get(i), b.get(j));
    }
    case 'decimal': {
      const { coefficients, scales, wide } = b as DecimalColumn;
      return (i, j) =>
        Object.is(a.coefficients[i], coefficients[j]) && a.scales[i] === scales[j] && a.wide?.[i] === wide?.[j];
    }
    case 'text': {
      const compare = valueComparator(TEXT, a, b);
      return (i, j) => compare(i, j) === 0;
    }
    case 'object':
      return (i, j) => isSameDatum(a.get(i), b.get(j));
  }
}

/** Stricter than equal: 1.0 is not the same as 1.00. */
export function isSameDatum(a: Datum, b: Datum): boolean {
  if (a === null || b === null || typeof a !== 'object' || a === b) return Object.is(a, b);
  return packDatums([a], 1).bytes.equals(packDatums([b], 1).bytes);
}

/** For each i, 1 if row `rowsOfA[i]` of `a` is the same as row `rowsOfB[i]` of `b` in every column. */
export function sameRows(
  a: readonly Column[],
  rowsOfA: Int32Array,
  b: readonly Column[],
  rowsOfB: Int32Array,
): Uint8Array {
  const same = new Uint8Array(rowsOfA.length).fill(1);
  let remaining = same.length;
  for (let index = 0; index < a.length && remaining > 0; index++) {
    const { nulls } = a[index];
    const otherNulls = b[index].nulls;
    const isSame = sameValue(a[index], b[index]);
    for (let i = 0; i < same.length; i++) {
      if (same[i] === 0) continue;
      const isNull = nulls === null ? 0 : nulls[rowsOfA[i]];
      const isOtherNull = otherNulls === null ? 0 : otherNulls[rowsOfB[i]];
      if (isNull === isOtherNull && (isNull === 1 || isSame(rowsOfA[i], rowsOfB[i]))) continue;
      same[i] = 0;
      remaining--;
    }
  }
  return same;
}

export function lastRowOf(chunk: StreamChunk): StreamChunk {
  return chunk.take(Int32Array.of(chunk.length - 1));
}

/** @param last The row before the chunk, if there is one. */
export function differsFromPrevious(
  order: readonly ColumnOrder[],
  types: readonly DataType[],
  { columns }: StreamChunk,
  last: StreamChunk | undefined,
): (row: number) => boolean {
  const compare = rowComparator(order, types, columns);
  const firstDiffers = !last || rowComparator(order, types, columns, last.columns)(0, 0) !== 0;
  return (row) => (row === 0 ? firstDiffers : compare(row, row - 1) !== 0);
}
