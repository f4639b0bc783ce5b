import type { ColumnOrder } from '../../plan/table-schema.js';
import type { BoundQuery } from '../logical.js';
import type { Computed } from '../optimizer/expressions.js';
import { optimize } from '../optimizer/index.js';
import { idsOf, project } from '../optimizer/tree.js';
import type { Lowering } from './lowering.js';
import type { Stream } from './stream.js';

/** Columns go by id. */
export interface LoweredQuery {
  stream: Stream;
  output: number[];
  order: ColumnOrder[];
}

export function lowerQuery(lowering: Lowering, query: BoundQuery): LoweredQuery {
  const { columns, context, isSelect } = lowering.statement;
  const computed: Computed[] = [];
  const order = query.order.map(({ expr, descending, nullsFirst }): ColumnOrder => {
    if (expr.kind === 'column') return { column: expr.index, descending, nullsFirst };
    const sortKey = columns.define('order', expr);
    computed.push(sortKey);
    return { column: sortKey.column.id, descending, nullsFirst };
  });
  const output = idsOf(query.output);
  const read = [...output, ...order.map(({ column }) => column)];
  const plan = optimize({ plan: project(query.plan, computed), output: read }, { columns, context, isBatch: isSelect });
  return { stream: lowering.lower(plan), output, order };
}
