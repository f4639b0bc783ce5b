import type { Column } from '../../chunk/column.js';
import type { StateTable } from '../../state/state-table.js';
import type { DataType } from '../../types/data-type.js';
import { firstMatches } from '../lookup.js';
import { gather, grown, IntList, valuesWhere } from '../memory/arrays.js';
import { valueComparator } from '../memory/compare.js';
import type { KeyIndex } from '../memory/key-index.js';
import type { Accumulator } from './accumulator.js';
import { StoredResult } from './stored-result.js';

/**
 * `min` or `max`. Under retractions it is given only the rows by which a value enters or leaves its group. When the
 * result leaves it stays on as a bound: a value at least as good replaces it, and failing that the table is read.
 */
export class ExtremeAccumulator extends StoredResult implements Accumulator {
  private isStale = new Uint8Array(0);
  /** Within one chunk: the row + 1 that has replaced a group's stored result. */
  private winners = new Int32Array(0);
  private readonly direction: number;

  constructor(
    private readonly type: DataType,
    descending: boolean,
  ) {
    super(type);
    this.direction = descending ? -1 : 1;
  }

  override open(slots: Int32Array, capacity: number): void {
    super.open(slots, capacity);
    this.isStale = grown(this.isStale, capacity);
    this.winners = grown(this.winners, capacity);
  }

  apply(slots: Int32Array, signs: Int8Array, [column]: readonly Column[]): void {
    const { winners, isStale, direction } = this;
    const stored = this.values.column;
    const isEmpty = stored.nulls as Uint8Array;
    const toStored = valueComparator(this.type, column, stored);
    const toRow = valueComparator(this.type, column, column);
    const won = new IntList();
    for (let row = 0; row < slots.length; row++) {
      if (signs[row] === 0) continue;
      const slot = slots[row];
      const winner = winners[slot];
      let order = -1;
      if (winner > 0) order = toRow(row, winner - 1) * direction;
      else if (isEmpty[slot] === 0) order = toStored(row, slot) * direction;
      if (order > 0) continue;
      if (signs[row] < 0) isStale[slot] = 1;
      else if (order < 0 || isStale[slot] === 1) {
        if (winner === 0) won.push(slot);
        winners[slot] = row + 1;
        isStale[slot] = 0;
      }
    }
    const replaced = won.view();
    const rows = gather(winners, replaced);
    for (let i = 0; i < rows.length; i++) {
      rows[i]--;
      winners[replaced[i]] = 0;
    }
    this.values.put(replaced, column, rows);
  }

  /** Finds the next best value for those of the groups that lost theirs. `table` must be up to date. */
  async refill(slots: Int32Array, groups: KeyIndex, table: StateTable): Promise<void> {
    const stale = valuesWhere(slots, (slot) => this.isStale[slot] === 1);
    if (stale.length === 0) return;
    const matches = await table.lookup(groups.keys.take(stale), stale.length, 1);
    this.load(stale, [matches.rows.columns[groups.types.length].take(firstMatches(matches))]);
    for (const slot of stale) this.isStale[slot] = 0;
  }
}
