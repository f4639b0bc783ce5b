import type { Column } from '../../chunk/column.js';
import { CHUNK_ROWS, isRetraction, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, TopNNode } from '../../plan/node.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { StateTable } from '../../state/state-table.js';
import { deletes, inserts } from '../changes.js';
import type { ExecutorContext, Output } from '../executor.js';
import { GroupedExecutor } from '../grouped-executor.js';
import { streamKeyOf, thenBy } from '../layout-parts.js';
import { gather, grown, IntList, piecesOf, positionsWhere, valuesWhere } from '../memory/arrays.js';
import { type RowComparator, rowComparator } from '../memory/compare.js';
import { RowStore } from '../memory/row-store.js';
import { Turns } from '../turns/turns.js';
import { Differences } from './differences.js';
import { groupingOf } from './grouping.js';

/** Beyond the rows it emits, a group caches at least this many, so that a retraction seldom needs a read. */
const SPARE_ROWS = 16;
/** Placing a row moves those behind it, so rows enter a list longer than this a few at a time. */
const LONG_LIST = 4096;
const ROWS_INTO_LONG_LIST = 128;
const GROUP_BYTES = 120;

/** How a cached row stands to the last barrier. */
const NEW = 0;
const SETTLED = 1;
const GONE = 2;

/**
 * The first rows of each group, as a sorted list of slots. The table has every row, or for an append-only input just
 * the listed ones. At the barrier a group's list is compared with the one it had at the last.
 */
export class TopNExecutor extends GroupedExecutor {
  private readonly order: ColumnOrder[];
  private readonly end: number;
  private readonly kept: number;
  private readonly turns: Turns;
  private rows!: RowStore;
  private standing = new Uint8Array(0);
  /** By group. */
  private lists: number[][] = [];
  private hasMore = new Uint8Array(0);
  /** What the changed groups showed at the last barrier, in the order of `changed`. */
  private shown: number[][] = [];
  /** Rows that have left their lists, but are still needed at the barrier. */
  private readonly departed = new IntList();
  private compare!: RowComparator;
  private compareTies!: RowComparator;

  constructor(
    private readonly node: TopNNode,
    private readonly input: PlanNode,
    context: ExecutorContext,
  ) {
    super(groupingOf(node, input, context), context);
    this.turns = new Turns(context);
    this.order = thenBy(node.order, streamKeyOf(input), node.groupBy);
    this.end = node.offset + (node.limit ?? Number.POSITIVE_INFINITY);
    this.kept = input.appendOnly ? this.end : this.end + Math.max(this.end, SPARE_ROWS);
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    if (this.node.limit === 0) return;
    if (this.kept <= LONG_LIST) return this.apply(chunk);
    // One read for all the pieces.
    await this.slotsOf(chunk);
    for (const piece of chunk.split(ROWS_INTO_LONG_LIST)) {
      await this.apply(piece);
      if (this.turns.isDue(piece.length)) await this.turns.pause();
    }
  }

  private async apply(chunk: StreamChunk): Promise<void> {
    const groups = await this.slotsOf(chunk);
    if (!this.input.appendOnly) this.table?.writeChunk(chunk);
    // Only the columns that place a row are copied until it is known to stay.
    const slots = this.rows.allocate(chunk.length);
    const all = rowRange(0, chunk.length);
    for (const { column } of this.order) this.rows.vectors[column].put(slots, chunk.columns[column], all);
    this.refreshComparators();
    const unused = this.place(chunk.ops, groups, slots);
    const staying = positionsWhere(slots.length, (row) => this.standing[slots[row]] !== GONE);
    const stayingSlots = gather(slots, staying);
    for (const [column, vector] of this.rows.vectors.entries()) {
      if (!this.order.some((key) => key.column === column)) vector.put(stayingSlots, chunk.columns[column], staying);
    }
    this.rows.free(unused);
  }

  protected get heldBytes(): number {
    return this.rows.bytes + this.rows.size * 9 + this.groups.size * GROUP_BYTES;
  }

  protected open(slots: Int32Array): void {
    this.hasMore = grown(this.hasMore, this.groups.capacity);
    for (const group of slots) {
      this.lists[group] = [];
      this.hasMore[group] = 0;
    }
  }

  /** Reads the first rows of groups with empty lists; more of them, where ties run to the end of what was read. */
  protected async load(groups: Int32Array, wanted = this.kept): Promise<void> {
    const limit = this.input.appendOnly || wanted > 2 ** 30 ? undefined : wanted;
    const { rows, offsets } = await (this.table as StateTable).lookup(
      this.groups.keys.take(groups),
      groups.length,
      limit,
    );
    const slots = this.addSettled(rows.columns, rows.length);
    for (const [i, group] of groups.entries()) {
      this.lists[group] = Array.from(slots.subarray(offsets[i], offsets[i + 1]));
      this.hasMore[group] = Number(this.lists[group].length === limit);
    }
    await this.refill(groups, wanted * 8);
  }

  protected copier(): (from: Int32Array, to: Int32Array) => void {
    const { rows, lists, hasMore } = this;
    return (from, to) => {
      const listed = Int32Array.from([...from].flatMap((group) => lists[group]));
      const slots = this.addSettled(rows.take(listed), listed.length);
      for (let i = 0, start = 0; i < from.length; start += lists[from[i++]].length) {
        this.lists[to[i]] = Array.from(slots.subarray(start, start + lists[from[i]].length));
        this.hasMore[to[i]] = hasMore[from[i]];
      }
    };
  }

  protected async flush(changed: Int32Array, output: Output): Promise<void> {
    if (changed.length === 0) return;
    this.refreshComparators();
    await this.refill(changed, this.kept);
    const differences = new Differences(this.node, this.rows, this.compare);
    const entered = new IntList();
    for (let i = 0; i < changed.length; i++) {
      const list = this.lists[changed[i]];
      differences.add(this.shown[i], list, this.endOf(list));
      for (const slot of list) {
        if (this.standing[slot] === NEW) entered.push(slot);
        this.standing[slot] = SETTLED;
      }
      if (this.turns.isDue(list.length)) await this.turns.pause();
    }
    this.shown = [];
    const departed = this.departed.drain();
    if (this.input.appendOnly) {
      for (const slots of piecesOf(departed, CHUNK_ROWS))
        this.table?.writeChunk(deletes(this.rows.take(slots), slots.length));
      for (const slots of piecesOf(entered.view(), CHUNK_ROWS))
        this.table?.writeChunk(inserts(this.rows.take(slots), slots.length));
    }
    for (const chunk of differences.chunks()) await output.chunk(chunk);
    this.rows.free(departed);
    this.forget(valuesWhere(changed, (group) => this.lists[group].length === 0));
  }

  protected release(groups: Int32Array): void {
    this.rows.free(Int32Array.from([...groups].flatMap((group) => this.lists[group])));
    this.open(groups);
  }

  protected clear(): void {
    this.rows = new RowStore(this.input.types);
    this.standing = new Uint8Array(0);
    this.hasMore = new Uint8Array(0);
    this.lists = [];
    this.departed.length = 0;
  }

  protected outputColumn(inputColumn: number): number {
    return inputColumn;
  }

  /** Applies each row, which is in `slots`, to its group's list. Gives the slots that nothing needs any more. */
  private place(ops: Uint8Array, groups: Int32Array, slots: Int32Array): Int32Array {
    const { standing, compare } = this;
    const unused = new IntList(slots.length);
    const drop = (slot: number): void => {
      if (standing[slot] === SETTLED) this.departed.push(slot);
      else unused.push(slot);
      standing[slot] = GONE;
    };
    const { order, offset, numbered, withTies } = this.node;
    const keepsFirst = this.input.appendOnly && order.length === 0 && offset === 0 && !numbered && !withTies;
    for (let row = 0; row < slots.length; row++) {
      const slot = slots[row];
      const group = groups[row];
      const list = this.lists[group];
      standing[slot] = NEW;
      const at = lowerBound(list, slot, compare);
      if (isRetraction(ops[row])) {
        if (at < list.length && compare(list[at], slot) === 0) {
          this.touch(group);
          drop(list.splice(at, 1)[0]);
        }
        drop(slot);
      } else if (keepsFirst ? list.length >= this.end : at === list.length && !this.admitsAtEnd(group, slot)) {
        if (!this.input.appendOnly) this.hasMore[group] = 1;
        drop(slot);
      } else {
        this.touch(group);
        insertAt(list, at, slot);
        while (list.length > this.kept && !this.isTied(list, list[list.length - 1])) {
          drop(list.pop() as number);
          if (!this.input.appendOnly) this.hasMore[group] = 1;
        }
      }
    }
    return unused.view();
  }

  private admitsAtEnd(group: number, slot: number): boolean {
    const list = this.lists[group];
    if (this.hasMore[group] === 0) return list.length < this.kept || this.isTied(list, slot);
    // Stored rows may lie between. If this one must be shown, the barrier reads it.
    if (this.isTied(list, slot)) this.touch(group);
    return false;
  }

  private isTied(list: number[], slot: number): boolean {
    return this.node.withTies && list.length >= this.end && this.compareTies(list[this.end - 1], slot) === 0;
  }

  /** Where the emitted part of a list ends. */
  private endOf(list: number[]): number {
    let end = Math.min(this.end, list.length);
    while (end < list.length && this.isTied(list, list[end])) end++;
    return end;
  }

  private touch(group: number): void {
    if (this.changed.has(group)) return;
    this.changed.add(group);
    const list = this.lists[group];
    this.shown.push(list.slice(0, this.endOf(list)));
  }

  /** Reads again the groups whose lists may lack a row that is to be emitted. */
  private async refill(groups: Int32Array, wanted: number): Promise<void> {
    const short = valuesWhere(
      groups,
      (group) => this.hasMore[group] === 1 && this.endOf(this.lists[group]) === this.lists[group].length,
    );
    if (short.length === 0) return;
    for (const group of short) for (const slot of this.lists[group]) this.departed.push(slot);
    await this.load(short, wanted);
  }

  private addSettled(columns: readonly Column[], count: number): Int32Array {
    const slots = this.rows.add(columns, rowRange(0, count));
    this.refreshComparators();
    for (const slot of slots) this.standing[slot] = SETTLED;
    return slots;
  }

  private refreshComparators(): void {
    const { columns } = this.rows;
    this.standing = grown(this.standing, this.rows.capacity);
    this.compare = rowComparator(this.order, this.input.types, columns);
    this.compareTies = rowComparator(this.node.order, this.input.types, columns);
  }
}

function lowerBound(list: number[], slot: number, compare: RowComparator): number {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compare(list[middle], slot) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** `splice` makes an array each time, which costs more than moving a few elements. */
function insertAt(list: number[], at: number, slot: number): void {
  if (list.length - at > 32) list.splice(at, 0, slot);
  else {
    for (let i = list.push(slot) - 1; i > at; i--) list[i] = list[i - 1];
    list[at] = slot;
  }
}
