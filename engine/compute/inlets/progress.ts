import { columnOf } from '../../chunk/column.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { StateTable } from '../../state/state-table.js';
import type { Row } from '../../types/datum.js';
import type { SlotServices } from '../slot/services.js';

/** Reads an inlet's progress table, whose rows are a key and a text. Keys without a row are left out. */
export async function readProgress<K extends string | number>(table: StateTable, keys: K[]): Promise<Map<K, string>> {
  const { rows } = await table.lookup([columnOf(table.schema.types[0], keys)], keys.length);
  return new Map(rows.rows() as [K, string][]);
}

/** A small table as last committed, with what other actors wrote. */
export async function committedRows(slot: SlotServices, schema: TableSchema): Promise<Row[]> {
  const { store, release } = slot.read();
  try {
    const rows: Row[] = [];
    for await (const chunk of store.table(schema).scan()) rows.push(...chunk.rows());
    return rows;
  } finally {
    release();
  }
}
