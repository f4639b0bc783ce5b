import { NumberColumn } from '../chunk/column.js';
import { StreamChunk } from '../chunk/stream-chunk.js';
import { VNODE_COUNT } from '../chunk/vnode-bitmap.js';
import type { RowIdNode } from '../plan/node.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { VnodeValue } from './vnode-value.js';

/** Rounds are reserved this many ahead, so that most barriers write nothing. */
const RESERVED_ROUNDS = 1 << 16;

/** An id is round × 256 + vnode. Each round goes once through the owned vnodes. */
export class RowIdExecutor implements Executor {
  private readonly stored: VnodeValue | undefined;
  private vnodes: number[] = [];
  private position = 0;
  private round = 0;
  private reserved = 0;

  constructor(
    private readonly node: RowIdNode,
    private readonly context: ExecutorContext,
  ) {
    this.stored = context.isBatch ? undefined : new VnodeValue(node.tables[0], context);
  }

  async start(): Promise<void> {
    this.vnodes = this.context.vnodes.toArray();
    this.position = 0;
    this.round = Math.max(this.reserved, ((await this.stored?.read()) as number | null) ?? 0);
    this.reserved = this.round;
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    const { nulls, values } = chunk.columns[this.node.column] as NumberColumn;
    if (nulls === null) return output.chunk(chunk);
    const ids = this.idsFor(values, nulls);
    if (this.round >= this.reserved) {
      this.reserved = this.round + RESERVED_ROUNDS;
      this.stored?.write(this.reserved);
    }
    await output.chunk(new StreamChunk(chunk.ops, chunk.columns.with(this.node.column, new NumberColumn(ids))));
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }

  onVnodesChanged(): Promise<void> {
    return this.start();
  }

  /** A row that has an id keeps it. */
  private idsFor(given: Float64Array, nulls: Uint8Array): Float64Array {
    const { vnodes } = this;
    const ids = new Float64Array(given.length);
    let { position, round } = this;
    for (let row = 0; row < ids.length; row++) {
      ids[row] = nulls[row] === 0 ? given[row] : round * VNODE_COUNT + vnodes[position++];
      if (position < vnodes.length) continue;
      position = 0;
      round++;
    }
    this.position = position;
    this.round = round;
    return ids;
  }
}
