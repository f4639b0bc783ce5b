import type { AggregateCall } from '../../plan/expr.js';
import { unsupported } from '../../types/sql-error.js';
import { ContextKey, type ExprContext } from '../context.js';
import { BITS } from './bits.js';
import { COLLECTIONS } from './collections.js';
import type { AggregateDefinition, FoldMaker, InvertibleFold } from './definition.js';
import { PICKS } from './picks.js';
import { STATISTICS } from './statistics.js';
import { SUMS } from './sums.js';

function byName<D extends { signatures: string[] }>(definitions: D[]): ReadonlyMap<string, D> {
  return new Map(definitions.map((definition) => [definition.signatures[0].split('(')[0], definition]));
}

const APPROXIMATE_COUNT: AggregateDefinition = {
  ...SUMS[0],
  signatures: ['approx_count_distinct(any) -> int8'],
  description: 'The same as `count(DISTINCT …)`, and so exact.',
};

export const AGGREGATES = byName([...SUMS, APPROXIMATE_COUNT, ...PICKS, ...BITS, ...STATISTICS, ...COLLECTIONS]);

export interface WindowFunctionDefinition {
  signatures: string[];
  description: string;
  /** It accepts IGNORE NULLS. */
  canIgnoreNulls?: boolean;
}

function offsetFunction(name: string, description: string): WindowFunctionDefinition {
  const signatures = ['T', 'T, int4', 'T, int4, T'].map((params) => `${name}(${params}) -> T`);
  return { signatures, description, canIgnoreNulls: true };
}

/** The functions that need OVER. Every aggregate but the ordered-set ones takes it too. */
export const WINDOW_FUNCTIONS = byName<WindowFunctionDefinition>([
  { signatures: ['row_number() -> int8'], description: 'The position in the partition, from 1.' },
  { signatures: ['rank() -> int8'], description: 'The `row_number` of the first peer.' },
  { signatures: ['dense_rank() -> int8'], description: 'The position of the group of peers, from 1.' },
  { signatures: ['percent_rank() -> float8'], description: '(`rank` − 1) over (the rows of the partition − 1).' },
  { signatures: ['cume_dist() -> float8'], description: 'The share of the rows that come before or are peers.' },
  { signatures: ['ntile(int4) -> int4'], description: 'The bucket, from 1, among this many of nearly equal size.' },
  offsetFunction('lag', 'The value a number of rows before (one by default), or else the third argument.'),
  offsetFunction('lead', 'The value a number of rows after (one by default), or else the third argument.'),
  {
    signatures: ['first_value(T) -> T'],
    description: 'The value in the first row of the frame.',
    canIgnoreNulls: true,
  },
  { signatures: ['last_value(T) -> T'], description: 'The value in the last row of the frame.', canIgnoreNulls: true },
  { signatures: ['nth_value(T, int4) -> T'], description: 'The value in that row of the frame.', canIgnoreNulls: true },
]);

/** Runs the calls that have a `functionId`. `remove` is called only if the call `retracts`. */
export const USER_AGGREGATES = new ContextKey<(call: AggregateCall, context: ExprContext) => FoldMaker<InvertibleFold>>(
  'user-defined aggregates',
);

function userFold(call: AggregateCall, context: ExprContext): FoldMaker<InvertibleFold> {
  const runtime = context.get(USER_AGGREGATES);
  if (!runtime) throw unsupported(`the user-defined aggregate ${call.name} in this place`);
  return runtime(call, context);
}

/** How a call is computed. This decides what is stored, so it must not change for a call that a plan may hold. */
export function definitionOf(call: AggregateCall, isAppendOnly: boolean): AggregateDefinition {
  if (call.functionId === undefined) {
    const definition = AGGREGATES.get(call.name);
    if (!definition) throw new Error(`unknown aggregate ${call.name}`);
    return definition;
  }
  const base = { signatures: [], description: '', strictIn: [], fold: userFold };
  const keepsSummary = (isAppendOnly || call.retracts) && call.order.length === 0;
  return keepsSummary ? { ...base, strategy: 'invertible' } : { ...base, strategy: 'ordered' };
}

/** The positions of the arguments in which a NULL leaves the row out. */
export function strictArguments(call: AggregateCall): number[] {
  return definitionOf(call, false).strictIn ?? [...call.args.keys()];
}
