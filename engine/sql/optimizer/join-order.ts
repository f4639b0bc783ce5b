import type { Expr } from '../../plan/expr.js';
import type { Logical } from '../logical.js';
import {
  and,
  type Computed,
  comparison,
  conjuncts,
  definitions,
  type Ids,
  isEquality,
  isLeaf,
  isVolatile,
  over,
  partition,
  readsAny,
  readsOnly,
  sizeOf,
  substitute,
} from './expressions.js';
import { hasAtMostOneRow, matchesAtMostOne } from './properties.js';
import { filter, freeIds, isRecursionMark, join, mapChildren, outputIds, project } from './tree.js';

const MAX_LIFTED_SIZE = 100;

/** Inner joins, taken apart: the computed columns and the conditions read only the relations. */
interface Product {
  relations: Logical[];
  conditions: Expr[];
  computed: Computed[];
}

/**
 * Orders each run of inner joins. With no statistics to go by, it keeps the written order as far as that joins on
 * keys, and puts cross products last.
 *
 * @param liftsProjections Computes columns after the joins, as PostgreSQL does, so that no row that a join drops can
 * fail the query. A view computes them before, which keeps its state small.
 */
export function orderJoins(plan: Logical, liftsProjections: boolean): Logical {
  const takeApart = (node: Logical): Product => {
    if (isInnerJoin(node)) {
      const [left, right] = [takeApart(node.left), takeApart(node.right)];
      const computed = [...left.computed, ...right.computed];
      const own = conjuncts(substitute(node.condition, definitions(computed)));
      const conditions = [...left.conditions, ...right.conditions, ...own];
      return { relations: [...left.relations, ...right.relations], conditions, computed };
    }
    const isLiftable = ({ expr }: Computed): boolean => isLeaf(expr) || (liftsProjections && !isVolatile(expr));
    if (node.kind !== 'project' || !node.computed.every(isLiftable)) {
      return { relations: [orderJoins(node, liftsProjections)], conditions: [], computed: [] };
    }
    const inner = takeApart(node.input);
    const values = definitions(inner.computed);
    const own = node.computed.map(({ column, expr }) => ({ column, expr: substitute(expr, values) }));
    if (own.every(({ expr }) => sizeOf(expr) <= MAX_LIFTED_SIZE))
      return { ...inner, computed: [...inner.computed, ...own] };
    return { relations: [{ ...node, input: assemble(inner) }], conditions: [], computed: [] };
  };
  return isInnerJoin(plan)
    ? assemble(takeApart(plan))
    : mapChildren(plan, (child) => orderJoins(child, liftsProjections));
}

function isInnerJoin(plan: Logical): plan is Logical & { kind: 'join'; joinType: 'inner' } {
  return plan.kind === 'join' && plan.joinType === 'inner' && !plan.temporal;
}

function assemble({ relations, conditions, computed }: Product): Logical {
  const remaining = [...relations];
  // The previous round of a recursion goes first: the others are then hashed once for all rounds.
  const recurring = remaining.findIndex((relation) => [...freeIds(relation)].some(isRecursionMark));
  const first = recurring >= 0 ? recurring : remaining.findIndex((relation) => !hasAtMostOneRow(relation));
  let [plan] = remaining.splice(Math.max(first, 0), 1);
  let pending = conditions;
  while (remaining.length > 0) {
    const joined = outputIds(plan);
    const merits = remaining.map((relation) => meritOf(joined, relation, pending));
    const [next] = remaining.splice(merits.indexOf(Math.max(...merits)), 1);
    const scope = new Set([...joined, ...outputIds(next)]);
    const [ready, later] = partition(pending, (condition) => readsOnly(condition, scope));
    plan = join('inner', plan, next, and(ready));
    pending = later;
  }
  return project(filter(plan, pending), computed);
}

function meritOf(joined: Ids, relation: Logical, pending: Expr[]): number {
  const own = outputIds(relation);
  const scope = { has: (id: number) => joined.has(id) || own.has(id) } as Ids;
  const links = pending.filter((condition) => readsAny(condition, own) && readsOnly(condition, scope));
  const keys = links.filter((condition) => isEquality(comparison(condition, over(joined), over(own))));
  if (keys.length > 0) return matchesAtMostOne(relation, and(keys)) ? 4 : 3;
  if (links.length > 0) return 2;
  return hasAtMostOneRow(relation) ? 1 : 0;
}
