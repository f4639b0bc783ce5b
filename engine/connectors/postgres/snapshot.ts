import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';
import { type Connection, literal, quoted, type TextRow } from './connection.js';
import type { UpstreamTable } from './upstream-table.js';

const FIRST_PAGE_ROWS = 16;
const PAGE_BYTES = 4 << 20;
const VALUE_BYTES = 24;

export interface Page {
  rows: TextRow[];
  bytes: number;
  /** The last row's values of the table's `order`. */
  last: string[];
}

/** Reads the table in the connection's transaction, in its `order`, from behind a page's `last`. */
export async function* readPages(
  connection: Connection,
  { target, columns, order }: UpstreamTable,
  after: string[] | undefined,
): AsyncGenerator<Page> {
  const names = columns.map(({ name }) => name);
  const key = order.map(quoted).join(', ');
  const rest = after ? `WHERE (${key}) > (${after.map(literal).join(', ')})` : '';
  await connection.query(
    `DECLARE weir_snapshot NO SCROLL CURSOR FOR SELECT ${names.map(quoted).join(', ')} FROM ${target} ${rest} ORDER BY ${key}`,
  );
  for (let size = FIRST_PAGE_ROWS; ; ) {
    const rows = await connection.query(`FETCH ${size} FROM weir_snapshot`);
    if (rows.length === 0) return;
    let bytes = 0;
    for (const row of rows) for (const value of row) bytes += VALUE_BYTES + (value?.length ?? 0);
    yield { rows, bytes, last: order.map((name) => rows[rows.length - 1][names.indexOf(name)] as string) };
    size = Math.ceil(Math.min(CHUNK_ROWS, size * 4, (size * PAGE_BYTES) / bytes));
  }
}
