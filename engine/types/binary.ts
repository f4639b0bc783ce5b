import { isUtf8 } from 'node:buffer';
import { checkDate, checkTime, checkTimestamp, DAYS_TO_2000, isInfinite, MICROS_PER_DAY } from './calendar.js';
import type { DataType } from './data-type.js';
import { type Datum, Interval } from './datum.js';
import { Decimal } from './decimal.js';
import { addExact, type Integer, narrow } from './integer.js';
import { innermost, typeName, typeOid } from './names.js';
import { SqlError } from './sql-error.js';
import { formatDatum, parseDatum } from './text.js';

/** The word that holds a numeric's sign is 0, this, or one of the special values. */
const NEGATIVE = 0x4000;
const SPECIAL_NUMERICS = new Map([
  [0xc000, Number.NaN],
  [0xd000, Infinity],
  [0xf000, -Infinity],
]);

function integer(value: Integer, bytes: number): Buffer {
  const buffer = Buffer.allocUnsafe(8);
  buffer.writeBigInt64BE(BigInt.asIntN(64, BigInt(value)));
  return buffer.subarray(8 - bytes);
}

/** An OID is held as an int8, and sent in four bytes. */
function widthOf(type: DataType): number {
  return type.kind === 'int2' ? 2 : type.kind === 'int4' || type.kind === 'date' || 'alias' in type ? 4 : 8;
}

function epochOf(type: DataType): number {
  return type.kind === 'date' ? DAYS_TO_2000 : DAYS_TO_2000 * MICROS_PER_DAY;
}

function greatest(bytes: number): bigint {
  return 2n ** BigInt(8 * bytes - 1) - 1n;
}

function encodeNumeric(value: Decimal): Buffer {
  const special = [...SPECIAL_NUMERICS].find(([, each]) => Object.is(each, value.coefficient));
  const places = Math.ceil(value.scale / 4);
  const groups: number[] = [];
  for (
    let rest = special ? 0n : BigInt(value.abs().coefficient) * 10n ** BigInt(4 * places - value.scale);
    rest > 0n;
    rest /= 10_000n
  )
    groups.unshift(Number(rest % 10_000n));
  const weight = groups.length === 0 ? 0 : groups.length - places - 1;
  while (groups.at(-1) === 0) groups.pop();
  // PostgreSQL reads an infinity's scale from the bits that mark it.
  const scale = Math.abs(Number(value.coefficient)) === Infinity && special ? 32 : value.scale;
  const words = [groups.length, weight, special?.[0] ?? (value.sign < 0 ? NEGATIVE : 0), scale, ...groups];
  return Buffer.concat(words.map((word) => integer(word, 2)));
}

function withLength(value: Datum, type: DataType): Buffer[] {
  const bytes = value === null ? undefined : encodeBinary(value, type);
  return bytes ? [integer(bytes.length, 4), bytes] : [integer(-1, 4)];
}

function encodeArray(array: Datum[], type: DataType): Buffer {
  const lengths: number[] = [];
  let values: Datum[] = [array];
  for (let level = type; level.kind === 'array' && values.length > 0; level = level.element) {
    const lists = values as (Datum[] | null)[];
    if (lists.some((list) => list === null || list.length !== lists[0]?.length))
      throw new SqlError('2202E', 'a ragged array has no binary form');
    lengths.push((lists[0] as Datum[]).length);
    values = (lists as Datum[][]).flat();
  }
  const dimensions = values.length === 0 ? [] : lengths;
  const header = [
    dimensions.length,
    Number(values.includes(null)),
    typeOid(innermost(type)),
    ...dimensions.flatMap((length) => [length, 1]),
  ];
  return Buffer.concat([
    ...header.map((word) => integer(word, 4)),
    ...values.flatMap((value) => withLength(value, innermost(type))),
  ]);
}

/** PostgreSQL's binary form of a value that is not NULL. */
export function encodeBinary(datum: Datum, type: DataType): Buffer {
  switch (type.kind) {
    case 'boolean':
      return Buffer.of(Number(datum));
    case 'int2':
    case 'int4':
    case 'int8':
    case 'serial':
    case 'time':
      return integer(datum as Integer, widthOf(type));
    case 'date':
    case 'timestamp':
    case 'timestamptz': {
      const [value, width] = [datum as Integer, widthOf(type)];
      return integer(
        isInfinite(value) ? (value > 0 ? greatest(width) : ~greatest(width)) : addExact(value, -epochOf(type)),
        width,
      );
    }
    case 'float4':
      return Buffer.from(Float32Array.of(datum as number).buffer).reverse();
    case 'float8':
      return Buffer.from(Float64Array.of(datum as number).buffer).reverse();
    case 'numeric':
      return encodeNumeric(datum as Decimal);
    case 'bytea':
      return Buffer.from(datum as Uint8Array);
    case 'interval': {
      const { micros, days, months } = datum as Interval;
      return Buffer.concat([integer(micros, 8), integer(days, 4), integer(months, 4)]);
    }
    case 'uuid':
      return Buffer.from((datum as string).replaceAll('-', ''), 'hex');
    case 'jsonb':
      return Buffer.from(`\x01${formatDatum(datum, type)}`);
    case 'array':
      return encodeArray(datum as Datum[], type);
    case 'struct': {
      const fields = type.fields.flatMap((field, i) => [
        integer(typeOid(field.type), 4),
        ...withLength((datum as Datum[])[i], field.type),
      ]);
      return Buffer.concat([integer(type.fields.length, 4), ...fields]);
    }
    default:
      return Buffer.from(type.alias === 'jsonpath' ? `\x01${datum}` : (datum as string));
  }
}

export function decodeBinary(given: Uint8Array, type: DataType): Datum {
  const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
  const fail = (): never => {
    throw new SqlError('22P03', `incorrect binary data format for type ${typeName(type)}`);
  };
  let at = 0;
  const take = (count = bytes.length - at): Buffer => {
    if (count < 0 || at + count > bytes.length) fail();
    at += count;
    return bytes.subarray(at - count, at);
  };
  const int = (width: number): number => take(width).readIntBE(0, width);
  const long = (): Integer => narrow(take(8).readBigInt64BE());
  const text = (): string => {
    const rest = take();
    if (!isUtf8(rest) || rest.includes(0)) throw new SqlError('22021', 'invalid byte sequence for encoding "UTF8"');
    return rest.toString();
  };
  const several = <T>(count: number, read: () => T): T[] =>
    count < 0 || count > bytes.length ? fail() : Array.from({ length: count }, read);
  const inner = (of: DataType): Datum => {
    const length = int(4);
    return length === -1 ? null : decodeBinary(take(length), of);
  };
  const nested = (of: DataType, [length, ...rest]: number[]): Datum => {
    if ((of.kind === 'array') !== (length !== undefined)) fail();
    return of.kind === 'array' ? several(length, () => nested(of.element, rest)) : inner(of);
  };
  const read = (): Datum => {
    switch (type.kind) {
      case 'boolean':
        return int(1) !== 0;
      case 'int2':
      case 'int4':
      case 'int8':
      case 'serial':
        return widthOf(type) === 8 ? long() : type.alias ? int(4) >>> 0 : int(widthOf(type));
      case 'time':
        return checkTime(long());
      case 'date':
      case 'timestamp':
      case 'timestamptz': {
        const [value, limit] = type.kind === 'date' ? [int(4), greatest(4)] : [long(), greatest(8)];
        if (value >= limit) return Infinity;
        if (value < -limit) return -Infinity;
        const since1970 = addExact(value, epochOf(type));
        return type.kind === 'date' ? checkDate(Number(since1970)) : checkTimestamp(since1970);
      }
      case 'float4':
        return take(4).readFloatBE();
      case 'float8':
        return take(8).readDoubleBE();
      case 'numeric': {
        const [count, weight, sign, scale] = [int(2), int(2), int(2) & 0xffff, int(2)];
        const groups = several(count, () => int(2));
        const special = SPECIAL_NUMERICS.get(sign);
        if (special !== undefined) return new Decimal(special, 0);
        if ((sign !== 0 && sign !== NEGATIVE) || scale < 0 || groups.some((group) => group < 0 || group > 9999)) fail();
        const digits = groups.map((group) => String(group).padStart(4, '0')).join('');
        return Decimal.parse(`${sign ? '-' : ''}0${digits}e${4 * (weight + 1 - count)}`).round(scale);
      }
      case 'bytea':
        return Buffer.from(take());
      case 'interval': {
        const [micros, days, months] = [long(), int(4), int(4)];
        return new Interval(months, days, micros);
      }
      case 'uuid':
        return parseDatum(take(16).toString('hex'), type);
      case 'jsonb':
        return int(1) === 1 ? parseDatum(text(), type) : fail();
      case 'array': {
        const [dimensions, _hasNulls, _elementOid] = [int(4), int(4), int(4)];
        const lengths = several(dimensions, () => {
          const [length, _lowerBound] = [int(4), int(4)];
          return length;
        });
        return dimensions === 0 ? [] : nested(type, lengths);
      }
      case 'struct':
        if (int(4) !== type.fields.length) fail();
        return type.fields.map((field) => {
          const [_oid, value] = [int(4), inner(field.type)];
          return value;
        });
      default:
        return type.alias !== 'jsonpath' || int(1) === 1 ? parseDatum(text(), type) : fail();
    }
  };
  const value = read();
  return at === bytes.length ? value : fail();
}
