import { ChunkBuilder } from '../../chunk/concat.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { OverWindowNode, PlanNode } from '../../plan/node.js';
import { ascending } from '../../plan/table-schema.js';
import type { Row } from '../../types/datum.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { Sorter } from '../spill/sorter.js';
import { Turns } from '../turns/turns.js';
import { WindowCalls } from './calls.js';
import { rowOrder } from './frame.js';

/** Window functions in a SELECT. Its rows are sorted, on disk if need be, and one partition at a time is held and computed. */
export class BatchOverWindowExecutor implements Executor {
  private readonly turns: Turns;
  private readonly calls: WindowCalls;
  private readonly sorter: Sorter;

  constructor(
    private readonly node: OverWindowNode,
    input: PlanNode,
    context: ExecutorContext,
  ) {
    this.turns = new Turns(context);
    this.calls = new WindowCalls(node, input, context.expr, this.turns);
    this.sorter = new Sorter(input.types, [...node.partitionBy.map(ascending), ...node.order], context);
  }

  get cacheBytes(): number {
    return this.sorter.bytes + this.calls.bytes;
  }

  onChunk(chunk: StreamChunk): Promise<void> {
    return this.sorter.add(chunk);
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    const { calls, turns } = this;
    const { partitionBy, types } = this.node;
    const comparePartitions = rowOrder(partitionBy.map(ascending), types);
    const builder = new ChunkBuilder(types);
    let partition: Row[] = [];
    const emit = async (): Promise<void> => {
      await turns.run(calls.computeAll(partition, 0, partition.length));
      for (const row of partition) {
        builder.append(row);
        if (builder.isFull) await output.chunk(builder.take());
      }
      partition = [];
      calls.bytes = 0;
    };
    for await (const chunk of this.sorter.sorted()) {
      for (const row of calls.rowsOf(chunk, false)) {
        if (partition.length > 0 && comparePartitions(partition[0], row) !== 0) await emit();
        calls.account(row, 1);
        partition.push(row);
      }
    }
    await emit();
    await output.chunk(builder.take());
  }
}
