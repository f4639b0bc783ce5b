import { CHUNK_ROWS } from '../chunk/stream-chunk.js';
import { checkDeadline } from '../expr/deadline.js';
import type { FunctionObject } from '../plan/catalog.js';
import type { SqlError } from '../types/sql-error.js';
import { asFunctionError, failureOf, Timeout } from './errors.js';
import { limitsOf } from './limits.js';
import { meteredMs } from './meter.js';

const FIRST_ROWS = 64;
/** Failures come in runs, so after one this many rows go through before a larger crossing is risked. */
const WARY_ROWS = 8;
/** The time for a crossing of several rows. Running out of it blames no row: they are tried again in smaller groups. */
const BATCH_MS = 100;
/** What a row gets however many have failed before it. */
const LEAST_MS = 2;
/** The share of the time that may go to calls that fail, in the long run. */
const WASTE_SHARE = 0.1;

/** It has no effect if it throws. */
type Cross = (from: number, to: number, allowedMs: number) => void;
/** What it throws ends the run. */
type Fail = (row: number, error: SqlError) => void;

/**
 * Decides how many rows cross into a sandbox at once, and for how long. A crossing that traps, or runs out of time or
 * memory, is split until the row to blame is alone. Time spent on failures comes out of a reserve, and as that empties
 * each call gets less, so that a thousand endless loops cost little more than two.
 */
export class Batcher {
  private readonly timeoutMs: number;
  /** How many rows cross at once. */
  size = FIRST_ROWS;
  private reserveMs: number;
  private lastRun = performance.now();
  /** How many rows must succeed before more cross at once. */
  private suspects = 0;
  /** About the most that a row has lately needed to succeed. */
  private usualMs = 0;

  constructor(private readonly definition: FunctionObject) {
    this.timeoutMs = limitsOf(definition).timeoutMs;
    this.reserveMs = 2 * this.timeoutMs;
  }

  /** Crosses with all the rows, unless the evaluation's deadline comes first. */
  run(count: number, cross: Cross, fail: Fail): void {
    for (let from = 0; from < count; from = this.step(from, count, cross, fail)) checkDeadline();
  }

  /** Tries one crossing, with some of the rows from `from` up to `count`. Gives the first row that is still to do. */
  step(from: number, count: number, cross: Cross, fail: Fail): number {
    const to = Math.min(from + this.size, count);
    const rows = to - from;
    const [started, metered] = [performance.now(), meteredMs()];
    this.refill(started - this.lastRun);
    const allowedMs = Math.min(this.allowance, rows > 1 ? BATCH_MS : Infinity);
    try {
      cross(from, to, allowedMs);
      const tookMs = performance.now() - started;
      this.usualMs = Math.max(this.usualMs * 0.9, (meteredMs() - metered) / rows);
      this.refill(meteredMs() - metered);
      this.suspects -= rows;
      if (tookMs > BATCH_MS / 2) this.size = Math.ceil(rows / 2);
      else if (tookMs < BATCH_MS / 5 && this.suspects < 0)
        this.size = Math.min(CHUNK_ROWS, Math.max(this.size, 4 * rows));
      return to;
    } catch (thrown) {
      this.size = Math.ceil(rows / 4);
      this.suspects = rows + WARY_ROWS;
      if (rows > 1) return from;
      const wastedMs = thrown instanceof Timeout ? performance.now() - started : meteredMs() - metered;
      this.reserveMs = Math.max(0, this.reserveMs - wastedMs);
      fail(from, this.explain(thrown, allowedMs));
      return to;
    } finally {
      this.lastRun = performance.now();
    }
  }

  private refill(wellSpentMs: number): void {
    this.reserveMs = Math.min(2 * this.timeoutMs, this.reserveMs + wellSpentMs * WASTE_SHARE);
  }

  private get allowance(): number {
    return Math.min(this.timeoutMs, Math.max(this.reserveMs, LEAST_MS, 4 * this.usualMs));
  }

  private explain(thrown: unknown, allowedMs: number): SqlError {
    const error = failureOf(this.definition, asFunctionError(thrown));
    if (thrown instanceof Timeout) {
      error.message += ` of ${this.timeoutMs} ms`;
      if (allowedMs < this.timeoutMs) error.message += ', shortened after other rows failed';
    }
    return error;
  }
}
