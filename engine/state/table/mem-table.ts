import { ByteArena } from '../../chunk/bytes.js';
import { concatIntegers } from '../../chunk/concat.js';
import type { Run } from '../format/entries.js';
import { mergeEntries, sortEntries } from '../format/sort-entries.js';

/** Entries in the order written. They are sorted only when something reads them. */
export class MemTable {
  readonly arena: ByteArena;
  /** Oldest first, each less than half the one before. */
  private readonly sorted: Int32Array[] = [];
  private unsorted: Int32Array[] = [];

  constructor(capacity?: number) {
    this.arena = new ByteArena(capacity);
  }

  /** Takes the positions of entries that have just been appended to the arena. */
  add(entries: Int32Array): void {
    this.unsorted.push(entries);
  }

  /** Newest first. Later writes do not change them. */
  runs(): Run[] {
    const { bytes, view } = this.arena;
    const { sorted } = this;
    if (this.unsorted.length > 0) {
      let entries = sortEntries(view, concatIntegers(this.unsorted));
      while (sorted.length > 0 && sorted[sorted.length - 1].length <= entries.length * 2) {
        entries = mergeEntries(view, sorted.pop() as Int32Array, entries);
      }
      sorted.push(entries);
      this.unsorted = [];
    }
    return sorted.map((entries) => ({ bytes, view, entries })).reverse();
  }

  /** All of it as one run. It must not be empty. */
  whole(): Run {
    const run = this.runs().reduce((newer, older) => ({
      bytes: newer.bytes,
      view: newer.view,
      entries: mergeEntries(newer.view, older.entries, newer.entries),
    }));
    this.sorted.splice(0, this.sorted.length, run.entries);
    return run;
  }
}
