import { type Column, columnOf } from '../../chunk/column.js';
import { rowRange } from '../../chunk/stream-chunk.js';
import type { DataType } from '../../types/data-type.js';
import { type Vector, vectorOf } from '../memory/vector.js';

/** The part of an accumulator whose state in the table of groups is its result. */
export abstract class StoredResult {
  protected readonly values: Vector;
  private readonly nothing: Column;

  constructor(type: DataType) {
    this.values = vectorOf(type);
    this.nothing = columnOf(type, [null]);
  }

  get bytes(): number {
    return this.values.bytes;
  }

  open(slots: Int32Array, capacity: number): void {
    this.values.reserve(capacity);
    this.values.put(slots, this.nothing, new Int32Array(slots.length));
  }

  results(slots: Int32Array): Column {
    return this.values.column.take(slots);
  }

  save(slots: Int32Array): Column[] {
    return [this.results(slots)];
  }

  load(slots: Int32Array, [saved]: readonly Column[]): void {
    this.values.put(slots, saved, rowRange(0, slots.length));
  }
}
