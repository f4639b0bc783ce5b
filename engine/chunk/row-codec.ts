import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { type Bytes, bytesOf, copyBytes, type Packed, sizesToOffsets } from './bytes.js';
import {
  type Column,
  columnOf,
  DecimalColumn,
  layoutOf,
  type Nulls,
  NumberColumn,
  ObjectColumn,
  TextColumn,
  type Wide,
} from './column.js';
import { DatumReader, packDatums } from './datum-codec.js';
import { prefetchSlices } from './prefetch.js';

// A row is its values in turn. Each starts with a tagged number: the value itself, a numeric's scale (its
// coefficient follows), or the length of the bytes that follow. It is stored: it never changes.
const NULL = 0;
const INT32 = 1;
const FLOAT64 = 2;
/** Then a 32-bit length, and that many decimal digits. */
const WIDE = 3;
/** Tags from here up are the integers from 0. */
const SMALL = 8;
const SMALL_LIMIT = 256 - SMALL;

/** In place of a size or a cursor: leave this row out. */
export const SKIP_ROW = -1;

function numberSize(value: number): number {
  if ((value | 0) !== value || (value === 0 && 1 / value < 0)) return 9;
  return value >= 0 && value < SMALL_LIMIT ? 1 : 5;
}

function writeNumber(view: DataView, at: number, value: number): number {
  const size = numberSize(value);
  if (size === 1) view.setUint8(at, SMALL + value);
  else if (size === 5) {
    view.setUint8(at, INT32);
    view.setInt32(at + 1, value, true);
  } else {
    view.setUint8(at, FLOAT64);
    view.setFloat64(at + 1, value, true);
  }
  return at + size;
}

function measureNumbers(values: Float64Array, nulls: Nulls, wide: Wide, count: number, sizes: Int32Array): void {
  for (let row = 0; row < count; row++) {
    if (sizes[row] === SKIP_ROW) continue;
    if (nulls !== null && nulls[row] === 1) sizes[row] += 1;
    else if (wide !== null && wide[row] !== undefined) sizes[row] += 5 + String(wide[row]).length;
    else sizes[row] += numberSize(values[row]);
  }
}

function writeNumbers(values: Float64Array, nulls: Nulls, wide: Wide, target: Bytes, cursors: Int32Array): void {
  const { bytes, view } = target;
  for (let row = 0; row < cursors.length; row++) {
    const at = cursors[row];
    if (at === SKIP_ROW) continue;
    if (nulls !== null && nulls[row] === 1) bytes[cursors[row]++] = NULL;
    else if (wide !== null && wide[row] !== undefined) {
      const digits = String(wide[row]);
      bytes[at] = WIDE;
      view.setInt32(at + 1, digits.length, true);
      cursors[row] = at + 5 + bytes.write(digits, at + 5, 'latin1');
    } else cursors[row] = writeNumber(view, at, values[row]);
  }
}

interface Slices {
  view: DataView;
  starts: Int32Array;
  ends: Int32Array;
}

function measureSlices({ starts, ends }: Slices, nulls: Nulls, count: number, sizes: Int32Array): void {
  for (let row = 0; row < count; row++) {
    if (sizes[row] === SKIP_ROW) continue;
    const length = nulls !== null && nulls[row] === 1 ? 0 : ends[row] - starts[row];
    sizes[row] += length + (length < SMALL_LIMIT ? 1 : 5);
  }
}

function writeSlices({ view, starts, ends }: Slices, nulls: Nulls, target: DataView, cursors: Int32Array): void {
  for (let row = 0; row < cursors.length; row++) {
    if (cursors[row] === SKIP_ROW) continue;
    if (nulls !== null && nulls[row] === 1) target.setUint8(cursors[row]++, NULL);
    else {
      const length = ends[row] - starts[row];
      const at = writeNumber(target, cursors[row], length);
      copyBytes(view, starts[row], ends[row], target, at);
      cursors[row] = at + length;
    }
  }
}

/** The encoding of some columns' rows, in two steps, so that the caller can place each row where it likes. */
export class RowWriter {
  private readonly steps: ((target: Bytes, cursors: Int32Array) => void)[] = [];

  /** Adds each row's size to `sizes`. */
  constructor(columns: readonly Column[], count: number, sizes: Int32Array) {
    const addNumbers = (values: Float64Array, nulls: Nulls, wide: Wide): void => {
      measureNumbers(values, nulls, wide, count, sizes);
      this.steps.push((target, cursors) => writeNumbers(values, nulls, wide, target, cursors));
    };
    for (const column of columns) {
      if (column.layout === 'number') addNumbers(column.values, column.nulls, column.wide);
      else if (column.layout === 'decimal') {
        addNumbers(new Float64Array(column.scales), column.nulls, null);
        addNumbers(column.coefficients, column.nulls, column.wide);
      } else {
        const slices = slicesOf(column, count);
        measureSlices(slices, column.nulls, count, sizes);
        this.steps.push((target, cursors) => writeSlices(slices, column.nulls, target.view, cursors));
      }
    }
  }

  /** Writes each row at its cursor, and moves the cursors on. There is one cursor a row. */
  write(target: Bytes, cursors: Int32Array): void {
    for (const step of this.steps) step(target, cursors);
  }
}

function slicesOf(column: TextColumn | ObjectColumn, count: number): Slices {
  if (column.layout === 'object') {
    const { view, offsets } = packDatums(column.values, count);
    return { view, starts: offsets, ends: offsets.subarray(1) };
  }
  const { data, starts, ends } = column.slices();
  prefetchSlices(data, starts, ends, count);
  return { view: bytesOf(data).view, starts, ends };
}

export function encodeRows(columns: readonly Column[], count: number): Packed {
  const offsets = new Int32Array(count + 1);
  const writer = new RowWriter(columns, count, offsets);
  const target = bytesOf(Buffer.allocUnsafe(sizesToOffsets(offsets, count, 0)));
  writer.write(target, offsets.slice(0, count));
  return { bytes: target.bytes, view: target.view, offsets };
}

export interface DecodeOptions {
  /** The columns wanted, in the order wanted. By default all. */
  columns?: readonly number[];
  /** By column, the value for a row that was written before the column existed. By default NULL. */
  missing?: readonly Datum[];
}

/**
 * Row i is source[starts[i]..ends[i]), and a row of no bytes is all NULL or missing. Text columns point into
 * `source`, so those bytes must not change while the columns live.
 */
export function decodeRows(
  types: readonly DataType[],
  source: Bytes,
  starts: Int32Array,
  ends: Int32Array,
  options: DecodeOptions = {},
): Column[] {
  const { columns: wanted, missing } = options;
  const reader = new ColumnReader(source, starts.slice(), ends);
  const width = wanted === undefined ? types.length : Math.max(-1, ...wanted) + 1;
  const columns: Column[] = [];
  for (let index = 0; index < width; index++) {
    const type = types[index];
    const fallback = missing?.[index] ?? null;
    const absent = fallback === null ? null : reader.exhaustedRows();
    const column = reader.read(type, wanted === undefined || wanted.includes(index));
    if (absent === null || !absent.includes(true)) columns.push(column);
    else {
      const datums = absent.map((isAbsent, row) => (isAbsent ? fallback : column.get(row)));
      columns.push(columnOf(type, datums));
    }
  }
  return wanted === undefined ? columns : wanted.map((index) => columns[index]);
}

/** Reads the next value of every row. */
class ColumnReader {
  private readonly count: number;

  constructor(
    private readonly source: Bytes,
    private readonly cursors: Int32Array,
    private readonly ends: Int32Array,
  ) {
    this.count = cursors.length;
  }

  exhaustedRows(): boolean[] {
    return Array.from(this.cursors, (cursor, row) => cursor >= this.ends[row]);
  }

  read(type: DataType, isWanted: boolean): Column {
    const layout = layoutOf(type);
    if (layout === 'number') return this.numbers(type.kind === 'boolean');
    if (layout === 'decimal') {
      const scales = new Int16Array(this.numbers(false).values);
      const { values, nulls, wide } = this.numbers(false);
      return new DecimalColumn(values, scales, nulls, wide);
    }
    const slices = this.slices();
    if (layout === 'text' || !isWanted) return slices;
    const { starts } = slices.slices();
    const reader = new DatumReader(this.source);
    const values = new Array<Datum>(this.count);
    for (let row = 0; row < this.count; row++) {
      reader.position = starts[row];
      values[row] = slices.nulls?.[row] === 1 ? null : reader.read();
    }
    return new ObjectColumn(values);
  }

  private numbers(isBoolean: boolean): NumberColumn {
    const { count, cursors, ends } = this;
    const { bytes, view } = this.source;
    const values = new Float64Array(count);
    let nulls: Nulls = null;
    let wide: Wide = null;
    for (let row = 0; row < count; row++) {
      let at = cursors[row];
      const tag = at < ends[row] ? bytes[at++] : NULL;
      if (tag >= SMALL) values[row] = tag - SMALL;
      else if (tag === INT32) {
        values[row] = view.getInt32(at, true);
        at += 4;
      } else if (tag === FLOAT64) {
        values[row] = view.getFloat64(at, true);
        at += 8;
      } else if (tag === NULL) {
        nulls ??= new Uint8Array(count);
        nulls[row] = 1;
      } else {
        const end = at + 4 + view.getInt32(at, true);
        wide ??= [];
        wide[row] = BigInt(bytes.toString('latin1', at + 4, end));
        values[row] = Number(wide[row]);
        at = end;
      }
      cursors[row] = at;
    }
    return new NumberColumn(values, nulls, wide, isBoolean);
  }

  private slices(): TextColumn {
    const { count, cursors } = this;
    const { bytes, view } = this.source;
    const starts = new Int32Array(count);
    let nulls: Nulls = null;
    for (let row = 0; row < count; row++) {
      let at = cursors[row];
      const tag = at < this.ends[row] ? bytes[at++] : NULL;
      let length = 0;
      if (tag >= SMALL) length = tag - SMALL;
      else if (tag === INT32) {
        length = view.getInt32(at, true);
        at += 4;
      } else {
        nulls ??= new Uint8Array(count);
        nulls[row] = 1;
      }
      starts[row] = at;
      cursors[row] = at + length;
    }
    return new TextColumn({ data: bytes, starts, ends: cursors.slice() }, nulls);
  }
}
