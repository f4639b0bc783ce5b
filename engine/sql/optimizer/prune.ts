import { hasSpellings } from '../../expr/coercion.js';
import type { Expr } from '../../plan/expr.js';
import {
  type Aggregate,
  type Branch,
  type Join,
  type Logical,
  type LogicalColumn,
  oneRow,
  type Project,
  refTo,
} from '../logical.js';
import {
  type Computed,
  definitions,
  exprText,
  type Ids,
  isLeaf,
  isVolatile,
  partition,
  references,
  substitute,
} from './expressions.js';
import { matchesAtMostOne } from './properties.js';
import { exprsOf, mapChildren, mapExprs, outputIds, project } from './tree.js';

/** Drops the computations that nothing reads. Scans stay whole, so that two of one relation remain equal. */
export function prune(plan: Logical, required: Ids): Logical {
  const isRequired = ({ column }: { column: LogicalColumn }): boolean => required.has(column.id);
  switch (plan.kind) {
    case 'project': {
      const computed = plan.computed.filter(isRequired);
      if (computed.length === 0) return prune(plan.input, required);
      const merged = mergeProjections({ ...plan, computed }, required);
      return merged ? prune(merged, required) : pruneInputs({ ...plan, computed }, required);
    }
    case 'window': {
      const calls = plan.calls.filter(isRequired);
      return calls.length === 0 ? prune(plan.input, required) : pruneInputs({ ...plan, calls }, required);
    }
    case 'aggregate':
      return pruneAggregate({ ...plan, calls: plan.calls.filter(isRequired) });
    case 'join':
      return pruneJoin(plan, required);
    case 'values': {
      const kept = <T>(list: T[]): T[] => list.filter((_, i) => required.has(plan.columns[i].id));
      return { ...plan, columns: kept(plan.columns), rows: plan.rows.map(kept) };
    }
    case 'setOperation': {
      const kept = <T>(list: T[]): T[] => list.filter((_, i) => required.has(plan.columns[i].id));
      const branches = plan.branches.map((branch) => pruneBranch({ ...branch, output: kept(branch.output) }));
      return { ...plan, columns: kept(plan.columns), branches };
    }
    case 'recursiveUnion':
      return { ...plan, base: pruneBranch(plan.base), step: pruneBranch(plan.step) };
    default:
      return pruneInputs(plan, required);
  }
}

function pruneBranch({ plan, output }: Branch): Branch {
  return { plan: prune(plan, new Set(output)), output };
}

function pruneInputs(plan: Logical, required: Ids): Logical {
  const needed = new Set([...required, ...exprsOf(plan).flatMap((expr) => references(expr))]);
  return mapChildren(plan, (input) => prune(input, needed));
}

/** An expression that is read once moves to its reader, where a CASE can keep it from failing. */
function mergeProjections(plan: Project, required: Ids): Project | undefined {
  const { input } = plan;
  if (input.kind !== 'project') return undefined;
  const reads = new Map<number, number>();
  for (const id of plan.computed.flatMap(({ expr }) => references(expr))) reads.set(id, (reads.get(id) ?? 0) + 1);
  const canMove = ({ column, expr }: Computed): boolean => {
    const count = reads.get(column.id) ?? 0;
    return count === 0 || isLeaf(expr) || (count === 1 && !required.has(column.id) && !isVolatile(expr));
  };
  if (!input.computed.every(canMove)) return undefined;
  const values = definitions(input.computed);
  const own = plan.computed.map(({ column, expr }) => ({ column, expr: substitute(expr, values) }));
  return { ...input, computed: [...input.computed, ...own] };
}

function pruneJoin(plan: Join, required: Ids): Logical {
  const rightIsRead = [...outputIds(plan.right)].some((id) => required.has(id));
  if (rightIsRead || plan.temporal || !matchesAtMostOne(plan.right, plan.condition)) return pruneInputs(plan, required);
  if (plan.joinType === 'left') return prune(plan.left, required);
  return pruneInputs(plan.joinType === 'inner' ? { ...plan, joinType: 'semi' } : plan, required);
}

/** A key that follows from the others, as window_end does from window_start, is computed once a group. */
function pruneAggregate(plan: Aggregate): Logical {
  if (plan.groupBy.length === 0 && plan.calls.length === 0) return oneRow();
  // Direct arguments are computed from the key's columns, which must therefore stay as they are.
  const readsKeys = plan.calls.some(({ call }) => call.directArgs?.some((arg) => references(arg).length > 0));
  if (readsKeys) return pruneInputs(plan, new Set());
  if (plan.input.kind === 'project' && plan.input.computed.every(({ expr }) => isLeaf(expr))) {
    const renamed = definitions(plan.input.computed);
    return pruneAggregate(mapExprs({ ...plan, input: plan.input.input }, (expr) => substitute(expr, renamed)));
  }
  const keys = new Map<string, Expr>();
  const derived: Computed[] = [];
  const fromKeys = (expr: Expr): Expr | undefined => {
    // Equal values in different spellings can give different results.
    const known = hasSpellings(expr.type) ? undefined : keys.get(exprText(expr));
    if (known || expr.kind === 'column') return known;
    if (!('args' in expr)) return expr;
    const args = expr.args.map(fromKeys);
    return args.every((arg) => arg !== undefined) ? { ...expr, args } : undefined;
  };
  // Constants go last: one of them stays as a key only if there is no other.
  const [varying, constants] = partition(plan.groupBy, ({ expr }) => expr.kind !== 'constant');
  const groupBy = [...varying, ...constants].filter(({ column, expr }) => {
    const whole = definitionOf(expr, plan.input);
    const value = keys.size > 0 && !isVolatile(whole) ? fromKeys(whole) : undefined;
    if (value) derived.push({ column, expr: value });
    else keys.set(exprText(whole), refTo(column));
    return !value;
  });
  return project(pruneInputs({ ...plan, groupBy }, new Set()), derived);
}

/** Looks through the projections just below. */
function definitionOf(expr: Expr, input: Logical, depth = 3): Expr {
  if (depth === 0 || input.kind !== 'project') return expr;
  return definitionOf(substitute(expr, definitions(input.computed)), input.input, depth - 1);
}
