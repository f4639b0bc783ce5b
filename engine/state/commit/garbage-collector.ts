import type { OldRead } from '../read/version-readers.js';
import { UNFINISHED } from '../stores/directory.js';
import { inParallel } from '../stores/in-parallel.js';
import { type ObjectStore, SEGMENTS } from '../stores/object-store.js';
import { objectOf, partsByTable, type Version, type VersionDelta } from '../version.js';
import { type Committed, manifestKey, manifestSequences, objectsOf } from './manifest.js';

/** A segment that no version names may still be on its way to a commit, for this long. */
const ORPHAN_AGE_MS = 60 * 60_000;
const LISTING_INTERVAL_MS = 10 * 60_000;

/** Which readers may need an object: those of the versions from `since` up to `until`, in these tables. */
interface Lifetime {
  since: number;
  /** Infinity while the present version, a pin or a backup needs it. */
  until: number;
  /** Absent if they are not known. */
  tables?: Set<number>;
}

function isNeededBy({ versionId, tableIds, isOpenEnded }: OldRead, { since, until, tables }: Lifetime): boolean {
  const isOfItsTime = versionId < until && (isOpenEnded || since <= versionId);
  return isOfItsTime && (!tableIds || !tables || tableIds.some((id) => tables.has(id)));
}

/** Deletes the segments and manifests that nothing can read any more. */
export class GarbageCollector {
  /** By key: the objects that hold parts, or may. */
  private readonly lifetimes = new Map<string, Lifetime>();
  /** The manifests that are in the store, as of the one numbered `lastManifest`. */
  private readonly manifests = new Set<number>();
  private lastManifest: number | undefined;
  private listedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly store: ObjectStore) {}

  /** Takes note of the objects that hold the delta's new parts. */
  track(delta: VersionDelta): void {
    for (const [tableId, parts] of partsByTable(delta)) {
      for (const key of parts.map(objectOf)) {
        const { since = delta.id, tables = new Set<number>() } = this.lifetimes.get(key) ?? {};
        this.lifetimes.set(key, { since, until: Number.POSITIVE_INFINITY, tables: tables.add(tableId) });
      }
    }
  }

  /** @param kept The versions of the backups. */
  async collect(committed: Committed, kept: Version[], oldest: number, oldReads: readonly OldRead[]): Promise<void> {
    await this.findManifests(committed);
    const needed = objectsOf([committed.version, ...committed.pins.values(), ...kept]);
    const garbage = new Set<string>();
    for (const [key, lifetime] of this.lifetimes) {
      const before = lifetime.until;
      lifetime.until = needed.has(key) ? Number.POSITIVE_INFINITY : Math.min(before, committed.version.id);
      // It waits one more round, for a reader of a pin that has just gone.
      if (before > oldest || lifetime.until !== before) continue;
      if (!oldReads.some((read) => isNeededBy(read, lifetime))) garbage.add(key);
    }
    const { baseSequence, takeovers } = committed;
    const oldManifests: number[] = [];
    for (const sequence of this.manifests) {
      // A manifest outlives its parts for as long as opening the store reads it.
      const key = manifestKey(sequence);
      if (garbage.delete(key)) this.lifetimes.delete(key);
      if (sequence < baseSequence && !takeovers.includes(sequence) && !this.lifetimes.has(key))
        oldManifests.push(sequence);
    }
    await inParallel([...garbage], async (key) => {
      await this.store.delete(key);
      this.lifetimes.delete(key);
    });
    await inParallel(oldManifests, async (sequence) => {
      await this.store.delete(manifestKey(sequence));
      this.manifests.delete(sequence);
    });
  }

  /** @param busySince When the oldest merge began that is still running. */
  async findOrphans(busySince: number): Promise<void> {
    if (performance.now() - this.listedAt < LISTING_INTERVAL_MS) return;
    const keys = [...(await this.store.list(SEGMENTS)), ...(await this.store.list(UNFINISHED))];
    for (const key of keys) if (busySince - Number.parseInt(key.split('/')[1], 10) > ORPHAN_AGE_MS) this.suspect(key);
    this.listedAt = performance.now();
  }

  /** Lists them once. From then on they are this meta's own, and follow in order. */
  private async findManifests(committed: Committed): Promise<void> {
    if (this.lastManifest === undefined) {
      const { sequence: last } = committed;
      for (const sequence of (await manifestSequences(this.store)).filter((listed) => listed <= last)) {
        this.manifests.add(sequence);
        // A reader that began under the meta before may need a part in it.
        this.suspect(manifestKey(sequence));
      }
      this.lastManifest = last;
    }
    while (this.lastManifest < committed.sequence) this.manifests.add(++this.lastManifest);
  }

  private suspect(key: string): void {
    if (!this.lifetimes.has(key)) this.lifetimes.set(key, { since: 0, until: Number.POSITIVE_INFINITY });
  }
}
