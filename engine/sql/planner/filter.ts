import { floorOf } from '../../expr/resolve.js';
import { type Expr, rewriteExpr } from '../../plan/expr.js';
import type { DynamicFilterNode } from '../../plan/node.js';
import { TIMESTAMPTZ } from '../../types/data-type.js';
import { type Filter, refTo } from '../logical.js';
import { and, comparison, conjuncts, isCall, isVolatile, partition, references } from '../optimizer/expressions.js';
import { inlet, lowerScan } from './inlets.js';
import { joined } from './join.js';
import { type Lowering, readsClock } from './lowering.js';
import { arranged, assuming, exchanged, filtered, placedByKey } from './operators.js';
import { isSingle, refIn, type Stream, traitsOf } from './stream.js';

export function lowerFilter(lowering: Lowering, { input, predicate }: Filter): Stream {
  const conditions = conjuncts(predicate);
  const narrowsScan = input.kind === 'scan' && !lowering.isIncremental;
  return restricted(
    lowering,
    narrowsScan ? lowerScan(lowering, input, { conditions }) : lowering.lower(input),
    conditions,
  );
}

export function restricted(lowering: Lowering, input: Stream, conditions: Expr[]): Stream {
  const [timed, others] = partition(conditions, (part) => lowering.isIncremental && readsClock(part));
  const [volatile, plain] = partition(others, (part) => !input.appendOnly && isVolatile(part));
  let stream = plain.length > 0 ? filtered(input, and(plain)) : input;
  if (volatile.length > 0) {
    const verdict = and(volatile);
    const remembered = lowering.compute(stream, [verdict]);
    stream = filtered(remembered.stream, refIn(remembered.stream, remembered.idOf(verdict)));
  }
  return timed.reduce((rows, condition) => followingClock(lowering, rows, condition), stream);
}

/** A comparison with the clock wakes only the rows that it passes. Any other condition is tried on all, each barrier. */
function followingClock(lowering: Lowering, input: Stream, condition: Expr): Stream {
  const time = lowering.columns.fresh('now', TIMESTAMPTZ);
  const clock = (): Stream =>
    arranged(
      inlet([time], () => ({ kind: 'now' }), { key: [], appendOnly: false }),
      [time.id],
    );
  const reading = (expr: Expr): Expr => rewriteExpr(expr, (part) => (isCall(part, 'now') ? refTo(time) : part));
  const found = comparison(
    condition,
    (side) => !readsClock(side),
    (side) => references(side).length === 0 && !isVolatile(side),
  );
  if (!found || found.operator === 'is not distinct from')
    return joined(lowering, 'semi', input, clock(), [reading(condition)]);
  const operators = found.operator === '=' ? (['>=', '<='] as const) : [found.operator];
  const right = reading(found.right);
  const sides = { left: found.left, right, floor: floorOf(right) };
  return operators.reduce((rows, operator) => comparedWith(lowering, rows, clock(), { ...sides, operator }), input);
}

interface DynamicCondition {
  left: Expr;
  operator: DynamicFilterNode['comparison'];
  right: Expr;
  /** What `right` will not fall below, if the scalar only rises. */
  floor?: Expr;
}

/** The rows of `input` that compare true with the one row of `scalar`. */
export function comparedWith(lowering: Lowering, input: Stream, scalar: Stream, condition: DynamicCondition): Stream {
  // No watermark passes the filter, so none is worth deriving for it.
  const left = lowering.compute(assuming(input, { watermarks: [] }), [condition.left]);
  const rising = condition.floor === condition.right;
  const values = condition.floor && !rising ? [condition.right, condition.floor] : [condition.right];
  const right = lowering.compute(scalar, values);
  const [column, bounds] = [left.idOf(condition.left), values.map(right.idOf)];
  const { stream, hashed } = placedByKey(left.stream, lowering.columns);
  const value = arranged(right.stream, bounds);
  return {
    ...traitsOf(stream),
    appendOnly: false,
    watermarks: [],
    inputs: [stream, isSingle(stream) && isSingle(value) ? value : exchanged(value, 'broadcast')],
    storesRows: true,
    needs: (wanted) => [...wanted, ...(stream.key ?? []), column, ...bounds],
    build: (inputs) => ({
      spec: {
        kind: 'dynamicFilter',
        column: inputs[0].at(column),
        comparison: condition.operator,
        distribution: inputs[0].all(hashed),
        rising,
        ...(bounds.length > 1 && { hasFloor: true }),
      },
      inputs,
      layout: inputs[0].layout,
    }),
  };
}
