import { checkDate, checkTimestamp, MICROS_PER_DAY } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { floorDivide, type Integer, multiplyExact } from '../../types/integer.js';
import { typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { functionError } from '../errors.js';

// Values cross as JSON. guest.ts is the other side.

const MS_PER_DAY = MICROS_PER_DAY / 1000;
const NUMBERS = new Set(['int2', 'int4', 'int8', 'float4', 'float8', 'numeric']);

function finiteOr(value: number, convert: (value: number) => number): number | string {
  return value === Infinity || value === -Infinity ? String(value) : convert(value);
}

function encoderOfPresent(type: DataType): (value: never) => unknown {
  switch (type.kind) {
    case 'boolean':
    case 'int2':
    case 'int4':
    case 'text':
      return (value: unknown) => value;
    case 'int8':
      return (value: Integer) => (typeof value === 'bigint' ? String(value) : value);
    case 'float4':
    case 'float8':
      return (value: number) => (Object.is(value, -0) ? '-0' : Number.isFinite(value) ? value : String(value));
    case 'date':
      return (value: number) => finiteOr(value, (days) => days * MS_PER_DAY);
    case 'timestamp':
    case 'timestamptz':
      return (value: number) => finiteOr(value, (micros) => floorDivide(micros, 1000)[0]);
    case 'bytea':
      return (value: Uint8Array) => Buffer.from(value).toString('latin1');
    case 'array': {
      const element = encoderOf(type.element);
      return (values: Datum[]) => values.map(element);
    }
    case 'struct': {
      const fields = type.fields.map((field) => encoderOf(field.type));
      return (values: Datum[]) => values.map((value, i) => fields[i](value));
    }
    default:
      return (value: Datum) => formatDatum(value, type);
  }
}

export function encoderOf(type: DataType): (value: Datum) => unknown {
  const encode = encoderOfPresent(type);
  return (value) => (value === null ? null : encode(value as never));
}

function validText(text: string): string {
  if (!/[\0\ud800-\udfff]/.test(text)) return text;
  if (text.includes('\0')) throw new SqlError('22021', 'returned text with a NUL character');
  return Buffer.from(text).toString();
}

function fromNumber(value: number, type: DataType): Datum {
  if (type.kind === 'float8') return value;
  if (type.kind === 'int4' && (value | 0) === value) return value | 0;
  if (!type.kind.startsWith('int')) return parseDatum(String(value), type);
  return parseDatum(BigInt(Math.trunc(value)).toString(), type);
}

function fromDate(ms: unknown, type: DataType): Datum | undefined {
  if (typeof ms !== 'number' || !Number.isInteger(ms)) return undefined;
  if (type.kind === 'date') return checkDate(Math.floor(ms / MS_PER_DAY));
  return type.kind.startsWith('timestamp') ? checkTimestamp(multiplyExact(ms, 1000)) : undefined;
}

/** Trusts nothing: the function shares its sandbox with the code that wrote the value. */
export function decodeValue(value: unknown, type: DataType): Datum {
  if (value === null) return null;
  if (typeof value === 'string') return parseDatum(validText(value), type);
  if (typeof value === 'number' && NUMBERS.has(type.kind)) return fromNumber(value, type);
  if (typeof value === 'boolean' && type.kind === 'boolean') return value;
  if (Array.isArray(value)) {
    if (type.kind === 'array') return value.map((element) => decodeValue(element, type.element));
    if (type.kind === 'struct') return type.fields.map((field, i) => decodeValue(value[i] ?? null, field.type));
    if (type.kind === 'bytea') return Uint8Array.from(value);
  }
  const isDate = typeof value === 'object' && 'ms' in value;
  const time = isDate ? fromDate(value.ms, type) : undefined;
  if (time !== undefined) return time;
  const found = isDate ? (value.ms === null ? 'an invalid Date' : 'a Date') : `a value of type ${typeof value}`;
  throw functionError(`TypeError: returned ${found} where ${typeName(type)} is declared`);
}
