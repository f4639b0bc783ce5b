import { expect, test } from 'vitest';
import { finishHash } from '../../../../../engine/chunk/bytes.js';
import { BloomFilter } from '../../../../../engine/state/format/bloom-filter.js';

const hashesOf = (first: number, count: number) => Int32Array.from({ length: count }, (_, i) => finishHash(first + i));

test.each([1, 7, 1000, 200_000])('a filter of %i hashes passes them all, and under 2 in 1,000 others', (count) => {
  const held = hashesOf(0, count);
  const filter = new BloomFilter(Uint8Array.from(BloomFilter.of(held).bytes));
  expect(filter.passing(held)).toHaveLength(count);
  expect(filter.passing(hashesOf(count, 200_000)).length).toBeLessThan(400);
});
