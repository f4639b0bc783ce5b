import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import type { TopNNode } from '../../plan/node.js';
import { deletes, inserts, integerColumn, replacementRows } from '../changes.js';
import { GROUPS_PER_CHUNK } from '../grouped-executor.js';
import { gather, IntList, piecesOf } from '../memory/arrays.js';
import type { RowComparator } from '../memory/compare.js';
import type { RowStore } from '../memory/row-store.js';

/** Gathers the changes between the lists that groups showed and the lists they show now. */
export class Differences {
  private readonly removed = new IntList();
  private readonly added = new IntList();
  /** Pairs of rows with one stream key, either of which may be -1; and where rows are numbered, their number. */
  private readonly before = new IntList();
  private readonly after = new IntList();
  private readonly numbers = new IntList();

  constructor(
    private readonly node: TopNNode,
    private readonly rows: RowStore,
    private readonly compare: RowComparator,
  ) {}

  /** Both lists start with the rows that the offset skips. `now` counts up to `end`. */
  add(shown: number[], now: number[], end: number): void {
    const { offset, numbered } = this.node;
    if (numbered) {
      for (let at = offset; at < Math.max(shown.length, end); at++) {
        this.pair(at < shown.length ? shown[at] : -1, at < end ? now[at] : -1, at + 1);
      }
      return;
    }
    let i = offset;
    let j = offset;
    while (i < shown.length && j < end) {
      const order = shown[i] === now[j] ? 0 : this.compare(shown[i], now[j]);
      if (order < 0) this.removed.push(shown[i++]);
      else if (order > 0) this.added.push(now[j++]);
      else this.pair(shown[i++], now[j++], 0);
    }
    while (i < shown.length) this.removed.push(shown[i++]);
    while (j < end) this.added.push(now[j++]);
  }

  /** Deletes come first, since a row that has moved in the order is deleted and inserted. */
  *chunks(): Generator<StreamChunk> {
    const { rows } = this;
    for (const slots of piecesOf(this.removed.view(), CHUNK_ROWS)) yield deletes(rows.take(slots), slots.length);
    for (let start = 0; start < this.before.length; start += GROUPS_PER_CHUNK) {
      const [before, after, numbers] = [this.before, this.after, this.numbers].map((list) =>
        list.view().subarray(start, start + GROUPS_PER_CHUNK),
      );
      const { ops, rows: slots, pairs } = replacementRows(rows.columns, before, after);
      yield new StreamChunk(ops, [
        ...rows.take(slots),
        ...(this.node.numbered ? [integerColumn(gather(numbers, pairs))] : []),
      ]);
    }
    for (const slots of piecesOf(this.added.view(), CHUNK_ROWS)) yield inserts(rows.take(slots), slots.length);
  }

  private pair(before: number, after: number, number: number): void {
    if (before === after) return;
    this.before.push(before);
    this.after.push(after);
    this.numbers.push(number);
  }
}
