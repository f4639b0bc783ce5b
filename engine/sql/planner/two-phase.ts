import { splitAggregate } from '../../expr/aggregates/index.js';
import type { AggregateCall } from '../../plan/expr.js';
import { type Aggregate, type LogicalColumn, refTo } from '../logical.js';
import type { Columns } from '../optimizer/columns.js';
import { countAll } from '../optimizer/expressions.js';

/** Aggregate calls, taken apart. */
export interface Phases {
  partial: Aggregate['calls'];
  /** Over the partial results, giving the original columns. */
  final: Aggregate['calls'];
  /** The partial count of rows, where groups can empty. */
  rowCount?: number;
}

export function splitCalls(calls: Aggregate['calls'], appendOnly: boolean, columns: Columns): Phases | undefined {
  const partial = new Map<string, Aggregate['calls'][number]>();
  const columnFor = (call: AggregateCall): LogicalColumn => {
    const identity = JSON.stringify([call.name, call.args, call.filter]);
    const item = partial.get(identity) ?? { column: columns.fresh(call.name, call.type), call };
    partial.set(identity, item);
    return item.column;
  };
  const final: Aggregate['calls'] = [];
  for (const { column, call } of calls) {
    const phases = splitAggregate(call, appendOnly);
    if (!phases) return undefined;
    final.push({ column, call: phases.final(phases.partial.map(columnFor).map(refTo)) });
  }
  const rowCount = appendOnly ? undefined : columnFor(countAll()).id;
  return { partial: [...partial.values()], final, rowCount };
}
