import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';

/** The size grows by at most this factor at a time, since a few cheap rows say little about the next. */
const GROWTH = 4;

export interface Sizing {
  /** How long a chunk should take. */
  targetMs: number;
  firstRows: number;
  /** By default 1. */
  fewestRows?: number;
}

/** Learns how many rows make a chunk that takes a given time. */
export class ChunkSizer {
  rows: number;

  constructor(private readonly sizing: Sizing) {
    this.rows = sizing.firstRows;
  }

  /** A chunk of `count` rows took `millis`. */
  record(count: number, millis: number): void {
    const { targetMs, fewestRows = 1 } = this.sizing;
    const fitting = Math.floor((count * targetMs) / millis);
    // A short chunk's time is mostly overhead, so only a full one is a reason to grow.
    if (millis > targetMs) this.rows = Math.max(fewestRows, Math.min(this.rows, fitting));
    else if (count * 2 > this.rows) this.rows = Math.max(this.rows, Math.min(fitting, this.rows * GROWTH, CHUNK_ROWS));
  }

  /** Feeds a chunk of `count` rows, and learns from how long that takes. */
  async pace(count: number, feed: () => Promise<void>): Promise<void> {
    const began = performance.now();
    await feed();
    this.record(count, performance.now() - began);
  }
}
