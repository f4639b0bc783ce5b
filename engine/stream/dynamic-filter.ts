import { columnOf } from '../chunk/column.js';
import { isRetraction, type StreamChunk } from '../chunk/stream-chunk.js';
import type { DynamicFilterNode } from '../plan/node.js';
import type { Bound, StateTable } from '../state/state-table.js';
import { comparatorOf } from '../types/compare.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { deletes } from './changes.js';
import type { Executor, ExecutorContext, Output } from './executor.js';
import { valueComparator } from './memory/compare.js';
import { Spool } from './spill/spool.js';
import { VnodeValue } from './vnode-value.js';

/**
 * Left rows are judged by the bound of the last barrier. At the next, the stored rows between the old bound and the new
 * enter or leave, so the cost follows the rows that cross.
 */
export class DynamicFilterExecutor implements Executor {
  private readonly type: DataType;
  /** Rows above the bound pass. */
  private readonly keepsHigh: boolean;
  /** A row equal to the bound is on its high side. */
  private readonly isEqualHigh: boolean;
  private readonly table: StateTable | undefined;
  private readonly storedBound: VnodeValue | undefined;
  private bound: Datum = null;
  private nextBound: Datum = null;
  /** The bound will never be below this, so no row below it will cross. NULL while that is not known. */
  private floor: Datum = null;
  private nextFloor: Datum = null;
  /** In a SELECT: the left rows that came before the right side ended. */
  private held: Spool | undefined;

  constructor(
    private readonly node: DynamicFilterNode,
    context: ExecutorContext,
  ) {
    this.type = node.types[node.column];
    this.keepsHigh = node.comparison.startsWith('>');
    this.isEqualHigh = node.comparison === '>=' || node.comparison === '<';
    if (context.isBatch) this.held = new Spool(node.types, context.scratch);
    else {
      this.table = context.table(node.tables[0]);
      this.storedBound = new VnodeValue(node.tables[1], context);
    }
  }

  get cacheBytes(): number {
    return this.held?.bytes ?? 0;
  }

  async start(): Promise<void> {
    this.bound = (await this.storedBound?.read()) ?? null;
    this.nextBound = this.bound;
    if (this.node.rising) this.floor = this.nextFloor = this.bound;
  }

  async onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void> {
    if (input === 1) {
      const last = chunk.length - 1;
      this.nextBound = isRetraction(chunk.ops[last]) ? null : chunk.columns[0].get(last);
      if (this.node.rising) this.nextFloor = this.nextBound;
      else if (this.node.hasFloor && this.nextBound !== null) this.nextFloor = chunk.columns[1].get(last);
    } else if (this.held) await this.held.add(chunk);
    else await this.filter(chunk, output);
  }

  /** A row may be emitted long after it came, so the left side's watermarks do not hold for the output. */
  async onWatermark(): Promise<void> {}

  async onInputEnd(input: number, output: Output): Promise<void> {
    const { held } = this;
    if (input === 0 || !held) return;
    this.held = undefined;
    this.bound = this.nextBound;
    for await (const chunk of held.read()) await this.filter(chunk, output);
  }

  async onBarrier(output: Output): Promise<void> {
    const { table, node, nextFloor } = this;
    if (!table) return;
    await this.moveBound(table, output);
    if (nextFloor === null || comparatorOf(this.type)(nextFloor, this.floor) === 0) return;
    this.floor = nextFloor;
    table.cleanBelow(node.column, nextFloor);
    if (this.keepsHigh) await output.watermark({ column: node.column, value: nextFloor });
  }

  onVnodesChanged(): Promise<void> {
    return this.start();
  }

  private async moveBound(table: StateTable, output: Output): Promise<void> {
    const { bound, nextBound } = this;
    const rise = comparatorOf(this.type)(nextBound, bound);
    if (rise === 0) return;
    const [from, to] = [bound, nextBound];
    // No row passes a NULL bound, as if it were beyond the far end.
    const isRising = from === null || to === null ? (from === null) !== this.keepsHigh : rise > 0;
    const lower = this.edge(isRising ? from : to, this.isEqualHigh);
    const upper = this.edge(isRising ? to : from, !this.isEqualHigh);
    for await (const rows of table.scan({ lower, upper })) {
      await output.chunk(isRising === this.keepsHigh ? deletes(rows.columns, rows.length) : rows);
    }
    this.bound = nextBound;
    this.storedBound?.write(nextBound);
  }

  private edge(value: Datum, inclusive: boolean): Bound | undefined {
    return value === null ? undefined : { value, inclusive };
  }

  private async filter(chunk: StreamChunk, output: Output): Promise<void> {
    const column = chunk.columns[this.node.column];
    const compare = valueComparator(this.type, column, columnOf(this.type, [this.bound]));
    const compareToFloor = valueComparator(this.type, column, columnOf(this.type, [this.floor]));
    const passes = new Uint8Array(chunk.length);
    const mayCross = new Uint8Array(chunk.length);
    for (let row = 0; row < chunk.length; row++) {
      if (column.nulls !== null && column.nulls[row] === 1) continue;
      const order = this.bound === null ? 1 : compare(row, 0);
      const isHigh = order > 0 || (order === 0 && this.isEqualHigh);
      passes[row] = Number(this.bound !== null && isHigh === this.keepsHigh);
      mayCross[row] = Number(order >= 0 || this.floor === null || compareToFloor(row, 0) >= 0);
    }
    this.table?.writeChunk(chunk.withVisibility(mayCross).compact());
    await output.chunk(chunk.withVisibility(passes));
  }
}
