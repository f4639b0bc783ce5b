import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';
import type { Work } from '../turns/turns.js';
import { grown, piecesOf } from './arrays.js';

/** Ages are ranked on a logarithmic scale, with this many ranks for each doubling. */
const RANKS_PER_DOUBLING = 8;
const RANKS = 32 * RANKS_PER_DOUBLING + 1;
/** A cache is refilled in at least this many pieces, so that it can stop near its goal. */
const LEAST_PIECES = 16;

/** When each slot of a cache was last used, counted in chunks. */
export class Recency {
  private usedAt = new Int32Array(0);
  private now = 0;

  get bytes(): number {
    return this.usedAt.byteLength;
  }

  /** @param slots Those of one chunk's rows, all below `capacity`. A negative one stands for none. */
  touch(slots: Int32Array, capacity: number): void {
    this.usedAt = grown(this.usedAt, capacity);
    this.now = (this.now + 1) | 0;
    const { usedAt, now } = this;
    for (let i = 0; i < slots.length; i++) if (slots[i] >= 0) usedAt[slots[i]] = now;
  }

  /** The slots, roughly from the last used to the longest unused. */
  hottestFirst(slots: Int32Array): Int32Array {
    const ranks = new Uint16Array(slots.length);
    const starts = new Int32Array(RANKS + 1);
    for (let i = 0; i < slots.length; i++) {
      ranks[i] = Math.log2(((this.now - (this.usedAt[slots[i]] ?? 0)) >>> 0) + 1) * RANKS_PER_DOUBLING;
      starts[ranks[i] + 1]++;
    }
    for (let rank = 0; rank < RANKS; rank++) starts[rank + 1] += starts[rank];
    const ordered = new Int32Array(slots.length);
    for (let i = 0; i < slots.length; i++) ordered[starts[ranks[i]]++] = slots[i];
    return ordered;
  }
}

/**
 * How a cache sheds its cold entries. Its columns never shrink, so it starts anew and copies the entries that it keeps.
 * It stops at half of `room`, because the next entry may double its columns.
 *
 * @param hottest The old slots, in the order in which to keep them.
 * @param size The new cache's bytes.
 */
export function* refill(
  hottest: Int32Array,
  room: number,
  size: () => number,
  copy: (slots: Int32Array) => void,
): Work {
  const before = size();
  for (const slots of piecesOf(hottest, Math.min(CHUNK_ROWS, Math.ceil(hottest.length / LEAST_PIECES) || 1))) {
    if ((size() - before) * 2 >= room - before) return;
    copy(slots);
    yield;
  }
}
