import { afterEach, expect, test, vi } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { Inbox, Outbox } from '../../../../../engine/compute/exchange/channel.js';
import { TEXT } from '../../../../../engine/types/data-type.js';

const rows = (count: number, text = '') => StreamChunk.fromRows([TEXT], new Array(count).fill([text]));
const nothing = () => {};

afterEach(() => vi.useRealTimers());

test('the rows in flight shrink to what a slow receiver takes in a second or two, and grow again when it is fast', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const inbox = new Inbox();
  const outbox = new Outbox((message) => inbox.put(message), { wake: nothing }, nothing);
  inbox.refund = (cost) => outbox.refund(cost);
  const chunk = rows(1024);
  let queued = 0;
  /** Gives the most and the fewest chunks that were queued in the second half. */
  const run = (millisecondsAChunk: number) => {
    const depths = Array.from({ length: 200 }, () => {
      for (; outbox.hasCredit; queued++) outbox.sendChunk(chunk);
      inbox.take();
      vi.advanceTimersByTime(millisecondsAChunk);
      return queued--;
    }).slice(100);
    return { most: Math.max(...depths), fewest: Math.min(...depths) };
  };
  expect(run(1)).toEqual({ most: 12, fewest: 12 });
  for (const millisecondsAChunk of [200, 1000]) {
    const { most, fewest } = run(millisecondsAChunk);
    expect(most * millisecondsAChunk).toBeLessThanOrEqual(2000);
    expect(fewest).toBeGreaterThan(0);
  }
  expect(run(1)).toEqual({ most: 12, fewest: 12 });
});

test('wide rows in flight take 2 MiB at first, however few they are', () => {
  const outbox = new Outbox(nothing, { wake: nothing }, nothing);
  const mebibyte = rows(16, 'x'.repeat(64 << 10));
  let sent = 0;
  for (; outbox.hasCredit; sent++) outbox.sendChunk(mebibyte);
  expect(sent).toBe(2);
});
