import { type ArrayType, type DataType, depthOf, type StructType } from './data-type.js';
import {
  formatDate,
  formatTimestamp,
  parseDate,
  parseTime,
  parseTimestamp,
  parseTimestamptz,
} from './datetime-text.js';
import { type Datum, type Interval, Jsonb } from './datum.js';
import { Decimal } from './decimal.js';
import { isHalfway, nearestFloat4 } from './float.js';
import { fitsInt8, type Integer, narrow } from './integer.js';
import { formatClock, formatInterval, parseInterval } from './interval.js';
import { intervalFields } from './interval-fields.js';
import { formatJson, parseJson } from './json.js';
import { formatJsonPath, parseJsonPath } from './jsonpath.js';
import { innermost, typeFromOid, typeName } from './names.js';
import { invalidInput, SqlError, unsupported } from './sql-error.js';
import { zoneOf } from './time-zone.js';

const INTEGER_LIMITS = new Map([
  ['int2', 2 ** 15],
  ['int4', 2 ** 31],
]);

/** What PostgreSQL takes for white space in an array or a row. JavaScript's `\s` has Unicode's spaces too. */
const SPACES = ' \t\n\v\f\r';

function invalid(text: string, type: DataType): never {
  throw invalidInput(typeName(type), text);
}

function tooLarge(text: string, type: DataType): never {
  throw new SqlError('22003', `value "${text}" is out of range for type ${typeName(type)}`);
}

function parseInteger(text: string, type: DataType): Integer {
  const [, sign, digits] =
    /^\s*([+-]?)(\d+(?:_\d+)*|0x(?:_?[\da-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+)\s*$/i.exec(text) ?? invalid(text, type);
  const size =
    digits.length < 16 && !digits.includes('_') ? Number(digits) : narrow(BigInt(digits.replaceAll('_', '')));
  const value = sign === '-' && size !== 0 ? -size : size;
  const limit = INTEGER_LIMITS.get(type.kind);
  return (limit ? value >= -limit && value < limit : fitsInt8(value)) ? value : tooLarge(text, type);
}

function parseReal(text: string, type: DataType): number {
  const word = text.trim().toLowerCase();
  if (/^[+-]?(nan|inf|infinity)$/.test(word))
    return word.endsWith('nan') ? Number.NaN : word[0] === '-' ? -Infinity : Infinity;
  if (!/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/.test(word)) invalid(text, type);
  const value = type.kind === 'float4' ? nearestFloat4(word) : Number(word);
  return !Number.isFinite(value) || (value === 0 && /^[^e]*[1-9]/.test(word)) ? tooLarge(text, type) : value;
}

/** The fewest digits that read back. */
function formatReal(value: number, isSingle: boolean): string {
  if (!Number.isFinite(value) || value === 0) return Object.is(value, -0) ? '-0' : String(value);
  const size = Math.abs(value);
  if (!isSingle && size >= 1e-4 && size < 1e15) return String(value);
  let text = value.toExponential(isSingle ? 0 : undefined);
  const readsBack = (): boolean =>
    (isSingle ? nearestFloat4(text) : Number(text)) === value && !isHalfway(text, value, isSingle);
  for (let decimals = 0; !readsBack(); decimals++) text = value.toExponential(decimals);
  const exponent = Number(text.split('e')[1]);
  return isSingle && exponent >= -4 && exponent < 6 ? String(Number(text)) : text.replace(/e([+-])(\d)$/, 'e$10$2');
}

function parseBytes(text: string, type: DataType): Uint8Array {
  if (text.startsWith('\\x')) {
    const digits = text.slice(2).replace(/\s*(\S{2}|$)/gy, '$1');
    if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits)) throw new SqlError('22023', 'invalid hexadecimal data');
    return Buffer.from(digits, 'hex');
  }
  const unescaped = Buffer.from(text)
    .toString('latin1')
    .replace(/\\(\\|[0-3][0-7][0-7])?/g, (_, code) =>
      code === '\\' ? code : code ? String.fromCharCode(Number.parseInt(code, 8)) : invalid(text, type),
    );
  return Buffer.from(unescaped, 'latin1');
}

const BOUNDS = /^\s*(?:\[[+-]?\d+(?::[+-]?\d+)?\]\s*)+=/;

/** How many dimensions the text of an array has. */
export function literalDepth(text: string): number {
  return (/^[\s{]*/.exec(text.replace(BOUNDS, '')) as RegExpExecArray)[0].replace(/\s/g, '').length;
}

/** Bounds before an array's text may only say again what it holds. */
function checkBounds(text: string, array: Datum[], fail: () => never): void {
  let level: Datum = array;
  for (const [, first = '1', last] of BOUNDS.exec(text)?.[0].matchAll(/\[(?:([+-]?\d+):)?([+-]?\d+)\]/g) ?? []) {
    if (!Array.isArray(level) || level.length !== Number(last) - Number(first) + 1) fail();
    if (Number(first) !== 1) throw unsupported('an array whose first subscript is not 1');
    [level] = level;
  }
}

function parseArray(given: string, type: ArrayType, zone: string): Datum[] {
  if (/^\s*[^{[\s]|^$/.test(given) && 'alias' in type)
    return given.split(' ').flatMap((part) => (part ? [parseDatum(part, type.element, zone)] : []));
  const text = given.replace(BOUNDS, '').trim();
  const fail = (): never => {
    throw new SqlError('22P02', `malformed array literal: "${given}"`);
  };
  let at = 0;
  const accept = (mark: string): boolean => {
    while (at < text.length && SPACES.includes(text[at])) at++;
    return text[at] === mark && ++at > 0;
  };
  const item = (element: DataType): Datum => {
    if (accept('{')) {
      if (element.kind === 'array') return list(element.element);
      if (literalDepth(text) <= depthOf(type)) fail();
      throw unsupported(`an array of ${literalDepth(text)} dimensions in the type ${typeName(type)}`, {
        hint: 'Give the type a pair of brackets for each dimension.',
      });
    }
    const isQuoted = accept('"');
    const start = at;
    let token = '';
    let lengthWithoutPadding = 0;
    for (; at < text.length && !(isQuoted ? '"' : ',{}"').includes(text[at]); at++) {
      const isPadding = !isQuoted && SPACES.includes(text[at]);
      token += text[text[at] === '\\' ? ++at : at];
      if (!isPadding) lengthWithoutPadding = token.length;
    }
    if (isQuoted ? !accept('"') : token === '') fail();
    if (!isQuoted && /^null[ \t-\r]*$/i.test(text.slice(start, at))) return null;
    return parseDatum(token.slice(0, lengthWithoutPadding), element, zone);
  };
  const list = (element: DataType): Datum[] => {
    const items: Datum[] = [];
    if (accept('}')) return items;
    do items.push(item(element));
    while (accept(','));
    return accept('}') ? items : fail();
  };
  const result = accept('{') ? list(type.element) : fail();
  checkBounds(given, result, fail);
  return at === text.length ? result : fail();
}

function parseStruct(given: string, type: StructType, zone: string): Datum[] {
  const text = given.trim();
  const tokens: (string | null)[] = [null];
  let isQuoted = false;
  for (let at = 1; at < text.length - 1; at++) {
    let character = text[at];
    if (character === ',' && !isQuoted) {
      tokens.push(null);
      continue;
    }
    if (character === '\\' || (isQuoted && character === '"' && text[at + 1] === '"')) character = text[++at];
    else if (character === '"') [isQuoted, character] = [!isQuoted, ''];
    tokens[tokens.length - 1] = (tokens.at(-1) ?? '') + character;
  }
  if (!text.startsWith('(') || !text.endsWith(')') || isQuoted || tokens.length !== Math.max(type.fields.length, 1)) {
    throw new SqlError('22P02', `malformed record literal: "${given}"`);
  }
  return type.fields.map((field, i) => (tokens[i] === null ? null : parseDatum(tokens[i], field.type, zone)));
}

/** Reads PostgreSQL's text form. The type's modifiers are not applied: a cast does that. */
export function parseDatum(text: string, type: DataType, timeZone = 'UTC'): Datum {
  switch (type.kind) {
    case 'boolean':
      if (/^\s*(t|tr|tru|true|y|ye|yes|on|1)\s*$/i.test(text)) return true;
      return /^\s*(f|fa|fal|fals|false|n|no|of|off|0)\s*$/i.test(text) ? false : invalid(text, type);
    case 'int2':
    case 'int4':
    case 'int8':
    case 'serial':
      return parseInteger(text, type);
    case 'float4':
    case 'float8':
      return parseReal(text, type);
    case 'numeric':
      return Decimal.parse(text);
    case 'bytea':
      return parseBytes(text, type);
    case 'date':
      return parseDate(text, zoneOf(timeZone));
    case 'time':
      return parseTime(text, zoneOf(timeZone));
    case 'timestamp':
      return parseTimestamp(text, zoneOf(timeZone));
    case 'timestamptz':
      return parseTimestamptz(text, zoneOf(timeZone));
    case 'interval':
      return parseInterval(text, intervalFields(type));
    case 'uuid': {
      const digits = text.replace(/^\{(.*)\}$/, '$1');
      if (!/^([\da-f]{4}-?){7}[\da-f]{4}$/i.test(digits)) invalid(text, type);
      return digits
        .replaceAll('-', '')
        .toLowerCase()
        .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    }
    case 'jsonb':
      return new Jsonb(parseJson(text));
    case 'array':
      return parseArray(text, type, timeZone);
    case 'struct':
      return parseStruct(text, type, timeZone);
    default:
      if (type.alias === 'json') parseJson(text);
      return type.alias === 'jsonpath' ? formatJsonPath(parseJsonPath(text)) : text;
  }
}

function formatElement(value: Datum, type: DataType, zone: string): string {
  if (value === null) return 'NULL';
  const text = formatDatum(value, type, zone);
  const needsQuotes = type === innermost(type) && /^$|^null$|[ \t-\r{},"\\]/i.test(text);
  return needsQuotes ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
}

function formatField(value: Datum, type: DataType, zone: string): string {
  if (value === null) return '';
  const text = formatDatum(value, type, zone);
  return /^$|[ \t-\r(),"\\]/.test(text) ? `"${text.replace(/["\\]/g, '$&$&')}"` : text;
}

/** PostgreSQL's text form of a value that is not NULL. */
export function formatDatum(datum: Datum, type: DataType, timeZone = 'UTC'): string {
  switch (type.kind) {
    case 'boolean':
      return datum ? 't' : 'f';
    case 'float4':
    case 'float8':
      return formatReal(datum as number, type.kind === 'float4');
    case 'bytea':
      return `\\x${Buffer.from(datum as Uint8Array).toString('hex')}`;
    case 'date':
      return formatDate(datum as number);
    case 'time':
      return formatClock(datum as number);
    case 'timestamp':
      return formatTimestamp(datum as Integer);
    case 'timestamptz':
      return formatTimestamp(datum as Integer, zoneOf(timeZone));
    case 'interval':
      return formatInterval(datum as Interval);
    case 'jsonb':
      return formatJson((datum as Jsonb).value);
    case 'array': {
      const elements = (datum as Datum[]).map((value) => formatElement(value, type.element, timeZone));
      return 'alias' in type ? elements.join(' ') : `{${elements.join(',')}}`;
    }
    case 'struct':
      return `(${type.fields.map((field, i) => formatField((datum as Datum[])[i], field.type, timeZone)).join(',')})`;
    default: {
      const named = type.alias === 'regtype' ? typeFromOid(datum as number) : undefined;
      return named ? typeName(named) : String(datum);
    }
  }
}
