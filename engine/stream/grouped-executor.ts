import type { Column } from '../chunk/column.js';
import { CHUNK_ROWS, type StreamChunk } from '../chunk/stream-chunk.js';
import type { StateTable } from '../state/state-table.js';
import { comparatorOf } from '../types/compare.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';
import { CachedVnodes } from './cached-vnodes.js';
import { pick } from './changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { SlotSet } from './memory/arrays.js';
import { rowsBelow } from './memory/compare.js';
import { KeyIndex } from './memory/key-index.js';
import { Recency, refill } from './memory/recency.js';
import { Turns, type Work } from './turns/turns.js';

export interface Grouping {
  /** The input columns of a group's key, in the order of the table's key. */
  keyColumns: number[];
  inputTypes: DataType[];
  /** The watermark of the first key column closes groups. */
  isWindowed: boolean;
  /** Absent where nothing is stored. */
  table: StateTable | undefined;
}

/**
 * An operator that caches something for each group of its input, and emits the groups that changed at the barrier.
 * A subclass keeps that in arrays, by the group's slot.
 */
export abstract class GroupedExecutor implements Executor {
  protected groups: KeyIndex;
  protected changed = new SlotSet();
  protected readonly table: StateTable | undefined;
  /** Every stored group is cached, so a group that is not needs no read. */
  protected isComplete = true;
  private readonly heldWatermarks = new Map<number, Datum>();
  private recency = new Recency();
  /** The size to shrink to at the next barrier. */
  private dueEviction: number | undefined;
  private cached!: CachedVnodes;

  constructor(
    private readonly grouping: Grouping,
    private readonly owner: Pick<ExecutorContext, 'vnodes' | 'beforeChunk'>,
  ) {
    this.groups = new KeyIndex(pick(grouping.inputTypes, grouping.keyColumns));
    this.table = grouping.table;
  }

  abstract onChunk(chunk: StreamChunk, input: number, output: Output): Promise<void>;
  /** The size of what the subclass caches. */
  protected abstract get heldBytes(): number;
  /** Makes these slots empty groups. */
  protected abstract open(slots: Int32Array): void;
  /** Reads what is stored of groups that were just opened. */
  protected abstract load(slots: Int32Array): Promise<void>;
  /** Emits and stores the groups that changed. */
  protected abstract flush(slots: Int32Array, output: Output): Promise<void>;
  /** Lets go of groups that are leaving the cache. */
  protected abstract release(slots: Int32Array): void;
  /** Lets go of all. */
  protected abstract clear(): void;
  /** Before `clear`, with no group changed. The result copies groups of the present cache into the one after it. */
  protected abstract copier(): (from: Int32Array, to: Int32Array) => void;
  /** Where a key column of the input is in the output. */
  protected abstract outputColumn(inputColumn: number): number;

  async start(): Promise<void> {
    this.dropCache();
  }

  get cacheBytes(): number {
    return this.groups.bytes + this.recency.bytes + this.heldBytes;
  }

  async onWatermark({ column, value }: Watermark, _input: number, _output: Output): Promise<void> {
    if (this.grouping.keyColumns.includes(column)) this.heldWatermarks.set(column, value);
  }

  async onBarrier(output: Output): Promise<void> {
    await this.flush(this.changed.drain(), output);
    for (const [column, value] of this.heldWatermarks) await this.passWatermark({ column, value }, output);
    if (this.dueEviction !== undefined) await this.evict(this.dueEviction);
  }

  async onVnodesChanged(): Promise<void> {
    const standing = this.cached.moveTo(this.owner.vnodes);
    if (standing === 'stale') this.dropCache();
    else if (standing === 'partial') this.isComplete = this.table?.isEmpty ?? true;
  }

  evict(bytes: number): Promise<void> {
    return new Turns(this.owner).run(this.eviction(bytes));
  }

  private *eviction(bytes: number): Work {
    const isOver = this.table !== undefined && this.cacheBytes > bytes;
    this.dueEviction = isOver && this.changed.size > 0 ? bytes : undefined;
    if (!isOver || this.changed.size > 0) return;
    const { groups, cached } = this;
    const hottest = this.recency.hottestFirst(groups.slots());
    const copy = this.copier();
    this.dropCache();
    // The groups that stay may be of vnodes that have left.
    this.cached = cached;
    yield* refill(
      hottest,
      bytes,
      () => this.cacheBytes,
      (from) => {
        const { slots } = this.groups.intern(groups.keys.take(from), from.length);
        this.open(slots);
        copy(from, slots);
      },
    );
    if (this.cacheBytes > bytes) this.dropCache();
  }

  /** The slot of each row's group, which is now cached. */
  protected slotsOf(chunk: StreamChunk): Promise<Int32Array> {
    return this.slotsOfKeys(pick(chunk.columns, this.grouping.keyColumns), chunk.length);
  }

  protected async slotsOfKeys(keys: readonly Column[], count: number): Promise<Int32Array> {
    const { slots, added } = this.groups.intern(keys, count);
    if (this.table) this.recency.touch(slots, this.groups.capacity);
    if (added.length > 0) {
      this.open(added);
      if (!this.isComplete) await this.load(added);
    }
    return slots;
  }

  protected forget(slots: Int32Array): void {
    if (slots.length === 0) return;
    this.release(slots);
    this.groups.remove(slots);
  }

  /** The input column whose watermark closes groups. */
  protected get windowColumn(): number | undefined {
    return this.grouping.isWindowed ? this.grouping.keyColumns[0] : undefined;
  }

  /** No changed group may be below it any more. */
  protected async passWatermark({ column, value }: Watermark, output: Output): Promise<void> {
    this.heldWatermarks.delete(column);
    if (column === this.windowColumn && this.isAdvance(value)) await this.closeBelow(value, output);
    await output.watermark({ column: this.outputColumn(column), value });
  }

  protected groupsBelow(value: Datum): Int32Array {
    return rowsBelow(this.groups.types[0], this.groups.keys.vectors[0].column, value, this.groups.slots());
  }

  /** Forgets the groups that the watermark has passed. */
  protected async closeBelow(value: Datum, _output: Output): Promise<void> {
    this.forget(this.groupsBelow(value));
    this.table?.cleanBelow(this.table.schema.key[0].column, value);
  }

  protected dropCache(): void {
    this.groups = new KeyIndex(this.groups.types);
    this.changed = new SlotSet();
    this.isComplete = this.table?.isEmpty ?? true;
    this.recency = new Recency();
    this.dueEviction = undefined;
    this.cached = new CachedVnodes(this.owner.vnodes);
    this.clear();
  }

  private isAdvance(value: Datum): boolean {
    const last = this.table?.watermark ?? null;
    return last === null || comparatorOf(this.groups.types[0])(value, last) > 0;
  }
}

/** How many groups one output chunk covers, when each may make an update of two rows. */
export const GROUPS_PER_CHUNK = CHUNK_ROWS / 2;
