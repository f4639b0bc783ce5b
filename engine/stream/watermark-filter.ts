import type { Column } from '../chunk/column.js';
import type { StreamChunk } from '../chunk/stream-chunk.js';
import { LATE_ROWS } from '../expr/context.js';
import { isMonotonic } from '../expr/properties.js';
import { someExpr } from '../plan/expr.js';
import type { WatermarkFilterNode } from '../plan/node.js';
import { comparatorOf } from '../types/compare.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { compileColumns } from './evaluate.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { greatestRow, withoutRowsBelow } from './memory/compare.js';
import { VnodeValue } from './vnode-value.js';

/** A row is late if it is below the watermark that earlier chunks made. */
export class WatermarkFilterExecutor implements Executor {
  private readonly type: DataType;
  private readonly evaluate: (chunk: StreamChunk) => Column[];
  /** Then only the latest row of a chunk needs the expression. */
  private readonly risesWithColumn: boolean;
  private readonly stored: VnodeValue | undefined;
  private watermark: Datum = null;
  private written: Datum = null;
  private emitted: Datum = null;
  /** What the watermark would be if the source did not hold it back, and how far that is behind its row's time. */
  private furthest: { value: Datum; delay: number } | undefined;

  constructor(
    private readonly node: WatermarkFilterNode,
    private readonly context: ExecutorContext,
  ) {
    this.type = node.types[node.column];
    this.evaluate = compileColumns([node.expr], context.expr);
    const isOfColumn = !someExpr(node.expr, (part) => part.kind === 'column' && part.index !== node.column);
    this.risesWithColumn = isOfColumn && isMonotonic(node.expr);
    this.stored = context.isBatch ? undefined : new VnodeValue(node.tables[0], context);
  }

  async start(): Promise<void> {
    this.raise((await this.stored?.read()) ?? null);
    this.written = null;
    this.emitted = null;
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    if (!this.stored) return output.chunk(chunk);
    const { column } = this.node;
    const timely = withoutRowsBelow(chunk, column, this.type, this.watermark);
    const late = chunk.cardinality - timely.cardinality;
    if (late > 0) this.context.expr.get(LATE_ROWS)?.(late);
    await output.chunk(timely);
    const latest = this.risesWithColumn ? greatestRow(this.type, chunk.columns[column]) : -1;
    const candidates = latest < 0 ? chunk : chunk.take(Int32Array.of(latest));
    const [marks] = this.evaluate(candidates);
    const row = greatestRow(this.type, marks);
    const value = row < 0 ? null : marks.get(row);
    if (value !== null && (!this.furthest || comparatorOf(this.type)(value, this.furthest.value) > 0))
      this.furthest = {
        value,
        delay: marks.layout === 'number' ? Number(candidates.columns[column].get(row)) - Number(value) : 0,
      };
    this.followSource();
    await this.announce(output);
  }

  async onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    if (watermark.column !== this.node.column) return output.watermark(watermark);
    this.raise(watermark.value);
    await this.announce(output);
  }

  async onBarrier(output: Output): Promise<void> {
    // A silent partition would otherwise keep every window downstream open.
    for (const [, value] of (await this.context.rowsIfSilent?.(this.node.tables[0])) ?? []) this.raise(value);
    this.followSource();
    await this.announce(output);
    if (this.written !== this.watermark) this.stored?.write(this.watermark);
    this.written = this.watermark;
  }

  onVnodesChanged(): Promise<void> {
    return this.start();
  }

  private followSource(): void {
    if (!this.furthest) return;
    const { value, delay } = this.furthest;
    const held = (this.context.sourceTime?.() ?? Infinity) - delay;
    if (held === Infinity || Number.isNaN(held) || held >= Number(value)) this.raise(value);
    else if (Number.isSafeInteger(held)) this.raise(held);
  }

  private raise(value: Datum): void {
    if (value !== null && (this.watermark === null || comparatorOf(this.type)(value, this.watermark) > 0)) {
      this.watermark = value;
    }
  }

  private async announce(output: Output): Promise<void> {
    if (this.emitted === this.watermark) return;
    this.emitted = this.watermark;
    await output.watermark({ column: this.node.column, value: this.watermark });
  }
}
