import type { Expr } from '../../plan/expr.js';
import type { Branch, Logical } from '../logical.js';
import { comparison, conjuncts, type Ids, isEquality, isVolatile, readsAny, rejectsNull } from './expressions.js';
import { outputIds } from './tree.js';

const NO_IDS: Ids = new Set();

/** The columns among `ids` that the condition equates with something that reads none of them. */
function pinnedBy(condition: Expr, ids: Ids): number[] {
  return conjuncts(condition).flatMap((part) => {
    const found = comparison(
      part,
      (side) => side.kind === 'column' && ids.has(side.index),
      (side) => !readsAny(side, ids) && !isVolatile(side),
    );
    return isEquality(found) && found.left.kind === 'column' ? [found.left.index] : [];
  });
}

/** True if no two rows agree on these columns. */
export function isUnique(plan: Logical, ids: Ids): boolean {
  const widened = (more: number[]): Ids => new Set([...ids, ...more]);
  switch (plan.kind) {
    case 'scan':
      return plan.relation.table !== undefined && plan.relation.streamKey.every((i) => ids.has(plan.columns[i].id));
    case 'values':
      return plan.rows.length <= 1;
    case 'filter':
      return isUnique(plan.input, widened(pinnedBy(plan.predicate, outputIds(plan.input))));
    case 'project': {
      const renamed = plan.computed.flatMap(({ column, expr }) =>
        ids.has(column.id) && expr.kind === 'column' ? [expr.index] : [],
      );
      return isUnique(plan.input, widened(renamed));
    }
    case 'aggregate':
      return (
        !plan.groupingSets && plan.groupBy.every(({ column, expr }) => ids.has(column.id) || expr.kind === 'constant')
      );
    case 'window':
      return isUnique(plan.input, ids);
    case 'limit': {
      const keepsOne = plan.limit?.kind === 'constant' && plan.limit.text === '1' && !plan.withTies;
      const covered = plan.partitionBy.every((expr) => expr.kind === 'column' && ids.has(expr.index));
      return (keepsOne && covered) || isUnique(plan.input, ids);
    }
    case 'join':
      if (plan.joinType === 'full' || plan.joinType === 'right' || !isUnique(plan.left, ids)) return false;
      if (plan.joinType !== 'inner' && plan.joinType !== 'left') return true;
      return isUnique(plan.right, widened(pinnedBy(plan.condition, outputIds(plan.right))));
    case 'shared':
      return isUniqueBody(
        plan.body,
        plan.body.output.filter((_, i) => ids.has(plan.columns[i].id)),
      );
    default:
      return false;
  }
}

/** CTEs that each read the one before twice would be walked once for each path, so the answers are kept. */
const uniqueBodies = new WeakMap<Branch, Map<string, boolean>>();

function isUniqueBody(body: Branch, ids: number[]): boolean {
  const answers = uniqueBodies.get(body) ?? new Map<string, boolean>();
  const answer = answers.get(String(ids)) ?? isUnique(body.plan, new Set(ids));
  uniqueBodies.set(body, answers.set(String(ids), answer));
  return answer;
}

export function hasAtMostOneRow(plan: Logical): boolean {
  return isUnique(plan, NO_IDS);
}

export function matchesAtMostOne(plan: Logical, condition: Expr): boolean {
  return isUnique(plan, new Set(pinnedBy(condition, outputIds(plan))));
}

export function hasExactlyOneRow(plan: Logical): boolean {
  if (plan.kind === 'project') return hasExactlyOneRow(plan.input);
  if (plan.kind === 'values') return plan.rows.length === 1;
  return plan.kind === 'aggregate' && plan.groupBy.length === 0 && !plan.groupingSets;
}

export function isNeverNull(plan: Logical, expr: Expr): boolean {
  if (expr.kind === 'constant') return expr.text !== null;
  if (expr.kind !== 'column') return false;
  const id = expr.index;
  switch (plan.kind) {
    case 'scan':
      // Only a key: any other column can lose its NOT NULL while a view's plan still counts on it.
      return plan.relation.kind === 'table' && plan.relation.primaryKey.some((i) => plan.columns[i].id === id);
    case 'filter':
      return rejectsNull(plan.predicate, new Set([id])) || isNeverNull(plan.input, expr);
    case 'project':
      return isNeverNull(plan.input, plan.computed.find(({ column }) => column.id === id)?.expr ?? expr);
    case 'aggregate': {
      const group = plan.groupBy.find(({ column }) => column.id === id);
      return group !== undefined && !plan.groupingSets && isNeverNull(plan.input, group.expr);
    }
    case 'join':
      if (plan.joinType === 'full' || plan.joinType === 'right') return false;
      return isNeverNull(plan.left, expr) || (plan.joinType === 'inner' && isNeverNull(plan.right, expr));
    default:
      return false;
  }
}
