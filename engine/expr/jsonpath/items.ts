import { timestampOf } from '../../types/calendar.js';
import { compareText } from '../../types/compare.js';
import { BOOLEAN, type DataType, FLOAT8, INT4, INT8, NUMERIC } from '../../types/data-type.js';
import { parseDate, parseTime, parseTimestamp, parseTimestamptz } from '../../types/datetime-text.js';
import type { JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import type { Integer } from '../../types/integer.js';
import { jsonKind, jsonObject } from '../../types/json.js';
import { typeFromName, typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { fixedZone, type TimeZone, UTC, zoneOf } from '../../types/time-zone.js';
import { converter } from '../casts.js';
import { ExprContext, TIME_ZONE } from '../context.js';
import { dateTokens } from '../templates/date-template.js';
import { readDate } from '../templates/read-date.js';
import { jsonConverter } from '../to-json.js';

type TimeKind = 'date' | 'time' | 'timestamp' | 'timestamptz';

/** What `.datetime()` and its like give. It is a string again when it leaves the path. */
class PathTime {
  constructor(
    readonly kind: TimeKind,
    readonly value: Integer,
    /** The offset that it was written with, as a zone's name. */
    readonly zone = 'UTC',
  ) {}
}

export type Item = JsonValue | PathTime;

const ISO = /^(?:(\d{4}-\d\d?-\d\d?)(?:[ T]|$))?(\d\d?:\d\d?:\d\d?(?:\.\d+)?)?\s*(Z|[+-]\d\d?(?::\d\d)?)?$/;
const WIDEST_FIRST: TimeKind[] = ['timestamptz', 'timestamp', 'date', 'time'];
const TIME_METHODS = new Map<string, TimeKind>([
  ['date', 'date'],
  ['time', 'time'],
  ['timestamp', 'timestamp'],
  ['timestamp_tz', 'timestamptz'],
]);

export function jsonOf(item: Item): JsonValue {
  return item instanceof PathTime ? jsonConverter({ kind: item.kind }, item.zone)(item.value) : item;
}

/** @param zone Only the `_tz` functions have one, and may convert between times with a zone and without. */
function convertTime(time: PathTime, kind: TimeKind, zone: string | undefined): PathTime {
  if (time.kind === kind) return time;
  if ((time.kind === 'timestamptz' || kind === 'timestamptz') && zone === undefined) {
    throw new SqlError('0A000', `cannot convert value from ${time.kind} to ${kind} without time zone usage`, {
      hint: 'Use *_tz() function for time zone support.',
    });
  }
  const convert = converter({ kind: time.kind }, { kind }, ExprContext.EMPTY.with(TIME_ZONE, zone ?? 'UTC'));
  return new PathTime(kind, convert?.(time.value) as Integer, zone);
}

/** A zone's name counts west of Greenwich. */
function withOffset(local: Integer, zone: TimeZone): PathTime {
  const minutes = Math.abs(zone.offsetAt(0)) / 60;
  const name = `${zone.offsetAt(0) > 0 ? '-' : '+'}${Math.trunc(minutes / 60)}:${String(minutes % 60).padStart(2, '0')}`;
  return new PathTime('timestamptz', zoneOf(name).toInstant(local), name);
}

function readTime(text: string, template: string | undefined): PathTime | undefined {
  if (template !== undefined) {
    const tokens = dateTokens(template);
    const has = (pattern: RegExp): boolean => tokens.some((token) => 'name' in token && pattern.test(token.name));
    const { date, clock, zone } = readDate(text, tokens);
    if (!has(/^(HH|MI|SS)/)) return new PathTime('date', date);
    if (!has(/^([DIJY]|M[MO])/)) return new PathTime('time', clock);
    return zone ? withOffset(timestampOf(date, clock), zone) : new PathTime('timestamp', timestampOf(date, clock));
  }
  const [, date, clock, offset] = ISO.exec(text) ?? [];
  if (!date || !clock) {
    if (offset || !(date || clock)) return undefined;
    return date ? new PathTime('date', parseDate(date)) : new PathTime('time', parseTime(clock));
  }
  const local = parseTimestamp(`${date} ${clock}`);
  if (!offset) return new PathTime('timestamp', local);
  return withOffset(local, fixedZone('', (Number(local) - Number(parseTimestamptz(text, UTC))) / 1e6));
}

function timeMethod(name: string, item: Item, [arg]: JsonValue[], zone: string | undefined): PathTime {
  const refuse = (): never => {
    throw new SqlError('22031', `jsonpath item method .${name}() can only be applied to a string in a format it knows`);
  };
  if (typeof item !== 'string') return refuse();
  const time =
    (typeof arg === 'string' ? readTime(item, arg) : orUndefined(() => readTime(item, undefined))) ?? refuse();
  const kind = TIME_METHODS.get(name) ?? time.kind;
  if (time.kind !== kind && (time.kind === 'time' || (time.kind === 'date' && kind === 'time'))) refuse();
  const converted = convertTime(time, kind, zone);
  if (!(arg instanceof Decimal)) return converted;
  const round = converter({ kind }, { kind, modifiers: [arg.toNumber()] }, ExprContext.EMPTY);
  return new PathTime(kind, round?.(converted.value) as Integer, converted.zone);
}

/** The errors of data are those that a predicate takes for unknown, and that `silent` drops. */
export function isDataError(error: unknown): boolean {
  return error instanceof SqlError && error.code.startsWith('22');
}

export function orUndefined<T>(compute: () => T): T | undefined {
  try {
    return compute();
  } catch (error) {
    if (isDataError(error)) return undefined;
    throw error;
  }
}

/** A number, or a string that reads as one, through a type of SQL. */
function through(type: DataType, item: Item): Decimal | undefined {
  const cast = (from: DataType, to: DataType, value: unknown): unknown =>
    converter(from, to, ExprContext.EMPTY)?.(value as Decimal) ?? value;
  if (typeof item !== 'string' && !(item instanceof Decimal)) return undefined;
  const value = cast(typeof item === 'string' ? { kind: 'text' } : NUMERIC, type, item);
  const number = type === FLOAT8 && item instanceof Decimal ? item : (cast(type, NUMERIC, value) as Decimal);
  return number.isFinite ? number : undefined;
}

function scalarMethod(name: string, item: Item, args: JsonValue[]): Item | undefined {
  const number = item instanceof Decimal ? item : undefined;
  switch (name) {
    case 'abs':
      return number?.abs();
    case 'floor':
      return number?.floor();
    case 'ceiling':
      return number?.ceil();
    case 'double':
      return through(FLOAT8, item);
    case 'integer':
      return through(INT4, item);
    case 'bigint':
      return through(INT8, item);
    case 'boolean':
      if (number) return parseDatum(String(number), INT4) !== 0;
      if (typeof item === 'string') return parseDatum(item, BOOLEAN) as boolean;
      return typeof item === 'boolean' ? item : undefined;
    case 'string':
      return item === null || item instanceof Map || Array.isArray(item) ? undefined : String(jsonOf(item));
    default:
      // .number() and .decimal()
      return through(
        typeFromName(
          'numeric',
          args.map((arg) => (arg as Decimal).toNumber()),
        ) as DataType,
        item,
      );
  }
}

/** Any method but `.size()`. */
export function applyMethod(name: string, item: Item, args: JsonValue[], zone: string | undefined): Item[] {
  if (name === 'type') return [item instanceof PathTime ? typeName({ kind: item.kind }) : jsonKind(item)];
  if (name === 'datetime' || TIME_METHODS.has(name)) return [timeMethod(name, item, args, zone)];
  if (name === 'keyvalue') {
    if (!(item instanceof Map))
      throw new SqlError('2203C', 'jsonpath item method .keyvalue() can only be applied to an object');
    return Array.from(item, ([key, value]) => jsonObject(Object.entries({ id: Decimal.fromInteger(0), key, value })));
  }
  const result = orUndefined(() => scalarMethod(name, item, args));
  if (result === undefined)
    throw new SqlError('22036', `jsonpath item method .${name}() cannot be applied to this value`);
  return [result];
}

/** Undefined for items that have no order. A null only differs from other values. */
export function compareItems(a: Item, b: Item, zone: string | undefined): number | undefined {
  if (a === null || b === null) return a === b ? 0 : Number.NaN;
  if (a instanceof Decimal && b instanceof Decimal) return a.compare(b);
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  if (typeof a === 'boolean' && typeof b === 'boolean') return Number(a) - Number(b);
  if (!(a instanceof PathTime && b instanceof PathTime) || (a.kind === 'time') !== (b.kind === 'time'))
    return undefined;
  const kind = WIDEST_FIRST.find((each) => each === a.kind || each === b.kind) as TimeKind;
  const [x, y] = [a, b].map((time) => convertTime(time, kind, zone).value);
  return x < y ? -1 : Number(x > y);
}
