import { createRequire } from 'node:module';
import type * as Flechette from '@uwdata/flechette';
import { type Column, columnOf, type NumberColumn, type TextColumn } from '../../chunk/column.js';
import { checkDate, checkTimestamp, MICROS_PER_DAY } from '../../types/calendar.js';
import { type DataType, TEXT } from '../../types/data-type.js';
import { type Datum, Interval } from '../../types/datum.js';
import { narrow } from '../../types/integer.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { functionError } from '../errors.js';

// The library frames the buffers. They are filled and read here, since its own conversions round times to milliseconds.

type ArrowType = Flechette.DataType;
type Numbers = Int16Array | Int32Array | Float32Array | Float64Array;

/** The buffers of one Arrow array. */
export interface ArrowArray {
  type: ArrowType;
  length: number;
  nullCount: number;
  validity: Uint8Array;
  values: Uint8Array | Numbers | BigInt64Array;
  offsets: Int32Array | BigInt64Array;
  children: ArrowArray[];
}

let library: typeof Flechette | undefined;

function arrow(): typeof Flechette {
  library ??= createRequire(import.meta.url)('@uwdata/flechette') as typeof Flechette;
  return library;
}

function arrowType(type: DataType, isLegacy: boolean): ArrowType {
  const a = arrow();
  if (type.kind === 'array') return a.list(a.field('item', arrowType(type.element, isLegacy)));
  if (type.kind === 'struct')
    return a.struct(type.fields.map((each) => a.field(each.name, arrowType(each.type, isLegacy))));
  const makers: Partial<Record<DataType['kind'], () => ArrowType>> = {
    boolean: a.bool,
    int2: a.int16,
    int4: a.int32,
    int8: a.int64,
    float4: a.float32,
    float8: a.float64,
    date: a.dateDay,
    time: a.timeMicrosecond,
    timestamp: () => a.timestamp(a.TimeUnit.MICROSECOND),
    interval: () => a.interval(a.IntervalUnit.MONTH_DAY_NANO),
    bytea: a.binary,
    numeric: isLegacy ? a.largeBinary : a.utf8,
    jsonb: isLegacy ? a.largeUtf8 : a.utf8,
  };
  return (makers[type.kind] ?? a.utf8)();
}

function bits(count: number, isSet: (row: number) => boolean): Uint8Array {
  const bytes = new Uint8Array((count + 7) >> 3);
  for (let row = 0; row < count; row++) if (isSet(row)) bytes[row >> 3] |= 1 << (row & 7);
  return bytes;
}

function offsetsOf(count: number, sizeOf: (row: number) => number): Int32Array {
  const offsets = new Int32Array(count + 1);
  for (let row = 0; row < count; row++) offsets[row + 1] = offsets[row] + sizeOf(row);
  return offsets;
}

function textBuffers(column: TextColumn): Partial<ArrowArray> {
  const { data, starts, ends } = column.slices();
  const offsets = offsetsOf(column.length, (row) => (column.nulls?.[row] ? 0 : ends[row] - starts[row]));
  const values = new Uint8Array(offsets[column.length]);
  for (let row = 0; row < column.length; row++)
    for (let to = offsets[row], from = starts[row]; to < offsets[row + 1]; ) values[to++] = data[from++];
  return { offsets, values };
}

function outOfRange(type: DataType): SqlError {
  return new SqlError('22008', `the ${typeName(type)} is out of range for WebAssembly`);
}

function buffersOf(column: Column, type: DataType, isLegacy: boolean): Partial<ArrowArray> {
  const datums = <T>(): (T | null)[] => Array.from({ length: column.length }, (_, row) => column.get(row) as T | null);
  const finite = (): (number | bigint)[] =>
    datums<number>().map((value) => {
      if (value === Infinity || value === -Infinity) throw outOfRange(type);
      return value ?? 0;
    });
  const numbers = (column as NumberColumn).values;
  switch (type.kind) {
    case 'boolean':
      return { values: bits(column.length, (row) => numbers[row] === 1) };
    case 'int2':
      return { values: new Int16Array(numbers) };
    case 'int4':
      return { values: new Int32Array(numbers) };
    case 'float4':
      return { values: new Float32Array(numbers) };
    case 'float8':
      return { values: numbers };
    case 'date':
      return { values: new Int32Array(finite() as number[]) };
    case 'int8':
    case 'time':
    case 'timestamp':
      return { values: new BigInt64Array(finite().map(BigInt)) };
    case 'interval': {
      const view = new DataView(new ArrayBuffer(16 * column.length));
      for (const [row, interval] of datums<Interval>().entries()) {
        if (!interval) continue;
        if (!(Math.abs(Number(interval.micros)) * 1000 < 2 ** 63)) throw outOfRange(type);
        view.setInt32(16 * row, interval.months, true);
        view.setInt32(16 * row + 4, interval.days, true);
        view.setBigInt64(16 * row + 8, BigInt(interval.micros) * 1000n, true);
      }
      return { values: new Uint8Array(view.buffer) };
    }
    case 'text':
      return textBuffers(column as TextColumn);
    case 'bytea': {
      const parts = datums<Uint8Array>().map((bytes) => bytes ?? new Uint8Array());
      return { offsets: offsetsOf(parts.length, (row) => parts[row].length), values: Buffer.concat(parts) };
    }
    case 'array': {
      const lists = datums<Datum[]>().map((list) => list ?? []);
      const elements = toArrow(columnOf(type.element, lists.flat()), type.element, isLegacy);
      return { offsets: offsetsOf(lists.length, (row) => lists[row].length), children: [elements] };
    }
    case 'struct': {
      const rows = datums<Datum[]>();
      const fieldOf = (i: number): Datum[] => rows.map((row) => row?.[i] ?? null);
      return { children: type.fields.map((each, i) => toArrow(columnOf(each.type, fieldOf(i)), each.type, isLegacy)) };
    }
    default: {
      const texts = datums<Datum>().map((value) => (value === null ? null : formatDatum(value, type)));
      const { offsets, values } = textBuffers(columnOf(TEXT, texts) as TextColumn);
      return { offsets: isLegacy ? BigInt64Array.from(offsets as Int32Array, BigInt) : offsets, values };
    }
  }
}

function toArrow(column: Column, type: DataType, isLegacy: boolean): ArrowArray {
  const { length, nulls } = column;
  return {
    type: arrowType(type, isLegacy),
    length,
    nullCount: nulls?.reduce((sum, isNull) => sum + isNull, 0) ?? 0,
    validity: nulls ? bits(length, (row) => nulls[row] === 0) : new Uint8Array(),
    ...buffersOf(column, type, isLegacy),
  } as ArrowArray;
}

/** An Arrow IPC file of one batch. It needs a column to have a length. */
export function writeBatch(columns: Column[], types: DataType[], isLegacy: boolean): Uint8Array {
  const a = arrow();
  const named = columns.map((column, i): [string, Flechette.Column<unknown>] => {
    const array = toArrow(column, types[i], isLegacy);
    return [`arg${i}`, new a.Column([new a.Batch(array as never)], array.type)];
  });
  return a.tableToIPC(a.tableFromColumns(named), { format: 'file' }) as Uint8Array;
}

/** The columns of the one batch in an Arrow IPC file. */
export function readBatch(file: Uint8Array): ArrowArray[] {
  return arrow()
    .tableFromIPC(file)
    .children.map(({ data }) => data[0] as unknown as ArrowArray);
}

function hasShape(found: ArrowType, wanted: ArrowType): boolean {
  const facets = ['typeId', 'bitWidth', 'precision', 'unit'];
  return facets.every((facet) => Reflect.get(found, facet) === Reflect.get(wanted, facet));
}

function malformed(): SqlError {
  return functionError('returned a malformed Arrow batch');
}

function presentReader(array: ArrowArray, type: DataType, isLegacy: boolean): (row: number) => Datum {
  const { values, offsets, children, length } = array;
  const span = (row: number, limit: number): [number, number] => {
    const [start, end] = [Number(offsets[row]), Number(offsets[row + 1])];
    if (!(start >= 0 && start <= end && end <= limit)) throw malformed();
    return [start, end];
  };
  if (type.kind === 'array') {
    const element = readerOf(children[0], type.element, isLegacy);
    return (row) => {
      const [start, end] = span(row, children[0].length);
      return Array.from({ length: end - start }, (_, i) => element(start + i));
    };
  }
  if (type.kind === 'struct') {
    if (children.length !== type.fields.length || children.some((child) => child.length < length)) throw malformed();
    const fields = type.fields.map((each, i) => readerOf(children[i], each.type, isLegacy));
    return (row) => fields.map((field) => field(row));
  }
  const needed = type.kind === 'boolean' ? length / 8 : type.kind === 'interval' ? length * 16 : length;
  if (offsets ? length > 0 && offsets.length <= length : values.length < needed) throw malformed();
  const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
  const wide = (row: number): number | bigint => narrow(values[row] as bigint);
  switch (type.kind) {
    case 'boolean':
      return (row) => ((bytes[row >> 3] >> (row & 7)) & 1) === 1;
    case 'int2':
    case 'int4':
    case 'float4':
    case 'float8':
      return (row) => values[row];
    case 'int8':
      return wide;
    case 'date':
      return (row) => checkDate(values[row] as number);
    case 'time':
      return (row) => {
        if (wide(row) < 0 || wide(row) > MICROS_PER_DAY) throw outOfRange(type);
        return wide(row);
      };
    case 'timestamp':
      return (row) => checkTimestamp(wide(row));
    case 'interval':
      return (row) =>
        new Interval(
          bytes.readInt32LE(16 * row),
          bytes.readInt32LE(16 * row + 4),
          narrow(bytes.readBigInt64LE(16 * row + 8) / 1000n),
        );
    case 'bytea':
      return (row) => new Uint8Array(bytes.subarray(...span(row, bytes.length)));
    default: {
      const hasNul = bytes.includes(0);
      return (row) => {
        const [start, end] = span(row, bytes.length);
        const text = bytes.toString('utf8', start, end);
        if (hasNul && text.includes('\0')) throw new SqlError('22021', 'returned text with a NUL character');
        return parseDatum(text, type);
      };
    }
  }
}

/** Trusts nothing in the array: the module wrote it. */
export function readerOf(array: ArrowArray | undefined, type: DataType, isLegacy: boolean): (row: number) => Datum {
  if (!array || !hasShape(array.type, arrowType(type, isLegacy)))
    throw functionError(`returned an Arrow batch without the declared ${typeName(type)}`);
  const read = presentReader(array, type, isLegacy);
  const { validity, nullCount } = array;
  return nullCount === 0 ? read : (row) => ((validity[row >> 3] >> (row & 7)) & 1 ? read(row) : null);
}
