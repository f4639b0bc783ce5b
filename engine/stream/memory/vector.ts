import { bytesOf, copyBytes } from '../../chunk/bytes.js';
import {
  type Column,
  DecimalColumn,
  layoutOf,
  type Nulls,
  NumberColumn,
  ObjectColumn,
  TextColumn,
  type Wide,
} from '../../chunk/column.js';
import { prefetchSlices } from '../../chunk/prefetch.js';
import type { DataType } from '../../types/data-type.js';
import { type Datum, Jsonb, type JsonValue } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { grown } from './arrays.js';

/** A column that can grow and change, addressed by slot. */
export interface Vector {
  /** Its slots as rows. Good only until it next changes: `take` from it what must last. */
  readonly column: Column;
  readonly bytes: number;
  reserve(capacity: number): void;
  /** Slot `slots[i]` gets row `rows[i]` of `source`. */
  put(slots: Int32Array, source: Column, rows: Int32Array): void;
  /** Lets go of what the slots refer to. */
  release(slots: Int32Array): void;
}

function putNulls(nulls: Nulls, capacity: number, slots: Int32Array, source: Nulls, rows: Int32Array): Nulls {
  if (source === null) {
    if (nulls !== null) for (let i = 0; i < slots.length; i++) nulls[slots[i]] = 0;
    return nulls;
  }
  const target = nulls ?? new Uint8Array(capacity);
  for (let i = 0; i < slots.length; i++) target[slots[i]] = source[rows[i]];
  return target;
}

const WIDE_BYTES = 40;

class NumberVector implements Vector {
  protected values = new Float64Array(0);
  protected nulls: Nulls = null;
  protected wide: Wide = null;

  constructor(private readonly isBoolean = false) {}

  get column(): Column {
    return new NumberColumn(this.values, this.nulls, this.wide, this.isBoolean);
  }

  get bytes(): number {
    return this.values.length * 9 + (this.wide?.length ?? 0) * WIDE_BYTES;
  }

  reserve(capacity: number): void {
    this.values = grown(this.values, capacity);
    this.nulls &&= grown(this.nulls, capacity);
  }

  put(slots: Int32Array, source: Column, rows: Int32Array): void {
    const { values } = this;
    const given = source.layout === 'decimal' ? source.coefficients : (source as NumberColumn).values;
    for (let i = 0; i < slots.length; i++) values[slots[i]] = given[rows[i]];
    this.nulls = putNulls(this.nulls, values.length, slots, source.nulls, rows);
    const { wide } = source as NumberColumn;
    if (wide === null && this.wide === null) return;
    for (let i = 0; i < slots.length; i++) {
      const value = wide?.[rows[i]];
      if (value === undefined && this.wide?.[slots[i]] === undefined) continue;
      this.wide ??= [];
      this.wide[slots[i]] = value;
    }
  }

  release(): void {}
}

class DecimalVector extends NumberVector {
  private scales = new Int16Array(0);

  override get column(): Column {
    return new DecimalColumn(this.values, this.scales, this.nulls, this.wide);
  }

  override get bytes(): number {
    return super.bytes + this.scales.byteLength;
  }

  override reserve(capacity: number): void {
    super.reserve(capacity);
    this.scales = grown(this.scales, capacity);
  }

  override put(slots: Int32Array, source: Column, rows: Int32Array): void {
    super.put(slots, source, rows);
    const { scales } = source as DecimalColumn;
    for (let i = 0; i < slots.length; i++) this.scales[slots[i]] = scales[rows[i]];
  }
}

const MAX_TEXT_BYTES = 2 ** 31 - 1;

/** Bytes once written are never overwritten, so what was taken from the vector needs no copy of them. */
class TextVector implements Vector {
  private arena = bytesOf(Buffer.alloc(0));
  private used = 0;
  private starts = new Int32Array(0);
  private ends = new Int32Array(0);
  private nulls: Nulls = null;

  get column(): Column {
    return new TextColumn({ data: this.arena.bytes, starts: this.starts, ends: this.ends }, this.nulls);
  }

  get bytes(): number {
    // The rest of the arena has not been touched, and takes no memory.
    return this.used + this.starts.length * 9;
  }

  reserve(capacity: number): void {
    this.starts = grown(this.starts, capacity);
    this.ends = grown(this.ends, capacity);
    this.nulls &&= grown(this.nulls, capacity);
  }

  put(slots: Int32Array, source: Column, rows: Int32Array): void {
    const { data, starts, ends } = (source as TextColumn).slices();
    let size = 0;
    for (let i = 0; i < rows.length; i++) size += ends[rows[i]] - starts[rows[i]];
    if (this.used + size > this.arena.bytes.length) this.makeRoom(size);
    prefetchSlices(data, starts, ends, rows.length, rows);
    const from = bytesOf(data).view;
    const to = this.arena.view;
    let at = this.used;
    for (let i = 0; i < slots.length; i++) {
      const start = starts[rows[i]];
      const end = ends[rows[i]];
      copyBytes(from, start, end, to, at);
      this.starts[slots[i]] = at;
      at += end - start;
      this.ends[slots[i]] = at;
    }
    this.used = at;
    this.nulls = putNulls(this.nulls, this.starts.length, slots, source.nulls, rows);
  }

  release(slots: Int32Array): void {
    for (let i = 0; i < slots.length; i++) this.ends[slots[i]] = this.starts[slots[i]];
  }

  /** Moves to a new arena, and leaves the garbage behind if there is enough of it. */
  private makeRoom(size: number): void {
    const { starts, ends } = this;
    let live = 0;
    for (let slot = 0; slot < starts.length; slot++) live += ends[slot] - starts[slot];
    const isCompacting = live < this.used * 0.75;
    const needed = (isCompacting ? live : this.used) + size;
    if (needed > MAX_TEXT_BYTES) throw new SqlError('54000', 'an operator holds more than 2 GB of one text column');
    const arena = bytesOf(
      Buffer.allocUnsafe(Math.min(needed * (isCompacting ? 2 : 4) + starts.length, MAX_TEXT_BYTES)),
    );
    if (isCompacting) {
      let at = 0;
      for (let slot = 0; slot < starts.length; slot++) {
        const length = ends[slot] - starts[slot];
        if (length > 0) copyBytes(this.arena.view, starts[slot], ends[slot], arena.view, at);
        starts[slot] = at;
        at += length;
        ends[slot] = at;
      }
      this.used = at;
    } else this.arena.bytes.copy(arena.bytes, 0, 0, this.used);
    this.arena = arena;
  }
}

/** An estimate of what a value takes on the heap. */
export function datumBytes(value: Datum | JsonValue): number {
  if (typeof value === 'string') return 24 + value.length;
  if (value === null || typeof value !== 'object') return 16;
  if (value instanceof Uint8Array) return 96 + value.length;
  if (value instanceof Jsonb) return 16 + datumBytes(value.value);
  let bytes = 48;
  if (Array.isArray(value)) for (const element of value) bytes += datumBytes(element);
  else if (value instanceof Map) for (const [key, member] of value) bytes += 64 + key.length + datumBytes(member);
  return bytes;
}

/** It is its own column, since making an `ObjectColumn` reads every value. */
class ObjectVector implements Vector, ObjectColumn {
  readonly layout = 'object';
  readonly values: Datum[] = [];
  nulls = new Uint8Array(0);
  bytes = 0;

  get column(): Column {
    return this;
  }

  get length(): number {
    return this.values.length;
  }

  get(slot: number): Datum {
    return this.values[slot];
  }

  take(slots: Int32Array): ObjectColumn {
    return ObjectColumn.prototype.take.call(this, slots);
  }

  reserve(capacity: number): void {
    this.nulls = grown(this.nulls, capacity);
    for (; this.values.length < capacity; this.bytes += datumBytes(null)) this.values.push(null);
  }

  put(slots: Int32Array, source: Column, rows: Int32Array): void {
    for (let i = 0; i < slots.length; i++) this.set(slots[i], source.get(rows[i]));
  }

  release(slots: Int32Array): void {
    for (const slot of slots) this.set(slot, null);
  }

  private set(slot: number, value: Datum): void {
    this.bytes += datumBytes(value) - datumBytes(this.values[slot]);
    this.values[slot] = value;
    this.nulls[slot] = Number(value === null);
  }
}

export function vectorOf(type: DataType): Vector {
  switch (layoutOf(type)) {
    case 'number':
      return new NumberVector(type.kind === 'boolean');
    case 'decimal':
      return new DecimalVector();
    case 'text':
      return new TextVector();
    case 'object':
      return new ObjectVector();
  }
}
