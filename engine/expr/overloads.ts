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
const CATEGORIES = [/^(int\d|float\d|numeric|serial)$/, /^(date|time.*)$/];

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

function categoryOf(param: ParameterType): string {
  if (typeof param === 'string') return param === 'T[]' ? 'array' : 'pseudo';
  if (isString(param)) return 'string';
  return CATEGORIES.find((kinds) => kinds.test(param.kind))?.source ?? aliasOf(param) ?? param.kind;
}

function isPreferred(param: ParameterType): boolean {
  return typeof param !== 'string' && PREFERRED.has(param.kind) && !aliasOf(param);
}

function keepBest<T>(candidates: Candidate<T>[], score: (candidate: Candidate<T>) => number): Candidate<T>[] {
  const scores = candidates.map(score);
  return candidates.filter((_, i) => scores[i] === Math.max(...scores));
}

/** A literal is a string if any candidate takes one; else of the one category they all take; else like the other arguments. */
function settleUnknowns<T>(given: Candidate<T>[], types: DataType[]): Candidate<T>[] {
  const open = [...types.keys()].filter((i) => types[i].kind === 'unknown');
  // RisingWave has no `json`, and its users' literals are jsonb.
  const candidates = keepBest(given, ({ params }) => -open.filter((i) => aliasOf(params[i]) === 'json').length);
  const tests = open.map((i) => {
    const categories = new Set(candidates.map(({ declared }) => categoryOf(declared[i])));
    const category = categories.has('string') ? 'string' : categories.size === 1 && [...categories][0];
    const fits = ({ declared }: Candidate<T>): boolean => categoryOf(declared[i]) === category;
    const wantsPreferred = candidates.some((each) => fits(each) && isPreferred(each.declared[i]));
    return (each: Candidate<T>) => fits(each) && (!wantsPreferred || isPreferred(each.declared[i]));
  });
  const settled = candidates.filter((each) => tests.every((test) => test(each)));
  const rest = settled.length > 0 ? settled : candidates;
  const known = types.filter((type) => type.kind !== 'unknown');
  if (known.length === 0 || !known.every((type) => sameType(type, known[0]))) return rest;
  return keepBest(rest, ({ params }) => Number(open.every((i) => canCoerce(known[0], params[i], 'implicit'))));
}

/** PostgreSQL has one type for `text[]` and `text[][]`, so here a literal's braces decide between them. */
function hasDepthOf(arg: Expr, param: DataType): boolean {
  if (arg.kind !== 'constant' || arg.type.kind !== 'unknown' || param.kind !== 'array') return false;
  return /^\s*\{\s*\{/.test(arg.text ?? '') === (param.element.kind === 'array');
}

function describeCall(name: string, types: DataType[]): string {
  const names = types.map(typeName);
  return /^[+*/<>=~!@#%^&|?-]/.test(name)
    ? `operator ${names.toSpliced(-1, 0, name).join(' ')}`
    : `function ${name}(${names.join(', ')})`;
}

/** By PostgreSQL's rules. Throws if they leave more than one. */
export function findOverload<T extends Resolvable>(
  name: string,
  overloads: readonly T[],
  args: Expr[],
): Resolved<T> | undefined {
  const types = args.map((arg) => arg.type);
  const criteria: ((declared: ParameterType, type: DataType, filled: DataType) => boolean)[] = [
    (declared, type) => typeof declared !== 'string' && sameType(declared, type),
    (declared, type, filled) => declared !== 'any' && (sameType(filled, type) || passesAs(type, filled)),
    (declared, type) => type.kind !== 'unknown' && isPreferred(declared) && categoryOf(declared) === categoryOf(type),
  ];
  let candidates = overloads.flatMap((overload) => instantiate(overload, types) ?? []);
  for (const holds of criteria)
    candidates = keepBest(
      candidates,
      ({ declared, params }) => types.filter((type, i) => holds(declared[i], type, params[i])).length,
    );
  if (candidates.length > 1) candidates = settleUnknowns(candidates, types);
  if (candidates.every(({ params }) => params.every((param) => param.kind === 'array')))
    candidates = keepBest(candidates, ({ params }) => args.filter((arg, i) => hasDepthOf(arg, params[i])).length);
  if (candidates.length === 0) return undefined;
  const [{ overload, declared, params, type }] = candidates;
  // A polymorphic overload only catches what the others leave.
  if (candidates.filter((each) => each.declared.every((param) => typeof param !== 'string')).length > 1) {
    throw new SqlError('42725', `${describeCall(name, types)} is not unique`, {
      hint: 'Could not choose a best candidate. You might need to add explicit type casts.',
    });
  }
  const polymorphic = [...types.keys()].filter((i) => declared[i] === 'T' || declared[i] === 'T[]');
  if (polymorphic.length === 1 && declared[polymorphic[0]] === 'T[]' && types[polymorphic[0]].kind === 'unknown')
    throw new SqlError('42804', 'could not determine polymorphic type because input has type unknown');
  // As a plain array, an int2vector or an oidvector would no longer count from 0.
  const isVector = (own: DataType, i: number): boolean =>
    declared[i] === 'T[]' &&
    own.kind === 'array' &&
    own.alias !== undefined &&
    sameType(arrayOf(own.element), params[i]);
  const pass = (arg: Expr, i: number): Expr =>
    passesAs(arg.type, params[i]) || isVector(arg.type, i) ? arg : coerce(arg, params[i], 'implicit');
  return { overload, type, args: args.map(pass) };
}

export function resolveOverload<T extends Resolvable>(
  name: string,
  overloads: readonly T[],
  args: Expr[],
): Resolved<T> {
  const resolved = findOverload(name, overloads, args);
  if (resolved) return resolved;
  throw new SqlError(
    '42883',
    `${describeCall(
      name,
      args.map((arg) => arg.type),
    )} does not exist`,
    {
      hint: 'No function matches the given name and argument types. You might need to add explicit type casts.',
    },
  );
}
