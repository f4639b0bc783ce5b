import { type Field as ArrowField, Type as ArrowType } from '@uwdata/flechette';
import type { SchemaElement, SchemaTree } from 'hyparquet';
import { jsonConverter } from '../../expr/to-json.js';
import { checkDate, checkTimestamp } from '../../types/calendar.js';
import * as types from '../../types/data-type.js';
import { type Datum, Interval, Jsonb, type JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { type Integer, narrow } from '../../types/integer.js';
import { checkedInterval } from '../../types/interval.js';
import { jsonObject, parseJson } from '../../types/json.js';
import { aliasOf } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { Epochs } from './epochs.js';
import { datumOfJson, type ScalarReaders } from './json-datum.js';
import { twosComplement } from './logical-types.js';
import { foldName } from './names.js';

type DataType = types.DataType;
export type ValueReader = (value: unknown) => Datum;

/** The SQL type that holds a Parquet column's values, and how to read one that is not null. */
interface Natural {
  type: DataType;
  read(value: never): Datum;
}

/** A column of a file, or a part of one. */
export interface ParquetColumn {
  node: SchemaTree;
  arrow: ArrowField | undefined;
}

/** In the order of Arrow's numbers for them. */
const MICROS_PER = new Map([
  ['SECONDS', [1_000_000n, 1n]],
  ['MILLIS', [1000n, 1n]],
  ['MICROS', [1n, 1n]],
  ['NANOS', [1n, 1000n]],
]);
const same = (value: Datum): Datum => value;

function annotationOf({ logical_type: logical, converted_type: converted }: SchemaElement): string {
  return logical?.type ?? converted?.replace(/_(MILLIS|MICROS)$/, '') ?? '';
}

/** hyparquet turns decimals into floats, and times into Dates. Without their annotations it leaves them exact. */
export function withoutLossyAnnotation(element: SchemaElement): SchemaElement {
  const isLossy = /^(DECIMAL|DATE|TIMESTAMP|JSON|BSON|INTERVAL|GEOMETRY|GEOGRAPHY)$/.test(annotationOf(element));
  return isLossy ? { ...element, logical_type: undefined, converted_type: undefined } : element;
}

function unitOf({ logical_type: logical, converted_type: converted }: SchemaElement): string {
  return logical && 'unit' in logical ? logical.unit : (converted?.split('_')[1] ?? 'NANOS');
}

/** DuckDB writes an infinite date or time as the greatest number of its width. */
function orInfinite(greatest: Integer, read: (count: Integer) => Datum): (count: Integer) => Datum {
  return (count) => (count === greatest ? Infinity : count === -greatest ? -Infinity : read(count));
}

function microsReader(unit: string): (count: Integer) => Integer {
  const [times, over] = MICROS_PER.get(unit) as bigint[];
  return (count) => {
    const scaled = BigInt(count) * times;
    return narrow((scaled + (scaled < 0n ? -over : over) / 2n) / over);
  };
}

function coefficientOf(value: Integer | Uint8Array): Integer {
  return value instanceof Uint8Array ? twosComplement(Buffer.from(value)) : integerOf(value);
}

function leafOf(element: SchemaElement, arrow: ArrowField | undefined): Natural {
  const { logical_type: logical, type: physical } = element;
  if (arrow?.type.typeId === ArrowType.Duration) {
    const micros = microsReader([...MICROS_PER.keys()][arrow.type.unit]);
    return { type: types.INTERVAL, read: (count: Integer) => checkedInterval(0, 0, micros(count)) };
  }
  // Some encodings give an unsigned value as the signed one of its bits.
  if (logical?.type === 'INTEGER' ? !logical.isSigned : element.converted_type?.startsWith('UINT')) {
    if (physical === 'INT32') return { type: types.INT8, read: (value: Integer) => Number(value) >>> 0 };
    return { type: types.INT8, read: (value: Integer) => narrow(BigInt.asUintN(64, BigInt(value))) };
  }
  switch (physical === 'INT96' ? 'TIMESTAMP' : annotationOf(element)) {
    case 'DECIMAL': {
      const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
      return { type: types.NUMERIC, read: (value: Integer) => new Decimal(coefficientOf(value), scale) };
    }
    case 'TIMESTAMP': {
      const micros = microsReader(unitOf(element));
      const hasNoZone = arrow?.type.typeId === ArrowType.Timestamp && !arrow.type.timezone;
      const isLocal = logical?.type === 'TIMESTAMP' ? !logical.isAdjustedToUTC : hasNoZone;
      const read = orInfinite(2n ** 63n - 1n, (count) => checkTimestamp(micros(count)));
      return { type: isLocal ? types.TIMESTAMP : types.TIMESTAMPTZ, read };
    }
    case 'TIME':
      return { type: types.TIME, read: microsReader(unitOf(element)) };
    case 'DATE':
      return { type: types.DATE, read: orInfinite(2 ** 31 - 1, (days) => checkDate(Number(days))) };
    case 'JSON':
      return { type: types.JSON_TEXT, read: utf8Of };
    case 'INTERVAL':
      return { type: types.INTERVAL, read: intervalOf };
    case 'STRING':
    case 'UTF8':
    case 'UUID':
      return { type: types.TEXT, read: same };
    case 'ENUM':
      return { type: types.TEXT, read: (bytes: Uint8Array) => Buffer.from(bytes).toString() };
    case 'FLOAT16':
      return { type: types.FLOAT4, read: same };
  }
  if (physical === 'INT32' || physical === 'INT64') return { type: types.INT8, read: integerOf };
  const plain = { BOOLEAN: types.BOOLEAN, FLOAT: types.FLOAT4, DOUBLE: types.FLOAT8 }[physical as string];
  return { type: plain ?? types.BYTEA, read: same };
}

function integerOf(value: Integer): Integer {
  return typeof value === 'bigint' ? narrow(value) : value;
}

function intervalOf(bytes: Uint8Array): Interval {
  const [months, days, millis] = [0, 4, 8].map((at) => Buffer.from(bytes).readUInt32LE(at));
  return new Interval(months, days, millis * 1000);
}

function nullable({ read }: Natural): ValueReader {
  return (value) => (value === null || value === undefined ? null : read(value as never));
}

function listOf(item: Natural): Natural {
  const read = nullable(item);
  return { type: types.arrayOf(item.type), read: (items: unknown[]) => Array.from(items, read) };
}

function partsOf(field: ArrowField | undefined): ArrowField[] {
  return field && 'children' in field.type ? (field.type.children as ArrowField[]) : [];
}

function naturalOf({ node, arrow }: ParquetColumn, isItem = false): Natural {
  const { element, children } = node;
  if (element.repetition_type === 'REPEATED' && !isItem) return listOf(naturalOf({ node, arrow }, true));
  if (children.length === 0) return leafOf(element, arrow);
  const parts = partsOf(arrow);
  const annotation = annotationOf(element);
  const [inner] = children;
  if (annotation === 'VARIANT') throw unsupported(`the Parquet type VARIANT, of column "${node.path[0]}",`);
  if (annotation === 'LIST') {
    const isWrapped = inner.children.length === 1;
    return listOf(naturalOf({ node: isWrapped ? inner.children[0] : inner, arrow: parts[0] }, !isWrapped));
  }
  if (annotation === 'MAP' && inner.children.length === 2) {
    const member = parquetReader(
      { node: inner.children[1], arrow: partsOf(parts[0])[1] },
      { name: element.name, type: types.JSONB },
      { parse: parseDatum, epochs: new Epochs(undefined) },
    );
    const json = (value: unknown): JsonValue => (member(value) as Jsonb | null)?.value ?? null;
    const read = (map: object): Datum =>
      new Jsonb(jsonObject(Object.entries(map).map(([key, each]) => [key, json(each)])));
    return { type: types.JSONB, read };
  }
  const members = children.map((child, i) => ({
    name: child.element.name,
    ...naturalOf({ node: child, arrow: parts[i] }),
  }));
  const readers = members.map(nullable);
  return {
    type: { kind: 'struct', fields: members.map(({ name, type }) => ({ name, type })) },
    read: (struct: Record<string, unknown>) => members.map(({ name }, index) => readers[index](struct[name])),
  };
}

function converter(from: DataType, to: types.Field, readers: ScalarReaders): (datum: Datum) => Datum {
  const convert = conversion(from, to, readers);
  return (datum) => (datum === null ? null : convert(datum));
}

function conversion(
  from: DataType,
  { name: column, type: to }: types.Field,
  readers: ScalarReaders,
): (datum: NonNullable<Datum>) => Datum {
  const { parse } = readers;
  if (from.kind === 'array' && to.kind === 'array') {
    const item = converter(from.element, { name: column, type: to.element }, readers);
    return (items) => (items as Datum[]).map(item);
  }
  if (from.kind === 'struct' && to.kind === 'struct') {
    const members = to.fields.map(({ name, type }) => {
      const index = from.fields.findIndex((field) => foldName(field.name) === foldName(name));
      return {
        index,
        convert: index < 0 ? same : converter(from.fields[index].type, { name: `${column}.${name}`, type }, readers),
      };
    });
    return (values) => members.map(({ index, convert }) => convert((values as Datum[])[index] ?? null));
  }
  if (from.kind === 'int8' && /^int[248]$/.test(to.kind)) {
    const limit = { int2: 2 ** 15, int4: 2 ** 31 }[to.kind as string] ?? 2 ** 53;
    return (value) => (Math.abs(Number(value)) < limit ? value : parseDatum(String(value), to));
  }
  if (aliasOf(from) === 'json' && to.kind !== 'text')
    return (text) => datumOfJson(parseJson(text as string), to, readers, column);
  // A text must still be checked as json.
  if (from.kind === 'text' && aliasOf(to) === 'json') return (text) => parse(text as string, to);
  if (from.kind === to.kind || (from.kind === 'timestamptz' && to.kind === 'timestamp')) return same;
  // Some writers leave strings unmarked.
  if (from.kind === 'bytea') return (bytes) => parse(utf8Of(bytes as Uint8Array), to);
  if (from.kind === 'text') return (text) => parse(text as string, to);
  if (to.kind === 'jsonb' || /^(jsonb|array|struct|int8)$/.test(from.kind)) {
    const json = jsonConverter(from, 'UTC');
    return (datum) => datumOfJson(json(datum), to, readers, column);
  }
  return (datum) => parse(formatDatum(datum, from), to);
}

function utf8Of(bytes: Uint8Array): string {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new SqlError('22021', 'the value is not valid UTF-8');
  }
}

/** Reads a column's values, as hyparquet gives them, for a field. Throws a SqlError for one that does not fit. */
export function parquetReader(column: ParquetColumn, field: types.Field, readers: ScalarReaders): ValueReader {
  const natural = naturalOf(column);
  const [read, convert] = [nullable(natural), converter(natural.type, field, readers)];
  return (value) => convert(read(value));
}
