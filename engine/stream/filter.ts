import type { StreamChunk } from '../chunk/stream-chunk.js';
import { compilePredicate } from '../expr/compile.js';
import type { FilterNode } from '../plan/node.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { PacedKernel } from './turns/paced-kernel.js';

export class FilterExecutor implements Executor {
  private readonly test: PacedKernel<Uint8Array>;

  constructor(node: FilterNode, context: ExecutorContext) {
    this.test = new PacedKernel([node.predicate], (expr) => compilePredicate(node.predicate, expr), context);
  }

  onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    return this.test.each(chunk, (piece, passes) => output.chunk(piece.withVisibility(passes)));
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }
}
