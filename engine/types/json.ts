import { compareText } from './compare.js';
import type { JsonValue } from './datum.js';
import { Decimal } from './decimal.js';
import { SqlError } from './sql-error.js';

const MAX_DEPTH = 1000;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const WORDS = new Map<string, JsonValue>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** In jsonb's order: shorter keys first. Of equal keys the last stays. */
export function jsonObject(entries: Iterable<readonly [string, JsonValue]>): Map<string, JsonValue> {
  return new Map([...entries].sort(([a], [b]) => Buffer.byteLength(a) - Buffer.byteLength(b) || compareText(a, b)));
}

/** As `jsonb_typeof` names it. */
export function jsonKind(value: JsonValue): string {
  if (value === null) return 'null';
  if (value instanceof Map) return 'object';
  return Array.isArray(value) ? 'array' : value instanceof Decimal ? 'number' : typeof value;
}

export function formatJson(value: JsonValue): string {
  if (value instanceof Map)
    return `{${[...value].map(([key, each]) => `${JSON.stringify(key)}: ${formatJson(each)}`).join(', ')}}`;
  if (Array.isArray(value)) return `[${value.map(formatJson).join(', ')}]`;
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

/** Numbers stay exact, which JSON.parse would not allow. */
export function parseJson(text: string): JsonValue {
  let at = 0;
  const fail = (): never => {
    const detail =
      at < text.length ? `Unexpected text at character ${at + 1}.` : 'The input string ended unexpectedly.';
    throw new SqlError('22P02', 'invalid input syntax for type json', { detail });
  };
  const peek = (): string | undefined => {
    while (at < text.length && ' \t\r\n'.includes(text[at])) at++;
    return text[at];
  };
  const accept = (mark: string): boolean => peek() === mark && ++at > 0;
  const string = (): string => {
    if (peek() !== '"') fail();
    const start = at++;
    while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
    let parsed: string;
    try {
      parsed = JSON.parse(text.slice(start, ++at));
    } catch {
      return fail();
    }
    if (parsed.includes('\0')) throw new SqlError('22P05', 'unsupported Unicode escape sequence');
    return /\p{Surrogate}/u.test(parsed) ? fail() : parsed;
  };
  const list = <T>(close: string, item: () => T): T[] => {
    const items: T[] = [];
    if (accept(close)) return items;
    do items.push(item());
    while (accept(','));
    return accept(close) ? items : fail();
  };
  const value = (depth: number): JsonValue => {
    if (depth > MAX_DEPTH) throw new SqlError('54001', `JSON is nested more than ${MAX_DEPTH} deep`);
    if (accept('[')) return list(']', () => value(depth + 1));
    if (accept('{')) return jsonObject(list('}', () => [string(), accept(':') ? value(depth + 1) : fail()] as const));
    if (peek() === '"') return string();
    NUMBER.lastIndex = at;
    const token = NUMBER.exec(text)?.[0] ?? [...WORDS.keys()].find((word) => text.startsWith(word, at)) ?? fail();
    at += token.length;
    return WORDS.has(token) ? (WORDS.get(token) as JsonValue) : Decimal.parse(token);
  };
  const result = value(0);
  return peek() === undefined ? result : fail();
}
