import { expect, test } from 'vitest';
import { FAULTS, runChaos } from '../chaos/faults.js';

// `WEIR_CHAOS=first-last:faults` runs that many random faults on each of those seeds.
const [, first, last, faults] = /^(\d+)-(\d+):(\d+)$/.exec(process.env.WEIR_CHAOS ?? '')?.map(Number) ?? [];
const runs: [number, string[] | number][] = faults
  ? Array.from({ length: last - first + 1 }, (_, index) => [first + index, faults])
  : [[1, Object.keys(FAULTS)]];

test.each(runs)(
  'no acknowledged write is lost or repeated under faults (seed %i)',
  { timeout: 900_000 },
  async (seed, plan) => {
    expect((await runChaos(seed, plan)).writes).toBeGreaterThan(0);
  },
);
