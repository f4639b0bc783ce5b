import { INT8 } from '../../types/data-type.js';
import type { Logical } from '../logical.js';
import type { Columns } from './columns.js';
import { Domain, distinctValues } from './domain.js';
import { mapChildren, recursionMark } from './tree.js';

/**
 * Makes each recursive term serve all rounds at once: its back references and its output gain a last column, the
 * round, and whatever works on a whole round (an aggregate, a limit, a window) works within each value of it.
 */
export function separateRounds(plan: Logical, columns: Columns): Logical {
  let node = plan;
  if (plan.kind === 'recursiveUnion') {
    const { recursionId } = plan;
    const round = columns.fresh('round', INT8);
    const rows: Logical = { kind: 'backReference', recursionId, columns: [...plan.columns, round] };
    const domain = new Domain(columns, [round], () => distinctValues(rows, [round], columns), {
      isExact: true,
      recursions: [recursionMark(recursionId)],
    });
    node = { ...plan, step: domain.pushIntoBranch(plan.step) };
  }
  return mapChildren(node, (child) => separateRounds(child, columns));
}
