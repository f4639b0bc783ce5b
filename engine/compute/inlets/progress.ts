import { columnOf } from '../../chunk/column.js';
import type { StateTable } from '../../state/state-table.js';

/** Reads an inlet's progress table, whose rows are a key and a text. Keys without a row are left out. */
export async function readProgress<K extends string | number>(table: StateTable, keys: K[]): Promise<Map<K, string>> {
  const { rows } = await table.lookup([columnOf(table.schema.types[0], keys)], keys.length);
  return new Map(rows.rows() as [K, string][]);
}
