import type { NumberColumn } from '../../chunk/column.js';
import { CHUNK_ROWS, isRetraction, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import { INT4 } from '../../types/data-type.js';
import { inserts, integerColumn, pick } from '../changes.js';
import { gather, grown, IntList, piecesOf, SlotSet, valuesWhere } from '../memory/arrays.js';
import { KeyIndex } from '../memory/key-index.js';
import { RowStore } from '../memory/row-store.js';
import type { Turns, Work } from '../turns/turns.js';

export const NONE = -1;

/** Whether a cache pays is judged each time that it has grown by this much. */
const JUDGED_BYTES = 32 << 20;
/** About what reading a key from the table costs, in rows cached. */
const ROWS_PER_READ = 16;

/**
 * The cached rows of one input of a join: under each key's slot, a list of rows in the order they came. A key has all
 * its rows cached or none.
 */
export class JoinSide {
  readonly rows: RowStore;
  /** By key. */
  first = new Int32Array(0);
  private last = new Int32Array(0);
  private isCached = new Uint8Array(0);
  /** By row. */
  next = new Int32Array(0);
  private previous = new Int32Array(0);
  private keyOf = new Int32Array(0);
  /** By row, where the join needs it: how many rows of the other side match. */
  matches = new Int32Array(0);
  /** The rows that the table lacks, or has with an older count of matches. */
  readonly unwritten = new SlotSet();
  /** Finds a row to retract by its key's slot and its stream key. Absent if none is ever retracted. */
  private readonly identities: KeyIndex | undefined;
  private readonly identityColumns: number[];
  private rowOf = new Int32Array(0);
  private identityOf = new Int32Array(0);
  /** Every stored row is cached, so a new key needs no read. */
  isComplete: boolean;
  /** Its size when it was last judged, and since then, the rows that it took and the other side's that probed it. */
  private traffic = { bytes: 0, rows: 0, probes: 0 };
  /** Its rows after the last sweep. */
  sweptSize = 0;

  constructor(
    input: PlanNode,
    keyColumns: number[],
    private readonly keys: KeyIndex,
    readonly table: StateTable | undefined,
    private readonly tracksMatches: boolean,
    /** Its rows expire, many before the next barrier, so those in the cache are written only then. */
    private readonly defersWrites = false,
  ) {
    this.rows = new RowStore(input.types);
    this.isComplete = table?.isEmpty ?? true;
    this.identityColumns = (input.key ?? []).filter((column) => !keyColumns.includes(column));
    if (table && !input.appendOnly) this.identities = new KeyIndex([INT4, ...pick(input.types, this.identityColumns)]);
    // What the keys of the other side cost is no growth of this one.
    this.open(keys.slots());
    this.traffic.bytes = this.bytes;
  }

  get bytes(): number {
    return this.rows.bytes + this.rows.capacity * 20 + this.first.length * 9 + (this.identities?.bytes ?? 0);
  }

  /** False once it grows while the other side hardly changes, as the facts of a join with a dimension do. */
  cachePays(): boolean {
    const { bytes, traffic } = this;
    if (this.defersWrites || bytes - traffic.bytes < JUDGED_BYTES) return true;
    this.traffic = { bytes, rows: 0, probes: 0 };
    return traffic.probes * ROWS_PER_READ >= traffic.rows;
  }

  /** These keys are new to the cache. */
  open(keys: Int32Array): void {
    const { capacity } = this.keys;
    this.first = grown(this.first, capacity);
    this.last = grown(this.last, capacity);
    this.isCached = grown(this.isCached, capacity);
    for (let i = 0; i < keys.length; i++) {
      this.first[keys[i]] = NONE;
      this.isCached[keys[i]] = this.isComplete ? 1 : 0;
    }
  }

  /** Caches the rows of those keys that lack them, in one read. */
  async load(keys: Int32Array, turns: Turns): Promise<void> {
    this.traffic.probes += keys.length;
    if (this.isComplete || !this.table) return;
    const missing = valuesWhere(keys, (key) => key !== NONE && this.isCached[key] === 0 && ++this.isCached[key] === 1);
    if (missing.length === 0) return;
    const { rows, offsets } = await this.table.lookup(this.keys.keys.take(missing), missing.length);
    if (rows.length === 0) return;
    const keyOfRow = new Int32Array(rows.length);
    for (let i = 0; i < missing.length; i++) keyOfRow.fill(missing[i], offsets[i], offsets[i + 1]);
    const matches = this.tracksMatches ? new Int32Array((rows.columns.at(-1) as NumberColumn).values) : null;
    // One key may have millions of rows.
    for (let start = 0; start < rows.length; start += CHUNK_ROWS) {
      if (start > 0) await turns.pause();
      const end = Math.min(start + CHUNK_ROWS, rows.length);
      const piece = end - start === rows.length ? rows : rows.take(rowRange(start, end));
      this.cache(piece, keyOfRow.subarray(start, end), matches?.subarray(start, end) ?? null);
    }
  }

  /** Stores the changes. A row whose key is NONE can match nothing, and is left out. */
  apply(chunk: StreamChunk, keys: Int32Array, matches: Int32Array | null): void {
    const cached = this.cache(chunk, keys, matches);
    this.traffic.rows += keys.length;
    if (!this.table) return;
    const { defersWrites, isCached, unwritten } = this;
    if (defersWrites) for (let i = 0; i < cached.length; i++) unwritten.add(cached[i]);
    if (defersWrites && cached.length === keys.length) return;
    const { ops } = chunk;
    const due = new Uint8Array(keys.length);
    for (let row = 0; row < keys.length; row++) {
      if (keys[row] !== NONE && (!defersWrites || isCached[keys[row]] === 0 || isRetraction(ops[row]))) due[row] = 1;
    }
    const columns = matches === null ? chunk.columns : [...chunk.columns, integerColumn(matches)];
    this.table.writeChunk(new StreamChunk(ops, columns, due));
  }

  *writeUnwritten(): Work {
    const live = valuesWhere(this.unwritten.drain(), (row) => this.keyOf[row] !== NONE);
    for (const rows of piecesOf(live, CHUNK_ROWS)) {
      const columns = this.rows.take(rows);
      if (this.tracksMatches) columns.push(integerColumn(gather(this.matches, rows)));
      this.table?.writeChunk(inserts(columns, rows.length));
      if (rows.length === CHUNK_ROWS) yield;
    }
  }

  /** Takes over what `old`, which has nothing unwritten, has cached under the keys `from`. Here they are the keys `to`. */
  copyFrom(old: JoinSide, from: Int32Array, to: Int32Array): void {
    const [rows, keyOfRow] = [new IntList(), new IntList()];
    for (let i = 0; i < from.length; i++) {
      if (old.isCached[from[i]] === 0) continue;
      this.isCached[to[i]] = 1;
      for (let row = old.first[from[i]]; row !== NONE; row = old.next[row]) {
        rows.push(row);
        keyOfRow.push(to[i]);
      }
    }
    if (rows.length === 0) return;
    const matches = this.tracksMatches ? gather(old.matches, rows.view()) : null;
    this.cache(inserts(old.rows.take(rows.view()), rows.length), keyOfRow.view(), matches);
  }

  /** Every cached row, by slot. */
  slots(): Int32Array {
    const { keyOf } = this;
    const slots = new Int32Array(this.rows.size);
    for (let row = 0, found = 0; found < slots.length; row++) if (keyOf[row] !== NONE) slots[found++] = row;
    return slots;
  }

  /** Drops rows from the cache alone. */
  drop(rows: Int32Array): void {
    for (let i = 0; i < rows.length; i++) this.unlink(rows[i]);
    this.identities?.remove(gather(this.identityOf, rows));
    this.rows.free(rows);
  }

  /** Gives the slots of the rows that entered. */
  private cache(chunk: StreamChunk, keys: Int32Array, matches: Int32Array | null): Int32Array {
    const { isCached } = this;
    const { ops } = chunk;
    const skip = new Uint8Array(keys.length);
    const inserted = new IntList(keys.length);
    for (let row = 0; row < keys.length; row++) {
      if (keys[row] === NONE || isCached[keys[row]] === 0) skip[row] = 1;
      else if (!isRetraction(ops[row])) inserted.push(row);
    }
    const entering = inserted.view();
    const slots = this.rows.add(chunk.columns, entering);
    this.reserve();
    if (matches !== null) for (let i = 0; i < slots.length; i++) this.matches[slots[i]] = matches[entering[i]];
    if (this.identities) this.replace(this.identities, chunk, keys, skip, slots);
    else for (let i = 0; i < slots.length; i++) this.link(slots[i], keys[entering[i]]);
    return slots;
  }

  private replace(
    identities: KeyIndex,
    chunk: StreamChunk,
    keys: Int32Array,
    skip: Uint8Array,
    entering: Int32Array,
  ): void {
    const columns = [integerColumn(keys), ...pick(chunk.columns, this.identityColumns)];
    const { slots: ids, added } = identities.intern(columns, keys.length, skip);
    this.rowOf = grown(this.rowOf, identities.capacity);
    const { rowOf } = this;
    for (let i = 0; i < added.length; i++) rowOf[added[i]] = NONE;
    const left = new IntList();
    for (let row = 0, count = 0; row < ids.length; row++) {
      const id = ids[row];
      if (id === NONE) continue;
      if (rowOf[id] !== NONE) {
        this.unlink(rowOf[id]);
        left.push(rowOf[id]);
      }
      rowOf[id] = isRetraction(chunk.ops[row]) ? NONE : entering[count++];
      if (rowOf[id] === NONE) continue;
      this.link(rowOf[id], keys[row]);
      this.identityOf[rowOf[id]] = id;
    }
    // The decrement marks an identity as listed, since several rows may have it.
    identities.remove(valuesWhere(ids, (id) => id !== NONE && rowOf[id] === NONE && rowOf[id]-- === NONE));
    this.rows.free(left.view());
  }

  private reserve(): void {
    const { capacity } = this.rows;
    const { length } = this.keyOf;
    if (length >= capacity) return;
    this.keyOf = grown(this.keyOf, capacity).fill(NONE, length);
    this.next = grown(this.next, capacity);
    this.previous = grown(this.previous, capacity);
    if (this.tracksMatches) this.matches = grown(this.matches, capacity);
    if (this.identities) this.identityOf = grown(this.identityOf, capacity);
  }

  private link(row: number, key: number): void {
    const last = this.first[key] === NONE ? NONE : this.last[key];
    if (last === NONE) this.first[key] = row;
    else this.next[last] = row;
    this.previous[row] = last;
    this.next[row] = NONE;
    this.last[key] = row;
    this.keyOf[row] = key;
  }

  private unlink(row: number): void {
    const key = this.keyOf[row];
    const previous = this.previous[row];
    const next = this.next[row];
    if (previous === NONE) this.first[key] = next;
    else this.next[previous] = next;
    if (next === NONE) this.last[key] = previous;
    else this.previous[next] = previous;
    this.keyOf[row] = NONE;
  }
}
