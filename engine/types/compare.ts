import type { DataType } from './data-type.js';
import type { Datum, Interval, Jsonb, JsonValue } from './datum.js';
import { Decimal } from './decimal.js';
import { intervalSpan } from './interval.js';

export type Comparator = (a: Datum, b: Datum) => number;

function compareNumbers(a: number | bigint, b: number | bigint): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

/** By code point, as the C collation sorts UTF-8. JavaScript would put surrogates before U+E000. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  const rank = (unit: number): number => (unit >= 0xd800 && unit < 0xe000 ? unit + 0x2800 : unit);
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++)
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return rank(a.charCodeAt(i)) - rank(b.charCodeAt(i));
  return a.length - b.length;
}

export function withoutPadding(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ') end--;
  return text.slice(0, end);
}

function compareLists<T>(a: T[], b: T[], compare: (a: T, b: T, position: number) => number): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compare(a[i], b[i], i);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function jsonRank(value: JsonValue): number {
  if (value === null || typeof value === 'string') return value === null ? 0 : 1;
  return value instanceof Decimal ? 2 : typeof value === 'boolean' ? 3 : Array.isArray(value) ? 4 : 5;
}

function compareJson(a: JsonValue, b: JsonValue): number {
  if (jsonRank(a) !== jsonRank(b)) return jsonRank(a) - jsonRank(b);
  if (typeof a === 'string') return compareText(a, b as string);
  if (a instanceof Decimal) return a.compare(b as Decimal);
  if (a === null || typeof a === 'boolean') return Number(a) - Number(b);
  const [left, right] = [a, b].map((value) => (value instanceof Map ? [...value].flat() : value)) as JsonValue[][];
  return left.length - right.length || compareLists(left, right, compareJson);
}

function presentComparator(type: DataType): (a: never, b: never) => number {
  switch (type.kind) {
    case 'text':
    case 'uuid':
    case 'unknown':
      return type.alias === 'bpchar'
        ? (a: string, b: string) => compareText(withoutPadding(a), withoutPadding(b))
        : compareText;
    case 'numeric':
      return (a: Decimal, b: Decimal) => a.compare(b);
    case 'bytea':
      return Buffer.compare;
    case 'interval':
      return (a: Interval, b: Interval) => compareNumbers(intervalSpan(a), intervalSpan(b));
    case 'jsonb':
      return (a: Jsonb, b: Jsonb) => compareJson(a.value, b.value);
    case 'array': {
      const compare = comparatorOf(type.element);
      return (a: Datum[], b: Datum[]) => compareLists(a, b, compare);
    }
    case 'struct': {
      const comparators = type.fields.map((field) => comparatorOf(field.type));
      return (a: Datum[], b: Datum[]) => compareLists(a, b, (x, y, i) => comparators[i](x, y));
    }
    default:
      return compareNumbers;
  }
}

/** NULL is last, and equal to itself. */
export function comparatorOf(type: DataType): Comparator {
  const compare = presentComparator(type) as Comparator;
  return (a, b) => (a === null || b === null ? Number(a === null) - Number(b === null) : compare(a, b));
}

/** For each comparison operator, whether it holds of what a comparator gave. */
export const OUTCOMES = new Map<string, (order: number) => boolean>([
  ['=', (order) => order === 0],
  ['<>', (order) => order !== 0],
  ['<', (order) => order < 0],
  ['<=', (order) => order <= 0],
  ['>', (order) => order > 0],
  ['>=', (order) => order >= 0],
]);
