import { type Column, NumberColumn } from '../../chunk/column.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { ascending, type ColumnOrder } from '../../plan/table-schema.js';
import { inserts } from '../../stream/changes.js';
import type { ExecutorContext } from '../../stream/executor.js';
import { differsFromPrevious, lastRowOf } from '../../stream/memory/compare.js';
import { Sorter } from '../../stream/spill/sorter.js';
import { type DataType, INT4, INT8 } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';

// What a statement does with a key. One entry may have several of these.
/** It comes to the row with this key, which an earlier entry must not have affected. */
export const VISITS = 1;
export const AFFECTS = 2;
/** The row that had the key is deleted, or gets another. */
export const FREES = 4;
/** A row gets the key. */
export const CLAIMS = 8;
/** With `CLAIMS`: a row had the key before the statement. */
export const WAS_TAKEN = 16;

export interface Breach {
  kind: 'duplicate' | 'affectedTwice';
  key: Row;
  /** The place of the later entry. */
  place: number;
}

/**
 * Finds the keys that one statement gives to two rows, and the rows that it changes twice. It sorts its entries at the end,
 * so it needs no more memory for a billion rows than for a million.
 */
export class KeyLedger {
  private readonly types: DataType[];
  private readonly order: ColumnOrder[];
  private sorter: Sorter | undefined;
  /** Most statements write one row, and need no sorting. */
  private only: StreamChunk | undefined;

  constructor(
    private readonly keyTypes: readonly DataType[],
    private readonly context: Pick<ExecutorContext, 'scratch' | 'beforeChunk'>,
  ) {
    this.types = [...keyTypes, INT4, INT8];
    this.order = keyTypes.map((_, column) => ascending(column));
  }

  /**
   * @param actions By row. A row with none is left out.
   * @param places By row: a number by which the caller can tell where it came from.
   */
  async note(keys: readonly Column[], actions: Uint8Array, places?: Float64Array): Promise<void> {
    const facts = [new Float64Array(actions), places ?? new Float64Array(actions.length)].map(
      (values) => new NumberColumn(values),
    );
    const entries = inserts([...keys, ...facts], actions.length)
      .withVisibility(actions.map((action) => Number(action !== 0)))
      .compact();
    if (entries.length === 0) return;
    if (!this.sorter && !this.only && entries.length === 1) {
      this.only = entries;
      return;
    }
    this.sorter ??= new Sorter(this.types, this.order, this.context);
    if (this.only) await this.sorter.add(this.only);
    this.only = undefined;
    await this.sorter.add(entries);
  }

  /** Of all breaches, the one with the lowest place. */
  async firstBreach(): Promise<Breach | undefined> {
    const width = this.keyTypes.length;
    let first: Breach | undefined;
    const note = (kind: Breach['kind'], entries: StreamChunk, row: number): void => {
      const place = entries.columns[width + 1].get(row) as number;
      if (!first || place < first.place) first = { kind, key: entries.row(row).slice(0, width), place };
    };
    /** The actions on the present key so far. */
    let seen = 0;
    /** Its entry that claims it from another row, which must turn out to free it. */
    let claim: [entries: StreamChunk, row: number] | undefined;
    const endKey = (): void => {
      if (claim && !(seen & FREES)) note('duplicate', ...claim);
      seen = 0;
      claim = undefined;
    };
    let last: StreamChunk | undefined;
    for await (const entries of this.sorter?.sorted() ?? (this.only ? [this.only] : [])) {
      const isNewKey = differsFromPrevious(this.order, this.types, entries, last);
      const { values: actions } = entries.columns[width] as NumberColumn;
      for (let row = 0; row < entries.length; row++) {
        if (isNewKey(row)) endKey();
        if (actions[row] & VISITS && seen & AFFECTS) note('affectedTwice', entries, row);
        else if (actions[row] & seen & CLAIMS) note('duplicate', entries, row);
        if (actions[row] & WAS_TAKEN) claim ??= [entries, row];
        seen |= actions[row];
      }
      last = lastRowOf(entries);
    }
    endKey();
    return first;
  }
}
