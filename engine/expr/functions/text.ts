import { isIPv4 } from 'node:net';
import { invalidInput, SqlError } from '../../types/sql-error.js';
import { define, type FunctionDefinition } from '../definition.js';
import { int4 } from './arithmetic.js';

/** In UTF-16 units. It keeps one call from exhausting a process's memory. */
const MAX_TEXT_LENGTH = 2 ** 28;
const SURROGATE = /[\ud800-\udfff]/;

/** Indexed by code point: the string itself, if that is the same. */
function characters(text: string): string | string[] {
  return SURROGATE.test(text) ? Array.from(text) : text;
}

export function lengthOf(text: string): number {
  return characters(text).length;
}

export function slice(text: string, start: number, end?: number): string {
  const part = characters(text).slice(start, end);
  return typeof part === 'string' ? part : part.join('');
}

export function checkLength(length: number): void {
  if (length > MAX_TEXT_LENGTH) throw new SqlError('54000', 'requested length too large');
}

/** The offsets that `substring` keeps. */
export function span(from: number, count = Infinity): [start: number, end: number] {
  if (count < 0) throw new SqlError('22011', 'negative substring length not allowed');
  return [Math.max(from - 1, 0), Math.max(from - 1 + count, 0)];
}

export function overlay(text: string, insert: string, from: number, count = lengthOf(insert)): string {
  if (from > 0) int4(from + count);
  return slice(text, ...span(1, from - 1)) + insert + slice(text, ...span(from + count));
}

function trimmer(left: boolean, right: boolean): (text: string, set?: string) => string {
  return (text, set = ' ') => {
    const all = characters(text);
    let [start, end] = [0, all.length];
    while (left && start < end && set.includes(all[start])) start++;
    while (right && start < end && set.includes(all[end - 1])) end--;
    return slice(text, start, end);
  };
}

function padder(atStart: boolean): (text: string, length: number, fill?: string) => string {
  return (text, length, fill = ' ') => {
    checkLength(length);
    const missing = length - lengthOf(text);
    if (missing <= 0 || fill === '') return slice(text, 0, Math.max(length, 0));
    const padding = slice(fill.repeat(Math.ceil(missing / lengthOf(fill))), 0, missing);
    return atStart ? padding + text : text + padding;
  };
}

function splitPart(text: string, delimiter: string, position: number): string {
  if (position === 0) throw new SqlError('22023', 'field position must not be zero');
  return (delimiter === '' ? [text] : text.split(delimiter)).at(position > 0 ? position - 1 : position) ?? '';
}

function split(
  text: string | null,
  delimiter: string | null,
  nullText: string | null = null,
): (string | null)[] | null {
  if (text === null || text === '') return text === null ? null : [];
  const parts = delimiter === null ? Array.from(text) : delimiter === '' ? [text] : text.split(delimiter);
  return parts.map((part) => (part === nullText ? null : part));
}

function translate(text: string, from: string, to: string): string {
  const [sources, targets] = [Array.from(from), Array.from(to)];
  return Array.from(text, (each) => (sources.includes(each) ? (targets[sources.indexOf(each)] ?? '') : each)).join('');
}

function chr(code: number): string {
  if (code < 0) throw new SqlError('22023', 'character number must be positive');
  if (code === 0) throw new SqlError('54000', 'null character not permitted');
  if (code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff))
    throw new SqlError('54000', `requested character not valid for encoding: ${code}`);
  return String.fromCodePoint(code);
}

/** Letter by letter, as PostgreSQL does: ß has no single capital, and so stays. */
function recase(convert: (text: string) => string): (text: string) => string {
  return (text) => {
    const whole = convert(text);
    if (whole.length === text.length) return whole;
    return Array.from(text, (each) => (convert(each).length === each.length ? convert(each) : each)).join('');
  };
}

const upper = recase((text) => text.toUpperCase());
/** JavaScript has another letter for a Σ that ends a word, which would keep ILIKE from finding a prefix. */
export const lower = recase((text) => (text.includes('Σ') ? text.replaceAll('Σ', 'σ') : text).toLowerCase());

function repeat(text: string, times: number): string {
  checkLength(text.length * times);
  return text.repeat(Math.max(times, 0));
}

function normalize(text: string, form = 'NFC'): string {
  if (!/^nfk?[cd]$/i.test(form)) throw new SqlError('22023', `invalid normalization form: ${form}`);
  return text.normalize(form.toUpperCase());
}

function unescapeUnicode(text: string): string {
  const result = text.replace(
    /\\(?:(\\)|u?(\p{AHex}{4})|\+(\p{AHex}{6})|U(\p{AHex}{8}))?/gu,
    (_, backslash, ...digits) => {
      if (backslash) return backslash;
      const code = Number.parseInt(digits[0] ?? digits[1] ?? digits[2], 16);
      if (Number.isNaN(code)) throw new SqlError('42601', 'invalid Unicode escape');
      if (code === 0 || code > 0x10ffff)
        throw new SqlError('22023', `invalid Unicode code point: ${code.toString(16)}`);
      return String.fromCodePoint(code);
    },
  );
  if (/\p{Surrogate}/u.test(result)) throw new SqlError('42601', 'invalid Unicode surrogate pair');
  return result;
}

export const TRIMS = { 'btrim|trim': trimmer(true, true), ltrim: trimmer(true, false), rtrim: trimmer(false, true) };

export const TEXT_FUNCTIONS: FunctionDefinition[] = [
  define('||(text, text) -> text', 'Concatenates.', (a: string, b: string) => {
    checkLength(a.length + b.length);
    return a + b;
  }),
  define('length|char_length|character_length(text) -> int4', 'The number of characters.', lengthOf),
  define('octet_length(N) -> int4 for text bpchar', 'The number of bytes.', (text: string) => Buffer.byteLength(text)),
  define('bit_length(text) -> int4', 'The number of bits.', (text: string) => 8 * Buffer.byteLength(text)),
  define('lower(text) -> text', 'In lower case.', lower),
  define('upper(text) -> text', 'In upper case.', upper),
  define('initcap(text) -> text', 'Each word with a capital.', (text: string) =>
    lower(text).replace(/(?<![\p{L}\p{N}])\p{L}/gu, upper),
  ),
  ...['(text, int4)', '(text, int4, int4)'].map((params) =>
    define(
      `substr|substring${params} -> text`,
      'The part from a position, for a length.',
      (text: string, from: number, count?: number) => slice(text, ...span(from, count)),
    ),
  ),
  define(
    'left(text, int4) -> text',
    'The first n characters; for a negative n, all but the last −n.',
    (text: string, count: number) => slice(text, 0, count),
  ),
  define(
    'right(text, int4) -> text',
    'The last n characters; for a negative n, all but the first −n.',
    (text: string, count: number) => (count === 0 ? '' : slice(text, -count)),
  ),
  define(
    'strpos|position(text, text) -> int4',
    'Where the second first stands in the first, from 1; or 0.',
    (text: string, part: string) => {
      const offset = text.indexOf(part);
      return offset < 0 ? 0 : lengthOf(text.slice(0, offset)) + 1;
    },
  ),
  define('overlay(text, text, int4, int4?) -> text', 'Replaces the part at a position.', overlay),
  ...Object.entries(TRIMS).flatMap(([name, trim]) =>
    ['(text)', '(text, text)'].map((params) =>
      define(
        `${name}${params} -> text`,
        'Removes spaces, or the given characters, from both ends, the left or the right.',
        trim,
      ),
    ),
  ),
  ...['(text, int4)', '(text, int4, text)'].flatMap((params) => [
    define(`lpad${params} -> text`, 'Fills on the left, or cuts, to a length.', padder(true)),
    define(`rpad${params} -> text`, 'Fills on the right, or cuts, to a length.', padder(false)),
  ]),
  define('repeat(text, int4) -> text', 'The text, so many times.', repeat),
  define('replace(text, text, text) -> text', 'Replaces each occurrence.', (text: string, from: string, to: string) => {
    if (from === '') return text;
    const parts = text.split(from);
    checkLength(text.length + (parts.length - 1) * (to.length - from.length));
    return parts.join(to);
  }),
  define('translate(text, text, text) -> text', 'Replaces characters by their counterparts.', translate),
  define('reverse(text) -> text', 'Backwards.', (text: string) => Array.from(text).reverse().join('')),
  define('split_part(text, text, int4) -> text', 'One field, counted from 1 or from the end.', splitPart),
  ...['(text, text)', '(text, text, text)'].flatMap((params) => [
    define(
      `string_to_array${params} -> text[]`,
      'Splits at a delimiter. Parts equal to the third argument are NULL.',
      split,
      { takesNulls: true },
    ),
    define(
      `string_to_table${params} -> text`,
      '`string_to_array`, as rows.',
      (...args: Parameters<typeof split>) => split(...args) ?? [],
      { takesNulls: true, returnsSet: true },
    ),
  ]),
  ...['starts_with', '^@'].map((name) =>
    define(`${name}(text, text) -> bool`, 'Whether the first begins with the second.', (text: string, prefix: string) =>
      text.startsWith(prefix),
    ),
  ),
  define('ascii(text) -> int4', 'The code point of the first character.', (text: string) => text.codePointAt(0) ?? 0),
  define('chr(int4) -> text', 'The character of a code point.', chr),
  ...Object.entries({ to_hex: 16, to_oct: 8, to_bin: 2 }).flatMap(([name, radix]) =>
    [4, 8].map((bytes) =>
      define(`${name}(int${bytes}) -> text`, `In base ${radix}.`, (value: number | bigint) =>
        BigInt.asUintN(8 * bytes, BigInt(value)).toString(radix),
      ),
    ),
  ),
  define('casefold(text) -> text', 'For comparing without regard to case.', lower),
  define('to_ascii(text) -> text', 'Without accents.', (text: string) =>
    text
      .normalize('NFD')
      .replace(/[\u0300-\u036f]/g, '')
      .normalize(),
  ),
  define('normalize(text, text?) -> text', 'In a normal form of Unicode, by default NFC.', normalize),
  define(
    'is_normalized(text, text?) -> bool',
    '`IS NORMALIZED`: whether the text is in that normal form.',
    (text: string, form?: string) => normalize(text, form) === text,
  ),
  define('unistr(text) -> text', 'With escapes such as `\\00e9` as their characters.', unescapeUnicode),
  define('inet_aton(text) -> int8', 'An IPv4 address as a number.', (address: string) => {
    if (!isIPv4(address)) throw invalidInput('inet', address);
    return address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);
  }),
  define('inet_ntoa(int8) -> text', 'A number as an IPv4 address.', (address: number) => {
    if (address < 0 || address >= 2 ** 32)
      throw new SqlError('22003', `${address} is out of range for an IPv4 address`);
    return [24, 16, 8, 0].map((shift) => (address >>> shift) & 255).join('.');
  }),
].flat();
