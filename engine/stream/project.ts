import type { Column } from '../chunk/column.js';
import { StreamChunk } from '../chunk/stream-chunk.js';
import type { PlanNode, ProjectNode } from '../plan/node.js';
import type { Datum } from '../types/datum.js';
import { dropNoOpUpdates } from './changes.js';
import { compileColumns, compileOfValue } from './evaluate.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { PacedKernel } from './turns/paced-kernel.js';

export class ProjectExecutor implements Executor {
  private readonly evaluate: PacedKernel<Column[]>;
  private readonly derivations: { input: number; output: number; derive: (value: Datum) => Datum }[];

  constructor(node: ProjectNode, input: PlanNode, context: ExecutorContext) {
    this.evaluate = new PacedKernel(node.exprs, (expr) => compileColumns(node.exprs, expr), context);
    this.derivations = node.watermarks.map((pair) => ({
      ...pair,
      derive: compileOfValue(node.exprs[pair.output], input.types[pair.input], context.expr),
    }));
  }

  onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    return this.evaluate.each(chunk, ({ ops }, columns) =>
      output.chunk(dropNoOpUpdates(new StreamChunk(ops, columns))),
    );
  }

  async onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    for (const derivation of this.derivations) {
      const value = derivation.input === watermark.column ? derivation.derive(watermark.value) : null;
      if (value !== null) await output.watermark({ column: derivation.output, value });
    }
  }
}
