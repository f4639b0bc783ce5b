import type { PlanNode, TopNNode } from '../plan/node.js';
import { AggregateExecutor } from './aggregate/aggregate.js';
import { BatchAggregateExecutor } from './aggregate/batch-aggregate.js';
import { DynamicFilterExecutor } from './dynamic-filter.js';
import type { Executor, ExecutorContext } from './executor.js';
import { FilterExecutor } from './filter.js';
import { HopExecutor } from './hop.js';
import { BatchJoinExecutor } from './join/batch-join.js';
import { JoinExecutor } from './join/join.js';
import { TemporalJoinExecutor } from './join/temporal-join.js';
import { MaterializeExecutor } from './materialize.js';
import { MemoizeExecutor } from './memoize.js';
import { ProjectExecutor } from './project.js';
import { ProjectSetExecutor } from './project-set.js';
import { BatchRecursiveUnionExecutor } from './recursive/batch-recursive-union.js';
import { RecursiveUnionExecutor } from './recursive/recursive-union.js';
import type { BuildGraph } from './recursive/step.js';
import { RowIdExecutor } from './row-id.js';
import { SinkIntoTableExecutor } from './sink-into-table.js';
import { SortExecutor } from './sort.js';
import { isTopOne } from './state-layout.js';
import { BatchTopNExecutor, LimitExecutor } from './top-n/batch-top-n.js';
import { TopNExecutor } from './top-n/top-n.js';
import { TopOneExecutor } from './top-n/top-one.js';
import { UnionExecutor } from './union.js';
import { WatermarkFilterExecutor } from './watermark-filter.js';
import { BatchOverWindowExecutor } from './window/batch-over-window.js';
import { ClosingOverWindowExecutor, OverWindowExecutor } from './window/over-window.js';

function topNExecutor(node: TopNNode, input: PlanNode, context: ExecutorContext): Executor {
  if (!context.isBatch) return new (isTopOne(node, input) ? TopOneExecutor : TopNExecutor)(node, input, context);
  const isPlainLimit = node.groupBy.length + node.order.length === 0 && !node.withTies && !node.numbered;
  return isPlainLimit ? new LimitExecutor(node) : new BatchTopNExecutor(node, input, context);
}

/** An inlet has none. */
export function createExecutor(
  node: PlanNode,
  inputs: PlanNode[],
  context: ExecutorContext,
  buildGraph: BuildGraph,
): Executor | undefined {
  const [input] = inputs;
  switch (node.kind) {
    case 'filter':
      return new FilterExecutor(node, context);
    case 'project':
      return new ProjectExecutor(node, input, context);
    case 'projectSet':
      return new ProjectSetExecutor(node, context);
    case 'memoize':
      return new MemoizeExecutor(node, input, context);
    case 'union':
      return new UnionExecutor(node);
    case 'hop':
      return new HopExecutor(node, context);
    case 'aggregate':
      if (context.isBatch && node.groupBy.length > 0 && !node.partial)
        return new BatchAggregateExecutor(node, input, context);
      return new AggregateExecutor(node, input, context);
    case 'join':
      return new (context.isBatch ? BatchJoinExecutor : JoinExecutor)(node, inputs, context);
    case 'temporalJoin':
      return new (context.isBatch ? BatchJoinExecutor : TemporalJoinExecutor)(node, inputs, context);
    case 'dynamicFilter':
      return new DynamicFilterExecutor(node, context);
    case 'topN':
      return topNExecutor(node, input, context);
    case 'overWindow':
      if (context.isBatch) return new BatchOverWindowExecutor(node, input, context);
      return new (node.emitOnWindowClose ? ClosingOverWindowExecutor : OverWindowExecutor)(node, input, context);
    case 'watermarkFilter':
      return new WatermarkFilterExecutor(node, context);
    case 'sort':
      return new SortExecutor(node, context);
    case 'recursiveUnion':
      if (context.isBatch) return new BatchRecursiveUnionExecutor(node, buildGraph);
      return new RecursiveUnionExecutor(node, context, buildGraph);
    case 'rowId':
      return new RowIdExecutor(node, context);
    case 'materialize':
      return node.target ? new SinkIntoTableExecutor(node, node.target) : new MaterializeExecutor(node, context);
    default:
      return undefined;
  }
}
