import { TRUE } from '../../plan/expr.js';
import type { JoinType } from '../../plan/node.js';
import { unsupported } from '../../types/sql-error.js';
import { type Join, type Logical, refTo } from '../logical.js';
import type { Columns } from '../optimizer/columns.js';
import { and, comparison, conjuncts, isEquality, isVolatile, over, partition, test } from '../optimizer/expressions.js';
import { matchesAtMostOne } from '../optimizer/properties.js';
import { aggregate, outputIds, visitPlan } from '../optimizer/tree.js';
import { comparedWith, restricted } from './filter.js';
import { idsIn, joined } from './join.js';
import { type Lowering, readsClock } from './lowering.js';
import { type Stream, unique } from './stream.js';

export function lowerJoin(lowering: Lowering, plan: Join): Stream {
  const type = plan.joinType as JoinType;
  const isTemporal = plan.temporal === true && lowering.isIncremental;
  const { right: rightPlan, condition } = lowering.isIncremental ? withDistinctRight(plan, lowering.columns) : plan;
  const [left, right] = [lowering.lower(plan.left), lowering.lower(rightPlan)];
  const conditions = conjuncts(condition);
  if (isTemporal) {
    if (type !== 'inner' && type !== 'left') throw unsupported(`a temporal ${type} join`);
    backfillFirst(lowering, plan.right, plan.left);
  }
  if (type === 'semi' && right.key?.length === 0 && lowering.isIncremental) {
    const bounds = conditions.map((part) => comparison(part, over(idsIn(left)), over(idsIn(right))));
    const [bound] = bounds;
    if (bounds.length === 1 && bound && !isEquality(bound) && !conditions.some(readsClock)) {
      const operator = bound.operator as '<' | '<=' | '>' | '>=';
      return comparedWith(lowering, left, right, { ...bound, operator });
    }
  }
  const [late, early] = partition(conditions, (part) => type === 'inner' && (readsClock(part) || isVolatile(part)));
  return restricted(lowering, joined(lowering, type, left, right, early, isTemporal), late);
}

/** A semi or anti join on keys alone asks only which keys exist, and need not count every pair. */
function withDistinctRight(plan: Join, columns: Columns): Join {
  if ((plan.joinType !== 'semi' && plan.joinType !== 'anti') || matchesAtMostOne(plan.right, plan.condition))
    return plan;
  const sides = [over(outputIds(plan.left)), over(outputIds(plan.right))] as const;
  const found = conjuncts(plan.condition).map((part) => comparison(part, ...sides));
  if (!found.every(isEquality)) return plan;
  const keys = found.map(({ right }) => columns.define('key', right));
  const condition = and(found.map(({ operator, left }, i) => test(operator, left, refTo(keys[i].column))));
  return { ...plan, right: aggregate(plan.right, keys.length > 0 ? keys : [columns.define('found', TRUE)]), condition };
}

/** The rows that were there before the view must find the other side complete. */
function backfillFirst(lowering: Lowering, first: Logical, then: Logical): void {
  const [earlier, later] = [first, then].map((plan) => {
    const ids: number[] = [];
    visitPlan(plan, (node) => node.kind === 'scan' && ids.push(node.relation.id));
    return unique(ids);
  });
  const order = lowering.statement.backfillOrder;
  const precedes = (a: number, b: number): boolean =>
    a === b || order.some(([from, to]) => from === a && precedes(to, b));
  for (const a of earlier) for (const b of later) if (!precedes(b, a) && !precedes(a, b)) order.push([a, b]);
}
