import { DELETE, INSERT, StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../chunk/stream-chunk.js';
import type { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { Matches, TableReader } from '../../state/state-table.js';
import { printRow } from '../../state/table/print-row.js';
import type { Row } from '../../types/datum.js';

/**
 * The changes that turn `before` into `after`, two tables with one key layout, as far as `columns` show them.
 * All deletes come before the inserts, so a row whose sort key moved is never there twice.
 */
export async function* difference(
  before: TableReader,
  after: TableReader,
  columns: number[],
  vnodes: VnodeBitmap,
): AsyncGenerator<StreamChunk> {
  const types = columns.map((column) => after.schema.types[column]);

  for await (const chunk of before.scan({ vnodes })) {
    const { rows: found, offsets } = await findIn(after, before, chunk);
    const successors = found.project(columns);
    const rows: Row[] = [];
    const ops: number[] = [];
    for (const [index, row] of chunk.project(columns).rows().entries()) {
      const successor = offsets[index] < offsets[index + 1] ? successors.row(offsets[index]) : undefined;
      if (!successor) {
        rows.push(row);
        ops.push(DELETE);
      } else if (printRow(successor, types) !== printRow(row, types)) {
        rows.push(row, successor);
        ops.push(UPDATE_DELETE, UPDATE_INSERT);
      }
    }
    yield StreamChunk.fromRows(types, rows, ops);
  }
  for await (const chunk of after.scan({ vnodes })) {
    const { offsets } = await findIn(before, after, chunk);
    const isNew = chunk.ops.map((_, row) => Number(offsets[row] === offsets[row + 1]));
    yield new StreamChunk(
      chunk.ops.map(() => INSERT),
      chunk.project(columns).columns,
      isNew,
    );
  }
}

function findIn(table: TableReader, origin: TableReader, chunk: StreamChunk): Promise<Matches> {
  return table.lookup(chunk.project(origin.schema.key.map(({ column }) => column)).columns, chunk.length);
}
