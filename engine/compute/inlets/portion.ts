import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';

const FEWEST_ROWS = 256;
const SLOW_MS = 250;

/** How many rows an inlet reads at a time. A barrier waits for the chunk ahead of it, so dear rows come in small ones. */
export class Portion {
  rows = CHUNK_ROWS / 8;

  /** Feeds a chunk of `count` rows, and learns from how long that takes. */
  async pace(count: number, feed: () => Promise<void>): Promise<void> {
    const began = performance.now();
    await feed();
    const took = performance.now() - began;
    if (took > SLOW_MS) this.rows = Math.max(FEWEST_ROWS, Math.min(this.rows, count) >> 1);
    else if (took < SLOW_MS / 4 && count * 2 > this.rows) this.rows = Math.min(CHUNK_ROWS, this.rows * 2);
  }
}
