import { ChunkBuilder } from '../../chunk/concat.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { OverWindowNode, PlanNode } from '../../plan/node.js';
import { ascending } from '../../plan/table-schema.js';
import type { Row } from '../../types/datum.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { datumBytes } from '../memory/vector.js';
import { WindowCalls } from './calls.js';
import { firstWhere, rowOrder } from './frame.js';

/** Window functions in a SELECT. Rows come out by partition and in the window's order. */
export class BatchOverWindowExecutor implements Executor {
  cacheBytes = 0;
  private readonly calls: WindowCalls;
  private rows: Row[] = [];

  constructor(
    private readonly node: OverWindowNode,
    input: PlanNode,
    context: ExecutorContext,
  ) {
    this.calls = new WindowCalls(node, input, context.expr);
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    for (const row of this.calls.rowsOf(chunk, false)) {
      this.rows.push(row);
      this.cacheBytes += datumBytes(row);
    }
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    const { partitionBy, order, types } = this.node;
    const comparePartitions = rowOrder(partitionBy.map(ascending), types);
    const rows = this.rows.sort(rowOrder([...partitionBy.map(ascending), ...order], types));
    this.rows = [];
    const builder = new ChunkBuilder(types);
    for (let start = 0; start < rows.length; ) {
      const end = firstWhere(start, rows.length, (at) => comparePartitions(rows[start], rows[at]) !== 0);
      const partition = rows.slice(start, end);
      this.calls.computeAll(partition, 0, partition.length);
      for (const row of partition) {
        builder.append(row);
        if (builder.isFull) await output.chunk(builder.take());
      }
      start = end;
    }
    await output.chunk(builder.take());
    this.cacheBytes = 0;
  }
}
