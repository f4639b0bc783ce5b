import { type ColumnRef, call, type Expr, FALSE, TRUE } from '../../plan/expr.js';
import { BOOLEAN, INT8 } from '../../types/data-type.js';
import type { BoundQuery, Join, Logical, LogicalColumn, Project, Window } from '../logical.js';
import { outputIds } from '../optimizer/tree.js';
import { settle } from './coercion.js';
import { guardOf, pathsToColumns } from './guards.js';
import type { Binder, Deferred, Query, Scope } from './scope.js';

export function allOf(conditions: Expr[]): Expr {
  return conditions.length > 1 ? call('and', conditions, BOOLEAN) : (conditions[0] ?? TRUE);
}

export function anyOf(conditions: Expr[]): Expr {
  return conditions.length > 1 ? call('or', conditions, BOOLEAN) : (conditions[0] ?? FALSE);
}

export function not(condition: Expr): Expr {
  return call('not', [condition], BOOLEAN);
}

export function crossJoin(left: Logical, right: Logical, lateral: boolean): Join {
  return { kind: 'join', joinType: 'inner', left, right, condition: TRUE, lateral };
}

/** Every column reference in a plan or an expression, each object once. */
export function columnRefsIn(root: unknown): ColumnRef[] {
  const refs: ColumnRef[] = [];
  const seen = new Set<object>();
  const pending = [root];
  while (pending.length > 0) {
    const part = pending.pop() as Record<string, unknown> | null;
    if (typeof part !== 'object' || part === null || seen.has(part)) continue;
    seen.add(part);
    if (part.kind === 'column') refs.push(part as unknown as ColumnRef);
    else for (const key in part) if (key !== 'type' && key !== 'relation') pending.push(part[key]);
  }
  return refs.reverse();
}

/** The deferred columns that something reads, directly or not, each with those that it reads itself. */
export function deferredIn({ level }: Scope, root: unknown): Map<Deferred, Deferred[]> {
  const found = new Map<Deferred, Deferred[]>();
  const visit = (part: unknown): Deferred[] =>
    columnRefsIn(part).flatMap((ref) => {
      const deferred = level.deferred.get(ref.index);
      if (!deferred || deferred === part) return [];
      if (!found.has(deferred)) found.set(deferred, visit(deferred));
      return [deferred];
    });
  if (level.deferred.size > 0) visit(root);
  return found;
}

/** Adds to a plan the subqueries, windows and set-returning calls that the expressions in `root` read. */
export function supply(scope: Scope, input: Logical, root: unknown): Logical {
  const waiting = deferredIn(scope, root);
  const paths = pathsToColumns(waiting.size > 0 && [root, ...waiting.keys()]);
  let plan = input;
  while (waiting.size > 0) {
    const ready = [...waiting].filter(([, needs]) => !needs.some((need) => waiting.has(need))).map(([item]) => item);
    // Set-returning calls come last, and together: they run in step.
    const others = ready.filter((item) => item.kind !== 'set');
    const windows = new Map<string, Window>();
    const sets: Project['computed'] = [];
    for (const item of others.length > 0 ? others : ready) {
      const { column } = item;
      if (item.kind === 'subquery') {
        const guard = guardOf(paths.get(column.id) ?? [], (id) => scope.level.deferred.has(id));
        plan = { ...item.join, left: plan, guard };
      } else if (item.kind === 'window') {
        const { partitionBy, order } = item;
        const key = JSON.stringify([partitionBy, order]);
        if (!windows.has(key)) {
          plan = { kind: 'window', input: plan, partitionBy, order, calls: [] };
          windows.set(key, plan);
        }
        windows.get(key)?.calls.push({ column, call: item.call });
      } else if (item.kind === 'set') sets.push({ column, expr: item.expr });
      else plan = { kind: 'project', input: plan, computed: [{ column, expr: item.expr }] };
      waiting.delete(item);
      scope.level.deferred.delete(column.id);
    }
    if (sets.length > 0) {
      plan = { kind: 'projectSet', input: plan, computed: sets, ordinal: scope.binder.column('ordinality', INT8) };
    }
  }
  return plan;
}

export function filtered(scope: Scope, input: Logical, predicate: Expr | undefined): Logical {
  if (!predicate) return input;
  // The conditions of a WHERE have no order, so none guards another.
  const conditions = predicate.kind === 'call' && predicate.name === 'and' ? predicate.args : predicate;
  return { kind: 'filter', input: supply(scope, input, conditions), predicate };
}

/** Gives expressions columns of their own. Equal ones share a column. */
export class Projection {
  private readonly computed: Project['computed'] = [];
  private readonly known = new Map<string, LogicalColumn>();

  constructor(private readonly binder: Binder) {}

  /** Unless `isShared`, the value is computed anew even if an equal expression has a column. With `isCopy`, so is a bare column. */
  add(given: Expr, name: string, { isShared, isCopy }: { isShared: boolean; isCopy?: boolean }): LogicalColumn {
    const expr = settle(given);
    if (expr.kind === 'column' && !isCopy) return { id: expr.index, name, type: expr.type };
    const key = JSON.stringify(expr);
    let column = isShared ? this.known.get(key) : undefined;
    if (!column) {
      column = this.binder.column(name, expr.type);
      this.known.set(key, column);
      this.computed.push({ column, expr });
    }
    return { ...column, name };
  }

  over(input: Logical): Logical {
    return this.computed.length > 0 ? { kind: 'project', input, computed: this.computed } : input;
  }
}

/** Gives each output a column, and text for a type that is still unknown. */
export function finish(
  binder: Binder,
  query: Pick<Query, 'plan' | 'outputs'>,
): { plan: Logical; columns: LogicalColumn[] } {
  const projection = new Projection(binder);
  // An outer query's column must stay an expression, which that query's GROUP BY can check and rewrite.
  const isOuter = (expr: Expr): boolean => expr.kind === 'column' && !outputIds(query.plan).has(expr.index);
  const columns = query.outputs.map(({ name, expr }) =>
    projection.add(expr, name, { isShared: false, isCopy: isOuter(expr) }),
  );
  return { plan: projection.over(query.plan), columns };
}

export function complete(binder: Binder, query: Query): BoundQuery {
  const { plan, columns } = finish(binder, query);
  return {
    plan,
    output: columns,
    order: query.order,
    dependencies: [...binder.dependencies],
    nextColumnId: binder.nextColumnId,
  };
}
