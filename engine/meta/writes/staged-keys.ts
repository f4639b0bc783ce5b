import { setImmediate as nextTurn } from 'node:timers/promises';
import { fetchKeyHashes, keyCountOf, type StagedChunk } from '../../rpc/staged-chunk.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import type { Claim, KeyHistory } from './key-history.js';

const READS_AT_ONCE = 8;
/** To enter more keys in the history at once would hold up every other write. */
const MAX_KEYS = 500_000;

export interface StagedPart {
  relationId: number;
  staged: StagedChunk;
}

/** The keys of a staged write, which lie in the store beside its rows. */
export class StagedKeys {
  constructor(
    private readonly store: ObjectStore,
    private readonly parts: StagedPart[],
  ) {}

  get areTooMany(): boolean {
    return this.parts.reduce((sum, { staged }) => sum + keyCountOf(staged), 0) > MAX_KEYS;
  }

  /** The tables in which it changes keys. */
  get relationIds(): number[] {
    return [...new Set(this.parts.filter(({ staged }) => keyCountOf(staged) > 0).map(({ relationId }) => relationId))];
  }

  /** Each part's hashes, in order. */
  async *read(parts = this.parts): AsyncGenerator<[relationId: number, hashes: Float64Array]> {
    for (let at = 0; at < parts.length; at += READS_AT_ONCE) {
      const some = parts.slice(at, at + READS_AT_ONCE);
      const hashes = await Promise.all(some.map(({ staged }) => fetchKeyHashes(this.store, staged)));
      for (const [index, { relationId }] of some.entries()) {
        yield [relationId, hashes[index]];
        await nextTurn();
      }
    }
  }

  /**
   * Claims its tables whole, which keeps later writes out, and then looks for its keys among those written since it read.
   * So it wins over writes to other keys, however busy the table is. Gives nothing, and claims nothing, on a conflict.
   */
  async claimWhole(history: KeyHistory, readEpoch: number): Promise<Claim[] | undefined> {
    const { relationIds } = this;
    if (relationIds.some((id) => history.isUnknownAfter(id, readEpoch))) return undefined;
    const claims = relationIds.map((id) => history.claimWhole(id));
    const contested = relationIds.filter((id) => history.hasWrittenAny(id, readEpoch));
    let isClear = false;
    try {
      for await (const [id, hashes] of this.read(this.parts.filter(({ relationId }) => contested.includes(relationId))))
        if (history.hasWritten(id, hashes, readEpoch)) return undefined;
      // What the history has forgotten meanwhile was not looked at.
      isClear = !contested.some((id) => history.hasForgottenAfter(id, readEpoch));
      return isClear ? claims : undefined;
    } finally {
      if (!isClear) for (const claim of claims) claim.epoch = 0;
    }
  }
}
