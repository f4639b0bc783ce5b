import { afterEach, expect, test, vi } from 'vitest';
import { Inbox, Outbox } from '../../../engine/compute/exchange/channel.js';

afterEach(() => vi.useRealTimers());

test('the rows in flight shrink to what a slow receiver takes in a second or two, and grow again when it is fast', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const inbox = new Inbox();
  const nothing = () => {};
  const outbox = new Outbox((message) => inbox.put(message), nothing, nothing);
  inbox.refund = (cost) => outbox.refund(cost);
  let queued = 0;
  /** Gives the most and the fewest chunks that were queued in the second half. */
  const run = (millisecondsAChunk: number) => {
    const depths = Array.from({ length: 200 }, () => {
      for (; outbox.hasCredit; queued++) outbox.sendChunk({ length: 1024 });
      inbox.take();
      vi.advanceTimersByTime(millisecondsAChunk);
      return queued--;
    }).slice(100);
    return { most: Math.max(...depths), fewest: Math.min(...depths) };
  };
  expect(run(1)).toEqual({ most: 16, fewest: 16 });
  for (const millisecondsAChunk of [200, 1000]) {
    const { most, fewest } = run(millisecondsAChunk);
    expect(most * millisecondsAChunk).toBeLessThanOrEqual(2000);
    expect(fewest).toBeGreaterThan(0);
  }
  expect(run(1)).toEqual({ most: 16, fewest: 16 });
});
