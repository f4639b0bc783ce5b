import { call, constant, type Expr } from '../plan/expr.js';
import { arrayOf, BOOLEAN, type DataType, FLOAT8, REGTYPE, TEXT } from '../types/data-type.js';
import { aliasOf, sameType, typeName, typeOid } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { coerce, commonType, findCommonType, isString, withoutModifiers } from './coercion.js';
import { findOverload, passesAs, resolveOverload } from './overloads.js';
import { COMPARISONS } from './properties.js';
import { overloadsOf } from './registry.js';

export { canCoerce, coerce, commonType } from './coercion.js';
export { resolveOverload } from './overloads.js';
export {
  floorOf,
  isFixedLength,
  isMonotonic,
  isSetReturning,
  isStrict,
  needsConnection,
  volatilityOf,
} from './properties.js';

const OF_ONE_TYPE = new Set(['coalesce', 'greatest', 'least']);
/** The planner knows the clock by the one name `now`. */
const SAME_AS_NOW = new Set(['transaction_timestamp', 'statement_timestamp']);
const EXACT_NUMBERS = new Set(['int2', 'int4', 'int8', 'numeric']);

export function hasFunction(name: string): boolean {
  return (
    OF_ONE_TYPE.has(name) ||
    name === 'nullif' ||
    name === 'pg_typeof' ||
    overloadsOf(name).some((overload) => !overload.internal)
  );
}

export function resolveFunction(name: string, given: Expr[]): Expr {
  if (OF_ONE_TYPE.has(name) && given.length > 0) {
    const type = commonType(given, name.toUpperCase());
    return call(
      name,
      given.map((arg) => coerce(arg, type, 'implicit')),
      type,
    );
  }
  if (name === 'nullif' && given.length === 2) {
    const args = comparable('=', given);
    const result = call(name, args, args[0].type);
    const [{ type }] = given;
    return type.kind.startsWith('int') && args[0].type.kind.startsWith('int')
      ? coerce(result, type, 'explicit')
      : result;
  }
  if (name === 'pg_typeof' && given.length === 1) return constant(String(typeOid(given[0].type)), REGTYPE);
  const { args, type } = resolveOverload(
    name,
    overloadsOf(name).filter((overload) => !overload.internal),
    given,
  );
  if (name === 'array_flatten' && type.kind !== 'array')
    throw new SqlError('42804', `array_flatten needs an array of arrays, not ${typeName(args[0].type)}`);
  return call(SAME_AS_NOW.has(name) ? 'now' : name, args, name === 'unnest' ? valueTypeOf(type) : type);
}

/** `f(a, VARIADIC array)`: the elements are the last arguments. */
export function resolveVariadic(name: string, given: Expr[]): Expr {
  const array = given[given.length - 1];
  const { type: arrayType } = array;
  if (arrayType.kind !== 'array' && arrayType.kind !== 'unknown')
    throw new SqlError('42804', 'VARIADIC argument must be an array');
  const element = constant(null, arrayType.kind === 'array' ? arrayType.element : TEXT);
  const overloads = overloadsOf(name).filter(({ variadic, params }) => variadic && params.length === given.length);
  const { args, type } = resolveOverload(name, overloads, given.with(-1, element));
  const spread = coerce(array, arrayOf(args[args.length - 1].type), 'implicit');
  return call('variadic', [constant(name, TEXT), ...args.with(-1, spread)], type);
}

/** `unnest` gives the values of every dimension. */
function valueTypeOf(type: DataType): DataType {
  return type.kind === 'array' ? valueTypeOf(type.element) : type;
}

function noSuchOperator(name: string, args: Expr[]): SqlError {
  const words = args.map((arg) => typeName(arg.type)).toSpliced(-1, 0, name);
  return new SqlError('42883', `operator does not exist: ${words.join(' ')}`, {
    hint: 'No operator matches the given name and argument types. You might need to add explicit type casts.',
  });
}

/** A real meets an exact number in double precision. */
function widenReals(args: Expr[]): Expr[] {
  const mixes =
    args.some(({ type }) => type.kind === 'float4') && args.some(({ type }) => EXACT_NUMBERS.has(type.kind));
  return mixes ? args.map((arg) => coerce(arg, FLOAT8, 'implicit')) : args;
}

function comparable(name: string, given: Expr[]): Expr[] {
  const args = widenReals(given);
  const types = args.map((arg) => arg.type);
  const padded = types.find((type) => aliasOf(type) === 'bpchar');
  const common = findCommonType(types);
  if (!common || (common.kind === 'text' && !isString(common))) throw noSuchOperator(name, given);
  const type = withoutModifiers(padded && aliasOf(common) ? padded : common);
  const staysAsItIs = (own: DataType): boolean =>
    passesAs(own, type) || (own.kind === 'text' && type.kind === 'text' && !padded);
  return args.map((arg) => (staysAsItIs(arg.type) ? arg : coerce(arg, type, 'implicit')));
}

export function resolveOperator(spelling: string, given: Expr[]): Expr {
  const name = spelling === '!=' ? '<>' : spelling;
  if (COMPARISONS.has(name) && given.length === 2) return call(name, comparable(name, given), BOOLEAN);
  const args = widenReals(given);
  // In 'row ' || 1 the literal is text: it is read as an array only beside one.
  const hasArray = args.some(({ type }) => type.kind === 'array');
  const overloads = overloadsOf(name).filter(({ params }) => name !== '||' || params.includes('T[]') === hasArray);
  // A literal is first taken to be of the other operand's type.
  const known = args.filter(({ type }) => type.kind !== 'unknown');
  const isAlike = (param: DataType | string): boolean =>
    typeof param === 'string' ? param === 'T[]' : sameType(param, known[0].type);
  const alike = args.length === 2 && known.length === 1 ? overloads.filter(({ params }) => params.every(isAlike)) : [];
  const resolved = findOverload(name, alike, args) ?? findOverload(name, overloads, args);
  if (!resolved) throw noSuchOperator(name, given);
  return call(name, resolved.args, resolved.type);
}
