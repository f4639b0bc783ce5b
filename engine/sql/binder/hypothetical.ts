import { resolveAggregate } from '../../expr/aggregates/index.js';
import { coerce, resolveFunction } from '../../expr/resolve.js';
import { type AggregateCall, call, constant, type Expr, FALSE, type SortKey, TRUE } from '../../plan/expr.js';
import { BOOLEAN, FLOAT8, INT8 } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { DIRECT_ARGUMENT } from '../logical.js';
import type { CallParts } from './call-parts.js';
import { rowOf, unify } from './coercion.js';
import { copyOf } from './columns.js';
import { compare } from './comparisons.js';
import { allOf, anyOf, not } from './plans.js';

export const HYPOTHETICAL = new Set(['rank', 'dense_rank', 'percent_rank', 'cume_dist']);

/** Whether a row sorts before the values. `onTie` is the answer for an equal one. */
function precedes(order: SortKey[], values: Expr[], onTie: Expr): Expr {
  return order.reduceRight((later, { expr, descending, nullsFirst }, i) => {
    const pair = (): Expr[] => unify([expr, values[i]], 'WITHIN GROUP').map(copyOf);
    const [[key, value], nulls] = [pair(), pair().map((side) => call('is null', [side], BOOLEAN))];
    const [first, last] = nullsFirst ? nulls : nulls.toReversed();
    const before = call('coalesce', [compare(descending ? '>' : '<', key, value), allOf([first, not(last)])], BOOLEAN);
    return anyOf([before, allOf([call('is not distinct from', pair(), BOOLEAN), later])]);
  }, onTie);
}

/** `rank(x) WITHIN GROUP (…)` and its kin, from counts of the rows that would come before `x`. */
export function bindHypothetical(
  name: string,
  { args: given, order, filter }: CallParts,
  use: (call: AggregateCall) => Expr,
): Expr {
  const args = given.map((arg) =>
    arg.kind === 'constant' || arg.kind === 'parameter' ? arg : call(DIRECT_ARGUMENT, [arg], arg.type),
  );
  if (args.length !== order.length)
    throw new SqlError('42883', `${name} needs as many arguments as its WITHIN GROUP has columns`);
  const count = (condition: Expr, counted: Expr[] = []): Expr =>
    use(
      resolveAggregate('count', counted, {
        distinct: counted.length > 0,
        filter: allOf([condition, copyOf(filter ?? TRUE)]),
      }),
    );
  const next = (value: Expr): Expr => resolveFunction('+', [value, constant('1', INT8)]);
  const share = (...pair: Expr[]): Expr =>
    resolveFunction(
      '/',
      pair.map((value) => coerce(value, FLOAT8, 'implicit')),
    );
  if (name === 'cume_dist') return share(next(count(precedes(order, args, TRUE))), next(count(TRUE)));
  const keys = name === 'dense_rank' ? [rowOf(order.map(({ expr }) => ({ name: '', expr: copyOf(expr) })))] : [];
  const before = count(precedes(order, args, FALSE), keys);
  return name === 'percent_rank'
    ? share(before, resolveFunction('greatest', [count(TRUE), constant('1', INT8)]))
    : next(before);
}
