import type { Expr } from '../plan/expr.js';
import { arrayOf, type DataType, TEXT } from '../types/data-type.js';
import { aliasOf, sameType, typeName } from '../types/names.js';
import { SqlError } from '../types/sql-error.js';
import { canCoerce, coerce, findCommonType, isString, withoutModifiers } from './coercion.js';
import { type ParameterType, parametersFor, type Signature } from './signature.js';

export type Resolvable = Pick<Signature, 'params' | 'variadic' | 'returns'>;

export interface Resolved<T> {
  overload: T;
  args: Expr[];
  type: DataType;
}

interface Candidate<T> {
  overload: T;
  declared: ParameterType[];
  /** With the pseudo-types filled in. */
  params: DataType[];
  type: DataType;
}

const PREFERRED = new Set(['float8', 'text', 'timestamptz', 'interval', 'boolean']);

function instantiate<T extends Resolvable>(overload: T, types: DataType[]): Candidate<T> | undefined {
  const declared = parametersFor(overload, types.length);
  if (!declared) return undefined;
  const elements: DataType[] = [];
  for (const [i, type] of types.entries()) {
    if (declared[i] === 'T') elements.push(type);
    if (declared[i] !== 'T[]' || type.kind === 'unknown') continue;
    if (type.kind !== 'array') return undefined;
    elements.push(type.element);
  }
  const element = findCommonType(elements);
  if (!element) return undefined;
  const fill = (param: ParameterType, given: DataType): DataType => {
    if (param === 'any') return given.kind === 'unknown' ? TEXT : given;
    return param === 'T' ? withoutModifiers(element) : param === 'T[]' ? arrayOf(withoutModifiers(element)) : param;
  };
  const params = declared.map((param, i) => fill(param, types[i]));
  if (!params.every((param, i) => canCoerce(types[i], param, 'implicit'))) return undefined;
  return { overload, declared, params, type: fill(overload.returns, TEXT) };
}

/** Varchar and name are text as they stand. Only a blank-padded string changes on the way. */
export function passesAs(type: DataType, param: DataType): boolean {
  if (type.kind !== param.kind || type.kind === 'array' || type.kind === 'struct') return false;
  return type.kind === 'text' ? isString(type) && sameType(param, TEXT) && aliasOf(type) !== 'bpchar' : true;
}

/** PostgreSQL's rules, in order. Where it would find the call ambiguous, the first overload wins. */
export function findOverload<T extends Resolvable>(overloads: readonly T[], args: Expr[]): Resolved<T> | undefined {
  const types = args.map((arg) => arg.type);
  const known = types.find((type) => type.kind !== 'unknown');
  const isPreferred = (param: ParameterType): boolean =>
    typeof param !== 'string' && PREFERRED.has(param.kind) && !aliasOf(param);
  const isExactly = (param: ParameterType, type: DataType | undefined): boolean =>
    typeof param !== 'string' && type !== undefined && sameType(param, type);
  const criteria: ((declared: ParameterType, type: DataType, filled: DataType) => boolean)[] = [
    (declared, type) => isExactly(declared, type),
    (declared, type, filled) => declared !== 'any' && (sameType(filled, type) || passesAs(type, filled)),
    (declared, type) => type.kind !== 'unknown' && isPreferred(declared),
    (declared, type) => type.kind === 'unknown' && isExactly(declared, TEXT),
    (declared, type) => type.kind === 'unknown' && isPreferred(declared),
    (declared, type) => type.kind === 'unknown' && isExactly(declared, known),
  ];
  let candidates = overloads.flatMap((overload) => instantiate(overload, types) ?? []);
  for (const holds of criteria) {
    const scores = candidates.map(
      ({ declared, params }) => types.filter((type, i) => holds(declared[i], type, params[i])).length,
    );
    candidates = candidates.filter((_, i) => scores[i] === Math.max(...scores));
  }
  if (candidates.length === 0) return undefined;
  const [{ overload, params, type }] = candidates;
  return {
    overload,
    type,
    args: args.map((arg, i) => (passesAs(arg.type, params[i]) ? arg : coerce(arg, params[i], 'implicit'))),
  };
}

export function resolveOverload<T extends Resolvable>(
  name: string,
  overloads: readonly T[],
  args: Expr[],
): Resolved<T> {
  const resolved = findOverload(overloads, args);
  if (resolved) return resolved;
  throw new SqlError('42883', `function ${name}(${args.map((arg) => typeName(arg.type)).join(', ')}) does not exist`, {
    hint: 'No function matches the given name and argument types. You might need to add explicit type casts.',
  });
}
