import { type Column, NumberColumn } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { PlanNode, TopNNode } from '../../plan/node.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { StateTable } from '../../state/state-table.js';
import { inserts, replacements, stack, takeRows } from '../changes.js';
import type { ExecutorContext, Output } from '../executor.js';
import { GROUPS_PER_CHUNK, GroupedExecutor } from '../grouped-executor.js';
import { thenBy } from '../layout-parts.js';
import { foundKeys } from '../lookup.js';
import { gather, grown, IntList, piecesOf, valuesWhere } from '../memory/arrays.js';
import { rowComparator } from '../memory/compare.js';
import { RowStore } from '../memory/row-store.js';
import { groupingOf } from './grouping.js';

/** The best row of each group of an append-only input, kept in the group's own slot. With no order, the first. */
export class TopOneExecutor extends GroupedExecutor {
  private readonly order: ColumnOrder[];
  private best!: RowStore;
  private hasRow = new Uint8Array(0);
  /** Within one chunk: the row + 1 that has beaten a group's stored one. */
  private winners = new Int32Array(0);
  /** The rows that the changed groups were last emitted with, in the order of `changed`. */
  private replaced: StreamChunk[] = [];
  private wasEmitted = new Uint8Array(0);

  constructor(
    private readonly node: TopNNode,
    private readonly input: PlanNode,
    context: ExecutorContext,
  ) {
    super(groupingOf(node, input, context), context);
    this.order = node.order.length === 0 ? [] : thenBy(node.order, input.key ?? [], node.groupBy);
  }

  async onChunk(chunk: StreamChunk): Promise<void> {
    const groups = this.contest(await this.slotsOf(chunk), chunk.columns);
    const { winners, hasRow, changed } = this;
    const losers = valuesWhere(groups, (group) => hasRow[group] === 1 && !changed.has(group));
    if (losers.length > 0) this.replaced.push(inserts(this.best.take(losers), losers.length));
    const rows = gather(winners, groups);
    for (let i = 0; i < groups.length; i++) {
      rows[i]--;
      winners[groups[i]] = 0;
      hasRow[groups[i]] = 1;
      changed.add(groups[i]);
    }
    this.best.put(groups, chunk.columns, rows);
  }

  protected get heldBytes(): number {
    return this.best.bytes + this.hasRow.length * 6;
  }

  protected open(): void {
    const { capacity } = this.groups;
    this.best.reserve(capacity);
    this.hasRow = grown(this.hasRow, capacity);
    this.wasEmitted = grown(this.wasEmitted, capacity);
    this.winners = grown(this.winners, capacity);
  }

  protected async load(slots: Int32Array): Promise<void> {
    const matches = await (this.table as StateTable).lookup(this.groups.keys.take(slots), slots.length);
    this.resume(gather(slots, foundKeys(matches)), matches.rows.columns);
  }

  protected copier(): (from: Int32Array, to: Int32Array) => void {
    const { best } = this;
    // A group gets a row with the chunk that opens it.
    return (from, to) => this.resume(to, best.take(from));
  }

  protected async flush(changed: Int32Array, output: Output): Promise<void> {
    const { node, wasEmitted } = this;
    const replaced = concatChunks(this.replaced, this.input.types);
    this.replaced = [];
    const isUpdate = node.numbered || (node.key ?? []).every((column) => node.groupBy.includes(column));
    let nextReplaced = 0;
    for (const groups of piecesOf(changed, GROUPS_PER_CHUNK)) {
      const rows = this.best.take(groups);
      this.table?.writeChunk(inserts(rows, groups.length));
      const before = new Int32Array(groups.length);
      const after = new Int32Array(groups.length);
      const old = new IntList();
      for (let i = 0; i < groups.length; i++) {
        after[i] = i;
        before[i] = wasEmitted[groups[i]] === 1 ? groups.length + old.length : -1;
        if (before[i] >= 0) old.push(nextReplaced++);
        wasEmitted[groups[i]] = 1;
      }
      if (old.length === 0) await output.chunk(inserts(this.numbered(rows, groups.length), groups.length));
      else {
        const all = this.numbered(stack(rows, takeRows(replaced.columns, old.view())), groups.length + old.length);
        await output.chunk(replacements(all, before, after, isUpdate));
      }
    }
  }

  protected release(slots: Int32Array): void {
    for (const vector of this.best.vectors) vector.release(slots);
    for (const slot of slots) this.hasRow[slot] = this.wasEmitted[slot] = 0;
  }

  protected clear(): void {
    this.best = new RowStore(this.input.types);
    this.hasRow = new Uint8Array(0);
    this.wasEmitted = new Uint8Array(0);
    this.winners = new Int32Array(0);
  }

  protected outputColumn(inputColumn: number): number {
    return inputColumn;
  }

  private resume(groups: Int32Array, rows: readonly Column[]): void {
    this.best.put(groups, rows);
    for (const group of groups) this.hasRow[group] = this.wasEmitted[group] = 1;
  }

  /** Fills `winners`, and gives the groups that have one. */
  private contest(slots: Int32Array, columns: readonly Column[]): Int32Array {
    const { winners, hasRow } = this;
    const toRow = rowComparator(this.order, this.input.types, columns);
    const toStored = rowComparator(this.order, this.input.types, columns, this.best.columns);
    const won = new IntList(slots.length);
    for (let row = 0; row < slots.length; row++) {
      const group = slots[row];
      if (winners[group] > 0) {
        if (toRow(row, winners[group] - 1) < 0) winners[group] = row + 1;
      } else if (hasRow[group] === 0 || toStored(row, group) < 0) {
        winners[group] = row + 1;
        won.push(group);
      }
    }
    return won.view();
  }

  private numbered(columns: Column[], count: number): Column[] {
    return this.node.numbered ? [...columns, new NumberColumn(new Float64Array(count).fill(1))] : columns;
  }
}
