/** A token bucket for rows, a tenth of a second deep. It may go into debt, so a batch of any size gets through. */
export class RateLimiter {
  private tokens = 0;
  private refilledAt = performance.now();

  /** Rows a second; 0 stops all, and undefined nothing. */
  constructor(public rate?: number) {}

  /** How many rows may pass now. */
  allowance(): number {
    if (this.rate === undefined) return Number.POSITIVE_INFINITY;
    const now = performance.now();
    const depth = this.rate === 0 ? 0 : Math.max(1, this.rate / 10);
    this.tokens = Math.min(depth, this.tokens + ((now - this.refilledAt) / 1000) * this.rate);
    this.refilledAt = now;
    return Math.max(0, Math.floor(this.tokens));
  }

  spend(rows: number): void {
    if (this.rate !== undefined) this.tokens -= rows;
  }
}

/** How long to wait before asking again, once the allowance is 0. */
export const RATE_LIMIT_RETRY_MS = 20;
