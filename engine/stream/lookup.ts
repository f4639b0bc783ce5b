import type { StreamChunk } from '../chunk/stream-chunk.js';
import type { Matches, StateTable } from '../state/state-table.js';
import { deletes } from './changes.js';
import { positionsWhere, valuesWhere } from './memory/arrays.js';

/** For each prefix its first row, or -1. */
export function firstMatches({ offsets }: Matches): Int32Array {
  const rows = new Int32Array(offsets.length - 1);
  for (let i = 0; i < rows.length; i++) rows[i] = offsets[i] < offsets[i + 1] ? offsets[i] : -1;
  return rows;
}

/** After a lookup of whole keys: for each row, the position of the key that found it. */
export function foundKeys({ offsets }: Matches): Int32Array {
  return positionsWhere(offsets.length - 1, (i) => offsets[i] < offsets[i + 1]);
}

/** Deletes what a table, whose rows start with the chunk's columns, holds under those of `rows` that are not -1. */
export async function retractStored(table: StateTable, chunk: StreamChunk, rows: Int32Array): Promise<StreamChunk> {
  const leaving = valuesWhere(rows, (row) => row >= 0);
  const { key, prefixLength } = table.schema;
  const prefixes = key.slice(0, prefixLength).map(({ column }) => chunk.columns[column].take(leaving));
  const { rows: stored } = await table.lookup(prefixes, leaving.length);
  const retractions = deletes(stored.columns, stored.length);
  table.writeChunk(retractions);
  return retractions;
}
