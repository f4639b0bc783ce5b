import { EmbeddedParts } from '../cache/embedded-parts.js';
import { inParallel } from '../stores/in-parallel.js';
import type { ObjectStore } from '../stores/object-store.js';
import { type Compaction, type Part, type TableFiles, totalBytes, type Version } from '../version.js';
import { compact, type MergeOrder } from './merge-parts.js';
import { tiersToDrop, tiersToMerge } from './policy.js';

/** A table is idle after this many rounds without a write. One whose compaction failed is left alone for as long. */
const IDLE_ROUNDS = 40;
/** A merge this small is done at once: it takes a few milliseconds. */
const SMALL_MERGE_BYTES = 1 << 20;
/** A finished merge waits this long for a commit to join, before it gets a manifest of its own. */
const WAITING_ROUNDS = 8;
const EMBEDDED_CACHE_BYTES = 32 << 20;

export interface CompactorHost {
  readonly version: Version;
  /** Writes a manifest with what `takeFinished` gives. */
  commitFinished(): Promise<void>;
  /** Nothing if it has no room for another now. */
  mergeLarge(tableId: number, order: MergeOrder, signal: AbortSignal): Promise<Part[]> | undefined;
  onError(error: unknown): void;
}

/** Keeps the tables' parts few and live. A table has one large merge at a time, and its small ones do not wait for that. */
export class Compactor {
  readonly embedded = new EmbeddedParts(EMBEDDED_CACHE_BYTES);
  private round = 0;
  private readonly writtenInRound = new Map<number, number>();
  private readonly retryInRound = new Map<number, number>();
  /** By table. */
  private readonly large = new Map<number, { lastTier: number; since: number; done: Promise<void> }>();
  private lastLargeTable = -1;
  /** Oldest first. */
  private uncommitted: { compaction: Compaction; round: number }[] = [];

  constructor(
    private readonly store: ObjectStore,
    private readonly host: CompactorHost,
    private readonly signal: AbortSignal,
  ) {}

  /** Segments written since then may be part of a merge that is yet to be committed. */
  get busySince(): number {
    return Math.min(Date.now(), ...[...this.large.values()].map(({ since }) => since));
  }

  /** The merges that the next manifest is to commit. */
  takeFinished(): Compaction[] {
    return this.uncommitted.splice(0).map(({ compaction }) => compaction);
  }

  noteWrite(tableId: number): void {
    this.writtenInRound.set(tableId, this.round);
  }

  async runRound(): Promise<void> {
    this.round++;
    const { tables } = this.host.version;
    for (const byTable of [this.writtenInRound, this.retryInRound]) {
      for (const tableId of byTable.keys()) if (!tables.has(tableId)) byTable.delete(tableId);
    }
    // Tables take turns at the large merges.
    const ids = [...tables.keys()];
    const next = ids.indexOf(this.lastLargeTable) + 1;
    const waiting = new Set(this.uncommitted.map(({ compaction }) => compaction.tableId));
    const due = [...ids.slice(next), ...ids.slice(0, next)].filter(
      (tableId) => !waiting.has(tableId) && this.round >= (this.retryInRound.get(tableId) ?? 0),
    );
    await inParallel(due, (tableId) => this.tidy(tableId).catch((error) => this.postpone(tableId, error)));
    if (this.round - (this.uncommitted[0]?.round ?? this.round) >= WAITING_ROUNDS) await this.host.commitFinished();
  }

  async finished(): Promise<void> {
    await Promise.all([...this.large.values()].map(({ done }) => done));
  }

  private async tidy(tableId: number): Promise<void> {
    const { large, host, signal } = this;
    const finish = (tiers: number[], parts: Part[]): void =>
      void this.uncommitted.push({ compaction: { tableId, tiers, parts }, round: this.round });
    const files = host.version.files(tableId);
    const passed = large.has(tableId) ? [] : tiersToDrop(files, Date.now() * 1000);
    if (passed.length > 0) finish(passed, []);
    const isIdle = this.round - (this.writtenInRound.get(tableId) ?? 0) >= IDLE_ROUNDS;
    const left = { ...files, parts: files.parts.filter((part) => !passed.includes(part.tier as number)) };
    const tiers = tiersToMerge(this.notBeingMerged(tableId, left), isIdle);
    if (!tiers) return;
    const inputs = left.parts.filter((part) => tiers.includes(part.tier as number));
    const order = {
      inputs: inputs.map((part) => this.embedded.filled(part)),
      cleanings: files.cleanings,
      keepsTombstones: inputs[0] !== files.parts[0],
    };
    if (totalBytes(inputs) <= SMALL_MERGE_BYTES) return finish(tiers, await compact(this.store, order, signal));
    if (large.has(tableId)) return;
    const done = host
      .mergeLarge(tableId, order, signal)
      ?.then((parts) => {
        finish(tiers, parts);
        return host.commitFinished();
      })
      .catch((error) => this.postpone(tableId, error))
      .finally(() => large.delete(tableId));
    if (!done) return;
    large.set(tableId, { lastTier: tiers[tiers.length - 1], since: Date.now(), done });
    this.lastLargeTable = tableId;
  }

  private notBeingMerged(tableId: number, files: TableFiles): TableFiles {
    const large = this.large.get(tableId);
    if (!large) return files;
    // Between the merge's commit and its end, its inputs are gone, and its output is as free as any other.
    return { ...files, parts: files.parts.slice(files.parts.findLastIndex(({ tier }) => tier === large.lastTier) + 1) };
  }

  /** A table that cannot be compacted holds up no other. */
  private postpone(tableId: number, error: unknown): void {
    this.retryInRound.set(tableId, this.round + IDLE_ROUNDS);
    if (this.host.version.tables.has(tableId)) this.host.onError(error);
  }
}
