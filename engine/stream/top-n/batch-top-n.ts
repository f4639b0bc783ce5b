import { CHUNK_ROWS, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, TopNNode } from '../../plan/node.js';
import { ascending, type ColumnOrder } from '../../plan/table-schema.js';
import { inserts, integerColumn } from '../changes.js';
import type { Executor, ExecutorContext, Output } from '../executor.js';
import { IntList, positionsWhere } from '../memory/arrays.js';
import { differsFromPrevious, lastRowOf, rowComparator } from '../memory/compare.js';
import { Sorter } from '../spill/sorter.js';

/** LIMIT and OFFSET in a SELECT with no order: rows pass as they come. */
export class LimitExecutor implements Executor {
  private seen = 0;
  private readonly end: number;

  constructor(private readonly node: TopNNode) {
    this.end = node.offset + (node.limit ?? Number.POSITIVE_INFINITY);
  }

  get isSatisfied(): boolean {
    return this.node.limit === 0 || this.seen >= this.end;
  }

  async onChunk(chunk: StreamChunk, _input: number, output: Output): Promise<void> {
    const start = Math.max(0, this.node.offset - this.seen);
    const end = Math.min(chunk.length, this.end - this.seen);
    this.seen += chunk.length;
    if (start < end) await output.chunk(end - start === chunk.length ? chunk : chunk.take(rowRange(start, end)));
  }

  async onWatermark(): Promise<void> {}
}

/** A stable sort in a SELECT. With a limit it sorts as it goes, and drops the rows that can no longer make it. */
export class BatchTopNExecutor implements Executor {
  private sorter: Sorter;
  private pruneAt = CHUNK_ROWS;
  /** Once an ungrouped limit is full: its last row. */
  private cutoff: StreamChunk | undefined;
  private readonly end: number;
  private readonly groupOrder: ColumnOrder[];

  constructor(
    private readonly node: TopNNode,
    private readonly input: PlanNode,
    private readonly context: ExecutorContext,
  ) {
    this.end = node.offset + (node.limit ?? Number.POSITIVE_INFINITY);
    this.groupOrder = node.groupBy.map(ascending);
    this.sorter = this.newSorter();
  }

  get cacheBytes(): number {
    return this.sorter.bytes;
  }

  get isSatisfied(): boolean {
    return this.node.limit === 0;
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    const { sorter, node } = this;
    await sorter.add(this.beforeCutoff(chunk));
    if (node.limit === null || sorter.hasSpilled || sorter.rowsInMemory < this.pruneAt) return;
    const pruned = this.newSorter();
    let count = 0;
    for await (const { rows } of this.selected(0)) {
      await pruned.add(rows);
      count += rows.length;
      if (node.groupBy.length === 0 && count >= this.end) this.cutoff = lastRowOf(rows);
    }
    this.sorter = pruned;
    this.pruneAt = Math.max(this.pruneAt, count * 4);
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    for await (const { rows, numbers } of this.selected(this.node.offset)) {
      await output.chunk(this.node.numbered ? inserts([...rows.columns, integerColumn(numbers)], rows.length) : rows);
    }
  }

  private newSorter(): Sorter {
    return new Sorter(this.input.types, [...this.groupOrder, ...this.node.order], this.context);
  }

  private beforeCutoff(chunk: StreamChunk): StreamChunk {
    if (!this.cutoff) return chunk;
    const compare = rowComparator(this.node.order, this.input.types, chunk.columns, this.cutoff.columns);
    return chunk.take(positionsWhere(chunk.length, (row) => compare(row, 0) <= 0));
  }

  /** The rows from `offset` to the limit of each group, in order, with their positions from 1. */
  private async *selected(offset: number): AsyncGenerator<{ rows: StreamChunk; numbers: Int32Array }> {
    const { end, groupOrder } = this;
    const { order, withTies } = this.node;
    const { types } = this.input;
    let last: StreamChunk | undefined;
    let position = 0;
    let isTaken = false;
    for await (const chunk of this.sorter.sorted()) {
      const isNewGroup = differsFromPrevious(groupOrder, types, chunk, last);
      const isNewValue = differsFromPrevious(order, types, chunk, last);
      const [rows, numbers] = [new IntList(), new IntList()];
      for (let row = 0; row < chunk.length; row++, position++) {
        if (isNewGroup(row)) position = 0;
        isTaken = position >= offset && (position < end || (withTies && isTaken && !isNewValue(row)));
        if (!isTaken) continue;
        rows.push(row);
        numbers.push(position + 1);
      }
      last = lastRowOf(chunk);
      if (rows.length > 0) yield { rows: chunk.take(rows.view()), numbers: numbers.view() };
      if (groupOrder.length === 0 && position > end && !isTaken) return;
    }
  }
}
