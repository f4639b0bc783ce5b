import type { ObjectStore } from '../stores/object-store.js';
import { type Compaction, type Part, type TableFiles, totalBytes, type Version } from '../version.js';
import { compact, type MergeOrder } from './merge-parts.js';
import { tiersToDrop, tiersToMerge } from './policy.js';

/** A table is idle after this many rounds without a write. One whose compaction failed is left alone for as long. */
const IDLE_ROUNDS = 40;
/** A merge this small is done at once: it takes a few milliseconds. */
const SMALL_MERGE_BYTES = 1 << 20;

export interface CompactorHost {
  readonly version: Version;
  commit(compaction: Compaction): Promise<void>;
  mergeLarge(order: MergeOrder, signal: AbortSignal): Promise<Part[]>;
  onError(error: unknown): void;
}

/** Keeps the tables' parts few and live. One large merge runs at a time, and the small ones do not wait for it. */
export class Compactor {
  private round = 0;
  private readonly writtenInRound = new Map<number, number>();
  private readonly retryInRound = new Map<number, number>();
  private large: { tableId: number; lastTier: number; since: number; done: Promise<void> } | undefined;
  private lastLargeTable = -1;

  constructor(
    private readonly store: ObjectStore,
    private readonly host: CompactorHost,
    private readonly signal: AbortSignal,
  ) {}

  /** Segments written since then may be part of a merge that is yet to be committed. */
  get busySince(): number | undefined {
    return this.large?.since;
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
    for (const tableId of [...ids.slice(next), ...ids.slice(0, next)]) {
      if (this.round < (this.retryInRound.get(tableId) ?? 0)) continue;
      await this.tidy(tableId).catch((error) => this.postpone(tableId, error));
    }
  }

  async finished(): Promise<void> {
    await this.large?.done;
  }

  private async tidy(tableId: number): Promise<void> {
    if (this.large?.tableId !== tableId) {
      const tiers = tiersToDrop(this.host.version.files(tableId), Date.now() * 1000);
      if (tiers.length > 0) await this.host.commit({ tableId, tiers, parts: [] });
    }
    const files = this.host.version.files(tableId);
    const isIdle = this.round - (this.writtenInRound.get(tableId) ?? 0) >= IDLE_ROUNDS;
    const tiers = tiersToMerge(this.notBeingMerged(tableId, files), isIdle);
    if (!tiers) return;
    const inputs = files.parts.filter((part) => tiers.includes(part.tier as number));
    const order = { inputs, cleanings: files.cleanings, keepsTombstones: inputs[0] !== files.parts[0] };
    const commit = (parts: Part[]): Promise<void> => this.host.commit({ tableId, tiers, parts });
    if (totalBytes(inputs) <= SMALL_MERGE_BYTES) return commit(await compact(this.store, order, this.signal));
    if (this.large) return;
    const done = this.host
      .mergeLarge(order, this.signal)
      .then(commit)
      .catch((error) => this.postpone(tableId, error))
      .finally(() => {
        this.large = undefined;
      });
    this.large = { tableId, lastTier: tiers[tiers.length - 1], since: Date.now(), done };
    this.lastLargeTable = tableId;
  }

  private notBeingMerged(tableId: number, files: TableFiles): TableFiles {
    const { large } = this;
    if (large?.tableId !== tableId) return files;
    // Between the merge's commit and its end, its inputs are gone, and its output is as free as any other.
    return { ...files, parts: files.parts.slice(files.parts.findLastIndex(({ tier }) => tier === large.lastTier) + 1) };
  }

  /** A table that cannot be compacted holds up no other. */
  private postpone(tableId: number, error: unknown): void {
    this.retryInRound.set(tableId, this.round + IDLE_ROUNDS);
    if (this.host.version.tables.has(tableId)) this.host.onError(error);
  }
}
