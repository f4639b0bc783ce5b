import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, TopNNode } from '../../plan/node.js';
import { ascending } from '../../plan/table-schema.js';
import { inserts, integerColumn, takeRows } from '../changes.js';
import type { Executor, Output } from '../executor.js';
import { IntList, positionsWhere } from '../memory/arrays.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import { rowComparator } from '../memory/compare.js';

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
  cacheBytes = 0;
  private held: StreamChunk[] = [];
  private heldRows = 0;
  private pruneAt = CHUNK_ROWS;
  /** Once an ungrouped limit is full: its last row. */
  private cutoff: StreamChunk | undefined;
  private readonly end: number;

  constructor(
    private readonly node: TopNNode,
    private readonly input: PlanNode,
  ) {
    this.end = node.offset + (node.limit ?? Number.POSITIVE_INFINITY);
  }

  get isSatisfied(): boolean {
    return this.node.limit === 0;
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    this.hold(this.beforeCutoff(chunk));
    if (this.node.limit === null || this.heldRows < this.pruneAt) return;
    const { all, rows } = this.select(0);
    this.held = [];
    this.heldRows = 0;
    this.cacheBytes = 0;
    this.hold(all.take(rows));
    this.pruneAt = Math.max(this.pruneAt, rows.length * 4);
    if (this.node.groupBy.length === 0 && rows.length >= this.end) this.cutoff = all.take(rows.subarray(-1));
  }

  async onWatermark(): Promise<void> {}

  async onBarrier(output: Output): Promise<void> {
    const { all, rows, numbers } = this.select(this.node.offset);
    this.held = [];
    for (let start = 0; start < rows.length; start += CHUNK_ROWS) {
      const piece = rows.subarray(start, start + CHUNK_ROWS);
      const columns = takeRows(all.columns, piece);
      if (this.node.numbered) columns.push(integerColumn(numbers.subarray(start, start + CHUNK_ROWS)));
      await output.chunk(inserts(columns, piece.length));
    }
    this.cacheBytes = 0;
  }

  private hold(chunk: StreamChunk): void {
    if (chunk.length === 0) return;
    this.held.push(chunk);
    this.heldRows += chunk.length;
    this.cacheBytes += chunkBytes(chunk);
  }

  private beforeCutoff(chunk: StreamChunk): StreamChunk {
    if (!this.cutoff) return chunk;
    const compare = rowComparator(this.node.order, this.input.types, chunk.columns, this.cutoff.columns);
    return chunk.take(positionsWhere(chunk.length, (row) => compare(row, 0) <= 0));
  }

  /** The held rows from `offset` to the limit of each group, in order, with their positions from 1. */
  private select(offset: number): { all: StreamChunk; rows: Int32Array; numbers: Int32Array } {
    const { groupBy, order, withTies } = this.node;
    const { types } = this.input;
    const all = concatChunks(this.held, types);
    const compareGroups = rowComparator(groupBy.map(ascending), types, all.columns);
    const compare = rowComparator([...groupBy.map(ascending), ...order], types, all.columns);
    const sorted = rowRange(0, all.length).sort((a, b) => compare(a, b) || a - b);
    const rows = new IntList();
    const numbers = new IntList();
    for (let at = 0, first = 0; at < sorted.length; at++) {
      if (compareGroups(sorted[first], sorted[at]) !== 0) first = at;
      const position = at - first;
      if (position < offset) continue;
      if (
        position >= this.end &&
        !(withTies && this.end > offset && compare(sorted[first + this.end - 1], sorted[at]) === 0)
      )
        continue;
      rows.push(sorted[at]);
      numbers.push(position + 1);
    }
    return { all, rows: rows.view(), numbers: numbers.view() };
  }
}
