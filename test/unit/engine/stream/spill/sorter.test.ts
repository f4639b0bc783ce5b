import { expect, test } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { Scratch } from '../../../../../engine/stream/spill/scratch.js';
import { Sorter } from '../../../../../engine/stream/spill/sorter.js';
import { INT4, TEXT } from '../../../../../engine/types/data-type.js';
import { randomIntegers } from '../../../../../harness/rigs/simulation.js';

const TYPES = [INT4, TEXT];

test.each([
  ['in memory', Infinity, 5000],
  ['in a few runs', 300_000, 5000],
  ['in more runs than one merge takes', 0, 200],
])('rows come back in order, equal ones as they came, when sorted %s', async (_, workBytes, chunkRows) => {
  const random = randomIntegers(1);
  const rows = Array.from({ length: 30_000 }, (_, n) => [random(50) === 0 ? null : random(700), `row ${n}`]);
  const scratch = new Scratch({ workBytes, fileBytes: Infinity });
  const sorter = new Sorter(TYPES, [{ column: 0, descending: true, nullsFirst: false }], { scratch });
  for (const chunk of StreamChunk.fromRows(TYPES, rows).split(chunkRows)) await sorter.add(chunk);
  const sorted = [];
  for await (const chunk of sorter.sorted()) sorted.push(...chunk.rows());
  scratch.close();
  expect(scratch.size > 0).toBe(workBytes < Infinity);
  expect(sorted.join(';')).toBe(rows.sort(([a], [b]) => Number(b ?? -1) - Number(a ?? -1)).join(';'));
});
