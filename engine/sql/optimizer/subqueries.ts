import { hasSpellings } from '../../expr/coercion.js';
import { canFail } from '../../expr/failure.js';
import { COMPARISONS } from '../../expr/properties.js';
import { call, constant, type Expr, FALSE, TRUE } from '../../plan/expr.js';
import { BOOLEAN, INT8, TEXT } from '../../types/data-type.js';
import { type Join, type Logical, type LogicalColumn, refTo } from '../logical.js';
import type { Columns } from './columns.js';
import { Domain, distinctValues } from './domain.js';
import {
  and,
  type Computed,
  comparison,
  countAll,
  definitions,
  type Ids,
  isCall,
  isTrue,
  isVolatile,
  or,
  propagatesNull,
  readsAny,
  readsOnly,
  substitute,
  test,
  when,
} from './expressions.js';
import { failsWithin, guardedSubquery } from './guards.js';
import { notDistinct } from './predicates.js';
import { hasAtMostOneRow, hasExactlyOneRow } from './properties.js';
import { isTwoValued } from './pushdown.js';
import {
  aggregate,
  dependsOn,
  exprsOf,
  filter,
  freeIds,
  idsOf,
  join,
  outputColumns,
  outputIds,
  project,
  rewritePlan,
  somePlan,
} from './tree.js';

/** Replaces lateral, mark and single joins by plain ones, innermost first. */
export function unnestSubqueries(root: Logical, columns: Columns, isBatch: boolean): Logical {
  const unnester = new Unnester(columns);
  // Guards come first, while each subquery within another still has the shape in which it was written.
  const guarded = rewritePlan(root, (node) =>
    node.kind === 'join' && node.guard ? { ...node, right: guardedSubquery(node, isBatch) } : node,
  );
  return rewritePlan(guarded, (node) => {
    if (node.kind !== 'join') return node;
    if (node.mark) return unnester.mark(node, node.mark);
    if (node.joinType === 'single') return unnester.single(node.left, filter(node.right, [node.condition]), node.guard);
    const isLateral = dependsOn(node.right, outputIds(node.left));
    return isLateral
      ? unnester.lateral(node.joinType, node.left, node.right, node.condition)
      : { ...node, lateral: false, guard: undefined };
  });
}

class Unnester {
  constructor(private readonly columns: Columns) {}

  /** A scalar subquery that may give several rows counts them, and fails only where its value is read. */
  single(left: Logical, right: Logical, guard: Expr | undefined): Logical {
    if (hasAtMostOneRow(right)) return this.lateral('left', left, right, TRUE);
    const copy = this.columns.copy(right);
    const count = this.columns.fresh('count', INT8);
    const originals = outputColumns(right);
    const values = originals.map((column) => ({
      column: this.columns.like(column),
      call: { name: 'any_value', args: [copy.rename(refTo(column))], distinct: false, order: [], type: column.type },
    }));
    const counted = aggregate(copy.plan, [], [{ column: count, call: countAll() }, ...values]);
    return project(
      this.lateral('inner', left, counted, TRUE),
      originals.map((column, i) => {
        const value = call('single_row', [refTo(values[i].column), refTo(count)], column.type);
        return { column, expr: guard ? when(guard, value) : value };
      }),
    );
  }

  /** True if some row matches, else NULL if the test of some row is NULL, else false. */
  mark(node: Join, mark: LogicalColumn): Logical {
    let { left, condition } = node;
    if (node.guard && canFail(condition) && isCall(condition, ...COMPARISONS)) {
      const { guard } = node;
      const guardSide = (side: Expr): Expr => (readsOnly(side, outputIds(left)) ? when(guard, side) : side);
      condition = { ...condition, args: condition.args.map(guardSide) };
    }
    if (isTwoValued(node)) {
      const { plan, exists } = this.exists(left, filter(node.right, [condition]));
      return project(plan, [{ column: mark, expr: exists }]);
    }
    const right = this.columns.repeatable(node.right);
    const copy = this.columns.copy(right);
    let undecided = filter(copy.plan, [test('is null', copy.rename(condition))]);
    const rightIds = outputIds(right);
    const sides = comparison(
      condition,
      (side) => !readsAny(side, rightIds),
      (side) => readsOnly(side, rightIds),
    );
    if (sides && isCall(condition, '=')) {
      // Only whether each side is NULL matters, so the second join has at most two rows on its right.
      const value = this.columns.define('value', sides.left);
      const isNull = this.columns.define('is_null', test('is null', refTo(value.column)));
      const kind = this.columns.define('is_null', test('is null', copy.rename(sides.right)));
      left = project(project(left, [value]), [isNull]);
      condition = test('=', refTo(value.column), sides.right);
      undecided = filter(aggregate(copy.plan, [kind]), [or([refTo(kind.column), refTo(isNull.column)])]);
    }
    const matched = this.exists(left, filter(right, [condition]));
    const unknown = this.exists(matched.plan, undecided);
    const expr = call('case', [matched.exists, TRUE, unknown.exists, constant(null, BOOLEAN), FALSE], BOOLEAN);
    return project(unknown.plan, [{ column: mark, expr }]);
  }

  private exists(left: Logical, right: Logical): { plan: Logical; exists: Expr } {
    const found = this.columns.define('found', TRUE);
    const plan = this.lateral('left', left, aggregate(right, [found]), TRUE);
    return { plan, exists: test('is not null', refTo(found.column)) };
  }

  /**
   * Lifts the right side's top operators over the join while that is cheap, and leaves the rest to the domain.
   * `present` are columns to add to the right side, which tell its rows from padding.
   */
  lateral(type: Join['joinType'], left: Logical, right: Logical, condition: Expr, present: Computed[] = []): Logical {
    if (type === 'left' && isTrue(condition) && hasExactlyOneRow(right)) {
      return project(this.lateral('inner', left, right, TRUE), present);
    }
    if (type === 'inner' && right.kind === 'values' && right.rows.length === 1 && !right.rows[0].some(isVolatile)) {
      const computed = right.columns.map((column, i) => ({ column, expr: right.rows[0][i] }));
      return filter(project(left, computed), [condition]);
    }
    if (!dependsOn(right, outputIds(left))) return join(type, left, project(right, present), condition);
    if (right.kind === 'filter' && (type === 'inner' || !isVolatile(right.predicate))) {
      return this.lateral(type, left, right.input, and([right.predicate, condition]), present);
    }
    if (type === 'inner' && (right.kind === 'project' || right.kind === 'projectSet' || right.kind === 'hop')) {
      return filter({ ...right, input: this.lateral('inner', left, right.input, TRUE) }, [condition]);
    }
    if (right.kind === 'project' && !right.computed.some(({ expr }) => isVolatile(expr))) {
      const inlined = substitute(condition, definitions(right.computed));
      if (type !== 'left') return this.lateral(type, left, right.input, inlined);
      const [marker = this.columns.define('present', TRUE)] = present;
      const padded = right.computed.map(({ column, expr }) => ({
        column,
        expr: propagatesNull(expr, outputIds(right.input)) && !canFail(expr) ? expr : when(refTo(marker.column), expr),
      }));
      return project(this.lateral('left', left, right.input, inlined, [marker]), padded);
    }

    const rows = this.columns.repeatable(left);
    const read = outputColumns(left).filter((column) => freeIds(right).has(column.id));
    // 1.0 and 1.00 are one value of the domain unless their texts are part of it.
    const spellings = read
      .filter((column) => hasSpellings(column.type) && !isOnlyCompared(right, column.id))
      .map((column) => this.columns.define('spelling', call('spelling', [refTo(column)], TEXT)));
    const [stable, outer] = [project(rows, spellings), [...read, ...spellings.map(({ column }) => column)]];
    const isExact = failsWithin(right, outputIds(left));
    const source = project(supplierOf(rows, new Set(idsOf(read)), isExact), spellings);
    const domain = new Domain(this.columns, outer, () => distinctValues(source, outer, this.columns), { isExact });
    if (type === 'inner' && right.kind === 'aggregate' && right.groupBy.length === 0) {
      return filter(domain.aggregateFor({ plan: stable, scope: outer }, right).plan, [condition]);
    }
    const { plan, scope } = domain.push(right);
    return join(
      type,
      stable,
      project(plan, present),
      and([...notDistinct(outer.map(refTo), scope.map(refTo)), condition]),
    );
  }
}

/** Whether the plan does nothing with the column but compare it, which treats equal values alike. */
function isOnlyCompared(plan: Logical, id: number): boolean {
  const computesWith = (expr: Expr): boolean => {
    if (!('args' in expr)) return expr.kind === 'column' && expr.index === id;
    const compares = isCall(expr, ...COMPARISONS, 'is not distinct from', 'is null', 'is not null', 'in');
    return expr.args.some((arg) => !(compares && arg.kind === 'column') && computesWith(arg));
  };
  return !somePlan(plan, (node) => exprsOf(node).some(computesWith));
}

/**
 * Leaves out the subqueries already joined, or each further one would double the plan.
 * @param isExact Keeps those that drop rows.
 */
function supplierOf(plan: Logical, ids: Ids, isExact: boolean): Logical {
  const skipped = isExact ? ['left'] : ['left', 'semi', 'anti'];
  const skips = plan.kind === 'project' || (plan.kind === 'join' && skipped.includes(plan.joinType));
  if (!skips) return plan;
  const input = plan.kind === 'join' ? plan.left : plan.input;
  return [...ids].every((id) => outputIds(input).has(id)) ? supplierOf(input, ids, isExact) : plan;
}
