import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VnodeBitmap } from '../../../../engine/chunk/vnode-bitmap.js';
import {
  balance,
  movedVnodes,
  planPlacement,
  slotName,
  vnodeCount,
} from '../../../../engine/meta/placement/placement.js';

const slotsOf = (workers) => workers.map((worker) => ({ worker: `w${worker}`, slot: 0 }));
const spread = (sizes) => Math.max(...sizes) - Math.min(...sizes);

function counter() {
  let next = 1;
  return () => next++;
}

test('scaling from 1 to 3 to 2 moves only the vnodes that must move', () => {
  const newId = counter();
  const one = planPlacement([], slotsOf([0]), 1, newId);
  const three = planPlacement(one, slotsOf([0, 1, 2]), 3, newId);
  const two = planPlacement(three, slotsOf([0, 1]), 2, newId);
  expect(three.map(vnodeCount)).toEqual([86, 85, 85]);
  expect(movedVnodes(one, three)).toBe(170);
  expect(movedVnodes(three, two)).toBe(85);
  expect(two.map(({ id }) => id)).toEqual([1, 2]);
});

test('after any series of rescales each vnode has one owner, and vnodes and actors are spread evenly', () => {
  const step = fc.record({
    workers: fc.subarray([0, 1, 2, 3, 4, 5], { minLength: 1 }),
    count: fc.integer({ min: 1, max: 20 }),
  });
  const property = fc.property(fc.array(step, { minLength: 1, maxLength: 6 }), (steps) => {
    const newId = counter();
    let actors = [];
    for (const { workers, count } of steps) {
      const slots = slotsOf(workers);
      actors = planPlacement(actors, slots, count, newId);
      const owned = actors.flatMap(({ vnodes }) => VnodeBitmap.parse(vnodes).toArray());
      expect(owned.toSorted((a, b) => a - b)).toEqual(VnodeBitmap.ALL.toArray());
      expect(spread(actors.map(vnodeCount))).toBeLessThanOrEqual(1);
      const perSlot = slots.map((slot) => actors.filter((actor) => slotName(actor) === slotName(slot)).length);
      expect(perSlot.reduce((a, b) => a + b)).toBe(count);
      expect(spread(perSlot)).toBeLessThanOrEqual(1);
      expect(planPlacement(actors, slots, count, newId)).toBe(actors);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('balancing moves no more items than the best of all even spreads', () => {
  const property = fc.property(fc.array(fc.nat(9), { minLength: 1, maxLength: 5 }), fc.nat(6), (sizes, extra) => {
    const newItem = counter();
    const holdings = sizes.map((size) => Array.from({ length: size }, newItem));
    const total = sizes.reduce((a, b) => a + b, extra);
    const kept = balance(holdings, Array.from({ length: extra }, newItem)).flatMap((items, holder) =>
      items.filter((item) => holdings[holder].includes(item)),
    );
    let best = 0;
    for (let larger = 0; larger < 2 ** sizes.length; larger++) {
      const shares = sizes.map((_, holder) => Math.floor(total / sizes.length) + ((larger >> holder) & 1));
      if (shares.reduce((a, b) => a + b) !== total) continue;
      best = Math.max(
        best,
        shares.reduce((sum, share, holder) => sum + Math.min(share, sizes[holder]), 0),
      );
    }
    expect(kept.length).toBe(best);
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});
