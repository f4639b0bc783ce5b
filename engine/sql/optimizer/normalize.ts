import { type AggregateCall, call, constant, type Expr, FALSE, rewriteExpr, someExpr, TRUE } from '../../plan/expr.js';
import { BOOLEAN, INT4, INT8 } from '../../types/data-type.js';
import {
  type Aggregate,
  type Branch,
  DIRECT_ARGUMENT,
  type Logical,
  type LogicalColumn,
  refTo,
  type SetOperation,
  type Shared,
} from '../logical.js';
import type { Columns } from './columns.js';
import {
  type Computed,
  countAll,
  exprText,
  int8,
  isCall,
  isVolatile,
  mapCall,
  partition,
  test,
  when,
} from './expressions.js';
import { withGuardedArguments } from './guards.js';
import {
  aggregate,
  columnsOf,
  exprsOf,
  filter,
  freeIds,
  idsOf,
  outputIds,
  project,
  rewritePlan,
  somePlan,
  unionAll,
  visitPlan,
} from './tree.js';

/**
 * Leaves fewer shapes for the other passes: no right join, no grouping sets, no set operation but UNION ALL, and
 * a shared plan only where it is closed, used several times, and worth computing once.
 */
export function normalize(root: Logical, columns: Columns): Logical {
  const uses = new Map<Branch, number>();
  const countUses = (plan: Logical): void =>
    visitPlan(plan, (node) => {
      if (node.kind !== 'shared') return;
      uses.set(node.body, (uses.get(node.body) ?? 0) + 1);
      if (uses.get(node.body) === 1) countUses(node.body.plan);
    });
  countUses(root);

  const bodies = new Map<Branch, Branch>();
  const unfold = (node: Shared): Logical => {
    const body =
      bodies.get(node.body) ??
      owning({ ...node.body, plan: rewritePlan(node.body.plan, rewrite) }, node.columns, columns);
    bodies.set(node.body, body);
    const isOnlyUse = uses.get(node.body) === 1;
    if (!isOnlyUse && freeIds(body.plan).size === 0 && isCostly(body.plan)) return { ...node, body };
    const copy = isOnlyUse ? undefined : columns.copy(body.plan);
    const plan = copy?.plan ?? body.plan;
    const output = columnsOf(plan, copy ? body.output.map(copy.idOf) : body.output);
    return project(
      plan,
      node.columns.map((column, i) => ({ column, expr: refTo(output[i]) })),
    );
  };
  const rewrite = (node: Logical): Logical => {
    if (node.kind === 'shared') return unfold(node);
    if (node.kind === 'setOperation') {
      return lowerSetOperation(
        { ...node, branches: node.branches.map((branch) => owning(branch, node.columns, columns)) },
        columns,
      );
    }
    if (node.kind === 'recursiveUnion') {
      return {
        ...node,
        base: owning(node.base, node.columns, columns),
        step: owning(node.step, node.columns, columns),
      };
    }
    if (node.kind === 'window') return withGuardedArguments(node, columns);
    if (node.kind === 'aggregate') {
      const guarded = withGuardedArguments(node, columns);
      if (node.groupingSets) return lowerGroupingSets(guarded, node.groupingSets, columns);
      return overKeyColumns(guarded, node.groupBy, columns);
    }
    if (node.kind !== 'join' || node.joinType !== 'right') return node;
    return { ...node, joinType: 'left', left: node.right, right: node.left, lateral: false };
  };
  return rewritePlan(root, rewrite);
}

/** A branch may give an outer column as it is. It gets a column of its own for that. */
function owning({ plan, output }: Branch, shape: LogicalColumn[], columns: Columns): Branch {
  const copies = output.map((id, i) =>
    outputIds(plan).has(id) ? undefined : columns.define(shape[i].name, refTo({ ...shape[i], id })),
  );
  const computed = copies.filter((copy) => copy !== undefined);
  return { plan: project(plan, computed), output: output.map((id, i) => copies[i]?.column.id ?? id) };
}

function isCostly(plan: Logical): boolean {
  const cheap = ['scan', 'systemScan', 'filter', 'project'];
  return somePlan(plan, (node) => !cheap.includes(node.kind) || exprsOf(node).some(isVolatile));
}

/** A branch that is itself a UNION ALL gives its branches. */
function flatten(branch: Branch): Branch[] {
  const { plan, output } = branch;
  if (plan.kind !== 'setOperation') return [branch];
  const positions = output.map((id) => idsOf(plan.columns).indexOf(id));
  return plan.branches.map((inner) => ({ plan: inner.plan, output: positions.map((i) => inner.output[i]) }));
}

/** Each distinct row is counted on both sides, and emitted as often as the operation makes of the two counts. */
function lowerSetOperation(node: SetOperation, columns: Columns): Logical {
  if (node.operation === 'union' && node.all) return { ...node, branches: node.branches.flatMap(flatten) };
  const inner = node.columns.map((column) => columns.like(column));
  const groupBy: Computed[] = node.columns.map((column, i) => ({ column, expr: refTo(inner[i]) }));
  // Rows of no columns are all equal, but no rows still make no group.
  if (groupBy.length === 0) groupBy.push(columns.define('row', TRUE));
  if (node.operation === 'union') return aggregate(unionAll(node.branches.flatMap(flatten), inner), groupBy);

  const isLeft = columns.fresh('is_left', BOOLEAN);
  const branches = node.branches.map(({ plan, output }, side) => {
    const tag = columns.define('is_left', side === 0 ? TRUE : FALSE);
    return { plan: project(plan, [tag]), output: [...output, tag.column.id] };
  });
  const [left, right] = [columns.fresh('left_count', INT8), columns.fresh('right_count', INT8)];
  const counted = aggregate(unionAll(branches, [...inner, isLeft]), groupBy, [
    { column: left, call: countAll(refTo(isLeft)) },
    { column: right, call: countAll(test('not', refTo(isLeft))) },
  ]);
  const intersects = node.operation === 'intersect';
  if (!node.all)
    return filter(counted, [test('>', refTo(left), int8(0)), test(intersects ? '>' : '=', refTo(right), int8(0))]);
  const copies = call(intersects ? 'least' : '-', [refTo(left), refTo(right)], INT8);
  return series(counted, int8(1), copies, columns).plan;
}

function series(input: Logical, from: Expr, to: Expr, columns: Columns): { plan: Logical; value: Expr } {
  const value = columns.define('n', call('generate_series', [from, to], from.type));
  const plan: Logical = { kind: 'projectSet', input, computed: [value], ordinal: columns.fresh('ordinal', INT8) };
  return { plan, value: refTo(value.column) };
}

/** Direct arguments are about the group, not the row: each key in them, as `written`, gives way to its value. */
function withKeyValues(aggregateCall: AggregateCall, written: Computed[], values: Computed[]): AggregateCall {
  const byText = new Map(written.map(({ expr }, i) => [exprText(expr), values[i].expr]));
  const ofGroup = (expr: Expr): Expr =>
    'args' in expr && !byText.has(exprText(expr))
      ? { ...expr, args: expr.args.map(ofGroup) }
      : (expr.kind !== 'constant' && byText.get(exprText(expr))) || expr;
  const unmarked = mapCall(aggregateCall, (expr) =>
    rewriteExpr(expr, (part) => (isCall(part, DIRECT_ARGUMENT) ? ofGroup(part.args[0]) : part)),
  );
  return unmarked.directArgs ? { ...unmarked, directArgs: unmarked.directArgs.map(ofGroup) } : unmarked;
}

/** Where a call has direct arguments, the keys become columns of the input, for them to read. */
function overKeyColumns(node: Aggregate, written: Computed[], columns: Columns): Aggregate {
  const isMarked = exprsOf(node).some((expr) => someExpr(expr, (part) => isCall(part, DIRECT_ARGUMENT)));
  const readsKeys = node.calls.some(({ call }) => call.directArgs?.some((arg) => arg.kind !== 'constant'));
  if (!isMarked && !readsKeys) return node;
  const keys = node.groupBy.map(({ column, expr }) => columns.define(column.name, expr));
  const groupBy = node.groupBy.map(({ column }, i) => ({ column, expr: refTo(keys[i].column) }));
  const calls = node.calls.map(({ column, call }) => ({ column, call: withKeyValues(call, written, groupBy) }));
  return aggregate(project(node.input, keys), groupBy, calls);
}

/** Each row is repeated for each set, with the keys outside the set blanked. An empty set has a row even with no input. */
function lowerGroupingSets(
  node: Aggregate,
  { sets, setColumn }: NonNullable<Aggregate['groupingSets']>,
  columns: Columns,
): Logical {
  const number = (set: number): Expr => constant(String(set), INT4);
  const [empty, keyed] = partition([...sets.keys()], (set) => sets[set].length === 0);
  const input = columns.repeatable(node.input);
  const branches: Branch[] = [];

  if (keyed.length > 0) {
    const keys = node.groupBy.map(({ column, expr }) => columns.define(column.name, expr));
    const { plan, value } = series(project(input, keys), number(0), number(sets.length - 1), columns);
    const isAmong = (among: number[]): Expr => (among.length > 0 ? test('in', value, ...among.map(number)) : FALSE);
    const groupBy = keys.map(({ column }, i) => {
      const holders = keyed.filter((set) => sets[set].includes(i));
      return columns.define(
        column.name,
        holders.length === keyed.length ? refTo(column) : when(isAmong(holders), refTo(column)),
      );
    });
    const set = columns.define('grouping_set', value);
    const calls = node.calls.map(({ column, call }) => ({ column: columns.like(column), call }));
    const rows = filter(plan, empty.length > 0 ? [isAmong(keyed)] : []);
    branches.push({
      plan: overKeyColumns(aggregate(rows, [...groupBy, set], calls), node.groupBy, columns),
      output: [...groupBy, ...calls, set].map(({ column }) => column.id),
    });
  }
  for (const position of empty) {
    const copy = columns.copy(input);
    const blanks = node.groupBy.map(({ column }) => columns.define(column.name, constant(null, column.type)));
    const calls = node.calls.map(({ column, call }) => ({
      column: columns.like(column),
      call: mapCall(withKeyValues(call, node.groupBy, blanks), copy.rename),
    }));
    const set = columns.define('grouping_set', number(position));
    branches.push({
      plan: project(aggregate(copy.plan, [], calls), [...blanks, set]),
      output: [...blanks, ...calls, set].map(({ column }) => column.id),
    });
  }
  return unionAll(branches, [...[...node.groupBy, ...node.calls].map(({ column }) => column), setColumn]);
}
