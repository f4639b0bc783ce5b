import { VNODE_COUNT, VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { ActorPlacement } from '../../rpc/barrier.js';

export interface SlotRef {
  worker: string;
  slot: number;
}

/** Where the actors of a pool belong. Without a name, the cluster's own `compute`. */
export type PoolSlots = (pool: string | undefined) => SlotRef[];

export function slotName({ worker, slot }: SlotRef): string {
  return `${worker}/${slot}`;
}

/** Even shares of `total`, one apart at most. The larger ones go to those who hold the most, so that the least changes hands. */
function fairShares(held: readonly number[], total: number): number[] {
  const base = Math.floor(total / held.length);
  const shares = held.map(() => base);
  const richestFirst = [...held.keys()].sort((a, b) => Number(held[b] > base) - Number(held[a] > base));
  for (const holder of richestFirst.slice(0, total % held.length)) shares[holder]++;
  return shares;
}

/** Spreads `holdings` and `unowned` evenly over the holders, and moves the fewest items that any even spread can. */
export function balance<T>(holdings: readonly (readonly T[])[], unowned: readonly T[]): T[][] {
  const sizes = holdings.map((items) => items.length);
  const shares = fairShares(
    sizes,
    sizes.reduce((sum, size) => sum + size, unowned.length),
  );
  const free = [...unowned, ...holdings.flatMap((items, holder) => items.slice(shares[holder]))];
  return holdings.map((items, holder) => [
    ...items.slice(0, shares[holder]),
    ...free.splice(0, Math.max(0, shares[holder] - items.length)),
  ]);
}

/** By slot: the actors that it has, and how many of `count` it should have. */
function occupancyOf(
  current: ActorPlacement[],
  slots: readonly SlotRef[],
  count: number,
): { residents: ActorPlacement[][]; quotas: number[] } {
  const residents = slots.map(({ worker, slot }) => current.filter((a) => a.worker === worker && a.slot === slot));
  const held = residents.map((actors) => actors.length);
  return { residents, quotas: fairShares(held, Math.min(count, VNODE_COUNT)) };
}

export function isSpreadEvenly(current: ActorPlacement[], slots: readonly SlotRef[], count: number): boolean {
  const { residents, quotas } = occupancyOf(current, slots, count);
  return (
    current.length === Math.min(count, VNODE_COUNT) && residents.every(({ length }, slot) => length === quotas[slot])
  );
}

/**
 * Places `count` actors evenly on `slots`, earlier slots first, and balances the vnodes among them.
 * An actor stays wherever it can, and keeps all it can. Gives `current` itself if nothing need change.
 */
export function planPlacement(
  current: ActorPlacement[],
  slots: readonly SlotRef[],
  count: number,
  newActorId: () => number,
): ActorPlacement[] {
  if (isSpreadEvenly(current, slots, count)) return current;
  const { residents, quotas } = occupancyOf(current, slots, count);
  const actors = slots.flatMap(({ worker, slot }, position) => {
    const largestFirst = residents[position].toSorted((a, b) => vnodeCount(b) - vnodeCount(a));
    return Array.from(
      { length: quotas[position] },
      (_, rank) => largestFirst[rank] ?? { id: newActorId(), worker, slot, vnodes: VnodeBitmap.NONE.toString() },
    );
  });
  const holdings = actors.map(({ vnodes }) => VnodeBitmap.parse(vnodes).toArray());
  const unowned = VnodeBitmap.ALL.without(VnodeBitmap.of(holdings.flat())).toArray();
  return balance(holdings, unowned).map((vnodes, position) => ({
    ...actors[position],
    vnodes: VnodeBitmap.of(vnodes).toString(),
  }));
}

export function vnodeCount({ vnodes }: ActorPlacement): number {
  return VnodeBitmap.parse(vnodes).size;
}

/** The vnodes whose actor differs. */
export function movedVnodes(before: readonly ActorPlacement[], after: readonly ActorPlacement[]): number {
  const held = new Map(before.map(({ id, vnodes }) => [id, VnodeBitmap.parse(vnodes)]));
  return after.reduce(
    (sum, { id, vnodes }) => sum + VnodeBitmap.parse(vnodes).without(held.get(id) ?? VnodeBitmap.NONE).size,
    0,
  );
}
