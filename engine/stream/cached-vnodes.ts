import type { VnodeBitmap } from '../chunk/vnode-bitmap.js';

/**
 * What a rescale means for a cache. Entries of vnodes that left are never looked at again, and searching for them
 * would make the rescale cost as much as the state is large. So they stay, unless such a vnode comes back.
 */
export class CachedVnodes {
  private readonly lost = new Set<number>();

  constructor(private owned: VnodeBitmap) {}

  /** `stale`: the cache must go. `partial`: it is right, but the table now has rows that it has never seen. */
  moveTo(vnodes: VnodeBitmap): 'stale' | 'partial' | 'whole' {
    const gained = vnodes.without(this.owned).toArray();
    for (const vnode of this.owned.without(vnodes).toArray()) this.lost.add(vnode);
    this.owned = vnodes;
    if (gained.some((vnode) => this.lost.has(vnode))) return 'stale';
    return gained.length > 0 ? 'partial' : 'whole';
  }
}
