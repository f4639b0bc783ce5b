import { type Expr, FALSE, TRUE } from '../../plan/expr.js';
import { type Join, type Logical, refTo, type Window } from '../logical.js';
import {
  and,
  type Computed,
  comparison,
  definitions,
  type Ids,
  int8,
  isCall,
  isNeverTrue,
  isTrue,
  isVolatile,
  partition,
  readsOnly,
  rejectsNull,
  sizeOf,
  substitute,
  test,
} from './expressions.js';
import { behindCorrelation } from './guards.js';
import { impliedByDisjunctions, impliedByEqualities, splitConditions } from './predicates.js';
import { hasExactlyOneRow, isNeverNull } from './properties.js';
import { columnsOf, filter, mapChildren, outputColumns, outputIds, project } from './tree.js';

/** A condition that would grow past this by inlining stays above the projection. */
const MAX_INLINED_SIZE = 500;

/** Moves each condition as near to the scans as it may go. Volatile and correlated ones stay where they are. */
export function pushPredicates(plan: Logical, predicates: Expr[] = []): Logical {
  if (plan.kind === 'filter') return pushPredicates(plan.input, [plan.predicate, ...predicates]);
  const conditions = splitConditions(predicates);
  if (conditions.some(isNeverTrue)) return { kind: 'values', rows: [], columns: outputColumns(plan) };
  const [correlations, own] = partition(conditions, (part) => !readsOnly(part, outputIds(plan)) && !isVolatile(part));
  const guarded = [...correlations, ...own.map((part) => behindCorrelation(part, correlations))];
  const [movable, fixed] = partition(guarded, (part) => isMovable(part, outputIds(plan)));
  return filter(pushInto(plan, movable), fixed);
}

function isMovable(condition: Expr, scope: Ids): boolean {
  return readsOnly(condition, scope) && !isVolatile(condition);
}

function pushInto(plan: Logical, conditions: Expr[]): Logical {
  switch (plan.kind) {
    case 'project':
      return pushThrough(plan, conditions, outputIds(plan.input), plan.computed);
    case 'projectSet':
    case 'hop':
      return pushThrough(plan, conditions, outputIds(plan.input));
    case 'aggregate':
      if (plan.groupBy.length === 0) break;
      return pushThrough(plan, conditions, new Set(), plan.groupBy);
    case 'limit':
      return pushThrough(plan, conditions, plainColumns(plan.partitionBy));
    case 'window': {
      const limited = limitByRank(plan, conditions);
      if (limited) return pushPredicates(limited.plan, limited.conditions);
      return pushThrough(plan, conditions, plainColumns(plan.partitionBy));
    }
    case 'join':
      return pushIntoJoin(plan, conditions);
    case 'setOperation': {
      const branches = plan.branches.map((branch) => {
        const inner = columnsOf(branch.plan, branch.output);
        const renamed = new Map(plan.columns.map((column, i) => [column.id, refTo(inner[i])]));
        const pushed = conditions.map((condition) => substitute(condition, renamed));
        return { ...branch, plan: pushPredicates(branch.plan, pushed) };
      });
      return { ...plan, branches };
    }
  }
  return filter(
    mapChildren(plan, (child) => pushPredicates(child)),
    conditions,
  );
}

function plainColumns(exprs: Expr[]): Ids {
  return new Set(exprs.flatMap((expr) => (expr.kind === 'column' ? [expr.index] : [])));
}

/** Pushes the conditions that read only `passing` columns of the input and `computed` ones. */
function pushThrough(plan: Logical, conditions: Expr[], passing: Ids, computed: Computed[] = []): Logical {
  const values = definitions(computed.filter(({ expr }) => !isVolatile(expr)));
  const readable = new Set([...passing, ...values.keys()]);
  const below: Expr[] = [];
  const above: Expr[] = [];
  for (const condition of conditions) {
    const inlined = readsOnly(condition, readable) ? substitute(condition, values) : undefined;
    if (inlined && sizeOf(inlined) <= Math.max(MAX_INLINED_SIZE, sizeOf(condition))) below.push(inlined);
    else above.push(condition);
  }
  return filter(
    mapChildren(plan, (input) => pushPredicates(input, below)),
    above,
  );
}

/** A bound on row_number() or rank() needs only the first rows of each partition. */
function limitByRank(window: Window, conditions: Expr[]): { plan: Logical; conditions: Expr[] } | undefined {
  const { input, partitionBy, order, calls } = window;
  const onlyRanks = calls.every(({ call }) => ['row_number', 'rank', 'dense_rank'].includes(call.name));
  if (!onlyRanks || input.kind === 'limit') return undefined;
  for (const { column, call } of calls) {
    for (const condition of conditions) {
      const found = comparison(
        condition,
        (side) => side.kind === 'column' && side.index === column.id,
        (side) => side.kind === 'constant' && side.text !== null,
      );
      if (found?.right.kind !== 'constant' || !['<', '<=', '='].includes(found.operator)) continue;
      const rows = Math.max(0, Number(found.right.text) - (found.operator === '<' ? 1 : 0));
      if (!Number.isSafeInteger(rows) || (call.name === 'dense_rank' && rows > 1)) continue;
      const withTies = call.name !== 'row_number';
      const top: Logical = { kind: 'limit', input, partitionBy, order, limit: int8(rows), withTies };
      const isImplied = found.operator !== '=' || rows === 1;
      const allFirst = rows === 1 && calls.length === 1;
      return {
        plan: allFirst ? project(top, [{ column, expr: int8(1) }]) : { ...window, input: top },
        conditions: conditions.filter((other) => other !== condition || !isImplied),
      };
    }
  }
  return undefined;
}

/** An outer join whose padded rows cannot pass the conditions need not pad. */
function withoutUselessPadding(plan: Logical, conditions: Expr[]): Logical {
  if (plan.kind !== 'join') return plan;
  const rejects = (side: Logical): boolean => conditions.some((condition) => rejectsNull(condition, outputIds(side)));
  if (plan.joinType === 'left') {
    const alwaysMatches = isTrue(plan.condition) && hasExactlyOneRow(plan.right);
    return alwaysMatches || rejects(plan.right) ? { ...plan, joinType: 'inner' } : plan;
  }
  if (plan.joinType !== 'full') return plan;
  if (rejects(plan.left)) return { ...plan, joinType: rejects(plan.right) ? 'inner' : 'left' };
  return rejects(plan.right) ? { ...plan, joinType: 'left', left: plan.right, right: plan.left } : plan;
}

/** A filter on the mark itself makes a semi or an anti join. */
function withoutMark(plan: Join, conditions: Expr[]): Logical | undefined {
  const { mark, condition } = plan;
  const isMark = (expr: Expr): boolean => expr.kind === 'column' && expr.index === mark?.id;
  const demand = conditions.find((part) => isMark(part) || (isCall(part, 'not') && isMark(part.args[0])));
  if (!mark || !demand) return undefined;
  const holds = isMark(demand);
  let matching = condition;
  if (!holds && !isTwoValued(plan)) {
    // With NULLs about, NOT IN keeps its hash keys only as a mark join.
    if (isCall(condition, '=')) return undefined;
    matching = test('is not false', condition);
  }
  const joined: Join = { ...plan, joinType: holds ? 'semi' : 'anti', condition: matching, mark: undefined };
  const others = conditions.filter((part) => part !== demand);
  return pushPredicates(project(joined, [{ column: mark, expr: holds ? TRUE : FALSE }]), others);
}

export function isTwoValued({ condition, left, right }: Join): boolean {
  if (isTrue(condition)) return true;
  return isCall(condition, '=') && condition.args.every((arg) => isNeverNull(left, arg) || isNeverNull(right, arg));
}

function pushIntoJoin(original: Join, conditions: Expr[]): Logical {
  const unmarked = withoutMark(original, conditions);
  if (unmarked) return unmarked;
  const plan = withoutUselessPadding(original, conditions) as Join;
  const { joinType } = plan;
  const [leftIds, rightIds] = [outputIds(plan.left), outputIds(plan.right)];
  const toLeft: Expr[] = [];
  const toRight: Expr[] = [];
  const above: Expr[] = [];
  let on: Expr[] = [];
  if (joinType === 'inner') {
    for (const part of splitConditions([plan.condition, ...conditions])) {
      if (!isMovable(part, outputIds(plan))) above.push(part);
      else (readsOnly(part, leftIds) ? toLeft : readsOnly(part, rightIds) ? toRight : on).push(part);
    }
    toLeft.push(...impliedByDisjunctions(on, leftIds), ...impliedByEqualities(on, toRight, leftIds));
  } else {
    for (const part of conditions) (joinType !== 'full' && readsOnly(part, leftIds) ? toLeft : above).push(part);
    if (joinType === 'full' || joinType === 'mark' || joinType === 'single') {
      const [left, right] = [pushPredicates(plan.left, toLeft), pushPredicates(plan.right)];
      return filter({ ...plan, left, right }, above);
    }
    on = splitConditions([plan.condition]).filter((part) => {
      if (isMovable(part, rightIds)) toRight.push(part);
      else if (joinType === 'semi' && isMovable(part, leftIds)) toLeft.push(part);
      else return true;
      return false;
    });
  }
  toRight.push(...impliedByDisjunctions(on, rightIds), ...impliedByEqualities(on, toLeft, rightIds));
  const dropsUnmatched = joinType === 'inner' || joinType === 'semi';
  const left = pushPredicates(dropsUnmatched ? withoutUselessPadding(plan.left, on) : plan.left, toLeft);
  const right = pushPredicates(withoutUselessPadding(plan.right, on), toRight);
  return filter({ ...plan, left, right, condition: and(on) }, above);
}
