import { SqlError } from '../../types/sql-error.js';

export interface RecursionLimits {
  rounds: number;
  rows: number;
  bytes: number;
}

/** Rows and bytes count what one barrier derives. Barriers wait for it, so these are the lower limits. */
export const VIEW_LIMITS: RecursionLimits = { rounds: 10_000, rows: 2_000_000, bytes: 256 * 2 ** 20 };
/** What a view still gets of a recursion that is proven not to end, since a LIMIT over it may want no more. */
const ENDLESS_LIMITS: RecursionLimits = { rounds: 1000, rows: 10_000, bytes: 2 ** 20 };
export const SELECT_LIMITS: RecursionLimits = { rounds: 1_000_000, rows: 10_000_000, bytes: 2 ** 30 };

/** Tells a recursion that does not end from one that is only large. */
export class Allowance {
  private rows = 0;
  private bytes = 0;

  constructor(private readonly limits: RecursionLimits) {}

  spend(bytes: number): void {
    this.rows++;
    this.bytes += bytes;
  }

  /** Far enough along to be worth watching for a repetition. */
  isSuspect(round: number): boolean {
    const { rounds, rows, bytes } = ENDLESS_LIMITS;
    return round > rounds / 4 || this.rows > rows / 4 || this.bytes > bytes / 4;
  }

  /** The limit that keeps rows out of this round, if any does. */
  exceeded(round: number, isEndless = false): string | undefined {
    const { rounds, rows, bytes } = isEndless ? ENDLESS_LIMITS : this.limits;
    if (round > rounds) return `${rounds} rounds`;
    if (this.rows > rows) return `${rows} rows`;
    return this.bytes > bytes ? `${bytes / 2 ** 20} MiB of rows` : undefined;
  }
}

export function runaway(limit: string): SqlError {
  return new SqlError('54001', `recursive query did not end within ${limit}`, {
    hint: 'Give the recursive term a condition that ends it. On cyclic data use UNION, not UNION ALL.',
  });
}
