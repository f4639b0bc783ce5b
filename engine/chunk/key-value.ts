import type { DataType } from '../types/data-type.js';
import type { Datum, Interval, Jsonb, JsonValue } from '../types/datum.js';
import { Decimal } from '../types/decimal.js';
import type { ByteArena } from './bytes.js';

// The ascending, memcomparable form of one value. No form is a prefix of another, and none starts with 0x00 or
// 0xff, which are left for NULL. It is stored: it never changes.
export const NULL_FIRST = 0x00;
export const NULL_LAST = 0xff;
/** Starts text, floats and containers. An integer of n bytes starts with ZERO + n, or ZERO - 1 - n if negative. */
export const ZERO = 0x80;
const MINUS_INFINITY = 0x01;
const NEGATIVE = 0x40;
const POSITIVE = 0xc0;
const INFINITY = 0xfd;
const NOT_A_NUMBER = 0xfe;
const END = 0x00;
const ESCAPE = 0x01;

const JSON_EMPTY_ROOT_ARRAY = 1;
const JSON_NULL = 2;
const JSON_STRING = 3;
const JSON_NUMBER = 4;
const JSON_BOOLEAN = 5;
const JSON_ARRAY = 6;
const JSON_OBJECT = 7;

export function invert(bytes: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end; at++) bytes[at] ^= 0xff;
}

export function safeIntegerSize(value: number): number {
  if ((value | 0) === value) return 1 + ((39 - Math.clz32(value ^ (value >> 31))) >> 3);
  const magnitude = value < 0 ? -1 - value : value;
  if (magnitude === Number.POSITIVE_INFINITY) return 1;
  return 5 + ((39 - Math.clz32(magnitude / 2 ** 32)) >> 3);
}

/** Writes a safe integer or an infinity, and gives the end. */
export function writeSafeInteger(bytes: Uint8Array, at: number, value: number): number {
  const length = safeIntegerSize(value) - 1;
  if (length === 0 && (value > 0 || value < -1)) {
    bytes[at] = value > 0 ? INFINITY : MINUS_INFINITY;
    return at + 1;
  }
  bytes[at] = value < 0 ? ZERO - 1 - length : ZERO + length;
  let word = value | 0;
  for (let i = 0; i < length; i++) {
    if (i === 4) word = Math.floor(value / 2 ** 32) | 0;
    bytes[at + length - i] = word;
    word >>= 8;
  }
  return at + length + 1;
}

function pushInteger(out: ByteArena, value: number | bigint): void {
  if (typeof value === 'number') {
    const at = out.extend(safeIntegerSize(value));
    writeSafeInteger(out.bytes, at, value);
    return;
  }
  let length = 0;
  for (let rest = value < 0n ? ~value : value; rest > 0n; rest >>= 8n) length++;
  out.pushByte(value < 0n ? ZERO - 1 - length : ZERO + length);
  for (let i = length - 1; i >= 0; i--) out.pushByte(Number((value >> BigInt(8 * i)) & 0xffn));
}

function pushFloat(out: ByteArena, value: number): void {
  if (Number.isNaN(value)) {
    out.pushByte(NOT_A_NUMBER);
    return;
  }
  out.pushByte(ZERO);
  const at = out.extend(8);
  out.view.setFloat64(at, value + 0);
  if (value < 0) invert(out.bytes, at, at + 8);
  else out.bytes[at] ^= 0x80;
}

/** Sign, exponent, then pairs of digits without trailing zeros; the last pair is even and the others odd. */
function pushDecimal(out: ByteArena, { coefficient, scale }: Decimal): void {
  if (typeof coefficient === 'number' && (coefficient === 0 || !Number.isFinite(coefficient))) {
    if (Number.isNaN(coefficient)) out.pushByte(NOT_A_NUMBER);
    else out.pushByte(coefficient === 0 ? ZERO : coefficient > 0 ? INFINITY : MINUS_INFINITY);
    return;
  }
  const isNegative = coefficient < 0;
  const digits = String(isNegative ? -coefficient : coefficient);
  out.pushByte(isNegative ? NEGATIVE : POSITIVE);
  const start = out.length;
  pushInteger(out, digits.length - scale);
  let end = digits.length;
  while (digits.charCodeAt(end - 1) === 48) end--;
  for (let i = 0; i < end; i += 2) {
    const pair = (digits.charCodeAt(i) - 48) * 10 + (i + 1 < end ? digits.charCodeAt(i + 1) - 48 : 0);
    out.pushByte(pair * 2 + (i + 2 < end ? 1 : 0));
  }
  if (isNegative) invert(out.bytes, start, out.length);
}

export function escapedSize(source: Uint8Array, start: number, end: number): number {
  let size = end - start + 2;
  for (let i = start; i < end; i++) if (source[i] <= ESCAPE) size++;
  return size;
}

/** Writes a byte string, and gives the end. */
export function writeEscaped(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): number {
  let to = at;
  target[to++] = ZERO;
  for (let i = start; i < end; i++) {
    const byte = source[i];
    if (byte > ESCAPE) target[to++] = byte;
    else {
      target[to++] = ESCAPE;
      target[to++] = byte + 1;
    }
  }
  target[to++] = END;
  return to;
}

function pushEscaped(out: ByteArena, source: Uint8Array): void {
  const at = out.extend(escapedSize(source, 0, source.length));
  writeEscaped(source, 0, source.length, out.bytes, at);
}

function pushInterval(out: ByteArena, { months, days, micros }: Interval): void {
  const wholeDays = months * 30 + days;
  if (!Number.isFinite(wholeDays)) pushInteger(out, wholeDays);
  else if (typeof micros === 'number' && !Number.isFinite(micros)) pushInteger(out, micros);
  else pushInteger(out, BigInt(wholeDays) * 86_400_000_000n + BigInt(micros));
}

function pushJson(out: ByteArena, value: JsonValue): void {
  if (value === null) out.pushByte(JSON_NULL);
  else if (typeof value === 'string') {
    out.pushByte(JSON_STRING);
    pushEscaped(out, Buffer.from(value));
  } else if (typeof value === 'boolean') {
    out.pushByte(JSON_BOOLEAN);
    pushInteger(out, Number(value));
  } else if (value instanceof Decimal) {
    out.pushByte(JSON_NUMBER);
    pushDecimal(out, value);
  } else if (Array.isArray(value)) {
    out.pushByte(JSON_ARRAY);
    pushInteger(out, value.length);
    for (const element of value) pushJson(out, element);
  } else {
    out.pushByte(JSON_OBJECT);
    pushInteger(out, value.size);
    for (const [key, member] of value) {
      pushEscaped(out, Buffer.from(key));
      pushJson(out, member);
    }
  }
}

/** Trailing spaces do not count in `character(n)`. */
export function isBlankPadded(type: DataType): boolean {
  return type.kind === 'text' && type.alias === 'bpchar';
}

function withoutPadding(text: string): string {
  let end = text.length;
  while (text.charCodeAt(end - 1) === 32) end--;
  return text.slice(0, end);
}

/** Ascending, with NULL last, as it is inside arrays and structs. */
export function pushKeyValue(out: ByteArena, type: DataType, value: Datum): void {
  if (value === null) {
    out.pushByte(NULL_LAST);
    return;
  }
  switch (type.kind) {
    case 'float4':
    case 'float8':
      pushFloat(out, value as number);
      break;
    case 'numeric':
      pushDecimal(out, value as Decimal);
      break;
    case 'text':
    case 'uuid':
    case 'unknown':
      pushEscaped(out, Buffer.from(isBlankPadded(type) ? withoutPadding(value as string) : (value as string)));
      break;
    case 'bytea':
      pushEscaped(out, value as Uint8Array);
      break;
    case 'interval':
      pushInterval(out, value as Interval);
      break;
    case 'jsonb': {
      // PostgreSQL sorts an empty array at the top below every scalar.
      const json = (value as Jsonb).value;
      if (Array.isArray(json) && json.length === 0) out.pushByte(JSON_EMPTY_ROOT_ARRAY);
      else pushJson(out, json);
      break;
    }
    case 'array':
      out.pushByte(ZERO);
      for (const element of value as Datum[]) pushKeyValue(out, type.element, element);
      out.pushByte(END);
      break;
    case 'struct':
      out.pushByte(ZERO);
      for (const [index, field] of type.fields.entries()) pushKeyValue(out, field.type, (value as Datum[])[index]);
      break;
    default:
      pushInteger(out, typeof value === 'boolean' ? Number(value) : (value as number | bigint));
  }
}
