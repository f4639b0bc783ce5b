import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { AggregateNode, PlanNode } from '../../plan/node.js';
import { pick } from '../changes.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { Partitions } from '../spill/partitions.js';
import { AggregateExecutor } from './aggregate.js';

/**
 * GROUP BY in a SELECT. Once its groups outgrow their memory it takes no new ones: the rows of those go to partitions on
 * disk, and each partition is grouped in the same way at the end. All rows of a group stay together, and in their order.
 */
export class BatchAggregateExecutor implements Executor {
  private readonly groups: AggregateExecutor;
  private overflow: Partitions | undefined;
  /** What groups the partition that is being read. */
  private inner: BatchAggregateExecutor | undefined;

  /** @param depth How many times these rows have been partitioned. */
  constructor(
    private readonly node: AggregateNode,
    private readonly input: PlanNode,
    private readonly context: ExecutorContext,
    private readonly depth = 0,
  ) {
    this.groups = new AggregateExecutor(node, input, context);
  }

  get cacheBytes(): number {
    return this.groups.cacheBytes + (this.overflow?.bytes ?? 0) + (this.inner?.cacheBytes ?? 0);
  }

  start(): Promise<void> {
    return this.groups.start();
  }

  async onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void> {
    const { groups, overflow, node, context } = this;
    if (overflow) {
      const isCached = groups.cachedRows(chunk);
      await overflow.add(chunk, pick(chunk.columns, node.groupBy), isCached);
      if (isCached.includes(1)) await groups.onChunk(chunk.withVisibility(isCached).compact(), input, output);
      return;
    }
    await groups.onChunk(chunk, input, output);
    if (!context.scratch?.isOutgrownBy(groups.cacheBytes)) return;
    const { types } = this.input;
    this.overflow = new Partitions(types, pick(types, node.groupBy), context.scratch, this.depth);
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    await this.groups.onBarrier(output);
    for (const partition of this.overflow?.spools ?? []) {
      if (partition.rowCount === 0) continue;
      const inner = new BatchAggregateExecutor(this.node, this.input, this.context, this.depth + 1);
      await inner.start();
      this.inner = inner;
      for await (const chunk of partition.read()) {
        await this.context.beforeChunk?.();
        await inner.onChunk(chunk, 0, output);
      }
      await inner.onBarrier(output);
    }
    this.overflow = undefined;
    this.inner = undefined;
  }
}
