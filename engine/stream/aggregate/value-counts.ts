import { sizesToOffsets } from '../../chunk/bytes.js';
import { type Column, NumberColumn } from '../../chunk/column.js';
import { CHUNK_ROWS, DELETE, StreamChunk } from '../../chunk/stream-chunk.js';
import type { StateTable } from '../../state/state-table.js';
import { type DataType, INT4 } from '../../types/data-type.js';
import { integerColumn } from '../changes.js';
import { foundKeys } from '../lookup.js';
import { gather, grown, IntList, piecesOf, SlotSet, valuesWhere } from '../memory/arrays.js';
import { KeyIndex } from '../memory/key-index.js';

type Counts = Float64Array | Uint8Array;

/**
 * How often each value occurs in each group, for one or more calls that differ only in their filters. It turns the
 * rows of a chunk into those by which a value enters or leaves its group.
 */
export class ValueCounts {
  /** Keyed by the group's slot, then the value. */
  private readonly index: KeyIndex;
  private readonly counts: Counts[];
  private isStored = new Uint8Array(0);
  private readonly changed = new SlotSet();

  constructor(
    private readonly groups: KeyIndex,
    valueTypes: DataType[],
    readonly calls: number[],
    /** No count can fall, so none needs to rise past 1. */
    private readonly isAppendOnly: boolean,
    readonly table: StateTable | undefined,
  ) {
    this.index = new KeyIndex([INT4, ...valueTypes]);
    this.counts = calls.map(() => (isAppendOnly ? new Uint8Array(0) : new Float64Array(0)));
  }

  get bytes(): number {
    return this.index.bytes + this.index.capacity * 2 + this.counts.length * this.counts[0].byteLength;
  }

  /**
   * Rewrites each call's `signs`, and gives the values to go with them.
   *
   * @param wasLoaded By group: 1 if it came from the table, where it may have values that are not cached.
   */
  async apply(groups: Int32Array, signs: Int8Array[], values: Column[], wasLoaded: Uint8Array): Promise<Column[]> {
    const { slots, added } = this.index.intern([integerColumn(groups), ...values], groups.length, ignoredByAll(signs));
    this.open(added);
    if (this.table) {
      const groupOf = this.groupSlots();
      await this.load(valuesWhere(added, (slot) => wasLoaded[groupOf[slot]] === 1));
    }
    for (let call = 0; call < signs.length; call++) this.count(this.counts[call], slots, signs[call]);
    // A value must leave as it entered, though 1.0 may have come and 1.00 go.
    return values.map((column, index) =>
      column.layout === 'decimal' || column.layout === 'object'
        ? this.index.keys.vectors[index + 1].column.take(slots)
        : column,
    );
  }

  write(): void {
    for (const slots of piecesOf(this.byGroup(this.changed.drain()), CHUNK_ROWS)) {
      const ops = new Uint8Array(slots.length).fill(DELETE);
      const counts = this.counts.map((all) => takeCounts(all, slots));
      for (const count of counts) for (let i = 0; i < slots.length; i++) if (count[i] !== 0) ops[i] = 0;
      const gone = new IntList();
      const visibility = new Uint8Array(slots.length);
      for (let i = 0; i < slots.length; i++) {
        if (ops[i] === DELETE) gone.push(slots[i]);
        visibility[i] = ops[i] === DELETE ? this.isStored[slots[i]] : 1;
        this.isStored[slots[i]] = 1;
      }
      const columns = [...this.keysOf(slots), ...counts.map((count) => new NumberColumn(count))];
      this.table?.writeChunk(new StreamChunk(ops, columns, visibility).compact());
      this.index.remove(gone.view());
    }
  }

  /** Drops the values of groups that leave the cache while they still have rows. */
  release(groups: Int32Array): void {
    const isLeaving = new Uint8Array(this.groups.capacity);
    for (const group of groups) isLeaving[group] = 1;
    const groupOf = this.groupSlots();
    this.index.remove(valuesWhere(this.index.slots(), (slot) => isLeaving[groupOf[slot]] === 1));
  }

  private count(counts: Counts, slots: Int32Array, signs: Int8Array): void {
    const { changed, isAppendOnly } = this;
    for (let row = 0; row < slots.length; row++) {
      const sign = signs[row];
      if (sign === 0) continue;
      const slot = slots[row];
      const before = counts[slot];
      if (before !== 0 && before + sign !== 0) {
        signs[row] = 0;
        if (isAppendOnly) continue;
      }
      counts[slot] = before + sign;
      changed.add(slot);
    }
  }

  private open(slots: Int32Array): void {
    this.isStored = grown(this.isStored, this.index.capacity);
    for (let i = 0; i < slots.length; i++) this.isStored[slots[i]] = 0;
    for (let call = 0; call < this.counts.length; call++) {
      const counts = grown(this.counts[call], this.index.capacity);
      for (let i = 0; i < slots.length; i++) counts[slots[i]] = 0;
      this.counts[call] = counts;
    }
  }

  private async load(slots: Int32Array): Promise<void> {
    if (slots.length === 0 || !this.table) return;
    const matches = await this.table.lookup(this.keysOf(slots), slots.length);
    const found = gather(slots, foundKeys(matches));
    const stored = matches.rows.columns.slice(-this.counts.length) as NumberColumn[];
    for (const [call, { values }] of stored.entries()) {
      for (let i = 0; i < found.length; i++) this.counts[call][found[i]] = values[i];
    }
    for (const slot of found) this.isStored[slot] = 1;
    const storedValues = matches.rows.columns.slice(this.groups.types.length);
    const { vectors } = this.index.keys;
    const rows = Int32Array.from(found.keys());
    for (let index = 1; index < vectors.length; index++) vectors[index].put(found, storedValues[index - 1], rows);
  }

  /** Entries that lie together by group are much faster to sort. */
  private byGroup(slots: Int32Array): Int32Array {
    const { capacity } = this.groups;
    if (this.groups.size < 2 || slots.length < capacity) return slots;
    const groupOf = this.groupSlots();
    const starts = new Int32Array(capacity + 1);
    for (let i = 0; i < slots.length; i++) starts[groupOf[slots[i]] | 0]++;
    sizesToOffsets(starts, capacity, 0);
    const ordered = new Int32Array(slots.length);
    for (let i = 0; i < slots.length; i++) ordered[starts[groupOf[slots[i]] | 0]++] = slots[i];
    return ordered;
  }

  private groupSlots(): Float64Array {
    return (this.index.keys.vectors[0].column as NumberColumn).values;
  }

  private keysOf(slots: Int32Array): Column[] {
    const [groups, ...values] = this.index.keys.take(slots);
    return [...this.groups.keys.take(new Int32Array((groups as NumberColumn).values)), ...values];
  }
}

function takeCounts(counts: Counts, slots: Int32Array): Float64Array {
  const taken = new Float64Array(slots.length);
  for (let i = 0; i < slots.length; i++) taken[i] = counts[slots[i]];
  return taken;
}

function ignoredByAll(signs: Int8Array[]): Uint8Array | null {
  if (signs.some((ofCall) => !ofCall.includes(0))) return null;
  const ignored = new Uint8Array(signs[0].length).fill(1);
  for (const ofCall of signs) for (let row = 0; row < ignored.length; row++) if (ofCall[row] !== 0) ignored[row] = 0;
  return ignored;
}
