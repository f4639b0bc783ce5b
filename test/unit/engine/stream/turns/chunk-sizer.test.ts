import { expect, test } from 'vitest';
import { CHUNK_ROWS } from '../../../../../engine/chunk/stream-chunk.js';
import { ChunkSizer } from '../../../../../engine/stream/turns/chunk-sizer.js';

test('chunks shrink at once to what fits the time, and grow back step by step', () => {
  const sizer = new ChunkSizer({ targetMs: 100, firstRows: 1000, fewestRows: 10 });
  const after = (millisPerRow: number) => {
    sizer.record(sizer.rows, sizer.rows * millisPerRow);
    return sizer.rows;
  };
  expect([1, 1, 1000, 0, 0, 0.5, 0, 0, 0].map(after)).toEqual([100, 100, 10, 40, 160, 200, 800, 3200, CHUNK_ROWS]);
});

test('a short chunk that was quick changes nothing', () => {
  const sizer = new ChunkSizer({ targetMs: 100, firstRows: 1000 });
  sizer.record(1, 5);
  expect(sizer.rows).toBe(1000);
});
