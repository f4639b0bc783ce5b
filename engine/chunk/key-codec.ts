import type { DataType } from '../types/data-type.js';
import { ByteArena, type Bytes, bytesOf, copyBytes, type Packed, sizesToOffsets } from './bytes.js';
import type { Column, NumberColumn, TextColumn } from './column.js';
import {
  escapedSize,
  invert,
  isBlankPadded,
  NULL_FIRST,
  NULL_LAST,
  pushKeyValue,
  safeIntegerSize,
  writeEscaped,
  writeSafeInteger,
} from './key-value.js';

export interface KeyField {
  type: DataType;
  descending?: boolean;
  nullsFirst?: boolean;
}

/**
 * Memcomparable keys: their bytes sort as their values do, and are equal exactly when the values are not distinct
 * (1.0 and 1.00, 0 and -0, an int4 and an int8, two NULLs). The key of some leading columns is a prefix of the whole.
 */
export class KeyEncoder {
  /** By column, what `measure` had to encode to learn its size. */
  private readonly staged: (Packed | null)[] = [];

  constructor(readonly fields: readonly KeyField[]) {}

  /** `columns` are the key's own, in its order: all of them, or some leading ones. */
  encode(columns: readonly Column[], count: number): Packed {
    const offsets = new Int32Array(count + 1);
    for (let field = 0; field < columns.length; field++) this.measure(field, columns[field], count, offsets);
    const target = bytesOf(Buffer.allocUnsafe(sizesToOffsets(offsets, count, 0)));
    const cursors = offsets.slice(0, count);
    for (let field = 0; field < columns.length; field++) this.write(field, columns[field], count, target, cursors);
    return { bytes: target.bytes, view: target.view, offsets };
  }

  /** Adds the size of each row's value to `sizes`. */
  measure(field: number, column: Column, count: number, sizes: Int32Array): void {
    const { type } = this.fields[field];
    this.staged[field] = null;
    if (column.layout === 'number' && column.wide === null && type.kind !== 'float4' && type.kind !== 'float8') {
      measureIntegers(column, count, sizes);
    } else if (column.layout === 'text' && !isBlankPadded(type)) measureText(column, count, sizes);
    else {
      const staged = stage(type, column, count);
      for (let row = 0; row < count; row++) sizes[row] += staged.offsets[row + 1] - staged.offsets[row];
      this.staged[field] = staged;
    }
  }

  /** Writes the column just measured, each row at its cursor, and moves the cursors on. */
  write(field: number, column: Column, count: number, target: Bytes, cursors: Int32Array): void {
    const { descending = false, nullsFirst = false } = this.fields[field];
    const staged = this.staged[field];
    const starts = descending ? cursors.slice(0, count) : null;
    // A descending column is inverted afterwards, its NULLs too.
    const nullByte = nullsFirst === descending ? NULL_LAST : NULL_FIRST;
    if (staged !== null) writeStaged(staged, column, count, nullByte, target, cursors);
    else if (column.layout === 'number') writeIntegers(column, count, nullByte, target.bytes, cursors);
    else writeText(column as TextColumn, count, nullByte, target.bytes, cursors);
    if (starts !== null) for (let row = 0; row < count; row++) invert(target.bytes, starts[row], cursors[row]);
    this.staged[field] = null;
  }
}

function stage(type: DataType, column: Column, count: number): Packed {
  const out = new ByteArena(count * 10);
  const offsets = new Int32Array(count + 1);
  for (let row = 0; row < count; row++) {
    pushKeyValue(out, type, column.get(row));
    offsets[row + 1] = out.length;
  }
  return { bytes: out.bytes, view: out.view, offsets };
}

function writeStaged(
  { view, offsets }: Packed,
  { nulls }: Column,
  count: number,
  nullByte: number,
  target: Bytes,
  cursors: Int32Array,
): void {
  for (let row = 0; row < count; row++) {
    if (nulls !== null && nulls[row] === 1) target.bytes[cursors[row]] = nullByte;
    else copyBytes(view, offsets[row], offsets[row + 1], target.view, cursors[row]);
    cursors[row] += offsets[row + 1] - offsets[row];
  }
}

function measureIntegers({ values, nulls }: NumberColumn, count: number, sizes: Int32Array): void {
  for (let row = 0; row < count; row++) {
    sizes[row] += nulls !== null && nulls[row] === 1 ? 1 : safeIntegerSize(values[row]);
  }
}

function writeIntegers(column: NumberColumn, count: number, nullByte: number, out: Buffer, cursors: Int32Array): void {
  const { values, nulls } = column;
  for (let row = 0; row < count; row++) {
    if (nulls !== null && nulls[row] === 1) out[cursors[row]++] = nullByte;
    else cursors[row] = writeSafeInteger(out, cursors[row], values[row]);
  }
}

function measureText(column: TextColumn, count: number, sizes: Int32Array): void {
  const { nulls } = column;
  const { data, starts, ends } = column.slices();
  for (let row = 0; row < count; row++) {
    sizes[row] += nulls !== null && nulls[row] === 1 ? 1 : escapedSize(data, starts[row], ends[row]);
  }
}

function writeText(column: TextColumn, count: number, nullByte: number, out: Buffer, cursors: Int32Array): void {
  const { nulls } = column;
  const { data, starts, ends } = column.slices();
  for (let row = 0; row < count; row++) {
    if (nulls !== null && nulls[row] === 1) out[cursors[row]++] = nullByte;
    else cursors[row] = writeEscaped(data, starts[row], ends[row], out, cursors[row]);
  }
}
