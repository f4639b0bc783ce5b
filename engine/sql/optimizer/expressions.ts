import { isStrict, volatilityOf } from '../../expr/resolve.js';
import {
  type AggregateCall,
  type Call,
  call,
  constant,
  type Expr,
  FALSE,
  rewriteExpr,
  type SortKey,
  TRUE,
} from '../../plan/expr.js';
import { BOOLEAN, INT8 } from '../../types/data-type.js';
import type { LogicalColumn } from '../logical.js';

export type Ids = ReadonlySet<number>;
export type Substitution = ReadonlyMap<number, Expr>;

export interface Computed {
  column: LogicalColumn;
  expr: Expr;
}

export function int8(value: number): Expr {
  return constant(String(value), INT8);
}

export function test(name: string, ...args: Expr[]): Call {
  return call(name, args, BOOLEAN);
}

/** Narrows only where it holds: a call of another name is still a call. */
export function isCall<Name extends string>(expr: Expr, ...names: Name[]): expr is Call & { name: Name } {
  return expr.kind === 'call' && (names as string[]).includes(expr.name);
}

export function isTrue(expr: Expr): boolean {
  return expr.kind === 'constant' && expr.text?.[0] === 't';
}

export function isNeverTrue(expr: Expr): boolean {
  return expr.kind === 'constant' && !isTrue(expr);
}

export function isVolatile(expr: Expr): boolean {
  return volatilityOf(expr) === 'volatile';
}

export function isLeaf(expr: Expr): boolean {
  return !('args' in expr);
}

export function sameExpr(a: Expr, b: Expr): boolean {
  return exprText(a) === exprText(b);
}

/** Equal texts mean equal expressions. */
export function exprText(expr: Expr, nameOf: (id: number) => string | number = (id) => id): string {
  if (expr.kind === 'column') return `#${nameOf(expr.index)}`;
  if (expr.kind === 'parameter') return `$${expr.index}`;
  const type = JSON.stringify(expr.type);
  if (expr.kind === 'constant') return `${JSON.stringify(expr.text)}${type}`;
  const name = expr.kind === 'udf' ? expr.functionId : expr.name;
  return `${name}(${expr.args.map((arg) => exprText(arg, nameOf)).join()})${type}`;
}

export function conjuncts(expr: Expr): Expr[] {
  if (isCall(expr, 'and')) return expr.args.flatMap(conjuncts);
  return isTrue(expr) ? [] : [expr];
}

export function disjuncts(expr: Expr): Expr[] {
  return isCall(expr, 'or') ? expr.args.flatMap(disjuncts) : [expr];
}

export function and(parts: Expr[]): Expr {
  const flat = parts.flatMap(conjuncts);
  return flat.length > 1 ? test('and', ...flat) : (flat[0] ?? TRUE);
}

export function or(parts: Expr[]): Expr {
  return parts.length > 1 ? test('or', ...parts) : (parts[0] ?? FALSE);
}

export function when(condition: Expr, result: Expr, otherwise: Expr = constant(null, result.type)): Expr {
  return call('case', [condition, result, otherwise], result.type);
}

/** Each reference, repeats included. */
export function references(expr: Expr, found: number[] = []): number[] {
  if (expr.kind === 'column') found.push(expr.index);
  else if ('args' in expr) for (const arg of expr.args) references(arg, found);
  return found;
}

export function readsOnly(expr: Expr, ids: Ids): boolean {
  return references(expr).every((id) => ids.has(id));
}

export function readsAny(expr: Expr, ids: Ids): boolean {
  return references(expr).some((id) => ids.has(id));
}

export function sizeOf(expr: Expr): number {
  return 'args' in expr ? expr.args.reduce((sum, arg) => sum + sizeOf(arg), 1) : 1;
}

export function substitute(expr: Expr, values: Substitution): Expr {
  return rewriteExpr(expr, (part) => (part.kind === 'column' ? (values.get(part.index) ?? part) : part));
}

export function definitions(computed: readonly Computed[]): Map<number, Expr> {
  return new Map(computed.map(({ column, expr }) => [column.id, expr]));
}

export function mapSortKeys(keys: SortKey[], map: (expr: Expr) => Expr): SortKey[] {
  return keys.map((key) => ({ ...key, expr: map(key.expr) }));
}

export function mapCall<T extends AggregateCall>(aggregate: T, map: (expr: Expr) => Expr): T {
  const mapped = { ...aggregate, args: aggregate.args.map((arg) => map(arg)) };
  mapped.order = mapSortKeys(aggregate.order, map);
  if (aggregate.filter) mapped.filter = map(aggregate.filter);
  if (aggregate.directArgs) mapped.directArgs = aggregate.directArgs.map((arg) => map(arg));
  return mapped;
}

export function callExprs(aggregate: AggregateCall): Expr[] {
  const { args, directArgs = [], filter, order } = aggregate;
  return [...args, ...directArgs, ...(filter ? [filter] : []), ...order.map((key) => key.expr)];
}

export function countAll(filter?: Expr): AggregateCall {
  return { name: 'count', args: [], distinct: false, order: [], type: INT8, ...(filter && { filter }) };
}

export type Operator = '=' | '<' | '<=' | '>' | '>=' | 'is not distinct from';

export interface Comparison {
  operator: Operator;
  left: Expr;
  right: Expr;
}

const MIRRORED = new Map<string, Operator>([
  ['=', '='],
  ['is not distinct from', 'is not distinct from'],
  ['<', '>'],
  ['<=', '>='],
  ['>', '<'],
  ['>=', '<='],
]);

/** The expression as a comparison, turned so that its sides pass the tests. */
export function comparison(
  expr: Expr,
  isLeft: (side: Expr) => boolean,
  isRight: (side: Expr) => boolean,
): Comparison | undefined {
  if (expr.kind !== 'call') return undefined;
  const mirrored = MIRRORED.get(expr.name);
  if (!mirrored) return undefined;
  const [a, b] = expr.args;
  if (a.type.kind !== b.type.kind) return undefined;
  if (isLeft(a) && isRight(b)) return { operator: expr.name as Operator, left: a, right: b };
  if (isLeft(b) && isRight(a)) return { operator: mirrored, left: b, right: a };
  return undefined;
}

export function isEquality(
  found: Comparison | undefined,
): found is Comparison & { operator: '=' | 'is not distinct from' } {
  return found?.operator === '=' || found?.operator === 'is not distinct from';
}

/** A test for an expression that reads some of these columns and no other. */
export function over(ids: Ids): (expr: Expr) => boolean {
  return (expr) => readsOnly(expr, ids) && readsAny(expr, ids) && !isVolatile(expr);
}

/** True if the expression is NULL whenever all these columns are. */
export function propagatesNull(expr: Expr, ids: Ids): boolean {
  if (expr.kind === 'column') return ids.has(expr.index);
  if (expr.kind !== 'call') return false;
  if (isCall(expr, 'cast', 'not', 'in', 'field')) return propagatesNull(expr.args[0], ids);
  return isStrict(expr) && expr.args.some((arg) => propagatesNull(arg, ids));
}

/** True if the predicate cannot hold while all these columns are NULL. */
export function rejectsNull(predicate: Expr, ids: Ids): boolean {
  if (isCall(predicate, 'and')) return predicate.args.some((arg) => rejectsNull(arg, ids));
  if (isCall(predicate, 'or')) return predicate.args.every((arg) => rejectsNull(arg, ids));
  if (isCall(predicate, 'is not null', 'is true', 'is false')) return propagatesNull(predicate.args[0], ids);
  return propagatesNull(predicate, ids);
}

export function partition<T>(items: readonly T[], belongs: (item: T) => boolean): [T[], T[]] {
  const parts: [T[], T[]] = [[], []];
  for (const item of items) parts[belongs(item) ? 0 : 1].push(item);
  return parts;
}
