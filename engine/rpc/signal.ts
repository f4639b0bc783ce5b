/** Lets any number of tasks wait for a condition that others change. */
export class Signal {
  private waiters = new Set<() => void>();

  notify(): void {
    if (this.waiters.size === 0) return;
    const { waiters } = this;
    this.waiters = new Set();
    for (const wake of waiters) wake();
  }

  /** Resolves at the next `notify`, or after `timeoutMs`. */
  wait(timeoutMs?: number, abort?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        abort?.removeEventListener('abort', wake);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
      abort?.addEventListener('abort', wake);
      this.waiters.add(wake);
    });
  }

  /** Rejects with the reason of `abort`. */
  async until(condition: () => boolean, abort?: AbortSignal): Promise<void> {
    while (!condition()) {
      abort?.throwIfAborted();
      await this.wait(undefined, abort);
    }
  }

  /** Whether the condition came true in time. */
  async within(timeoutMs: number, condition: () => boolean): Promise<boolean> {
    const deadline = performance.now() + timeoutMs;
    while (!condition() && performance.now() < deadline) await this.wait(deadline - performance.now());
    return condition();
  }
}
