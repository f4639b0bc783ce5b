import { ByteArena } from '../chunk/bytes.js';
import { type Run, runOf } from './entries.js';
import { mergeEntries, sortEntries } from './sort-entries.js';

/** Entries in the order written. They are sorted only when something reads them. */
export class MemTable {
  readonly arena: ByteArena;
  /** Oldest first, each less than half the one before. */
  private readonly sorted: Int32Array[] = [];
  private sortedBytes = 0;

  constructor(capacity?: number) {
    this.arena = new ByteArena(capacity);
  }

  /** Newest first. Later writes do not change them. */
  runs(): Run[] {
    const { bytes, view, length } = this.arena;
    const { sorted } = this;
    if (this.sortedBytes < length) {
      let entries = sortEntries(view, runOf(this.arena, this.sortedBytes, length).entries);
      while (sorted.length > 0 && sorted[sorted.length - 1].length <= entries.length * 2) {
        entries = mergeEntries(view, sorted.pop() as Int32Array, entries);
      }
      sorted.push(entries);
      this.sortedBytes = length;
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
