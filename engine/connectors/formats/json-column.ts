import { ByteArena } from '../../chunk/bytes.js';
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
import { daysInMonth, daysOf, MICROS_PER_DAY } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import type { Decimal } from '../../types/decimal.js';
import { plainTextEnd, QUOTE } from './json-scan.js';

const [OTHER, INTEGER, FRACTION, TEXT, TIMESTAMP] = [0, 1, 2, 3, 4];
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`));
const NO_NUMBERS = new Float64Array(0);
const NO_OFFSETS = new Int32Array(0);

function formOf(type: DataType): number {
  if (type.kind === 'text') return type.alias === undefined || type.alias === 'varchar' ? TEXT : OTHER;
  if (type.kind === 'numeric' || type.kind === 'float8') return FRACTION;
  if (type.kind === 'timestamp' || type.kind === 'timestamptz') return TIMESTAMP;
  return /^int[248]$/.test(type.kind) && !('alias' in type) ? INTEGER : OTHER;
}

/** Far above any field of a date or a time, where one of the two is no digit. */
function twoDigits(view: DataView, at: number): number {
  const tens = (view.getUint8(at) - 0x30) >>> 0;
  const ones = (view.getUint8(at + 1) - 0x30) >>> 0;
  return tens < 10 && ones < 10 ? tens * 10 + ones : 10_000;
}

/** One column of a chunk in the making. It reads the usual spellings of its type without making a string. */
export class JsonColumn {
  /** 1 until the row has a value. */
  nulls = new Uint8Array(0);
  private readonly form: number;
  private readonly limit: number;
  private readonly isZoned: boolean;
  private values = NO_NUMBERS;
  private scales: Int16Array | null = null;
  private starts = NO_OFFSETS;
  private ends = NO_OFFSETS;
  private wide: Wide = null;
  /** Objects, and text that is not in the input as it stands. */
  private datums: Datum[] = [];
  private lastDate = -1;
  private lastMidnight = 0;

  constructor(
    readonly type: DataType,
    private readonly isUtc: boolean,
  ) {
    this.form = formOf(type);
    this.limit = type.kind === 'int2' ? 2 ** 15 : type.kind === 'int4' ? 2 ** 31 : Infinity;
    this.isZoned = type.kind === 'timestamptz';
  }

  begin(capacity: number): void {
    const layout = layoutOf(this.type);
    this.nulls = new Uint8Array(capacity).fill(1);
    this.wide = null;
    this.datums = [];
    if (layout === 'text') {
      const offsets = new Int32Array(capacity * 2);
      this.starts = offsets.subarray(0, capacity);
      this.ends = offsets.subarray(capacity);
    } else if (layout !== 'object') this.values = new Float64Array(capacity);
    if (layout === 'decimal') this.scales = new Int16Array(capacity);
  }

  /** Gives the position behind the value, or -1 if it has a spelling for `set`. The row must be empty. */
  read(view: DataView, at: number, end: number, row: number): number {
    const { form } = this;
    if (form === OTHER || at >= end) return -1;
    let next: number;
    if (form <= FRACTION) next = this.readNumber(view, at, end, row);
    else if (view.getUint8(at) !== QUOTE) return -1;
    else next = form === TEXT ? this.readText(view, at + 1, end, row) : this.readTimestamp(view, at + 1, end, row);
    if (next >= 0) this.nulls[row] = 0;
    return next;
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

  clear(row: number): void {
    this.nulls[row] = 1;
    if (this.wide !== null) this.wide[row] = undefined;
    if (row < this.datums.length) this.datums[row] = null;
    if (this.starts !== NO_OFFSETS) this.starts[row] = this.ends[row] = 0;
  }

  finish(input: Buffer, count: number): Column {
    const marks = this.nulls.subarray(0, count);
    const nulls = marks.includes(1) ? marks : null;
    switch (layoutOf(this.type)) {
      case 'object':
        return new ObjectColumn(Array.from(marks, (_, row) => this.datums[row] ?? null));
      case 'text':
        return new TextColumn(this.slices(input, count), nulls);
      default: {
        const values = this.values.subarray(0, count);
        if (this.scales) return new DecimalColumn(values, this.scales.subarray(0, count), nulls, this.wide);
        return new NumberColumn(values, nulls, this.wide, this.type.kind === 'boolean');
      }
    }
  }

  private slices(input: Buffer, count: number): TextSlices {
    const starts = this.starts.subarray(0, count);
    const ends = this.ends.subarray(0, count);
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

  private readText(view: DataView, from: number, end: number, row: number): number {
    const at = plainTextEnd(view, from, end);
    if (at === end || view.getUint8(at) !== QUOTE) return -1;
    this.starts[row] = from;
    this.ends[row] = at;
    return at + 1;
  }

  private readNumber(view: DataView, from: number, end: number, row: number): number {
    const first = view.getUint8(from) === 0x2d ? from + 1 : from;
    let at = first;
    let value = 0;
    let point = -1;
    let byte = 0;
    for (; at < end; at++) {
      byte = view.getUint8(at);
      if ((byte - 0x30) >>> 0 < 10) value = value * 10 + (byte - 0x30);
      else if (byte === 0x2e && point < 0 && this.form === FRACTION) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - first;
    if (whole === 0 || point === at - 1 || at - first > EXACT_DIGITS || value >= this.limit) return -1;
    if (byte === 0x2e || (byte | 0x20) === 0x65 || (whole > 1 && view.getUint8(first) === 0x30)) return -1;
    if (first > from) {
      if (value === 0) return -1;
      value = -value;
    }
    const scale = point < 0 ? 0 : at - point - 1;
    if (this.scales !== null) this.scales[row] = scale;
    // Both are exact, so the quotient is the nearest double.
    else if (scale > 0) value /= POWERS_OF_TEN[scale];
    this.values[row] = value;
    return at;
  }

  /** `2026-01-31 23:59:59`, with T or a space, up to six decimals, and Z or no zone. */
  private readTimestamp(view: DataView, from: number, end: number, row: number): number {
    if (from + 20 > end || view.getUint8(from + 4) !== 0x2d || view.getUint8(from + 7) !== 0x2d) return -1;
    const between = view.getUint8(from + 10);
    if (between !== 0x20 && between !== 0x54) return -1;
    if (view.getUint8(from + 13) !== 0x3a || view.getUint8(from + 16) !== 0x3a) return -1;
    const year = twoDigits(view, from) * 100 + twoDigits(view, from + 2);
    const month = twoDigits(view, from + 5);
    const day = twoDigits(view, from + 8);
    const hour = twoDigits(view, from + 11);
    const minute = twoDigits(view, from + 14);
    const second = twoDigits(view, from + 17);
    // Within these years microseconds are safe integers.
    if (year < 1700 || year > 2250 || month > 12 || day > 31 || hour > 23 || minute > 59 || second > 59) return -1;
    const date = (year << 9) | (month << 5) | day;
    if (date !== this.lastDate) {
      if (month === 0 || day === 0 || day > daysInMonth(year, month)) return -1;
      this.lastDate = date;
      this.lastMidnight = daysOf(year, month, day) * MICROS_PER_DAY;
    }
    let at = from + 19;
    let micros = 0;
    if (view.getUint8(at) === 0x2e) {
      for (at++; at < end && at < from + 26; at++) {
        const digit = (view.getUint8(at) - 0x30) >>> 0;
        if (digit > 9) break;
        micros = micros * 10 + digit;
      }
      micros *= POWERS_OF_TEN[from + 26 - at];
    }
    if (at < end && view.getUint8(at) === 0x5a) at++;
    else if (this.isZoned && !this.isUtc) return -1;
    if (at === end || view.getUint8(at) !== QUOTE) return -1;
    this.values[row] = this.lastMidnight + ((hour * 60 + minute) * 60 + second) * 1e6 + micros;
    return at + 1;
  }
}
