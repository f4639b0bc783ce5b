import type { PlanNode, TopNNode } from '../../plan/node.js';
import type { ExecutorContext } from '../executor.js';
import type { Grouping } from '../grouped-executor.js';
import { windowFirst } from '../layout-parts.js';

export function groupingOf(node: TopNNode, input: PlanNode, context: ExecutorContext): Grouping {
  return {
    keyColumns: windowFirst(node.groupBy, node.windowColumn),
    inputTypes: input.types,
    isWindowed: node.windowColumn !== undefined,
    table: context.table(node.tables[0]),
  };
}
