import { foldConstants } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { Branch, Logical } from '../logical.js';
import type { Columns } from './columns.js';
import { isLeaf } from './expressions.js';
import { orderJoins } from './join-order.js';
import { normalize } from './normalize.js';
import { prune } from './prune.js';
import { pushPredicates } from './pushdown.js';
import { separateRounds } from './rounds.js';
import { unnestSubqueries } from './subqueries.js';
import { mapExprs, rewritePlan, somePlan } from './tree.js';

export interface OptimizerOptions {
  columns: Columns;
  context: ExprContext;
  isBatch: boolean;
}

/**
 * An equivalent plan with the same output columns, in which joins are inner, left, full, semi or anti and never
 * lateral, the only set operation is UNION ALL, and recursive terms carry their round.
 */
export function optimize(query: Branch, { columns, context, isBatch }: OptimizerOptions): Logical {
  const bodies = new Map<Branch, Branch>();
  const optimizeShared = (node: Logical): Logical => {
    if (node.kind !== 'shared') return node;
    const body = bodies.get(node.body) ?? { ...node.body, plan: optimizeBranch(node.body) };
    bodies.set(node.body, body);
    return { ...node, body };
  };
  const optimizeBranch = (branch: Branch): Logical => {
    const output = new Set(branch.output);
    let plan = rewritePlan(branch.plan, (node) =>
      mapExprs(node, (expr) => (isLeaf(expr) ? expr : foldConstants(expr, context))),
    );
    plan = pushPredicates(plan);
    if (somePlan(plan, (node) => node.kind === 'join' || node.kind === 'recursiveUnion')) {
      plan = separateRounds(unnestSubqueries(plan, columns, isBatch), columns);
      plan = orderJoins(pushPredicates(plan), isBatch);
    }
    return rewritePlan(prune(plan, output), optimizeShared);
  };
  return optimizeBranch({ ...query, plan: normalize(query.plan, columns) });
}
