import type { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { TableSchema } from '../plan/table-schema.js';
import { SegmentCache } from './cache/segment-cache.js';
import { contentsOf } from './commit/embedding.js';
import { runOf } from './format/entries.js';
import { encodePart, writeParts } from './format/segment.js';
import { VersionReaders } from './read/version-readers.js';
import { warm } from './read/warm.js';
import { StoreSnapshot } from './snapshot.js';
import type { ObjectStore } from './stores/object-store.js';
import { type Frozen, type OpenOptions, OwnedTable, type Sealed, type TableHost } from './table/owned-table.js';
import { totalBytes, type Upload, type Version, type VersionDelta } from './version.js';

export type { OwnedTable, Sealed };

/** Warming fills at most this much of the local copy of the store. */
const WARMED_SHARE = 0.5;

/** The state of all the actors of one thread: what is committed, and over it what they have written since. */
export class SlotStore implements TableHost {
  readonly cache: SegmentCache;
  private readonly tables = new Set<OwnedTable>();
  private readonly readers = new VersionReaders();
  /** The last spill, until it succeeds or its table is closed. */
  private spilling: { table: OwnedTable; written: Promise<void> } | undefined;

  constructor(
    private readonly objects: ObjectStore,
    public version: Version,
    private readonly budget: { cacheBytes: number; memTableBytes: number; isTight?: boolean },
  ) {
    this.cache = new SegmentCache(objects, budget.cacheBytes);
  }

  get oldestVersionInUse(): number {
    return this.readers.oldest ?? this.version.id;
  }

  open(schema: TableSchema, options: OpenOptions): OwnedTable {
    const table = new OwnedTable(schema, options, this);
    this.tables.add(table);
    return table;
  }

  forget(table: OwnedTable): void {
    this.tables.delete(table);
    if (this.spilling?.table === table) this.spilling = undefined;
  }

  hold(): () => void {
    return this.readers.hold(this.version.id);
  }

  snapshot(version = this.version): StoreSnapshot {
    return new StoreSnapshot(version, this.cache);
  }

  advance(delta: VersionDelta): void {
    this.version = this.version.apply(delta);
    this.cache.keepContents(delta);
    if (delta.compaction) this.refill(delta.compaction.tableId, delta.id);
    for (const [tableId, { parts }] of delta.added ?? []) {
      for (const table of this.tables) if (table.schema.id === tableId) table.committed(parts);
    }
  }

  /** Loads the indexes of vnodes that this slot is about to own, and fetches their rows, the newest first. */
  async warm(tables: readonly { tableId: number; vnodes: VnodeBitmap }[], signal: AbortSignal): Promise<void> {
    const room = (this.objects.localCopy?.capacity ?? 0) * WARMED_SHARE;
    const total = tables.reduce((sum, { tableId }) => sum + this.version.tableBytes(tableId), 1);
    const warmed = tables.map(({ tableId, vnodes }) => {
      const { parts } = this.version.files(tableId);
      return warm(this.cache, parts.toReversed(), vnodes, (room * totalBytes(parts)) / total, signal);
    });
    await Promise.all(warmed);
  }

  /**
   * Starts to write out the largest mem-table, if together they are over their budget. It counts only once it is
   * committed. Unless memory is tight, writers go on meanwhile, and wait only if they fill the budget again.
   */
  spill(): Promise<void> | undefined {
    let total = 0;
    let largest: OwnedTable | undefined;
    for (const table of this.tables) {
      total += table.bufferedBytes;
      if (table.bufferedBytes > (largest?.bufferedBytes ?? 0)) largest = table;
    }
    if (!largest || total <= this.budget.memTableBytes) return undefined;
    if (this.spilling) return this.spilling.written;
    const spilling = { table: largest, written: this.write([largest.freeze() as Frozen]) };
    this.spilling = spilling;
    spilling.written.then(
      () => {
        if (this.spilling === spilling) this.spilling = undefined;
      },
      // The rows stay in memory, so the failure must stop the next writer to fill the budget, or else the checkpoint.
      () => {},
    );
    return this.budget.isTight ? spilling.written : undefined;
  }

  /** Makes the writes durable, and says what meta has to commit. */
  async upload(sealed: readonly Sealed[]): Promise<Upload> {
    await this.write(
      sealed.flatMap(({ layers }) => layers),
      true,
    );
    const added: Upload['added'] = sealed.map(({ tableId, epoch, layers, cleaning, expiresAt }) => [
      tableId,
      {
        parts: layers.flatMap(({ part, highest }) => (part ? { ...part, highest, expiresAt } : [])),
        log: layers.flatMap(({ logPart }) => (logPart ? { ...logPart, epoch } : [])),
        cleanings: cleaning ? [cleaning] : [],
      },
    ]);
    this.cache.keepContents({ contents: contentsOf({ added }) });
    return { added };
  }

  /** A merge replaces parts that were warm with new ones, which the table's next lookups would have to wait for. */
  private refill(tableId: number, tier: number): void {
    const merged = this.version.files(tableId).parts.filter((part) => part.tier === tier);
    for (const table of this.tables) {
      if (table.schema.id === tableId && table.wasReadLately && this.cache.readAheadBytes > 0)
        void warm(this.cache, merged, table.vnodes, this.cache.readAheadBytes);
    }
  }

  private async write(layers: Frozen[], mayEmbed = false): Promise<void> {
    const fresh = layers.filter((layer) => !layer.written);
    const encoded = fresh.flatMap(({ rows, log }) => [
      ...(rows ? [encodePart(rows.whole(), rows.arena.length)] : []),
      ...(log ? [encodePart(runOf(log, 0, log.length), log.length)] : []),
    ]);
    const written = writeParts(this.objects, encoded, mayEmbed).then((parts) => {
      for (const layer of fresh) {
        if (layer.rows) layer.part = parts.shift();
        if (layer.log) layer.logPart = parts.shift();
        layer.rows = undefined;
        layer.log = undefined;
      }
    });
    for (const layer of fresh) layer.written = written;
    await Promise.all(layers.map((layer) => layer.written));
  }
}
