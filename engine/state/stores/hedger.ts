import { tally } from '../metrics.js';

/** A read is sent again once it has taken this many times as long as is usual. */
const PATIENCE = 2.5;
const LEAST_DELAY_MS = 30;
/** A read of this size takes about twice as long as a small one. */
const DOUBLING_BYTES = 1 << 20;
/** Each read earns this much of a hedge, so that a store that is slow for all gets few more requests. */
const CREDIT_PER_READ = 0.05;
const MAX_CREDIT = 10;

/** Sends a slow read a second time and takes the first answer, since a batch of reads waits for its slowest. */
export class Hedger {
  /** A moving average, for a small read. */
  private usualMs = 25;
  private credit = MAX_CREDIT;

  run<T>(bytes: number, attempt: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const weight = 1 + bytes / DOUBLING_BYTES;
    const began = performance.now();
    this.credit = Math.min(this.credit + CREDIT_PER_READ, MAX_CREDIT);
    return new Promise((resolve, reject) => {
      const running = new Set<AbortController>();
      const send = async (): Promise<void> => {
        const own = new AbortController();
        running.add(own);
        try {
          resolve(await attempt(own.signal));
          this.usualMs += ((performance.now() - began) / weight - this.usualMs) / 16;
          running.delete(own);
          for (const other of running) other.abort();
          running.clear();
        } catch (error) {
          running.delete(own);
          if (running.size === 0) reject(error);
        }
        clearTimeout(timer);
      };
      const hedge = (): void => {
        if (running.size === 0 || this.credit < 1) return;
        this.credit--;
        tally('hedge');
        void send();
      };
      // After a long computation timers fire before sockets are read, so the answer gets one more turn.
      const timer = setTimeout(() => setImmediate(hedge), Math.max(LEAST_DELAY_MS, this.usualMs * weight * PATIENCE));
      void send();
    });
  }
}
