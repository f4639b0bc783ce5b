import { decodeBinary, encodeBinary } from '../types/binary.js';
import { checkDate, DAYS_TO_2000, isInfinite, MICROS_PER_DAY, splitTimestamp, timestampOf } from '../types/calendar.js';
import { withoutPadding } from '../types/compare.js';
import type { DataType, ScalarType } from '../types/data-type.js';
import { type Datum, Interval, type Jsonb } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';
import { checkOverflow, checkUnderflow, nearestFloat4 } from '../types/float.js';
import { addExact, fitsInt8, floorDivide, type Integer, narrow, roundHalfEven } from '../types/integer.js';
import { truncateInterval } from '../types/interval.js';
import { intervalFields } from '../types/interval-fields.js';
import { jsonKind } from '../types/json.js';
import { aliasOf, truncateName, typeFromName, typeFromOid, typeName, typeOid } from '../types/names.js';
import { SqlError, unsupported } from '../types/sql-error.js';
import { formatDatum, parseDatum } from '../types/text.js';
import { zoneOf } from '../types/time-zone.js';
import { hasModifiers, isObjectName, isString, someType, withoutModifiers } from './coercion.js';
import { CATALOG, ExprContext, TIME_ZONE } from './context.js';

/** Of a value that is not NULL. */
type Convert = (value: Datum) => Datum;
type Step = (value: never) => Datum;

const INTEGER_BYTES = new Map([
  ['int2', 2],
  ['int4', 4],
  ['int8', 8],
  ['serial', 8],
]);
const YEAR_2000 = DAYS_TO_2000 * MICROS_PER_DAY;

function chain(...steps: (Step | undefined)[]): Convert | undefined {
  const present = steps.filter((step) => step !== undefined) as Convert[];
  return present.length === 0
    ? undefined
    : present.reduce((first, second) => (value) => {
        const between = first(value);
        return between === null ? null : second(between);
      });
}

/**
 * Undefined where the value stays as it is.
 * @param refusesToCut As storing into a column does, of a string that is too long.
 */
export function converter(
  from: DataType,
  to: DataType,
  context: ExprContext,
  refusesToCut = false,
): Convert | undefined {
  if (from.kind === 'array' && to.kind === 'array') {
    const convert = converter(from.element, to.element, context, refusesToCut);
    return convert && ((array) => (array as Datum[]).map((value) => (value === null ? null : convert(value))));
  }
  if (from.kind === 'struct' && to.kind === 'struct') {
    const converts = from.fields.map((field, i) => converter(field.type, to.fields[i].type, context, refusesToCut));
    return (row) => (row as Datum[]).map((value, i) => (value === null || !converts[i] ? value : converts[i](value)));
  }
  return chain(
    changeOfType(from, to, context),
    to.kind === 'array' || to.kind === 'struct' ? undefined : fitting(to, refusesToCut),
  );
}

/**
 * What storing a value into a column of its own type does to it: the type's length, scale or precision is applied, or
 * the value refused. INSERT, COPY and every connector end in this. Undefined if the type takes each value as it is.
 */
export function storing(type: DataType): Convert | undefined {
  const hasRules = someType(type, (part) => hasModifiers(part) || aliasOf(part) === 'name' || aliasOf(part) === 'char');
  return hasRules ? converter(type, type, ExprContext.EMPTY, true) : undefined;
}

function changeOfType(from: DataType, to: DataType, context: ExprContext): Step | undefined {
  const zone = context.get(TIME_ZONE) ?? 'UTC';
  if (aliasOf(from) === 'char' && to.kind === 'int4') return (text: string) => ((byteOf(text) ?? 0) << 24) >> 24;
  if (from.kind === 'int4' && aliasOf(to) === 'char') {
    return (code: number) => {
      if (code < -128 || code > 127) throw new SqlError('22003', '"char" out of range');
      return byteText(code & 255);
    };
  }
  if (from.kind === 'text' || from.kind === 'unknown') {
    if (isObjectName(to)) return (name: string) => oidOf(name, to, context);
    const plain = withoutModifiers(to);
    if (!isString(to)) return (text: string) => parseDatum(text, plain, zone);
    return aliasOf(from) === 'bpchar' && aliasOf(to) !== 'bpchar' ? withoutPadding : undefined;
  }
  if (to.kind === 'text') {
    if (isObjectName(from)) return (oid: number) => nameOf(oid, from, context);
    return from.kind === 'boolean' ? String : (value: NonNullable<Datum>) => formatDatum(value, from, zone);
  }
  // An OID has no sign, and an int4 converts to and from it bit for bit.
  if (aliasOf(to) === 'oid' && from.kind === 'int4') return (value: number) => value >>> 0;
  if (aliasOf(from) === 'oid' && to.kind === 'int4') return (value: number) => value | 0;
  if (from.kind === to.kind) return undefined;
  if (from.kind === 'jsonb')
    return jsonScalar(to, to.kind === 'boolean' ? undefined : changeOfType({ kind: 'numeric' }, to, context));
  if (INTEGER_BYTES.has(to.kind)) return toInteger(from, to);
  const timeZone = zoneOf(zone);
  const local = from.kind === 'timestamptz' ? (instant: Integer) => timeZone.toLocal(instant) : undefined;
  const midnight = from.kind === 'date' ? (days: number) => timestampOf(days, 0) : undefined;
  switch (to.kind) {
    case 'boolean':
      return (value: number) => value !== 0;
    case 'numeric':
      return INTEGER_BYTES.has(from.kind)
        ? Decimal.fromInteger
        : (value: number) => Decimal.fromFloat(value, from.kind === 'float4' ? 6 : 15);
    case 'float8':
      return from.kind === 'numeric'
        ? (value: Decimal) =>
            checkUnderflow(value.isFinite ? checkOverflow(value.toNumber()) : value.toNumber(), value.sign === 0)
        : Number;
    case 'float4':
      return chain(from.kind === 'float8' ? undefined : exactToFloat4, (value: number) =>
        checkUnderflow(checkOverflow(Math.fround(value), value), value === 0),
      );
    case 'date':
      return chain(local, (time: Integer) => (isInfinite(time) ? time : checkDate(splitTimestamp(time)[0])));
    case 'time':
      return from.kind === 'interval'
        ? (value: Interval) => floorDivide(value.micros, MICROS_PER_DAY)[1]
        : chain(local, (time: Integer) => (isInfinite(time) ? null : splitTimestamp(time)[1]));
    case 'timestamp':
      return local ?? midnight;
    case 'timestamptz':
      return chain(midnight, (time: Integer) => timeZone.toInstant(time));
    case 'interval':
      return (micros: number) => new Interval(0, 0, micros);
    case 'uuid':
      return (bytes: Uint8Array) => decodeBinary(bytes, to);
    case 'bytea':
      return (value: Datum) => encodeBinary(value, from);
    default:
      throw new SqlError('42846', `cannot cast type ${typeName(from)} to ${typeName(to)}`);
  }
}

function exactToFloat4(value: Integer | Decimal): number {
  if (typeof value === 'number') return value;
  if (value instanceof Decimal && !value.isFinite) return value.toNumber();
  return checkUnderflow(checkOverflow(nearestFloat4(String(value))), value instanceof Decimal && value.sign === 0);
}

/** The type "char" holds one byte. One beyond ASCII is written in octal. */
function byteText(byte = 0): string {
  return byte === 0 ? '' : byte < 128 ? String.fromCharCode(byte) : `\\${byte.toString(8)}`;
}

const byteOf = (text: string): number | undefined =>
  /^\\[0-3][0-7]{2}$/.test(text) ? Number.parseInt(text.slice(1), 8) : Buffer.from(text)[0];

function toInteger(from: DataType, to: DataType): Step | undefined {
  const bytes = INTEGER_BYTES.get(to.kind) as number;
  const limit = 2 ** (8 * bytes - 1);
  const tooLarge = (): never => {
    throw new SqlError('22003', `${typeName(to)} out of range`);
  };
  const check = (value: Integer): Integer =>
    (bytes === 8 ? fitsInt8(value) : value >= -limit && value < limit) ? value : tooLarge();
  switch (from.kind) {
    case 'boolean':
      return Number;
    case 'numeric':
      return (value: Decimal) => {
        if (!value.isFinite)
          throw new SqlError(
            '0A000',
            `cannot convert ${Number.isNaN(value.coefficient) ? 'NaN' : 'infinity'} to ${typeName(to)}`,
          );
        return check(value.round(0).coefficient);
      };
    case 'float4':
    case 'float8':
      return (value: number) => (Number.isFinite(value) ? check(narrow(BigInt(roundHalfEven(value)))) : tooLarge());
    case 'bytea':
      return (value: Uint8Array) =>
        value.length > bytes
          ? tooLarge()
          : narrow(BigInt.asIntN(8 * bytes, BigInt(`0x0${Buffer.from(value).toString('hex')}`)));
    default:
      return (INTEGER_BYTES.get(from.kind) as number) <= bytes ? undefined : check;
  }
}

function jsonScalar(to: DataType, convert: Step = (value) => value): Step {
  return ({ value }: Jsonb) => {
    if (value === null) return null;
    if (to.kind === 'boolean' ? typeof value === 'boolean' : value instanceof Decimal) return convert(value as never);
    throw new SqlError('22023', `cannot cast jsonb ${jsonKind(value)} to type ${typeName(to)}`);
  };
}

/** Applies the type's length, scale or precision. */
function fitting(type: ScalarType, refusesToCut: boolean): Step | undefined {
  if (type.alias === 'name') return truncateName;
  if (type.alias === 'char') return (text: string) => byteText(byteOf(text));
  const [size, scale = 0] = type.modifiers ?? [];
  if (size === undefined) return undefined;
  if (type.kind === 'text') {
    return (text: string) => {
      if (text.length <= size && type.alias !== 'bpchar') return text;
      const characters = Array.from(text);
      if (refusesToCut && characters.slice(size).some((each) => each !== ' '))
        throw new SqlError('22001', `value too long for type ${typeName(type)}`);
      return (
        characters.slice(0, size).join('') +
        (type.alias === 'bpchar' ? ' '.repeat(Math.max(size - characters.length, 0)) : '')
      );
    };
  }
  if (type.kind === 'numeric') {
    const limit = Decimal.parse(`1e${size - scale}`);
    return (value: Decimal) => {
      const rounded = value.round(scale);
      if (Number.isNaN(rounded.coefficient) || rounded.abs().compare(limit) < 0) return rounded;
      throw new SqlError('22003', 'numeric field overflow', {
        detail: `A field with precision ${size}, scale ${scale} must round to an absolute value less than 10^${size - scale}.`,
      });
    };
  }
  const unit = 10 ** Math.max(6 - size, 0);
  const round = (micros: Integer): Integer => {
    if (isInfinite(micros)) return micros;
    const [, rest] = floorDivide(micros, unit);
    // Halves go away from PostgreSQL's zero, which for a timestamp is the year 2000.
    const isEarly = micros < (type.kind.startsWith('timestamp') ? YEAR_2000 : 0);
    return addExact(micros, 2 * rest > unit || (2 * rest === unit && !isEarly) ? unit - rest : -rest);
  };
  if (type.kind !== 'interval') return round;
  const [finest] = intervalFields(type);
  return (value: Interval) =>
    truncateInterval(
      new Interval(value.months, value.days, finest && finest !== 'second' ? value.micros : round(value.micros)),
      finest,
    );
}

export function oidOf(name: string, type: DataType, context: ExprContext): number {
  if (/^\d+$/.test(name)) return Number(name);
  const builtIn = aliasOf(type) === 'regtype' ? typeFromName(name) : undefined;
  if (builtIn) return typeOid(builtIn);
  const catalog = context.get(CATALOG);
  if (!catalog) throw unsupported(`a cast to ${typeName(type)} in a materialized view`);
  return catalog.oidOf(aliasOf(type) as string, name);
}

export function nameOf(oid: number, type: DataType, context: ExprContext): string {
  const builtIn = aliasOf(type) === 'regtype' ? typeFromOid(oid) : undefined;
  return (builtIn ? typeName(builtIn) : context.get(CATALOG)?.nameOf(aliasOf(type) as string, oid)) ?? String(oid);
}
