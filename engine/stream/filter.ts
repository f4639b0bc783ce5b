import type { StreamChunk } from '../chunk/stream-chunk.js';
import { compilePredicate } from '../expr/compile.js';
import type { FilterNode } from '../plan/node.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';

export class FilterExecutor implements Executor {
  private readonly test: (chunk: StreamChunk) => Uint8Array;

  constructor(node: FilterNode, context: ExecutorContext) {
    this.test = compilePredicate(node.predicate, context.expr);
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    await output.chunk(chunk.withVisibility(this.test(chunk)));
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }
}
