import { isRetraction, type StreamChunk } from '../../chunk/stream-chunk.js';
import { TableCodec } from '../format/table-codec.js';
import type { TableReader } from '../state-table.js';
import { printRow } from './print-row.js';

/** Throws unless each insert found its key free, and each delete named the row that was there. */
export async function checkWrites(before: TableReader, chunks: readonly StreamChunk[]): Promise<void> {
  const { id, key, types } = before.schema;
  const written = new Map<string, string | undefined>();
  for (const chunk of chunks) {
    const keys = chunk.project(key.map(({ column }) => column));
    const { rows: stored, offsets } = await before.lookup(keys.columns, chunk.length);
    for (const [i, row] of chunk.rows().entries()) {
      const name = TableCodec.of(before.schema).encodePrefix(keys.row(i)).toString('latin1');
      const old = offsets[i] < offsets[i + 1] ? printRow(stored.row(offsets[i]), types) : undefined;
      const present = written.has(name) ? written.get(name) : old;
      const [text, isDelete] = [printRow(row, types), isRetraction(chunk.ops[i])];
      if (present !== (isDelete ? text : undefined)) {
        throw new Error(
          `table ${id} cannot ${isDelete ? 'delete' : 'insert'} ${text}: it holds ${present ?? 'nothing'}`,
        );
      }
      written.set(name, isDelete ? undefined : text);
    }
  }
}
