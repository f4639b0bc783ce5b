import { bytesOf, compareSpan } from '../../chunk/bytes.js';
import type { Column, TextColumn, TextSlices } from '../../chunk/column.js';
import { isBlankPadded } from '../../chunk/key-value.js';
import { prefetched, resident } from '../../chunk/prefetch.js';
import { hashRows } from '../../chunk/vnode.js';
import { ascending } from '../../plan/table-schema.js';
import type { DataType } from '../../types/data-type.js';
import { gather, grown, IntList, positionsSet } from './arrays.js';
import { isPlain, rowComparator } from './compare.js';
import { RowStore } from './row-store.js';

const EMPTY = 0;
const INITIAL_BITS = 4;
/** A table of up to this size stays in the processor's cache. */
const CACHED_BYTES = 64 << 10;

export interface Interned {
  /** For each row, the slot of its key; -1 for a row that was skipped. */
  slots: Int32Array;
  /** The slots of the keys that are new. */
  added: Int32Array;
}

/**
 * Gives each distinct key a dense slot, under which its owner keeps what it likes in arrays. NULL is a key like any other.
 *
 * It is a table with linear probing. A chunk is probed by hash alone, and the keys are then compared a column at a
 * time, which keeps every loop tight; the rare row whose hash lied is probed again with care.
 */
export class KeyIndex {
  readonly keys: RowStore;
  /** Pairs of a hash and its slot + 1. The high bits choose the place, since the low ones are the vnode. */
  private buckets = new Int32Array(2 << INITIAL_BITS);
  private shift = 32 - INITIAL_BITS;
  private isLive = new Uint8Array(0);

  constructor(readonly types: readonly DataType[]) {
    this.keys = new RowStore(types);
  }

  get size(): number {
    return this.keys.size;
  }

  get capacity(): number {
    return this.keys.capacity;
  }

  get bytes(): number {
    return this.buckets.byteLength + this.keys.bytes;
  }

  /** @param skip One byte a row, 1 to leave it out. */
  intern(columns: readonly Column[], count: number, skip: Uint8Array | null = null): Interned {
    this.makeRoom(count);
    const hashes = hashRows(columns, this.types, count);
    const newRows = new IntList();
    const slots = this.probe(hashes, skip, newRows);
    let added = gather(slots, newRows.view());
    this.store(added, columns, newRows.view());
    const suspects = this.mismatches(columns, slots);
    if (suspects.length > 0) {
      const more: number[] = [];
      for (const row of suspects) slots[row] = this.probeExactly(columns, row, hashes[row], more);
      const all = grown(added, added.length + more.length);
      all.set(more, added.length);
      added = all;
    }
    return { slots, added };
  }

  /** As `intern`, but an absent key gives -1. */
  find(columns: readonly Column[], count: number, skip: Uint8Array | null = null): Int32Array {
    const hashes = hashRows(columns, this.types, count);
    const slots = this.probe(hashes, skip, null);
    for (const row of this.mismatches(columns, slots)) slots[row] = this.probeExactly(columns, row, hashes[row], null);
    return slots;
  }

  slots(): Int32Array {
    return positionsSet(this.isLive);
  }

  remove(slots: Int32Array): void {
    if (slots.length === 0) return;
    const hashes = hashRows(this.keys.take(slots), this.types, slots.length);
    this.prefetch(hashes);
    const { buckets, shift } = this;
    const mask = buckets.length - 1;
    for (let i = 0; i < slots.length; i++) {
      let hole = (hashes[i] >>> shift) << 1;
      while (buckets[hole + 1] !== slots[i] + 1) hole = (hole + 2) & mask;
      // Later entries of the run move back, unless that would put them ahead of their home.
      for (let at = (hole + 2) & mask; buckets[at + 1] !== EMPTY; at = (at + 2) & mask) {
        const home = (buckets[at] >>> shift) << 1;
        if (((at - home) & mask) < ((at - hole) & mask)) continue;
        buckets[hole] = buckets[at];
        buckets[hole + 1] = buckets[at + 1];
        hole = at;
      }
      buckets[hole + 1] = EMPTY;
      this.isLive[slots[i]] = 0;
    }
    this.keys.free(slots);
  }

  private prefetch(hashes: Int32Array): void {
    const { buckets, shift } = this;
    if (buckets.byteLength <= CACHED_BYTES) return;
    let sum = 0;
    for (let i = 0; i < hashes.length; i++) sum ^= buckets[(hashes[i] >>> shift) << 1];
    prefetched(sum);
  }

  private probe(hashes: Int32Array, skip: Uint8Array | null, newRows: IntList | null): Int32Array {
    this.prefetch(hashes);
    const { buckets, shift, keys } = this;
    const mask = buckets.length - 1;
    const slots = new Int32Array(hashes.length);
    for (let row = 0; row < hashes.length; row++) {
      if (skip !== null && skip[row] === 1) {
        slots[row] = -1;
        continue;
      }
      const hash = hashes[row];
      let at = (hash >>> shift) << 1;
      while (buckets[at + 1] !== EMPTY && buckets[at] !== hash) at = (at + 2) & mask;
      if (buckets[at + 1] === EMPTY && newRows !== null) {
        buckets[at] = hash;
        buckets[at + 1] = keys.claim() + 1;
        newRows.push(row);
      }
      slots[row] = buckets[at + 1] - 1;
    }
    return slots;
  }

  private probeExactly(columns: readonly Column[], row: number, hash: number, added: number[] | null): number {
    const { buckets } = this;
    const order = this.types.map((_, column) => ascending(column));
    const compare = rowComparator(order, this.types, columns, this.keys.columns);
    let at = (hash >>> this.shift) << 1;
    for (; buckets[at + 1] !== EMPTY; at = (at + 2) & (buckets.length - 1)) {
      if (buckets[at] === hash && compare(row, buckets[at + 1] - 1) === 0) return buckets[at + 1] - 1;
    }
    if (added === null) return -1;
    const slot = this.keys.claim();
    buckets[at] = hash;
    buckets[at + 1] = slot + 1;
    this.store(Int32Array.of(slot), columns, Int32Array.of(row));
    added.push(slot);
    return slot;
  }

  private store(slots: Int32Array, columns: readonly Column[], rows: Int32Array): void {
    this.keys.reserve();
    this.keys.put(slots, columns, rows);
    this.isLive = grown(this.isLive, this.keys.capacity);
    for (let i = 0; i < slots.length; i++) this.isLive[slots[i]] = 1;
  }

  /** The rows whose key may not be the one in their slot. */
  private mismatches(columns: readonly Column[], slots: Int32Array): number[] {
    const rows: number[] = [];
    for (let index = 0; index < this.types.length; index++) {
      const given = columns[index];
      const stored = this.keys.vectors[index].column;
      if (isPlain(given) && isPlain(stored)) {
        numberMismatches(given.values, stored.values, slots, rows);
        continue;
      }
      if (
        given.layout === 'text' &&
        !isBlankPadded(this.types[index]) &&
        given.nulls === null &&
        stored.nulls === null
      ) {
        textMismatches(given.slices(), (stored as TextColumn).slices(), slots, rows);
        continue;
      }
      const compare = rowComparator([ascending(0)], [this.types[index]], [given], [stored]);
      for (let row = 0; row < slots.length; row++)
        if (slots[row] >= 0 && compare(row, slots[row]) !== 0) rows.push(row);
    }
    return rows;
  }

  /** Keeps the table at most half full, even if `count` more keys come. */
  private makeRoom(count: number): void {
    const old = this.buckets;
    let { length } = old;
    for (; (this.size + count) * 4 > length; length *= 2) this.shift--;
    if (length === old.length) return;
    const buckets = resident(new Int32Array(length));
    const { shift } = this;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === EMPTY) continue;
      let at = (old[from] >>> shift) << 1;
      while (buckets[at + 1] !== EMPTY) at = (at + 2) & (length - 1);
      buckets[at] = old[from];
      buckets[at + 1] = old[from + 1];
    }
    this.buckets = buckets;
  }
}

function numberMismatches(given: Float64Array, stored: Float64Array, slots: Int32Array, rows: number[]): void {
  for (let row = 0; row < slots.length; row++) {
    const slot = slots[row];
    if (slot >= 0 && given[row] !== stored[slot]) rows.push(row);
  }
}

function textMismatches(given: TextSlices, stored: TextSlices, slots: Int32Array, rows: number[]): void {
  const [{ view }, { view: storedView }] = [bytesOf(given.data), bytesOf(stored.data)];
  const { starts, ends } = given;
  const { starts: storedStarts, ends: storedEnds } = stored;
  // A row with the slot and the slice of the last one that matched needs no comparing.
  for (let row = 0, matched = -1; row < slots.length; row++) {
    const slot = slots[row];
    if (slot < 0) continue;
    if (matched >= 0 && slot === slots[matched] && starts[row] === starts[matched] && ends[row] === ends[matched])
      continue;
    const length = ends[row] - starts[row];
    const start = storedStarts[slot];
    if (storedEnds[slot] - start !== length || compareSpan(view, starts[row], storedView, start, length) !== 0)
      rows.push(row);
    else matched = row;
  }
}
