import { call, constant, type Expr } from '../plan/expr.js';
import { type DataType, TEXT } from '../types/data-type.js';
import { mentionsPresent } from '../types/datetime-text.js';
import { aliasOf, MAX_NAME_BYTES, sameType, typeName } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { formatDatum, parseDatum } from '../types/text.js';

export type CoercionMode = 'implicit' | 'assignment' | 'explicit';

const MODES: CoercionMode[] = ['implicit', 'assignment', 'explicit'];
/** Each converts implicitly to those after it, and by assignment to those before. */
export const LADDERS = [
  ['int2', 'int4', 'int8', 'numeric', 'float4', 'float8'],
  ['date', 'timestamp', 'timestamptz'],
];
const OTHER_CASTS = new Map<string, CoercionMode>([
  ['time interval', 'implicit'],
  ['serial int8', 'implicit'],
  ['interval time', 'assignment'],
  ['timestamp time', 'assignment'],
  ['timestamptz time', 'assignment'],
  ['int4 boolean', 'explicit'],
  ['boolean int4', 'explicit'],
  ...['boolean', ...LADDERS[0]].map((kind): [string, CoercionMode] => [`jsonb ${kind}`, 'explicit']),
  ...['int2', 'int4', 'int8', 'uuid'].flatMap((kind): [string, CoercionMode][] => [
    [`${kind} bytea`, 'explicit'],
    [`bytea ${kind}`, 'explicit'],
  ]),
]);

/** These are only held as text. */
const NOT_STRINGS = new Set<string | undefined>(['json', 'jsonpath', 'void']);

export function isString(type: DataType): boolean {
  return type.kind === 'text' && !NOT_STRINGS.has(aliasOf(type));
}

/** `regclass` and its like: an OID that reads and prints as a name. */
export function isObjectName(type: DataType): boolean {
  return aliasOf(type)?.startsWith('reg') === true;
}

/** The least mode in which one type converts to another. */
function castMode(from: DataType, to: DataType): CoercionMode | undefined {
  if (from.kind === 'unknown') return 'implicit';
  if (from.kind === 'array' && to.kind === 'array') return castMode(from.element, to.element);
  if (from.kind === 'struct' && to.kind === 'struct') {
    if (from.fields.length !== to.fields.length) return undefined;
    const modes = from.fields.map((field, i) => castMode(field.type, to.fields[i].type));
    return modes.includes(undefined) ? undefined : (MODES.findLast((mode) => modes.includes(mode)) ?? 'implicit');
  }
  if (from.kind === to.kind && (from.kind !== 'text' || sameType(from, to) || (isString(from) && isString(to))))
    return 'implicit';
  if (aliasOf(from) === 'json' && to.kind === 'jsonb') return 'implicit';
  if (from.kind === 'jsonb' && aliasOf(to) === 'json') return 'assignment';
  if (isString(to)) return 'assignment';
  // RisingWave's JSON paths are varchar.
  if (isString(from)) return aliasOf(to) === 'regclass' || aliasOf(to) === 'jsonpath' ? 'implicit' : 'explicit';
  const ladder = LADDERS.find((kinds) => kinds.includes(from.kind) && kinds.includes(to.kind));
  if (ladder) return ladder.indexOf(from.kind) < ladder.indexOf(to.kind) ? 'implicit' : 'assignment';
  return OTHER_CASTS.get(`${from.kind} ${to.kind}`);
}

export function canCoerce(from: DataType, to: DataType, mode: CoercionMode): boolean {
  const least = castMode(from, to);
  return least !== undefined && MODES.indexOf(least) <= MODES.indexOf(mode);
}

export function someType(type: DataType, test: (type: DataType) => boolean): boolean {
  if (type.kind === 'array') return someType(type.element, test);
  return type.kind === 'struct' ? type.fields.some((field) => someType(field.type, test)) : test(type);
}

export function hasModifiers(type: DataType): boolean {
  return someType(type, (part) => 'modifiers' in part && part.modifiers !== undefined && part.modifiers.length > 0);
}

export function withoutModifiers(type: DataType): DataType {
  if (type.kind === 'array') return { ...type, element: withoutModifiers(type.element) };
  if (type.kind === 'struct') return type;
  const { modifiers: _, ...plain } = type;
  return plain;
}

/** Whether equal values can still be told apart, as 1.0 and 1.00 can, or a month and 30 days. */
export function hasSpellings(type: DataType): boolean {
  return someType(type, (part) =>
    part.kind === 'numeric' || aliasOf(part) === 'bpchar'
      ? !hasModifiers(part)
      : ['float4', 'float8', 'interval', 'jsonb'].includes(part.kind),
  );
}

/** Whether a literal of this type says `now`, `today` or their like. */
export function namesPresent(text: string, type: DataType): boolean {
  return someType(type, ({ kind }) => kind === 'date' || kind.startsWith('time')) && mentionsPresent(text);
}

/** The types `name` and `"char"` keep only so much of a text. */
function isCut(type: DataType, text: string | null): boolean {
  return (
    Buffer.byteLength(text ?? '') >
    (aliasOf(type) === 'char' ? 1 : aliasOf(type) === 'name' ? MAX_NAME_BYTES : Infinity)
  );
}

/** A literal is read now, unless its meaning depends on the zone or the catalog. */
function settle(expr: Expr, wanted: DataType): Expr {
  const type = withoutModifiers(wanted);
  if (expr.kind === 'parameter') {
    expr.type = type;
    return expr;
  }
  if (expr.kind !== 'constant') return call('cast', [expr], type);
  if (expr.text === null) return constant(null, type);
  if (
    someType(type, (part) => part.kind === 'timestamptz' || isObjectName(part) || isCut(part, expr.text)) ||
    namesPresent(expr.text, type)
  )
    return call('cast', [constant(expr.text, TEXT)], type);
  // The fields in `INTERVAL '1' DAY` say how to read the literal.
  const datum = parseDatum(expr.text, wanted.kind === 'interval' ? wanted : type);
  return constant(datum === null ? null : formatDatum(datum, type), type);
}

export function coerce(given: Expr, type: DataType, mode: CoercionMode): Expr {
  const expr = given.type.kind === 'unknown' && type.kind !== 'unknown' ? settle(given, type) : given;
  const isExact = JSON.stringify(expr.type) === JSON.stringify(type);
  if (isExact || (sameType(expr.type, type) && !hasModifiers(type) && type.kind !== 'struct')) return expr;
  if (!canCoerce(expr.type, type, mode)) {
    throw new SqlError(
      mode === 'explicit' ? '42846' : '42804',
      `cannot cast type ${typeName(expr.type)} to ${typeName(type)}`,
    );
  }
  if (expr.kind === 'constant' && expr.text === null) return constant(null, type);
  // The literals in ROW(…) and ARRAY[…] may still be open to the type that is wanted.
  if (expr.kind === 'call' && expr.name === 'row' && type.kind === 'struct') {
    return call(
      'row',
      expr.args.map((arg, i) => coerce(arg, type.fields[i].type, mode)),
      type,
    );
  }
  return call(mode === 'assignment' && hasModifiers(type) ? 'assign' : 'cast', [expr], type);
}

/** The type that both convert to implicitly. */
function wider(a: DataType, b: DataType): DataType | undefined {
  if (sameType(a, b)) return JSON.stringify(a) === JSON.stringify(b) ? a : withoutModifiers(a);
  if (a.kind === 'array' && b.kind === 'array') {
    const element = wider(a.element, b.element);
    return element && { kind: 'array', element };
  }
  if (a.kind === 'struct' && b.kind === 'struct' && a.fields.length === b.fields.length) {
    const types = a.fields.map((field, i) => wider(field.type, b.fields[i].type));
    if (!types.every((type) => type !== undefined)) return undefined;
    return (
      [a, b].find(({ name }) => name) ?? {
        kind: 'struct',
        fields: a.fields.map(({ name }, i) => ({ name, type: types[i] })),
      }
    );
  }
  if (isString(a) !== isString(b)) return undefined;
  if (isString(a)) return aliasOf(a) === undefined || aliasOf(b) === undefined ? TEXT : withoutModifiers(a);
  if (canCoerce(b, a, 'implicit')) return withoutModifiers(a);
  return canCoerce(a, b, 'implicit') ? withoutModifiers(b) : undefined;
}

/** Text if all are unknown; undefined if there is none. */
export function findCommonType(types: DataType[]): DataType | undefined {
  const known = types.filter((type) => type.kind !== 'unknown');
  const common = known.reduce<DataType | undefined>((a, b) => a && wider(a, b), known[0] ?? TEXT);
  return common && known.length < types.length ? withoutModifiers(common) : common;
}

/** @param construct For the error: CASE, UNION, COALESCE… */
export function commonType(exprs: Expr[], construct: string): DataType {
  const types = exprs.map((expr) => expr.type);
  const common = findCommonType(types);
  if (common) return common;
  const [first, ...others] = types.filter((type) => type.kind !== 'unknown');
  const odd = others.find((type) => !wider(first, type)) ?? others[0];
  throw new SqlError('42804', `${construct} types ${typeName(first)} and ${typeName(odd)} cannot be matched`);
}
