import type { Column } from '../../chunk/column.js';
import { rowRange } from '../../chunk/stream-chunk.js';
import type { DataType } from '../../types/data-type.js';
import { IntList } from './arrays.js';
import { type Vector, vectorOf } from './vector.js';

/** Rows by column, each in a slot. A freed slot is used again. */
export class RowStore {
  /** Every slot is below this. Arrays kept beside the store follow it. */
  capacity = 0;
  readonly vectors: Vector[];
  private nextSlot = 0;
  private readonly freed = new IntList();

  constructor(types: readonly DataType[]) {
    this.vectors = types.map(vectorOf);
  }

  get size(): number {
    return this.nextSlot - this.freed.length;
  }

  get bytes(): number {
    return this.vectors.reduce((sum, vector) => sum + vector.bytes, 0);
  }

  /** Good only until the store next changes. */
  get columns(): Column[] {
    return this.vectors.map((vector) => vector.column);
  }

  /** A slot for which there may be no room before `reserve` is called. */
  claim(): number {
    return this.freed.length > 0 ? this.freed.values[--this.freed.length] : this.nextSlot++;
  }

  reserve(atLeast = this.nextSlot): void {
    if (atLeast <= this.capacity) return;
    this.capacity = Math.max(atLeast, this.capacity * 2);
    for (const vector of this.vectors) vector.reserve(this.capacity);
  }

  allocate(count: number): Int32Array {
    const slots = new Int32Array(count);
    for (let i = 0; i < count; i++) slots[i] = this.claim();
    this.reserve();
    return slots;
  }

  /** Slot `slots[i]` gets row `rows[i]`; by default, row i. Columns past the store's own are ignored. */
  put(slots: Int32Array, columns: readonly Column[], rows: Int32Array = rowRange(0, slots.length)): void {
    if (slots.length === 0) return;
    for (let index = 0; index < this.vectors.length; index++) this.vectors[index].put(slots, columns[index], rows);
  }

  add(columns: readonly Column[], rows: Int32Array): Int32Array {
    const slots = this.allocate(rows.length);
    this.put(slots, columns, rows);
    return slots;
  }

  /** Slot -1 gives NULLs. */
  take(slots: Int32Array): Column[] {
    return this.vectors.map((vector) => vector.column.take(slots));
  }

  free(slots: Int32Array): void {
    for (const vector of this.vectors) vector.release(slots);
    for (let i = slots.length - 1; i >= 0; i--) this.freed.push(slots[i]);
  }
}
