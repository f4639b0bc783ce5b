import type { DataType } from '../types/data-type.js';

export interface ColumnOrder {
  column: number;
  descending: boolean;
  nullsFirst: boolean;
}

export function ascending(column: number): ColumnOrder {
  return { column, descending: false, nullsFirst: false };
}

/** The shape of a state table: (vnode, key) → row. */
export interface TableLayout {
  /** What it holds, for EXPLAIN: `groups`, `left rows`… */
  name: string;
  /** Columns are only ever appended. A row stored before one was added reads `missing` for it. */
  types: DataType[];
  /** Text forms, by column; NULL where absent. */
  missing?: (string | null)[];
  key: ColumnOrder[];
  /** The columns whose hash is the row's vnode, all within the key's prefix. With none, every row is in vnode 0. */
  distribution: number[];
  /** How many leading key columns a lookup gives. The Bloom filters hold these prefixes. */
  prefixLength: number;
  /** For a table that is only inserted into: rows go, unannounced, this long after they were written. */
  retentionSeconds?: number;
}

export interface TableSchema extends TableLayout {
  id: number;
}

/** A job's tables take the ids from `jobId * TABLES_PER_JOB` up, so a table's id tells whose it is. */
export const TABLES_PER_JOB = 65_536;

export function jobOfTable(tableId: number): number {
  return Math.floor(tableId / TABLES_PER_JOB);
}
