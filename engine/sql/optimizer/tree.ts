import { type Expr, TRUE } from '../../plan/expr.js';
import type { Aggregate, Branch, Join, Logical, LogicalColumn } from '../logical.js';
import { and, type Computed, type Ids, isTrue, mapCall, mapSortKeys, references } from './expressions.js';

export function filter(input: Logical, conditions: Expr[]): Logical {
  const predicate = and(conditions);
  return isTrue(predicate) ? input : { kind: 'filter', input, predicate };
}

export function project(input: Logical, computed: Computed[]): Logical {
  return computed.length === 0 ? input : { kind: 'project', input, computed };
}

export function join(joinType: Join['joinType'], left: Logical, right: Logical, condition: Expr = TRUE): Join {
  return { kind: 'join', joinType, left, right, condition, lateral: false };
}

export function aggregate(input: Logical, groupBy: Computed[], calls: Aggregate['calls'] = []): Aggregate {
  return { kind: 'aggregate', input, groupBy, calls };
}

export function unionAll(branches: Branch[], columns: LogicalColumn[]): Logical {
  return { kind: 'setOperation', operation: 'union', all: true, branches, columns };
}

export function idsOf(columns: readonly LogicalColumn[]): number[] {
  return columns.map((column) => column.id);
}

/** The body of a shared plan is not a child: it stands alone. */
export function children(plan: Logical): Logical[] {
  if (plan.kind === 'join') return [plan.left, plan.right];
  if (plan.kind === 'setOperation') return plan.branches.map((branch) => branch.plan);
  if (plan.kind === 'recursiveUnion') return [plan.base.plan, plan.step.plan];
  return 'input' in plan ? [plan.input] : [];
}

export function mapChildren<T extends Logical>(plan: T, map: (child: Logical) => Logical): T {
  const node: Logical = plan;
  const mapBranch = (branch: Branch): Branch => ({ ...branch, plan: map(branch.plan) });
  if (node.kind === 'join') return { ...plan, left: map(node.left), right: map(node.right) };
  if (node.kind === 'setOperation') return { ...plan, branches: node.branches.map(mapBranch) };
  if (node.kind === 'recursiveUnion') return { ...plan, base: mapBranch(node.base), step: mapBranch(node.step) };
  return 'input' in node ? { ...plan, input: map(node.input) } : plan;
}

/** Rebuilds a plan from the leaves up. */
export function rewritePlan(plan: Logical, rewrite: (node: Logical) => Logical): Logical {
  return rewrite(mapChildren(plan, (child) => rewritePlan(child, rewrite)));
}

export function somePlan(plan: Logical, matches: (node: Logical) => boolean): boolean {
  return matches(plan) || children(plan).some((child) => somePlan(child, matches));
}

export function visitPlan(plan: Logical, visit: (node: Logical) => void): void {
  visit(plan);
  for (const child of children(plan)) visitPlan(child, visit);
}

/** Maps the node's own expressions. */
export function mapExprs<T extends Logical>(plan: T, map: (expr: Expr) => Expr): T {
  const node: Logical = plan;
  const mapAll = (exprs: Expr[]): Expr[] => exprs.map((expr) => map(expr));
  const mapComputed = (list: Computed[]): Computed[] => list.map(({ column, expr }) => ({ column, expr: map(expr) }));
  const mapCalls = (list: Aggregate['calls']): Aggregate['calls'] =>
    list.map(({ column, call }) => ({ column, call: mapCall(call, map) }));
  switch (node.kind) {
    case 'values':
      return { ...plan, rows: node.rows.map(mapAll) };
    case 'filter':
      return { ...plan, predicate: map(node.predicate) };
    case 'project':
    case 'projectSet':
      return { ...plan, computed: mapComputed(node.computed) };
    case 'hop': {
      const { time, slide, size, offset } = node;
      return { ...plan, time: map(time), slide: map(slide), size: map(size), offset: offset && map(offset) };
    }
    case 'join':
      return { ...plan, condition: map(node.condition), guard: node.guard && map(node.guard) };
    case 'aggregate':
      return { ...plan, groupBy: mapComputed(node.groupBy), calls: mapCalls(node.calls) };
    case 'window': {
      const order = mapSortKeys(node.order, map);
      return { ...plan, partitionBy: mapAll(node.partitionBy), order, calls: mapCalls(node.calls) };
    }
    case 'limit': {
      const bounds = { limit: node.limit && map(node.limit), offset: node.offset && map(node.offset) };
      return { ...plan, ...bounds, partitionBy: mapAll(node.partitionBy), order: mapSortKeys(node.order, map) };
    }
    default:
      return plan;
  }
}

export function exprsOf(plan: Logical): Expr[] {
  const exprs: Expr[] = [];
  mapExprs(plan, (expr) => {
    exprs.push(expr);
    return expr;
  });
  return exprs;
}

/** Maps the columns that the node itself defines. */
export function mapColumns(plan: Logical, map: (column: LogicalColumn) => LogicalColumn): Logical {
  const mapEach = <T extends { column: LogicalColumn }>(list: T[]): T[] =>
    list.map((item) => ({ ...item, column: map(item.column) }));
  switch (plan.kind) {
    case 'filter':
    case 'limit':
      return plan;
    case 'project':
      return { ...plan, computed: mapEach(plan.computed) };
    case 'projectSet':
      return { ...plan, computed: mapEach(plan.computed), ordinal: map(plan.ordinal) };
    case 'hop':
      return { ...plan, windowStart: map(plan.windowStart), windowEnd: map(plan.windowEnd) };
    case 'join':
      return { ...plan, mark: plan.mark && map(plan.mark) };
    case 'window':
      return { ...plan, calls: mapEach(plan.calls) };
    case 'aggregate': {
      const sets = plan.groupingSets;
      const mapped = { ...plan, groupBy: mapEach(plan.groupBy), calls: mapEach(plan.calls) };
      return { ...mapped, groupingSets: sets && { ...sets, setColumn: map(sets.setColumn) } };
    }
    default:
      return { ...plan, columns: plan.columns.map((column) => map(column)) };
  }
}

export function ownColumns(plan: Logical): LogicalColumn[] {
  const columns: LogicalColumn[] = [];
  mapColumns(plan, (column) => {
    columns.push(column);
    return column;
  });
  return columns;
}

/** Plans never change once built, so what is known of one can be kept. */
export function cached<T>(compute: (plan: Logical) => T): (plan: Logical) => T {
  const known = new WeakMap<Logical, T>();
  return (plan) => {
    if (!known.has(plan)) known.set(plan, compute(plan));
    return known.get(plan) as T;
  };
}

export const outputColumns = cached((plan): LogicalColumn[] => {
  if (plan.kind === 'aggregate' || 'columns' in plan) return ownColumns(plan);
  const hidesRight = plan.kind === 'join' && ['semi', 'anti', 'mark'].includes(plan.joinType);
  const visible = hidesRight ? [plan.left] : children(plan);
  return [...visible.flatMap((child) => outputColumns(child)), ...ownColumns(plan)];
});

export const outputIds = cached((plan): Ids => new Set(idsOf(outputColumns(plan))));

export function columnsOf(plan: Logical, ids: readonly number[]): LogicalColumn[] {
  const byId = new Map(outputColumns(plan).map((column) => [column.id, column]));
  return ids.map((id) => byId.get(id) as LogicalColumn);
}

/** Stands among free columns for a reference to the recursion. */
export function recursionMark(recursionId: number): number {
  return -1 - recursionId;
}

export function isRecursionMark(id: number): boolean {
  return id < 0;
}

/** What the plan reads from outside itself: correlated columns and recursion marks. */
export const freeIds = cached((plan): Ids => {
  if (plan.kind === 'backReference') return new Set([recursionMark(plan.recursionId)]);
  const inputs = children(plan);
  const free = new Set(exprsOf(plan).flatMap((expr) => references(expr)));
  for (const input of inputs) for (const id of freeIds(input)) free.add(id);
  for (const id of free) if (inputs.some((input) => outputIds(input).has(id))) free.delete(id);
  if (plan.kind === 'recursiveUnion') free.delete(recursionMark(plan.recursionId));
  return free;
});

export function dependsOn(plan: Logical, ids: Ids): boolean {
  return [...freeIds(plan)].some((id) => ids.has(id));
}
