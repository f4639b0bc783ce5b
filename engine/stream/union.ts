import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { UnionNode } from '../plan/node.js';
import type { Executor, Output, Watermark } from './executor.js';
import { LeastWatermark } from './least-watermark.js';

export class UnionExecutor implements Executor {
  private readonly watermarks: LeastWatermark[] = [];

  constructor(private readonly node: UnionNode) {}

  onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    return output.chunk(chunk);
  }

  async onWatermark({ column, value }: Watermark, input: number, output: Output): Promise<void> {
    this.watermarks[column] ??= new LeastWatermark(this.node.types[column], this.node.inputs.length);
    const least = this.watermarks[column].advance(input, value);
    if (least !== null) await output.watermark({ column, value: least });
  }
}
