import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { JoinNode, PlanNode, TemporalJoinNode } from '../../plan/node.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { Partitions } from '../spill/partitions.js';
import type { Scratch } from '../spill/scratch.js';
import { Spool } from '../spill/spool.js';
import { tracksMatches } from './alone.js';
import { HashedRows } from './hashed-rows.js';
import { Matcher } from './matcher.js';

/**
 * A join in a SELECT: the left rows probe once the right side is whole, so every row emitted is final.
 *
 * If the right side outgrows its memory, both sides go to disk, partitioned by their keys, and are joined a partition at a
 * time. A partition that is still too large, as under one hot key or none, is hashed block by block, and its left rows are
 * read again for each block.
 */
export class BatchJoinExecutor implements Executor {
  private readonly matcher: Matcher;
  private right: HashedRows;
  /** The left rows that came before the right side ended. */
  private held: Spool | undefined;
  /** By side, once the right one has outgrown its memory. */
  private partitions: Partitions[] | undefined;

  constructor(
    private readonly node: JoinNode | TemporalJoinNode,
    private readonly inputs: PlanNode[],
    private readonly context: ExecutorContext,
  ) {
    this.matcher = new Matcher(node, inputs, context);
    this.right = this.noRows();
    this.held = new Spool(inputs[0].types, context.scratch);
  }

  get cacheBytes(): number {
    return [this.right, this.held, ...(this.partitions ?? [])].reduce((sum, part) => sum + (part?.bytes ?? 0), 0);
  }

  async onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void> {
    const { scratch } = this.context;
    if (input === 0 && this.held) await this.held.add(chunk);
    else if (this.partitions) await this.partition(this.partitions, chunk, input);
    else if (input === 0) await emit(this.right.probe(chunk), output);
    else {
      this.right.add(chunk);
      if (scratch?.isOutgrownBy(this.right.bytes)) await this.spill(scratch);
    }
  }

  async onWatermark(): Promise<void> {}

  async onInputEnd(input: number, output: Output): Promise<void> {
    const { held } = this;
    if (input === 0 || !held) return;
    this.held = undefined;
    for await (const chunk of held.read()) {
      await this.context.beforeChunk?.();
      await this.onChunk(chunk, 0, output);
    }
  }

  async onBarrier(output: Output): Promise<void> {
    if (!this.partitions) await emit(this.right.unmatched(), output);
    else {
      const [lefts, rights] = this.partitions.map(({ spools }) => spools);
      for (const [partition, left] of lefts.entries()) await this.joinPartition(left, rights[partition], output);
    }
    this.right = this.noRows();
    this.partitions = undefined;
  }

  private noRows(): HashedRows {
    return new HashedRows(this.node, this.inputs, this.matcher);
  }

  private async spill(scratch: Scratch): Promise<void> {
    this.partitions = this.inputs.map(({ types }) => new Partitions(types, this.matcher.keyTypes, scratch));
    for (const chunk of this.right.chunks()) {
      await this.context.beforeChunk?.();
      await this.partition(this.partitions, chunk, 1);
    }
    this.right = this.noRows();
  }

  private partition(partitions: Partitions[], chunk: StreamChunk, side: number): Promise<void> {
    const { columns, skip } = this.matcher.keysOf(chunk, side);
    return partitions[side].add(chunk, columns, tracksMatches(this.node, side) ? null : skip);
  }

  private async joinPartition(left: Spool, right: Spool, output: Output): Promise<void> {
    const isMatched = tracksMatches(this.node, 0) ? new Uint8Array(left.rowCount) : undefined;
    const joinBlock = async (isLastBlock: boolean): Promise<void> => {
      let start = 0;
      for await (const chunk of left.read()) {
        await this.context.beforeChunk?.();
        const earlier = isMatched && { isMatched: isMatched.subarray(start, start + chunk.length), isLastBlock };
        await emit(this.right.probe(chunk, earlier), output);
        start += chunk.length;
      }
      await emit(this.right.unmatched(), output);
      this.right = this.noRows();
    };
    for await (const chunk of right.read()) {
      await this.context.beforeChunk?.();
      if (this.context.scratch?.isOutgrownBy(this.right.bytes)) await joinBlock(false);
      this.right.add(chunk);
    }
    await joinBlock(true);
  }
}

async function emit(chunks: Iterable<StreamChunk>, output: Output): Promise<void> {
  for (const chunk of chunks) await output.chunk(chunk);
}
