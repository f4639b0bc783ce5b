import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';

/** Columns never change once built, so chunks share them freely. */
export type Column = NumberColumn | DecimalColumn | TextColumn | ObjectColumn;

export type Layout = Column['layout'];

export function layoutOf(type: DataType): Layout {
  switch (type.kind) {
    case 'numeric':
      return 'decimal';
    case 'text':
    case 'uuid':
    case 'unknown':
      return 'text';
    case 'bytea':
    case 'interval':
    case 'jsonb':
    case 'array':
    case 'struct':
      return 'object';
    default:
      return 'number';
  }
}

/** One byte a row, 1 for NULL. Null when no row is NULL. */
export type Nulls = Uint8Array | null;

function takeNulls(nulls: Nulls, rows: Int32Array): Nulls {
  if (nulls === null && !hasNegative(rows)) return null;
  let taken: Nulls = null;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (row < 0 || (nulls !== null && nulls[row] === 1)) {
      taken ??= new Uint8Array(rows.length);
      taken[i] = 1;
    }
  }
  return taken;
}

function hasNegative(rows: Int32Array): boolean {
  let bits = 0;
  for (let i = 0; i < rows.length; i++) bits |= rows[i];
  return bits < 0;
}

// One loop for each kind of array, since a loop that meets several kinds is slower for all of them.
export function takeFloats(source: Float64Array, rows: Int32Array): Float64Array {
  const taken = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) if (rows[i] >= 0) taken[i] = source[rows[i]];
  return taken;
}

function takeScales(source: Int16Array, rows: Int32Array): Int16Array {
  const taken = new Int16Array(rows.length);
  for (let i = 0; i < rows.length; i++) if (rows[i] >= 0) taken[i] = source[rows[i]];
  return taken;
}

function takeSlices({ data, starts, ends }: TextSlices, rows: Int32Array): TextSlices {
  const count = rows.length;
  const bounds = new Int32Array(count * 2);
  for (let i = 0; i < count; i++) {
    const row = rows[i];
    if (row < 0) continue;
    bounds[i] = starts[row];
    bounds[count + i] = ends[row];
  }
  return { data, starts: bounds.subarray(0, count), ends: bounds.subarray(count) };
}

/** The rows whose integer is outside the safe range, sparse. Null when there is none: the fast path. */
export type Wide = (bigint | undefined)[] | null;

function takeWide(wide: Wide, rows: Int32Array): Wide {
  if (wide === null) return null;
  const taken = Array.from(rows, (row) => wide[row]);
  return taken.some((value) => value !== undefined) ? taken : null;
}

/** Booleans (0 and 1), integers, floats, dates and times. A NULL row's value is unspecified; a wide row's is rounded. */
export class NumberColumn {
  readonly layout = 'number';

  constructor(
    readonly values: Float64Array,
    readonly nulls: Nulls = null,
    readonly wide: Wide = null,
    readonly isBoolean = false,
  ) {}

  get length(): number {
    return this.values.length;
  }

  get(row: number): Datum {
    if (this.nulls !== null && this.nulls[row] === 1) return null;
    if (this.isBoolean) return this.values[row] === 1;
    return this.wide === null ? this.values[row] : (this.wide[row] ?? this.values[row]);
  }

  /** The given rows, in the given order. Row -1 gives NULL. */
  take(rows: Int32Array): NumberColumn {
    const values = takeFloats(this.values, rows);
    return new NumberColumn(values, takeNulls(this.nulls, rows), takeWide(this.wide, rows), this.isBoolean);
  }
}

export class DecimalColumn {
  readonly layout = 'decimal';

  constructor(
    readonly coefficients: Float64Array,
    readonly scales: Int16Array,
    readonly nulls: Nulls = null,
    readonly wide: Wide = null,
  ) {}

  get length(): number {
    return this.coefficients.length;
  }

  get(row: number): Decimal | null {
    if (this.nulls !== null && this.nulls[row] === 1) return null;
    return new Decimal(this.wide?.[row] ?? this.coefficients[row], this.scales[row]);
  }

  take(rows: Int32Array): DecimalColumn {
    return new DecimalColumn(
      takeFloats(this.coefficients, rows),
      takeScales(this.scales, rows),
      takeNulls(this.nulls, rows),
      takeWide(this.wide, rows),
    );
  }
}

/** Row i is the valid UTF-8 in data[starts[i]..ends[i]). Rows may overlap or leave gaps. */
export interface TextSlices {
  data: Buffer;
  starts: Int32Array;
  ends: Int32Array;
}

/**
 * Text as bytes, as strings, or both; each form is made from the other on first use. Text that is only
 * hashed, stored and sent stays bytes from the source's buffer to the segment.
 */
export class TextColumn {
  readonly layout = 'text';
  readonly length: number;
  private asStrings: string[] | null;
  private asSlices: TextSlices | null;

  /** A NULL row holds any string or slice. */
  constructor(
    text: string[] | TextSlices,
    readonly nulls: Nulls = null,
  ) {
    this.asStrings = Array.isArray(text) ? text : null;
    this.asSlices = Array.isArray(text) ? null : text;
    this.length = Array.isArray(text) ? text.length : text.starts.length;
  }

  get hasSlices(): boolean {
    return this.asSlices !== null;
  }

  strings(): string[] {
    this.asStrings ??= Array.from({ length: this.length }, (_, row) => this.decode(row));
    return this.asStrings;
  }

  slices(): TextSlices {
    this.asSlices ??= encodeStrings(this.strings());
    return this.asSlices;
  }

  get(row: number): string | null {
    if (this.nulls !== null && this.nulls[row] === 1) return null;
    return this.asStrings === null ? this.decode(row) : this.asStrings[row];
  }

  take(rows: Int32Array): TextColumn {
    const nulls = takeNulls(this.nulls, rows);
    if (this.asSlices === null) {
      const strings = this.strings();
      const taken = new Array<string>(rows.length);
      for (let i = 0; i < rows.length; i++) taken[i] = rows[i] < 0 ? '' : strings[rows[i]];
      return new TextColumn(taken, nulls);
    }
    return new TextColumn(takeSlices(this.asSlices, rows), nulls);
  }

  private decode(row: number): string {
    const { data, starts, ends } = this.slices();
    return data.toString('utf8', starts[row], ends[row]);
  }
}

/** Equal neighbours share one slice, by which later steps know them for equal. */
function encodeStrings(strings: string[]): TextSlices {
  const isNew = (row: number): boolean => row === 0 || strings[row] !== strings[row - 1];
  const joined = strings.filter((_, row) => isNew(row)).join('');
  const data = Buffer.from(joined);
  const isAscii = data.length === joined.length;
  const starts = new Int32Array(strings.length);
  const ends = new Int32Array(strings.length);
  for (let row = 0, start = 0, end = 0; row < strings.length; row++) {
    if (isNew(row)) {
      start = end;
      end += isAscii ? strings[row].length : Buffer.byteLength(strings[row]);
    }
    starts[row] = start;
    ends[row] = end;
  }
  return { data, starts, ends };
}

/** Every other type, as datums. */
export class ObjectColumn {
  readonly layout = 'object';
  readonly nulls: Nulls;

  constructor(readonly values: Datum[]) {
    this.nulls = values.includes(null) ? Uint8Array.from(values, (value) => Number(value === null)) : null;
  }

  get length(): number {
    return this.values.length;
  }

  get(row: number): Datum {
    return this.values[row];
  }

  take(rows: Int32Array): ObjectColumn {
    return new ObjectColumn(Array.from(rows, (row) => (row < 0 ? null : this.values[row])));
  }
}

export function columnOf(type: DataType, datums: readonly Datum[]): Column {
  const layout = layoutOf(type);
  if (layout === 'object') return new ObjectColumn([...datums]);
  let nulls: Nulls = null;
  for (let row = datums.indexOf(null); row >= 0; row = datums.indexOf(null, row + 1)) {
    nulls ??= new Uint8Array(datums.length);
    nulls[row] = 1;
  }
  if (layout === 'text') {
    return new TextColumn(
      datums.map((datum) => (datum ?? '') as string),
      nulls,
    );
  }
  const values = new Float64Array(datums.length);
  const scales = layout === 'decimal' ? new Int16Array(datums.length) : null;
  let wide: Wide = null;
  for (let row = 0; row < datums.length; row++) {
    let value = datums[row];
    if (value === null) continue;
    if (scales !== null) {
      scales[row] = (value as Decimal).scale;
      value = (value as Decimal).coefficient;
    }
    values[row] = Number(value);
    if (typeof value === 'bigint') {
      wide ??= [];
      wide[row] = value;
    }
  }
  return scales === null
    ? new NumberColumn(values, nulls, wide, type.kind === 'boolean')
    : new DecimalColumn(values, scales, nulls, wide);
}
