import { canFail, isPartial } from '../../expr/failure.js';
import { type AggregateCall, call, type Expr, FALSE } from '../../plan/expr.js';
import { BOOLEAN } from '../../types/data-type.js';
import { type Aggregate, type Join, type Logical, refTo, type Window } from '../logical.js';
import type { Columns } from './columns.js';
import {
  and,
  type Computed,
  type Ids,
  isCall,
  isVolatile,
  mapSortKeys,
  readsAny,
  references,
  when,
} from './expressions.js';
import { dependsOn, exprsOf, filter, mapChildren, mapExprs, outputIds, project, somePlan } from './tree.js';

// A plan computes whole columns, and a subquery for all rows at once. These keep an expression that can fail from the
// rows that SQL would never have computed it for.

/** Moves each FILTER into the arguments that can fail. */
export function withGuardedArguments<T extends Aggregate | Window>(node: T, columns: Columns): T {
  const verdicts: Computed[] = [];
  const guardCall = <Call extends AggregateCall>(original: Call): Call => {
    const { filter: condition, args, order } = original;
    if (!condition || ![...args, ...order.map(({ expr }) => expr)].some(canFail)) return original;
    const verdict = isVolatile(condition) ? columns.define('filter', condition) : undefined;
    if (verdict) verdicts.push(verdict);
    const passes = verdict ? refTo(verdict.column) : condition;
    const guard = (expr: Expr): Expr => (canFail(expr) ? when(passes, expr) : expr);
    return { ...original, filter: passes, args: args.map(guard), order: mapSortKeys(order, guard) };
  };
  const calls = node.calls.map((item) => ({ ...item, call: guardCall(item.call) }));
  return { ...node, calls, input: project(node.input, verdicts) };
}

/** Whether the operator can fail on a row of its input. */
function failsItself(node: Logical): boolean {
  return exprsOf(node).some((expr) => canFail(expr) && references(expr).length > 0);
}

/** Whether the subquery can fail on rows that its correlation would have left out. */
export function failsWithin(plan: Logical, outer: Ids): boolean {
  return somePlan(plan, (node) => dependsOn(node, outer) && failsItself(node));
}

/**
 * A condition that stands beside a correlated one is made to depend on it, or it would move down to the scan, and meet
 * the rows of every outer value. An equality of two columns' values is left free, since a join needs it as its key.
 */
export function behindCorrelation(condition: Expr, correlations: Expr[]): Expr {
  const mayJoin = isCall(condition, '=') && condition.args.every((side) => references(side).length > 0);
  return correlations.length > 0 && canFail(condition) && !mayJoin ? when(and(correlations), condition) : condition;
}

/**
 * The right side of a subquery's join, with no rows where its guard is not true, below each operator that can fail.
 *
 * @param isBatch A view would have to store all rows of an uncorrelated part to guard it, so it guards only its result.
 */
export function guardedSubquery({ left, right, guard }: Join, isBatch: boolean): Logical {
  if (!guard) return right;
  const outer = outputIds(left);
  // As one condition, whose parts no pass can take out of their order.
  const holds = call('coalesce', [guard, FALSE], BOOLEAN);
  const guardCalls = (expr: Expr): Expr => {
    if (!('args' in expr) || !readsAny(expr, outer)) return expr;
    return expr.kind === 'udf' || isPartial(expr) ? when(holds, expr) : { ...expr, args: expr.args.map(guardCalls) };
  };
  const visit = (original: Logical, isResult: boolean): Logical => {
    if (original.kind === 'recursiveUnion') {
      const base = filter(visit(original.base.plan, false), failsWithin(original, outer) ? [holds] : []);
      return { ...original, base: { ...original.base, plan: base } };
    }
    const node = mapChildren(original, (child) => visit(child, isResult && original.kind === 'project'));
    if (!failsItself(node)) return node;
    if (node.kind === 'filter' || !('input' in node)) return mapExprs(node, guardCalls);
    return isBatch || isResult || dependsOn(node, outer) ? { ...node, input: filter(node.input, [holds]) } : node;
  };
  return visit(right, true);
}
