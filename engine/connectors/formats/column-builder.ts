import { ByteArena, hasByte } from '../../chunk/bytes.js';
import {
  type Column,
  DecimalColumn,
  layoutOf,
  NumberColumn,
  ObjectColumn,
  TextColumn,
  type TextSlices,
  type Wide,
} from '../../chunk/column.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import type { Decimal } from '../../types/decimal.js';

const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`));
const NO_NUMBERS = new Float64Array(0);
const NO_OFFSETS = new Int32Array(0);

/** A block has 8 bytes a row for numbers, or for starts and then ends; 2 a row for scales; and 1 a row for NULLs. */
export function blockBytes(capacity: number): number {
  return Math.ceil((capacity * 11) / 8) * 8;
}

/** One column of a chunk that is being decoded from text. */
export class ColumnBuilder {
  /** 1 until the row has a value. */
  nulls = new Uint8Array(0);
  /** A number without its point is held exactly, and fits the type, while it is below this. */
  readonly bound: number;
  private readonly takesPoint: boolean;
  private values = NO_NUMBERS;
  private scales: Int16Array | null = null;
  private starts = NO_OFFSETS;
  private ends = NO_OFFSETS;
  private wide: Wide = null;
  /** Objects, and text that is not in the input as it stands. */
  private datums: Datum[] = [];

  constructor(readonly type: DataType) {
    this.bound = 2 ** (type.kind === 'int2' ? 15 : type.kind === 'int4' ? 31 : 53);
    this.takesPoint = type.kind === 'numeric' || type.kind === 'float8';
  }

  /** Builds in the block at `start`, which `finish` copies. */
  begin(capacity: number, memory = new ArrayBuffer(blockBytes(capacity)), start = 0): void {
    const layout = layoutOf(this.type);
    this.nulls = new Uint8Array(memory, start + capacity * 10, capacity).fill(1);
    this.wide = null;
    this.datums = [];
    if (layout === 'text') {
      this.starts = new Int32Array(memory, start, capacity).fill(0);
      this.ends = new Int32Array(memory, start + capacity * 4, capacity).fill(0);
    } else if (layout !== 'object') this.values = new Float64Array(memory, start, capacity).fill(0);
    if (layout === 'decimal') this.scales = new Int16Array(memory, start + capacity * 8, capacity).fill(0);
  }

  set(row: number, datum: Datum): void {
    if (datum === null) return;
    this.nulls[row] = 0;
    if (this.values === NO_NUMBERS) {
      this.datums[row] = datum;
      return;
    }
    const value = this.scales === null ? datum : (datum as Decimal).coefficient;
    if (this.scales !== null) this.scales[row] = (datum as Decimal).scale;
    this.values[row] = Number(value);
    if (typeof value !== 'bigint') return;
    this.wide ??= [];
    this.wide[row] = value;
  }

  /** For text that is input[start..end) as it stands. */
  setSlice(row: number, start: number, end: number): void {
    this.nulls[row] = 0;
    this.starts[row] = start;
    this.ends[row] = end;
  }

  /** Reads a number without making a string. Gives the position behind it, or -1 if it has a spelling for `set`. */
  readNumber(view: DataView, from: number, end: number, row: number): number {
    const first = from < end && view.getUint8(from) === 0x2d ? from + 1 : from;
    let at = first;
    let value = 0;
    let point = -1;
    for (; at < end; at++) {
      const byte = view.getUint8(at);
      if ((byte - 0x30) >>> 0 < 10) value = value * 10 + (byte - 0x30);
      else if (byte === 0x2e && point < 0 && this.takesPoint) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - first;
    if (whole === 0 || point === at - 1 || at - first > EXACT_DIGITS || value >= this.bound) return -1;
    if ((whole > 1 && view.getUint8(first) === 0x30) || (first > from && value === 0)) return -1;
    if (first > from) value = -value;
    const scale = point < 0 ? 0 : at - point - 1;
    if (this.scales !== null) this.scales[row] = scale;
    // Both are exact, so the quotient is the nearest double.
    else if (scale > 0) value /= POWERS_OF_TEN[scale];
    this.values[row] = value;
    this.nulls[row] = 0;
    return at;
  }

  clear(row: number): void {
    this.nulls[row] = 1;
    if (this.wide !== null) this.wide[row] = undefined;
    if (row < this.datums.length) this.datums[row] = null;
    if (this.starts !== NO_OFFSETS) this.starts[row] = this.ends[row] = 0;
  }

  finish(input: Buffer, count: number): Column {
    const marks = this.nulls.subarray(0, count);
    const nulls = hasByte(marks, 1) ? marks.slice() : null;
    switch (layoutOf(this.type)) {
      case 'object':
        return new ObjectColumn(Array.from(marks, (_, row) => this.datums[row] ?? null));
      case 'text':
        return new TextColumn(this.slices(input, count), nulls);
      default: {
        const values = this.values.slice(0, count);
        if (this.scales) return new DecimalColumn(values, this.scales.slice(0, count), nulls, this.wide);
        return new NumberColumn(values, nulls, this.wide, this.type.kind === 'boolean');
      }
    }
  }

  private slices(input: Buffer, count: number): TextSlices {
    const starts = this.starts.slice(0, count);
    const ends = this.ends.slice(0, count);
    if (this.datums.length === 0) return { data: input, starts, ends };
    const view = new DataView(input.buffer, input.byteOffset, input.length);
    const arena = new ByteArena(count * 16);
    for (let row = 0; row < count; row++) {
      const text = this.datums[row];
      const start = arena.length;
      if (typeof text === 'string') arena.pushBytes(Buffer.from(text));
      else arena.pushRange(view, starts[row], ends[row]);
      starts[row] = start;
      ends[row] = arena.length;
    }
    return { data: arena.written(), starts, ends };
  }
}
