import { StreamChunk } from '../chunk/stream-chunk.js';
import type { Expansion } from '../expr/compile.js';
import { compileSetReturning } from '../expr/compile.js';
import type { ExprContext } from '../expr/context.js';
import type { Kernel } from '../expr/program.js';
import type { ProjectSetNode } from '../plan/node.js';
import { takeRows } from './changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { PacedKernel } from './turns/paced-kernel.js';

/** The results for a piece of input. The first come with the evaluation of the arguments, and the rest on demand. */
interface Expansions {
  first: IteratorResult<Expansion>;
  rest: Iterator<Expansion>;
}

export class ProjectSetExecutor implements Executor {
  private readonly expand: PacedKernel<Expansions>;

  constructor(node: ProjectSetNode, context: ExecutorContext) {
    const compile = (expr: ExprContext): Kernel<Expansions> => {
      const expand = compileSetReturning(node.calls, expr);
      return (chunk) => {
        const rest = expand(chunk)[Symbol.iterator]();
        return { first: rest.next(), rest };
      };
    };
    this.expand = new PacedKernel(node.calls, compile, context);
  }

  onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    return this.expand.each(chunk, async (piece, { first, rest }) => {
      for (let step = first; !step.done; step = rest.next()) {
        const { rows, columns } = step.value;
        const ops = new Uint8Array(rows.length);
        for (let i = 0; i < rows.length; i++) ops[i] = piece.ops[rows[i]] & 1;
        await output.chunk(new StreamChunk(ops, [...takeRows(piece.columns, rows), ...columns]));
      }
    });
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }
}
