import type { Datum } from '../../types/datum.js';
import { formatJson, parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { TIME_ZONE } from '../context.js';
import { define, defineFor, type FunctionDefinition } from '../definition.js';
import { jsonKeyPrinter, jsonPrinter } from '../to-json.js';
import { pairsOf, type Step } from './jsonb.js';

// A `json` value is its text, already known to be valid. Its parts keep their spelling, order and repeated keys.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{},:]|[^\s"[\]{},:]+/g;
const KINDS = new Map(
  Object.entries({ '{': 'object', '[': 'array', '"': 'string', t: 'boolean', f: 'boolean', n: 'null' }),
);

export function kindOf(json: string): string {
  return KINDS.get(json.trimStart()[0]) ?? 'number';
}

/** The texts of an array's elements, or of an object's keys and values in turn. */
function partsOf(json: string): string[] {
  const parts: string[] = [];
  let [depth, start] = [0, 0];
  for (const { 0: token, index } of json.matchAll(TOKEN)) {
    if (token === '[' || token === '{') {
      if (++depth === 1) start = index + 1;
    } else if (token === ']' || token === '}' ? depth-- === 1 : depth === 1 && (token === ',' || token === ':')) {
      parts.push(json.slice(start, index).trim());
      start = index + 1;
    }
  }
  return parts[0] ? parts : [];
}

export function elements(json: string, name = 'json_array_elements'): string[] {
  if (kindOf(json) !== 'array') throw new SqlError('22023', `cannot call ${name} on a non-array`);
  return partsOf(json);
}

export function entries(json: string, name = 'json_each'): [string, string][] {
  if (kindOf(json) !== 'object') throw new SqlError('22023', `cannot call ${name} on a non-object`);
  return partsOf(json).flatMap((key, i, parts): [string, string][] =>
    i % 2 ? [] : [[parseJson(key) as string, parts[i + 1]]],
  );
}

function member(json: string | null, key: Step): string | null {
  if (json === null || key === null || kindOf(json) !== (typeof key === 'string' ? 'object' : 'array')) return null;
  return (
    (typeof key === 'string' ? entries(json).findLast(([name]) => name === key)?.[1] : partsOf(json).at(key)) ?? null
  );
}

function follow(json: string, path: Step[]): string | null {
  const isIndex = (inner: string | null, step: Step): boolean => inner?.[0] === '[' && /^[+-]?\d+$/.test(String(step));
  return path.reduce(
    (inner: string | null, step) => member(inner, isIndex(inner, step) ? Number(step) : step),
    json.trim(),
  );
}

function asText(json: string | null): string | null {
  return json === null || json === 'null' ? null : json[0] === '"' ? (parseJson(json) as string) : json;
}

function stripNulls(json: string, inArrays = false): string {
  const kind = kindOf(json);
  if (kind === 'array') {
    const kept = partsOf(json).filter((part) => !inArrays || part !== 'null');
    return `[${kept.map((part) => stripNulls(part, inArrays))}]`;
  }
  if (kind !== 'object') return kind === 'string' ? formatJson(parseJson(json)) : json.trim();
  const kept = entries(json).filter(([, value]) => value !== 'null');
  return `{${kept.map(([key, value]) => `${formatJson(key)}:${stripNulls(value, inArrays)}`)}}`;
}

const printing: FunctionDefinition['make'] = ({ types: [type], context }) => {
  const [plain, broken] = [',', ',\n '].map((comma) => jsonPrinter(type, context.get(TIME_ZONE), comma));
  return (value: Datum, breaksLines?: boolean) => (breaksLines ? broken : plain)(value);
};

const buildArray: FunctionDefinition['make'] = ({ types, context }) => {
  const printers = types.map((type) => jsonPrinter(type, context.get(TIME_ZONE)));
  return (...args: Datum[]) => `[${args.map((arg, i) => printers[i](arg)).join(', ')}]`;
};

const buildObject: FunctionDefinition['make'] = ({ types, context }) => {
  const printers = types.map((type, i) => (i % 2 ? jsonPrinter : jsonKeyPrinter)(type, context.get(TIME_ZONE)));
  return (...args: Datum[]) => {
    if (args.length % 2 !== 0) throw new SqlError('22023', 'argument list must have even number of elements');
    return `{${args.map((arg, i) => (i % 2 ? ' : ' : i > 0 ? ', ' : '') + printers[i](arg)).join('')}}`;
  };
};

const [ROWS, NULLS] = [{ returnsSet: true }, { takesNulls: true }];
const [AT_PATH, AT_PATH_AS_TEXT] = ['The value at a path.', '`#>`, as text.'];

export const JSON_TEXT_FUNCTIONS: FunctionDefinition[] = [
  define('->(json, N) -> json for text int4', 'A field, or an element counted from 0.', member),
  define('->>(json, N) -> text for text int4', '`->`, as text.', (json: string, key: Step) =>
    asText(member(json, key)),
  ),
  define('#>(json, text[]) -> json', AT_PATH, follow),
  define('#>>(json, text[]) -> text', AT_PATH_AS_TEXT, (json: string, path: Step[]) => asText(follow(json, path))),
  define('json_extract_path(json, ...text) -> json', AT_PATH, (json: string, ...path: Step[]) => follow(json, path)),
  define('json_extract_path_text(json, ...text) -> text', AT_PATH_AS_TEXT, (json: string, ...path: Step[]) =>
    asText(follow(json, path)),
  ),
  define('json_typeof(json) -> text', 'The kind of value: object, array, string, number, boolean or null.', kindOf),
  define(
    'json_array_length(json) -> int4',
    'The number of elements.',
    (json: string) => elements(json, 'json_array_length').length,
  ),
  define(
    'json_strip_nulls(json, bool?) -> json',
    'Without the fields that are null. If the second argument is true, also without the elements that are.',
    stripNulls,
  ),
  defineFor('to_json(any) -> json', 'Any value as JSON.', printing),
  defineFor(
    'row_to_json(any, bool?) -> json',
    'A row as JSON. If the second argument is true, each field has a line.',
    printing,
  ),
  defineFor(
    'array_to_json(T[], bool?) -> json',
    'An array as JSON. If the second argument is true, each element has a line.',
    printing,
  ),
  defineFor('json_build_array(...any?) -> json', 'An array of the values.', buildArray, NULLS),
  defineFor('json_build_object(...any?) -> json', 'An object of keys and values, in turn.', buildObject, NULLS),
  ...['(text[], text[]?)', '(text[][])'].map((params) =>
    define(
      `json_object${params} -> json`,
      'An object of strings, from pairs or from keys and values.',
      (keys: Datum[], values?: Datum[]) =>
        `{${pairsOf(keys, values)
          .map((pair) => pair.map(formatJson).join(' : '))
          .join(', ')}}`,
    ),
  ),
  define('json_array_elements(json) -> json', 'The elements, as rows.', elements, ROWS),
  define(
    'json_array_elements_text(json) -> text',
    'The elements, as rows of text.',
    (json: string) => elements(json).map(asText),
    ROWS,
  ),
  define(
    'json_object_keys(json) -> text',
    'The keys, as rows.',
    (json: string) => entries(json, 'json_object_keys').map(([key]) => key),
    ROWS,
  ),
  define('json_each(json) -> {key text; value json}', 'The fields, as rows.', entries, ROWS),
  define(
    'json_each_text(json) -> {key text; value text}',
    'The fields, as rows of text.',
    (json: string) => entries(json).map(([key, value]) => [key, asText(value)]),
    ROWS,
  ),
].flat();
