import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `attempt` until it no longer throws. */
export async function eventually<T>(attempt: () => T | Promise<T>, timeoutMs = 60_000): Promise<T> {
  // Not Date, which some tests freeze.
  const deadline = performance.now() + timeoutMs;
  for (let delay = 10; ; delay = Math.min(delay * 1.3, 250)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(delay);
  }
}
