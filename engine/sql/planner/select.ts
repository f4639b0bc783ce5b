import type { ExprContext } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import type { PlanNode } from '../../plan/node.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { BoundQuery } from '../logical.js';
import { Columns } from '../optimizer/columns.js';
import { build, nodeList, TableIds } from './assemble.js';
import { arranged } from './operators.js';
import { lowerQuery } from './query.js';
import { unique } from './stream.js';
import { Translator } from './translator.js';

export interface SelectPlan {
  /** Inputs first; the last gives the rows. The inlets are `scan`, `values` and `systemScan`. */
  nodes: PlanNode[];
  /** How to sort the last node's rows. */
  order: ColumnOrder[];
  /** The select list, as positions in the last node's rows. */
  output: number[];
  /** False if it holds the value of a parameter or of a stable function (a LIMIT does), and so serves one run. */
  reusable: boolean;
}

export function planSelect(query: BoundQuery, catalog: Catalog, context: ExprContext): SelectPlan {
  const statement = {
    columns: new Columns(query.nextColumnId),
    context,
    catalog,
    tableIds: new TableIds(0),
    isSelect: true,
    emitOnWindowClose: false,
    backfillOrder: [],
    isOneOff: false,
  };
  const { stream, output, order } = lowerQuery(new Translator(statement), query);
  const ids = unique([...output, ...order.map(({ column }) => column)]);
  return {
    nodes: nodeList(build(arranged(stream, ids))),
    order: order.map((key) => ({ ...key, column: ids.indexOf(key.column) })),
    output: output.map((id) => ids.indexOf(id)),
    reusable: !statement.isOneOff,
  };
}
