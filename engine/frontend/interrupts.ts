import { SqlError } from '../types/sql-error.js';

/** How long a cancelled statement still waits for a change that it has handed to meta. */
const CANCEL_GRACE_MILLIS = 1000;

/** How a session's running statement is stopped, and the ways to wait that notice it. */
export class Interrupts {
  /** What `pg_sleep` has asked for, by `performance.now()`. */
  sleepsUntil = 0;
  private controller = new AbortController();

  /** Aborted when the running statement is to stop. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  cancel(cause: string): void {
    this.controller.abort(new SqlError('57014', `canceling statement due to ${cause}`));
  }

  /** A statement has ended, and a cancel request must not reach the next. */
  reset(): void {
    if (this.signal.aborted) this.controller = new AbortController();
  }

  /** Waits for something that cannot be called off, but stops waiting when the statement is cancelled. */
  wait<T>(work: Promise<T>): Promise<T> {
    return this.untilCancelled(work, (reason, reject) => reject(reason));
  }

  /** Waits for a change that meta has been handed. A cancelled statement waits a little longer, to learn its outcome. */
  awaitChange<T>(change: Promise<T>): Promise<T> {
    return this.untilCancelled(change, ({ message }, reject) => {
      const unknown = new SqlError('40003', message, { detail: 'The change was sent, and may still take effect.' });
      setTimeout(() => reject(unknown), CANCEL_GRACE_MILLIS).unref();
    });
  }

  private untilCancelled<T>(
    work: Promise<T>,
    onCancel: (reason: SqlError, reject: (error: SqlError) => void) => void,
  ): Promise<T> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      const abort = (): void => onCancel(signal.reason, reject);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    });
  }
}
