import { CHUNK_ROWS, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { DataType } from '../../types/data-type.js';
import { inserts } from '../changes.js';
import type { ExecutorContext } from '../executor.js';
import { piecesOf } from '../memory/arrays.js';
import { rowComparator } from '../memory/compare.js';
import { RowStore } from '../memory/row-store.js';
import { sortedPositions } from '../turns/sort.js';
import { Turns } from '../turns/turns.js';
import { merged } from './merge.js';
import { Spool } from './spool.js';

/** How many runs are merged at once. Each has one block in memory. */
const FAN_IN = 64;
const BLOCK_BYTES = 128 * 1024;

/** A stable sort. Rows that outgrow its memory are sorted and written as a run, and the runs are merged at the end. */
export class Sorter {
  private rows: RowStore;
  private runs: Spool[] = [];
  private blockRows = CHUNK_ROWS;
  private readonly turns: Turns;

  constructor(
    private readonly types: readonly DataType[],
    private readonly order: readonly ColumnOrder[],
    private readonly context: Pick<ExecutorContext, 'scratch' | 'beforeChunk'>,
  ) {
    this.rows = new RowStore(types);
    this.turns = new Turns(context);
  }

  /** In memory, with the positions that sorting needs. */
  get bytes(): number {
    return this.rows.bytes + this.rows.size * 8;
  }

  get rowsInMemory(): number {
    return this.rows.size;
  }

  get hasSpilled(): boolean {
    return this.runs.length > 0;
  }

  async add(chunk: StreamChunk): Promise<void> {
    this.rows.add(chunk.columns, rowRange(0, chunk.length));
    if (this.context.scratch?.isOutgrownBy(this.bytes)) await this.spill();
  }

  /** All rows, in chunks that are not empty. The sorter is then empty again. */
  async *sorted(): AsyncGenerator<StreamChunk> {
    if (this.hasSpilled && this.rows.size > 0) await this.spill();
    while (this.runs.length > FAN_IN) await this.mergeRuns();
    const chunks = this.hasSpilled ? merged(this.runs.splice(0), this.order) : this.inMemory();
    for await (const chunk of chunks) {
      yield chunk;
      if (this.turns.isDue(chunk.length)) await this.turns.pause();
    }
  }

  private async *inMemory(chunkRows = CHUNK_ROWS): AsyncGenerator<StreamChunk> {
    const { rows, turns } = this;
    const compare = rowComparator(this.order, this.types, rows.columns);
    const positions = await turns.run(sortedPositions(rows.size, compare, turns));
    for (const slots of piecesOf(positions, chunkRows)) yield inserts(rows.take(slots), slots.length);
    this.rows = new RowStore(this.types);
  }

  private async spill(): Promise<void> {
    this.blockRows = Math.min(CHUNK_ROWS, Math.ceil((BLOCK_BYTES * this.rows.size) / this.bytes));
    this.runs.push(await this.writeRun(this.inMemory(this.blockRows)));
  }

  /** Merges neighbours, which keeps equal rows in the order they came. */
  private async mergeRuns(): Promise<void> {
    const runs = this.runs.splice(0);
    while (runs.length > 0) this.runs.push(await this.writeRun(merged(runs.splice(0, FAN_IN), this.order)));
  }

  private async writeRun(chunks: AsyncIterable<StreamChunk>): Promise<Spool> {
    const run = new Spool(this.types, this.context.scratch);
    for await (const chunk of chunks) {
      for (const block of chunk.split(this.blockRows)) {
        run.hold(block);
        await run.flush();
      }
      await this.context.beforeChunk?.();
    }
    return run;
  }
}
