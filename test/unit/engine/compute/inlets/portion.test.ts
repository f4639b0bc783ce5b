import { afterEach, expect, test, vi } from 'vitest';
import { CHUNK_ROWS } from '../../../../../engine/chunk/stream-chunk.js';
import { Portion } from '../../../../../engine/compute/inlets/portion.js';

afterEach(() => vi.useRealTimers());

test('an inlet reads full chunks of cheap rows, and of dear ones what takes a quarter of a second', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  const portion = new Portion();
  const settledAt = async (millisecondsARow: number) => {
    for (let chunk = 0; chunk < 10; chunk++)
      await portion.pace(portion.rows, async () => void vi.advanceTimersByTime(portion.rows * millisecondsARow));
    return portion.rows;
  };
  expect(await settledAt(0.001)).toBe(CHUNK_ROWS);
  expect((await settledAt(0.5)) * 0.5).toBeLessThanOrEqual(250);
  expect(await settledAt(1000)).toBeGreaterThan(0);
  expect(await settledAt(0.001)).toBe(CHUNK_ROWS);
});
