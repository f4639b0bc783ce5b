import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { SortNode } from '../plan/node.js';
import type { StateTable } from '../state/state-table.js';
import type { Datum } from '../types/datum.js';
import { deletes } from './changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';

/** The table does the sorting: at a barrier, what lies below the watermark is read from it, emitted and deleted. */
export class SortExecutor implements Executor {
  private readonly table: StateTable;
  private watermark: Datum = null;

  constructor(
    private readonly node: SortNode,
    context: ExecutorContext,
  ) {
    this.table = context.table(node.tables[0]);
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    this.table.writeChunk(chunk);
  }

  async onWatermark({ column, value }: Watermark): Promise<void> {
    if (column === this.node.column) this.watermark = value;
  }

  async onBarrier(output: Output): Promise<void> {
    const value = this.watermark;
    if (value === null) return;
    this.watermark = null;
    for await (const rows of this.table.scan({ upper: { value, inclusive: false }, merged: true })) {
      await output.chunk(rows);
      this.table.writeChunk(deletes(rows.columns, rows.length));
    }
    await output.watermark({ column: this.node.column, value });
  }
}
