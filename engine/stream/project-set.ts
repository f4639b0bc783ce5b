import { StreamChunk } from '../chunk/stream-chunk.js';
import { compileSetReturning } from '../expr/compile.js';
import type { ProjectSetNode } from '../plan/node.js';
import { takeRows } from './changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';

export class ProjectSetExecutor implements Executor {
  private readonly expand: ReturnType<typeof compileSetReturning>;

  constructor(node: ProjectSetNode, context: ExecutorContext) {
    this.expand = compileSetReturning(node.calls, context.expr);
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    for (const { rows, columns } of this.expand(chunk)) {
      const ops = new Uint8Array(rows.length);
      for (let i = 0; i < rows.length; i++) ops[i] = chunk.ops[rows[i]] & 1;
      await output.chunk(new StreamChunk(ops, [...takeRows(chunk.columns, rows), ...columns]));
    }
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }
}
