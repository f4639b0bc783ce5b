type Typed = Float64Array | Int32Array | Int16Array | Uint8Array;

/** `array` if it has room, or else a longer copy. */
export function grown<T extends Typed>(array: T, length: number): T {
  if (array.length >= length) return array;
  const longer = new (array.constructor as new (length: number) => T)(length);
  longer.set(array);
  return longer;
}

/** A list of 32-bit integers that grows at its end. */
export class IntList {
  length = 0;
  values: Int32Array;

  constructor(capacity = 16) {
    this.values = new Int32Array(capacity);
  }

  push(value: number): void {
    if (this.length === this.values.length) this.values = grown(this.values, this.length * 2 + 16);
    this.values[this.length++] = value;
  }

  /** Shares its memory with the list. */
  view(): Int32Array {
    return this.values.subarray(0, this.length);
  }

  /** The list is empty again. */
  drain(): Int32Array {
    const values = this.values.slice(0, this.length);
    this.length = 0;
    return values;
  }
}

/** A set of slots, in the order they were added. */
export class SlotSet {
  private members = new Uint8Array(0);
  private readonly list = new IntList();

  get size(): number {
    return this.list.length;
  }

  has(slot: number): boolean {
    return slot < this.members.length && this.members[slot] === 1;
  }

  add(slot: number): void {
    if (slot >= this.members.length) this.members = grown(this.members, slot * 2 + 16);
    else if (this.members[slot] === 1) return;
    this.members[slot] = 1;
    this.list.push(slot);
  }

  /** Removes these slots, and gives those that were in the set. */
  remove(slots: Int32Array): Int32Array {
    const removed = valuesWhere(slots, (slot) => this.has(slot));
    if (removed.length === 0) return removed;
    const { members, list } = this;
    for (let i = 0; i < removed.length; i++) members[removed[i]] = 0;
    let kept = 0;
    for (let i = 0; i < list.length; i++) if (members[list.values[i]] === 1) list.values[kept++] = list.values[i];
    list.length = kept;
    return removed;
  }

  /** The set is empty again. */
  drain(): Int32Array {
    const slots = this.list.drain();
    for (let i = 0; i < slots.length; i++) this.members[slots[i]] = 0;
    return slots;
  }
}

/** The positions below `count` that pass. */
export function positionsWhere(count: number, test: (position: number) => boolean): Int32Array {
  const positions = new Int32Array(count);
  let found = 0;
  for (let position = 0; position < count; position++) if (test(position)) positions[found++] = position;
  return positions.subarray(0, found);
}

/** The positions of the bytes that are not 0. */
export function positionsSet(flags: Uint8Array): Int32Array {
  const positions = new Int32Array(flags.length);
  let found = 0;
  for (let position = 0; position < flags.length; position++) if (flags[position] !== 0) positions[found++] = position;
  return positions.subarray(0, found);
}

/** The values that pass. Unlike `filter` on a typed array, it stays in optimized code. */
export function valuesWhere(values: Int32Array, test: (value: number) => boolean): Int32Array {
  const passed = new Int32Array(values.length);
  let found = 0;
  for (let i = 0; i < values.length; i++) if (test(values[i])) passed[found++] = values[i];
  return passed.subarray(0, found);
}

export function gather(values: Int32Array, positions: Int32Array): Int32Array {
  const gathered = new Int32Array(positions.length);
  for (let i = 0; i < positions.length; i++) gathered[i] = values[positions[i]];
  return gathered;
}

export function* piecesOf(values: Int32Array, size: number): Generator<Int32Array> {
  for (let start = 0; start < values.length; start += size) yield values.subarray(start, start + size);
}
