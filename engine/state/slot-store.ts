import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ByteArena } from '../chunk/bytes.js';
import type { TableSchema } from '../plan/table-schema.js';
import { SegmentCache } from './cache/segment-cache.js';
import { contentsOf } from './commit/embedding.js';
import { runOf } from './format/entries.js';
import { cutIntoParts, EMBEDDED_BYTES, encodePart, PART_BYTES, writeParts } from './format/segment.js';
import { VersionReaders } from './read/version-readers.js';
import { type TableShare, warm, warmTables } from './read/warm.js';
import { StoreSnapshot } from './snapshot.js';
import type { ObjectStore } from './stores/object-store.js';
import type { MemTable } from './table/mem-table.js';
import { type Frozen, type OpenOptions, OwnedTable, type Sealed, type TableHost } from './table/owned-table.js';
import type { Part, Upload, Version, VersionDelta } from './version.js';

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
    private readonly budget: { cacheBytes: number; memTableBytes: number; waitsForSpills?: boolean },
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
    return this.readers.hold({ versionId: this.version.id });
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

  /** Fetches the state of vnodes that this slot is about to own, and then what was committed meanwhile. */
  async warm(tables: readonly TableShare[], signal: AbortSignal): Promise<void> {
    const room = (this.objects.localCopy?.capacity ?? 0) * WARMED_SHARE;
    for (let pass = 0; pass < 2 && !signal.aborted; pass++)
      await warmTables(this.cache, this.version, tables, room, signal);
  }

  /**
   * Starts to write out the largest mem-table, if together they are over their budget. It counts only once it is
   * committed. Unless the budget says otherwise, writers go on meanwhile, and wait only if they fill the budget again.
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
    return this.budget.waitsForSpills ? spilling.written : undefined;
  }

  /** Makes the writes durable, and says what meta has to commit. */
  async upload(sealed: readonly Sealed[]): Promise<Upload> {
    const isDroppable = sealed.every((table) => table.isDroppable);
    // What may be dropped must cost no request.
    await this.write(
      sealed.flatMap(({ layers }) => layers),
      isDroppable ? Number.POSITIVE_INFINITY : EMBEDDED_BYTES,
    );
    const added: Upload['added'] = sealed.map(({ tableId, epoch, layers, cleaning, expiresAt }) => [
      tableId,
      {
        parts: layers.flatMap(({ parts = [], highest }) => parts.map((part) => ({ ...part, highest, expiresAt }))),
        log: layers.flatMap(({ logPart }) => (logPart ? { ...logPart, epoch } : [])),
        cleanings: cleaning ? [cleaning] : [],
      },
    ]);
    if (!isDroppable) this.cache.keepContents({ contents: contentsOf({ added }) });
    return { added, isDroppable };
  }

  /** A merge replaces parts that were warm with new ones, which the table's next lookups would have to wait for. */
  private refill(tableId: number, tier: number): void {
    const merged = this.version.files(tableId).parts.filter((part) => part.tier === tier);
    for (const table of this.tables) {
      if (table.schema.id === tableId && table.wasReadLately && this.cache.readAheadBytes > 0)
        void warm(this.cache, merged, table.vnodes, this.cache.readAheadBytes);
    }
  }

  private async write(layers: Frozen[], embeddedBytes = 0): Promise<void> {
    const fresh = layers.filter((layer) => !layer.written);
    const written = this.store(fresh, embeddedBytes);
    for (const layer of fresh) layer.written = written;
    await Promise.all(layers.map((layer) => layer.written));
  }

  private async store(layers: Frozen[], embeddedBytes: number): Promise<void> {
    const large = layers.filter(({ rows }) => rows && rows.arena.length > PART_BYTES);
    const small = layers.filter((layer) => layer.rows && !large.includes(layer));
    const logged = layers.filter(({ log }) => log);
    const encoded = [
      ...small.map(({ rows }) => rows as MemTable).map((rows) => encodePart(rows.whole(), rows.arena.length)),
      ...logged.map(({ log }) => log as ByteArena).map((log) => encodePart(runOf(log, 0, log.length), log.length)),
    ];
    const [parts, ...cut] = await Promise.all([
      writeParts(this.objects, encoded, embeddedBytes),
      ...large.map(({ rows }) => this.storeLarge(rows as MemTable)),
    ]);
    for (const [index, layer] of large.entries()) layer.parts = cut[index];
    for (const layer of small) layer.parts = parts.splice(0, 1);
    for (const layer of logged) layer.logPart = parts.shift();
    for (const layer of layers) layer.rows = layer.log = undefined;
  }

  /** Each part leaves as soon as it is encoded, and other work gets a turn between them. */
  private async storeLarge(rows: MemTable): Promise<Part[]> {
    const writes: Promise<Part[]>[] = [];
    for (const [run, sizeHint] of cutIntoParts(rows.whole(), rows.arena.length)) {
      const write = writeParts(this.objects, [encodePart(run, sizeHint)]);
      write.catch(() => {});
      writes.push(write);
      await nextTurn();
    }
    return (await Promise.all(writes)).flat();
  }
}
