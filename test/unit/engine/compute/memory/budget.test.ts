import { expect, test } from 'vitest';
import { CHUNK_ROWS } from '../../../../../engine/chunk/stream-chunk.js';
import { memoryBudget } from '../../../../../engine/compute/memory/budget.js';

test('a slot spends memory on speed only if its own share of the limit is 1 GiB or more', () => {
  const [roomy, frugal] = [2, 3].map((slots) => memoryBudget(2 ** 31, slots));
  expect(roomy).toMatchObject({ maxChunkRows: Infinity, waitsForSpills: false, collectsLate: true, canMerge: true });
  expect(frugal).toMatchObject({ waitsForSpills: true, collectsLate: false, canMerge: false });
  expect(frugal.maxChunkRows).toBeLessThan(CHUNK_ROWS);
  expect(frugal.bufferBytes).toBeLessThan(roomy.bufferBytes);
});
