import { SEGMENTS } from '../format/segment.js';
import { UNFINISHED } from '../stores/directory.js';
import { inParallel } from '../stores/in-parallel.js';
import type { ObjectStore } from '../stores/object-store.js';
import type { Version } from '../version.js';
import { type Committed, manifestKey, manifestSequences, segmentsOf } from './manifest.js';

/** A segment that no version names may still be on its way to a commit, for this long. */
const ORPHAN_AGE_MS = 60 * 60_000;
const LISTING_INTERVAL_MS = 10 * 60_000;

/** Deletes the segments and manifests that nothing can read any more. */
export class GarbageCollector {
  /** Segments that a version has named, each with the first version known not to; Infinity while it is needed. */
  private readonly unneededSince = new Map<string, number>();
  private listedAt = Number.NEGATIVE_INFINITY;
  private trimmedBelow = 0;

  constructor(private readonly store: ObjectStore) {}

  track(segments: Iterable<string>): void {
    for (const segment of segments) this.unneededSince.set(segment, Number.POSITIVE_INFINITY);
  }

  /** @param kept The versions of the backups. */
  async collect(committed: Committed, kept: Version[], oldestInUse: number): Promise<void> {
    const needed = segmentsOf([committed.version, ...committed.pins.values(), ...kept]);
    const garbage: string[] = [];
    for (const [segment, since] of this.unneededSince) {
      const unneeded = needed.has(segment) ? Number.POSITIVE_INFINITY : Math.min(since, committed.version.id);
      this.unneededSince.set(segment, unneeded);
      // It waits one more round, for a reader of a pin that has just gone.
      if (since <= oldestInUse && unneeded === since) garbage.push(segment);
    }
    await inParallel(garbage, async (segment) => {
      await this.store.delete(segment);
      this.unneededSince.delete(segment);
    });
    const { baseSequence, takeovers } = committed;
    if (baseSequence === this.trimmedBelow) return;
    const old = (await manifestSequences(this.store)).filter(
      (sequence) => sequence < baseSequence && !takeovers.includes(sequence),
    );
    await inParallel(old, (sequence) => this.store.delete(manifestKey(sequence)));
    this.trimmedBelow = baseSequence;
  }

  /** @param busySince When a merge began that is still running. */
  async findOrphans(busySince = Date.now()): Promise<void> {
    if (performance.now() - this.listedAt < LISTING_INTERVAL_MS) return;
    const keys = [...(await this.store.list(SEGMENTS)), ...(await this.store.list(UNFINISHED))];
    const ageOf = (key: string): number => busySince - Number.parseInt(key.split('/')[1], 10);
    this.track(keys.filter((key) => !this.unneededSince.has(key) && ageOf(key) > ORPHAN_AGE_MS));
    this.listedAt = performance.now();
  }
}
