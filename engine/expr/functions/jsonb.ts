import { type Datum, Jsonb, type JsonValue } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { formatJson, jsonKind, jsonObject, parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { TIME_ZONE } from '../context.js';
import { type CallSite, define, defineFor, type FunctionDefinition, type Implementation } from '../definition.js';
import { jsonConverter, jsonKeyConverter } from '../to-json.js';
import { MAX_ARRAY_LENGTH } from './arrays.js';

export type Step = string | number | null;
type TextOrNull = string | null;
type Found = JsonValue | undefined;

const isContainer = (value: JsonValue): boolean => value instanceof Map || Array.isArray(value);
const wrap = (value: Found): Jsonb | null => (value === undefined ? null : new Jsonb(value));

function asText(value: Found): string | null {
  return value === undefined || value === null ? null : typeof value === 'string' ? value : formatJson(value);
}

function isJson(text: string, wanted: string): boolean {
  try {
    const value = parseJson(text);
    return wanted === 'value' || wanted === (isContainer(value) ? jsonKind(value) : 'scalar');
  } catch (error) {
    if (error instanceof SqlError) return false;
    throw error;
  }
}

function member(value: Found, key: Step): Found {
  if (typeof key === 'string') return value instanceof Map ? value.get(key) : undefined;
  return key !== null && Array.isArray(value) ? value.at(key) : undefined;
}

/** PostgreSQL stores a lone scalar as an array of one, and an index finds it there. */
function topMember({ value }: Jsonb, key: Step): Found {
  return member(typeof key === 'number' && !isContainer(value) ? [value] : value, key);
}

/** In a path, text that reads as an integer also indexes an array. */
function follow(value: Found, path: Step[]): Found {
  return path.reduce(
    (inner, step) => member(inner, Array.isArray(inner) && /^[+-]?\d+$/.test(String(step)) ? Number(step) : step),
    value,
  );
}

function contains(outer: JsonValue, inner: JsonValue): boolean {
  if (inner instanceof Map)
    return (
      outer instanceof Map &&
      [...inner].every(([key, value]) => outer.has(key) && contains(outer.get(key) as JsonValue, value))
    );
  if (Array.isArray(inner))
    return Array.isArray(outer) && inner.every((value) => outer.some((other) => contains(other, value)));
  return inner instanceof Decimal ? outer instanceof Decimal && inner.compare(outer) === 0 : inner === outer;
}

function includes({ value: outer }: Jsonb, { value: inner }: Jsonb): boolean {
  return contains(outer, Array.isArray(outer) && !isContainer(inner) ? [inner] : inner);
}

function hasKey({ value }: Jsonb, key: string | null): boolean {
  return key !== null && (value instanceof Map ? value.has(key) : [value].flat().includes(key));
}

function without({ value }: Jsonb, keys: Step[]): Jsonb {
  if (value instanceof Map) return new Jsonb(new Map([...value].filter(([key]) => !keys.includes(key))));
  if (!Array.isArray(value)) throw new SqlError('22023', 'cannot delete from scalar');
  return new Jsonb(value.filter((each) => typeof each !== 'string' || !keys.includes(each)));
}

type Edit = 'replace' | 'set' | 'before' | 'after' | 'delete';

function edited(value: JsonValue, path: Step[], edit: Edit, given: JsonValue, depth = 0): JsonValue {
  if (depth === 0 && !isContainer(value))
    throw new SqlError('22023', `cannot ${edit === 'delete' ? 'delete' : 'set'} path in scalar`);
  const step = path[depth];
  const isEmpty = value instanceof Map ? value.size === 0 : Array.isArray(value) && value.length === 0;
  if (step === undefined || (depth === 0 && isEmpty && (edit === 'delete' || edit === 'replace'))) return value;
  if (step === null) throw new SqlError('22004', `path element at position ${depth + 1} is null`);
  const isLast = depth === path.length - 1;
  const inserts = edit === 'before' || edit === 'after';
  const deeper = (inner: JsonValue): JsonValue[] =>
    !isLast ? [edited(inner, path, edit, given, depth + 1)] : edit === 'delete' ? [] : [given];
  const creates = isLast && (inserts || edit === 'set');
  if (value instanceof Map) {
    const key = String(step);
    if (!value.has(key)) return creates ? jsonObject([...value, [key, given]]) : value;
    if (isLast && inserts) throw new SqlError('22023', 'cannot replace existing key');
    return new Map(
      [...value].flatMap(([name, inner]) =>
        (name === key ? deeper(inner) : [inner]).map((kept) => [name, kept] as const),
      ),
    );
  }
  if (!Array.isArray(value)) return value;
  if (!/^[+-]?\d+$/.test(String(step)))
    throw new SqlError('22P02', `path element at position ${depth + 1} is not an integer: "${step}"`);
  const index = Number(step) < 0 ? value.length + Number(step) : Number(step);
  if (index < 0 || index >= value.length) return creates ? value.toSpliced(Math.max(index, 0), 0, given) : value;
  return isLast && inserts
    ? value.toSpliced(index + Number(edit === 'after'), 0, given)
    : value.toSpliced(index, 1, ...deeper(value[index]));
}

/** `SET doc[…][…] = …`: what is missing on the way is made, and an array that is too short is padded with nulls. */
function assigned(value: Found, [step, ...rest]: Step[], given: JsonValue): JsonValue {
  if (step === undefined) return given;
  const isIndex = /^[+-]?\d+$/.test(String(step));
  const container = value === undefined ? (isIndex ? [] : new Map<string, JsonValue>()) : value;
  if (container instanceof Map)
    return jsonObject([...container, [String(step), assigned(container.get(String(step)), rest, given)]]);
  if (!Array.isArray(container)) throw new SqlError('22023', 'cannot replace existing key');
  if (!isIndex) throw new SqlError('22P02', `path element is not an integer: "${step}"`);
  const index = Number(step) < 0 ? container.length + Number(step) : Number(step);
  if (index < 0) throw new SqlError('22023', `path element is out of range: ${step}`);
  if (index >= MAX_ARRAY_LENGTH)
    throw new SqlError('54000', `array size exceeds the maximum allowed (${MAX_ARRAY_LENGTH})`);
  const padded = Array.from({ length: Math.max(container.length, index + 1) }, (_, i) => container[i] ?? null);
  return padded.with(index, assigned(container[index], rest, given));
}

function stripNulls(value: JsonValue, inArrays: boolean): JsonValue {
  if (value instanceof Map)
    return new Map(
      [...value].filter(([, inner]) => inner !== null).map(([key, inner]) => [key, stripNulls(inner, inArrays)]),
    );
  if (!Array.isArray(value)) return value;
  return value.filter((inner) => !inArrays || inner !== null).map((inner) => stripNulls(inner, inArrays));
}

function setLax(
  json: Jsonb | null,
  path: Step[] | null,
  given: Jsonb | null,
  creates: boolean | null = true,
  treatment: string | null = 'use_json_null',
): Jsonb | null {
  if (json === null || path === null || creates === null) return null;
  if (treatment !== null && (given !== null || treatment === 'use_json_null'))
    return new Jsonb(edited(json.value, path, creates ? 'set' : 'replace', given?.value ?? null));
  if (treatment === 'delete_key') return withoutPath(json, path);
  if (treatment === 'return_target') return json;
  if (treatment === 'raise_exception') throw new SqlError('22004', 'JSON value must not be null');
  throw new SqlError(
    '22023',
    'null_value_treatment must be "delete_key", "return_target", "use_json_null", or "raise_exception"',
  );
}

/** Keys and values in turn, in pairs, or in an array each. */
export function pairsOf(first: Datum[], values?: Datum[]): [string, TextOrNull][] {
  const flat = (values ? first.flatMap((key, i) => [key, values[i]]) : (first as unknown[]).flat()) as TextOrNull[];
  const isPaired = values
    ? values.length === first.length
    : flat.length % 2 === 0 && first.every((pair) => !Array.isArray(pair) || pair.length === 2);
  if (!isPaired) throw new SqlError('2202E', 'there must be as many values as keys');
  return flat.flatMap((key, i): [string, TextOrNull][] => {
    if (i % 2 === 1) return [];
    if (key === null) throw new SqlError('22004', 'null value not allowed for object key');
    return [[key, flat[i + 1]]];
  });
}

function pretty(value: JsonValue, indent = ''): string {
  const inner = `${indent}    `;
  const block = (lines: string[], [open, close]: string): string =>
    `${open}${lines.map((line) => `\n${inner}${line}`).join(',')}\n${indent}${close}`;
  if (value instanceof Map)
    return block(
      [...value].map(([key, each]) => `${formatJson(key)}: ${pretty(each, inner)}`),
      '{}',
    );
  return Array.isArray(value)
    ? block(
        value.map((each) => pretty(each, inner)),
        '[]',
      )
    : formatJson(value);
}

function elements({ value }: Jsonb, action = 'extract elements from'): JsonValue[] {
  if (Array.isArray(value)) return value;
  throw new SqlError('22023', `cannot ${action} ${value instanceof Map ? 'an object' : 'a scalar'}`);
}

function entries({ value }: Jsonb, name: string): [string, JsonValue][] {
  if (value instanceof Map) return [...value];
  throw new SqlError('22023', `cannot call ${name} on a non-object`);
}

function building(build: (values: JsonValue[]) => JsonValue): (site: CallSite) => (...args: Datum[]) => Datum {
  return ({ types, context }) => {
    const converters = types.map((type) => jsonConverter(type, context.get(TIME_ZONE)));
    return (...args) => new Jsonb(build(args.map((arg, i) => converters[i](arg))));
  };
}

const buildObject: FunctionDefinition['make'] = ({ types, context }) => {
  const converters = types.map((type, i) => (i % 2 ? jsonConverter : jsonKeyConverter)(type, context.get(TIME_ZONE)));
  return (...args: Datum[]) => {
    if (args.length % 2 !== 0) throw new SqlError('22023', 'argument list must have even number of elements');
    const pairs: [string, JsonValue][] = [];
    for (let i = 0; i < args.length; i += 2)
      pairs.push([converters[i](args[i]) as string, converters[i + 1](args[i + 1])]);
    return new Jsonb(jsonObject(pairs));
  };
};

function withoutPath(json: Jsonb, path: Step[]): Jsonb {
  return new Jsonb(edited(json.value, path, 'delete', null));
}

/** Operators, each with the function that it stands for. */
const BY_TWO_NAMES: [names: string, signature: string, description: string, run: Implementation][] = [
  ['@> jsonb_contains', '(jsonb, jsonb) -> bool', 'Contains.', includes],
  ['<@ jsonb_contained', '(jsonb, jsonb) -> bool', 'Is contained in.', (a: Jsonb, b: Jsonb) => includes(b, a)],
  ['? jsonb_exists', '(jsonb, text) -> bool', 'Has the key, or the string as an element.', hasKey],
  [
    '?| jsonb_exists_any',
    '(jsonb, text[]) -> bool',
    'Has any of the keys.',
    (json: Jsonb, keys: string[]) => keys.some((key) => hasKey(json, key)),
  ],
  [
    '?& jsonb_exists_all',
    '(jsonb, text[]) -> bool',
    'Has all the keys.',
    (json: Jsonb, keys: string[]) => keys.every((key) => key === null || hasKey(json, key)),
  ],
  [
    '|| jsonb_concat',
    '(jsonb, jsonb) -> jsonb',
    'Concatenates.',
    ({ value: a }: Jsonb, { value: b }: Jsonb) =>
      new Jsonb(a instanceof Map && b instanceof Map ? jsonObject([...a, ...b]) : [a, b].flat()),
  ],
  [
    '- jsonb_delete',
    '(jsonb, N) -> jsonb for text text[]',
    'Without some keys, or an element.',
    (json: Jsonb, keys: string | string[]) => without(json, [keys].flat()),
  ],
  ['#- jsonb_delete_path', '(jsonb, text[]) -> jsonb', 'Without the value at a path.', withoutPath],
];

const ROWS = { returnsSet: true };
const NULLS = { takesNulls: true };

export const JSONB_FUNCTIONS: FunctionDefinition[] = [
  define('->(jsonb, N) -> jsonb for text int4', 'A field, or an element counted from 0.', (json: Jsonb, key: Step) =>
    wrap(topMember(json, key)),
  ),
  define('->>(jsonb, N) -> text for text int4', '`->`, as text.', (json: Jsonb, key: Step) =>
    asText(topMember(json, key)),
  ),
  define(
    'subscript(jsonb, N) -> jsonb for text int4',
    'A field or an element.',
    (json: Jsonb, key: Step) => wrap(follow(json.value, [String(key)])),
    { internal: true },
  ),
  define(
    'jsonb_assign(jsonb, jsonb, ...any) -> jsonb',
    'The document with a value at the end of some subscripts.',
    (json: Jsonb | null, given: Jsonb | null, ...path: Step[]) => {
      if (path.includes(null)) throw new SqlError('22004', 'jsonb subscript in assignment must not be null');
      const empty = typeof path[0] === 'string' ? new Map() : [];
      return new Jsonb(assigned(json ? json.value : empty, path, given?.value ?? null));
    },
    { ...NULLS, internal: true },
  ),
  define('#>(jsonb, text[]) -> jsonb', 'The value at a path.', (json: Jsonb, path: Step[]) =>
    wrap(follow(json.value, path)),
  ),
  define('#>>(jsonb, text[]) -> text', '`#>`, as text.', (json: Jsonb, path: Step[]) =>
    asText(follow(json.value, path)),
  ),
  define('jsonb_extract_path(jsonb, ...text) -> jsonb', 'The value at a path.', (json: Jsonb, ...path: Step[]) =>
    wrap(follow(json.value, path)),
  ),
  define('jsonb_extract_path_text(jsonb, ...text) -> text', '`#>`, as text.', (json: Jsonb, ...path: Step[]) =>
    asText(follow(json.value, path)),
  ),
  ...BY_TWO_NAMES.flatMap(([names, rest, description, run]) =>
    names.split(' ').map((name) => define(name + rest, description, run)),
  ),
  define(
    'jsonb_set_lax(jsonb, text[], jsonb, bool?, text?) -> jsonb',
    '`jsonb_set`, with a treatment for a NULL value.',
    setLax,
    NULLS,
  ),
  ...['(text[], text[]?)', '(text[][])'].map((params) =>
    define(
      `jsonb_object${params} -> jsonb`,
      'An object of strings, from pairs or from keys and values.',
      (keys: Datum[], values?: Datum[]) => new Jsonb(jsonObject(pairsOf(keys, values))),
    ),
  ),
  define('jsonb_to_array(jsonb) -> jsonb[]', 'The elements, as an array.', (json: Jsonb) => elements(json).map(wrap)),
  define(
    '-(jsonb, int4) -> jsonb',
    'Without some keys, or an element.',
    (json: Jsonb, index: number) => new Jsonb(edited(elements(json, 'delete by index from'), [index], 'delete', null)),
  ),
  ...['(jsonb, text[], jsonb)', '(jsonb, text[], jsonb, bool)'].flatMap((params) => [
    define(
      `jsonb_set${params} -> jsonb`,
      'Sets the value at a path. If the fourth argument is false, only where there is one already.',
      (json: Jsonb, path: Step[], given: Jsonb, creates = true) =>
        new Jsonb(edited(json.value, path, creates ? 'set' : 'replace', given.value)),
    ),
    define(
      `jsonb_insert${params} -> jsonb`,
      'Inserts before a path, or after it if the fourth argument is true.',
      (json: Jsonb, path: Step[], given: Jsonb, after = false) =>
        new Jsonb(edited(json.value, path, after ? 'after' : 'before', given.value)),
    ),
  ]),
  define('is_json(text, text) -> bool', 'IS JSON: whether the text is a JSON value, scalar, object or array.', isJson),
  define(
    'jsonb_typeof(jsonb) -> text',
    'The kind of value: object, array, string, number, boolean or null.',
    (json: Jsonb) => jsonKind(json.value),
  ),
  define(
    'jsonb_array_length(jsonb) -> int4',
    'The number of elements.',
    (json: Jsonb) => elements(json, 'get array length of').length,
  ),
  define(
    'jsonb_strip_nulls(jsonb, bool?) -> jsonb',
    'Without the fields that are null. If the second argument is true, also without the elements that are.',
    (json: Jsonb, inArrays = false) => new Jsonb(stripNulls(json.value, inArrays)),
  ),
  define('jsonb_pretty(jsonb) -> text', 'Indented.', (json: Jsonb) => pretty(json.value)),
  defineFor(
    'to_jsonb(any) -> jsonb',
    'Any value as JSON.',
    building(([value]) => value),
  ),
  ...['()', '(...any)'].flatMap((params) => [
    defineFor(
      `jsonb_build_array${params} -> jsonb`,
      'An array of the values.',
      building((values) => values),
      NULLS,
    ),
    defineFor(`jsonb_build_object${params} -> jsonb`, 'An object of keys and values, in turn.', buildObject, NULLS),
  ]),
  define(
    'jsonb_array_elements(jsonb) -> jsonb',
    'The elements, as rows.',
    (json: Jsonb) => elements(json).map(wrap),
    ROWS,
  ),
  define(
    'jsonb_array_elements_text(jsonb) -> text',
    'The elements, as rows of text.',
    (json: Jsonb) => elements(json).map(asText),
    ROWS,
  ),
  define(
    'jsonb_object_keys(jsonb) -> text',
    'The keys, as rows.',
    (json: Jsonb) => entries(json, 'jsonb_object_keys').map(([key]) => key),
    ROWS,
  ),
  define(
    'jsonb_each(jsonb) -> {key text; value jsonb}',
    'The fields, as rows.',
    (json: Jsonb) => entries(json, 'jsonb_each').map(([key, value]) => [key, wrap(value)]),
    ROWS,
  ),
  define(
    'jsonb_each_text(jsonb) -> {key text; value text}',
    'The fields, as rows of text.',
    (json: Jsonb) => entries(json, 'jsonb_each_text').map(([key, value]) => [key, asText(value)]),
    ROWS,
  ),
].flat();
