import type { Column } from '../chunk/column.js';
import { StreamChunk } from '../chunk/stream-chunk.js';
import type { MemoizeNode, PlanNode } from '../plan/node.js';
import type { StateTable } from '../state/state-table.js';
import { inserts, netChanges, takeRows } from './changes.js';
import { compileColumns } from './evaluate.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { retractStored } from './lookup.js';
import { valuesWhere } from './memory/arrays.js';
import { PacedKernel } from './turns/paced-kernel.js';

export class MemoizeExecutor implements Executor {
  private readonly evaluate: PacedKernel<Column[]>;
  /** Absent if no row is ever retracted. */
  private readonly table: StateTable | undefined;

  constructor(
    node: MemoizeNode,
    private readonly input: PlanNode,
    context: ExecutorContext,
  ) {
    this.evaluate = new PacedKernel(node.exprs, (expr) => compileColumns(node.exprs, expr), context);
    this.table = context.isBatch || input.appendOnly ? undefined : context.table(node.tables[0]);
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    if (!this.table) return this.emit(chunk, output);
    const { before, after } = netChanges(chunk, this.input.types, this.input.key as number[]);
    await output.chunk(await retractStored(this.table, chunk, before));
    const entering = valuesWhere(after, (row) => row >= 0);
    await this.emit(inserts(takeRows(chunk.columns, entering), entering.length), output);
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }

  private emit(chunk: StreamChunk, output: Output): Promise<void> {
    return this.evaluate.each(chunk, (piece, computed) => {
      const rows = new StreamChunk(piece.ops, [...piece.columns, ...computed]);
      this.table?.writeChunk(rows);
      return output.chunk(rows);
    });
  }
}
