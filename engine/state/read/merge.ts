import type { ByteArena } from '../../chunk/bytes.js';
import { READ_BLOCKS, type SegmentCache } from '../cache/segment-cache.js';
import { compareEntries, entrySize, isTombstone, type KeyRange, type Run, seek } from '../format/entries.js';
import type { PartIndex } from '../format/segment.js';

/** The entries of one source within a range, in either direction. */
export class Cursor {
  run!: Run;
  position = 0;
  stop = 0;
  private ahead: Run[] = [];
  private blocksPerRead = 1;
  /** How many blocks it keeps fetched ahead of its reads, and how many of them are. */
  private window: { size: number; fetched: number; signal?: AbortSignal } | undefined;

  /**
   * @param age Lower is newer.
   * @param blocks Those of a part that are still to be read, from `first` up to `end`.
   */
  private constructor(
    readonly age: number,
    private readonly range: KeyRange | undefined,
    readonly step: 1 | -1,
    private readonly blocks?: { cache: SegmentCache; index: PartIndex; first: number; end: number },
  ) {}

  static ofRuns(runs: Run[], age: number, range: KeyRange, step: 1 | -1): Cursor {
    const cursor = new Cursor(age, range, step);
    cursor.ahead = step === 1 ? runs.toReversed() : runs;
    return cursor;
  }

  static ofPart(cache: SegmentCache, index: PartIndex, age: number, range: KeyRange | undefined, step: 1 | -1): Cursor {
    const first = range ? index.blockAt(range.low) : 0;
    const end = range ? Math.min(index.blockAt(range.high) + 1, index.blockCount) : index.blockCount;
    return new Cursor(age, range, step, { cache, index, first, end });
  }

  get entry(): number {
    return this.run.entries[this.position];
  }

  get needsRead(): boolean {
    return this.blocks !== undefined && this.blocks.first < this.blocks.end;
  }

  get unreadBytes(): number {
    const { blocks } = this;
    return blocks && this.needsRead ? blocks.index.startOf(blocks.end) - blocks.index.startOf(blocks.first) : 0;
  }

  /** From now on, keeps this share of what is now unread fetched ahead of its reads. */
  keepAhead(share: number, signal?: AbortSignal): void {
    if (!this.blocks || !this.needsRead) return;
    this.window = { size: Math.ceil((this.blocks.end - this.blocks.first) * share), fetched: 0, signal };
    this.fillWindow(0);
  }

  /** Moves on to a block that is at hand, if this one is used up. False if there is none. */
  settle(): boolean {
    while (this.position === this.stop) {
      const run = this.ahead.pop();
      if (!run) return false;
      const from = this.range ? seek(run, this.range.low) : 0;
      const to = this.range ? seek(run, this.range.high, from) : run.entries.length;
      this.run = run;
      this.position = this.step === 1 ? from : to - 1;
      this.stop = this.step === 1 ? to : from - 1;
    }
    return true;
  }

  /** Reads more each time, so that a short scan reads little and a long one seldom. */
  async read(): Promise<void> {
    const { blocks } = this;
    while (blocks && !this.settle() && this.needsRead) {
      const count = Math.min(this.blocksPerRead, blocks.end - blocks.first);
      const first = this.step === 1 ? blocks.first : blocks.end - count;
      if (this.step === 1) blocks.first += count;
      else blocks.end -= count;
      this.blocksPerRead = Math.min(this.blocksPerRead * 4, READ_BLOCKS);
      this.fillWindow(count);
      const runs = await blocks.cache.blocksOf(
        blocks.index,
        Array.from({ length: count }, (_, i) => first + i),
      );
      this.ahead = this.step === 1 ? runs.reverse() : runs;
    }
  }

  /** It waits until half the window is used, so that requests are large. */
  private fillWindow(blocksRead: number): void {
    const { blocks, window } = this;
    if (!blocks || !window) return;
    const from = Math.max(0, window.fetched - blocksRead);
    window.fetched = from > window.size / 2 ? from : Math.min(window.size, blocks.end - blocks.first);
    const to = window.fetched;
    if (to <= from) return;
    const [first, end] =
      this.step === 1 ? [blocks.first + from, blocks.first + to] : [blocks.end - to, blocks.end - from];
    void blocks.cache.prefetchBlocks(blocks.index, first, end, window.signal);
  }
}

export interface MergeOptions {
  /** Orders by the key without its vnode. */
  acrossVnodes?: boolean;
  keepsTombstones?: boolean;
}

/** Merges cursors into key order. Of the entries with one key it gives the newest. */
export class Merge {
  private readonly heap: Cursor[] = [];
  /** Cursors that must read before the merge can go on. */
  private waiting: Cursor[] = [];
  private readonly skip: number;
  private lastView: DataView | undefined;
  private lastEntry = 0;

  constructor(
    cursors: readonly Cursor[],
    private readonly options: MergeOptions = {},
  ) {
    this.skip = options.acrossVnodes ? 1 : 0;
    for (const cursor of cursors) this.admit(cursor);
  }

  get isDone(): boolean {
    return this.heap.length + this.waiting.length === 0;
  }

  /** Copies up to `limit` entries, and stops early once `out` has `maxBytes`. Gives their number. */
  async copy(out: ByteArena, limit: number, maxBytes = Number.POSITIVE_INFINITY): Promise<number> {
    let count = 0;
    while (count < limit && out.length < maxBytes && !this.isDone) {
      const { waiting } = this;
      this.waiting = [];
      await Promise.all(waiting.map((cursor) => cursor.read()));
      for (const cursor of waiting) this.admit(cursor);
      count += this.copyAtHand(out, limit - count, maxBytes);
    }
    return count;
  }

  /** As `copy`, but stops where it would have to read. */
  copyAtHand(out: ByteArena, limit: number, maxBytes = Number.POSITIVE_INFINITY): number {
    const { heap, waiting, skip } = this;
    const { keepsTombstones = false } = this.options;
    let count = 0;
    while (count < limit && heap.length > 0 && waiting.length === 0 && out.length < maxBytes) {
      const cursor = heap[0];
      const { view } = cursor.run;
      const { entry } = cursor;
      if (this.lastView === undefined || compareEntries(view, entry, this.lastView, this.lastEntry, skip) !== 0) {
        this.lastView = view;
        this.lastEntry = entry;
        if (keepsTombstones || !isTombstone(view, entry)) {
          out.pushRange(view, entry, entry + entrySize(view, entry));
          count++;
        }
      }
      cursor.position += cursor.step;
      if (!cursor.settle()) {
        if (cursor.needsRead) waiting.push(cursor);
        const last = heap.pop() as Cursor;
        if (heap.length > 0) heap[0] = last;
      }
      if (heap.length > 1) this.sink();
    }
    return count;
  }

  private admit(cursor: Cursor): void {
    if (!cursor.settle()) {
      if (cursor.needsRead) this.waiting.push(cursor);
      return;
    }
    const { heap } = this;
    let at = heap.length;
    for (; at > 0 && this.precedes(cursor, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = cursor;
  }

  private sink(): void {
    const { heap } = this;
    const cursor = heap[0];
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && this.precedes(heap[child + 1], heap[child])) child++;
      if (!this.precedes(heap[child], cursor)) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = cursor;
  }

  private precedes(a: Cursor, b: Cursor): boolean {
    return (compareEntries(a.run.view, a.entry, b.run.view, b.entry, this.skip) * a.step || a.age - b.age) < 0;
  }
}
