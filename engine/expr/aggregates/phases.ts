import type { AggregateCall, Expr } from '../../plan/expr.js';
import { type DataType, INT8, NUMERIC } from '../../types/data-type.js';

export interface TwoPhases {
  /** The calls of the first phase. */
  partial: AggregateCall[];
  /** The call of the second, given the columns in which their results arrive, as inserts. */
  final(partials: Expr[]): AggregateCall;
}

const IDEMPOTENT = new Set(['min', 'max', 'bool_and', 'bool_or', 'every', 'bit_and', 'bit_or']);
const INTEGERS = new Set(['int2', 'int4', 'int8']);

/** How a call splits into a stateless phase before the shuffle and one after it, if it does. */
export function splitAggregate(call: AggregateCall, isAppendOnly: boolean): TwoPhases | undefined {
  if (call.distinct || call.functionId !== undefined) return undefined;
  const merged =
    (name: string) =>
    (args: Expr[]): AggregateCall => ({ name, args, distinct: false, order: [], type: call.type });
  const partial = (name: string, type: DataType): AggregateCall => ({ ...call, name, type });
  if (call.name === 'count' || call.name === 'sum0') return { partial: [call], final: merged('sum0') };
  if (isAppendOnly && IDEMPOTENT.has(call.name)) return { partial: [call], final: merged(call.name) };
  if (call.name !== 'sum' && call.name !== 'avg') return undefined;
  // A net change of numerics would not say which scales have left.
  const { kind } = call.args[0].type;
  if (!INTEGERS.has(kind) && !(kind === 'numeric' && isAppendOnly)) return undefined;
  return { partial: [partial('sum0', NUMERIC), partial('count', INT8)], final: merged(`${call.name}_of_sums`) };
}
