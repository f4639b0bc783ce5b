import { floorOf, isFixedLength } from '../../expr/resolve.js';
import { call, constant, type Expr, renumbered } from '../../plan/expr.js';
import type { JoinNode, JoinType } from '../../plan/node.js';
import { INTERVAL } from '../../types/data-type.js';
import type { Interval } from '../../types/datum.js';
import { parseDatum } from '../../types/text.js';
import { comparison, isCall, references } from '../optimizer/expressions.js';
import type { Stream } from './stream.js';

type Expiry = NonNullable<JoinNode['expiries']>[number];

/**
 * When the rows of an interval join can be forgotten. If a match needs `a >= f(b)` and f rises with b, then once b's
 * watermark is w, no row with `a` below the floor of `f(w)` can match again. Columns go by id.
 */
export function expiriesOf(type: JoinType, sides: Stream[], conditions: Expr[]): Expiry[] {
  const followsWatermark =
    (stream: Stream) =>
    (expr: Expr): boolean => {
      const read = references(expr);
      return read.length === 1 && stream.watermarks.includes(read[0]) && floorOf(expr) !== undefined;
    };
  return ([0, 1] as const).flatMap((side) => {
    // Retracting a row of any other join needs the count of matches stored with it.
    if (!sides[side].appendOnly && type !== 'inner') return [];
    for (const condition of conditions) {
      const found = comparison(condition, followsWatermark(sides[side]), followsWatermark(sides[1 - side]));
      const bound = found?.operator.startsWith('>') ? lowerBound(found.left, found.right) : undefined;
      const floor = bound && floorOf(bound);
      if (!found || !floor) continue;
      const [[column], [otherColumn]] = [references(found.left), references(found.right)];
      return [{ side, column, otherColumn, bound: renumbered(floor, () => 0) }];
    }
    return [];
  });
}

/** From `expr >= bound`, a bound on the column that `expr` shifts by a constant. */
function lowerBound(expr: Expr, bound: Expr): Expr | undefined {
  if (expr.kind === 'column') return bound;
  if (!isCall(expr, '+', '-') || expr.args.length !== 2) return undefined;
  const [inner, shift] = expr.args;
  if (shift.kind !== 'constant' || shift.text === null || inner.type.kind !== expr.type.kind) return undefined;
  const undone = call(expr.name === '+' ? '-' : '+', [bound, shift], inner.type);
  if (shift.type.kind !== 'interval' || isFixedLength(shift, inner.type.kind)) return lowerBound(inner, undone);
  // Undoing months or a zone's days can miss by a little.
  const { months } = parseDatum(shift.text, INTERVAL) as Interval;
  return lowerBound(
    inner,
    call('-', [undone, constant(months === 0 ? '24 hours' : '144 hours', INTERVAL)], inner.type),
  );
}
