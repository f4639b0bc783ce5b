import { CHUNK_ROWS, DELETE, INSERT, isRetraction, StreamChunk } from '../../chunk/stream-chunk.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { ScanNode } from '../../plan/node.js';
import { ascending } from '../../plan/table-schema.js';
import type { TableReader } from '../../state/state-table.js';
import { printRow } from '../../state/table/print-row.js';
import { pick } from '../../stream/changes.js';
import { INT8, TEXT } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import type { InletHost } from './inlet.js';

/** Belongs to no job, and is never committed. */
const SCRATCH_TABLE = -1;

/**
 * The rows that only `before` has as deletions, then those that only `after` has, for tables whose keys have nothing in
 * common. It sorts both through a scratch table, which spills as any other does.
 *
 * @param positions By column of `after`, its place in `before`. One that is at -1 is not compared, and is NULL in a deletion.
 * @param unread The last changes to these columns of `before`, which the job has not seen, and so are taken back first.
 */
export async function* valueDifference(
  [before, after]: [TableReader, TableReader],
  positions: number[],
  { columns, types, appendOnly }: ScanNode,
  host: InletHost,
  unread: (columns: number[]) => AsyncIterable<StreamChunk>,
): AsyncGenerator<StreamChunk> {
  const compared = [...columns.keys()].filter((i) => positions[columns[i]] >= 0);
  const comparedTypes = compared.map((i) => types[i]);
  const schema = {
    id: SCRATCH_TABLE,
    name: 'difference',
    // The compared values as text, and a serial number that is negative for an old row.
    types: [TEXT, INT8, ...types],
    key: [ascending(0), ascending(1)],
    distribution: [],
    prefixLength: 1,
  };
  const scratch = host.slot.store.open(schema, { vnodes: VnodeBitmap.ALL });
  let serial = 0;
  const keep = async (rows: Row[], sign: number): Promise<void> => {
    const print = (row: Row): string => printRow(pick(row, compared), comparedTypes);
    scratch.writeChunk(
      StreamChunk.fromRows(
        schema.types,
        rows.map((row) => [print(row), sign * ++serial, ...row]),
      ),
    );
    await host.breathe();
  };
  try {
    const widen = (row: Row): Row => columns.map((_, i) => row[compared.indexOf(i)] ?? null);
    const oldColumns = compared.map((i) => positions[columns[i]]);
    for await (const chunk of before.scan({ columns: oldColumns })) await keep(chunk.rows().map(widen), -1);
    // An unread insertion cancels an old row. Its serial is below any of `after`, so it is the one that gets paired.
    for await (const chunk of unread(oldColumns)) {
      const rows = chunk.rows().map(widen);
      for (const sign of [-1, 1]) {
        await keep(
          rows.filter((_, row) => isRetraction(chunk.ops[row]) === sign < 0),
          sign,
        );
      }
    }
    for await (const chunk of after.scan({ columns })) await keep(chunk.rows(), 1);
    for (const op of appendOnly ? [INSERT] : [DELETE, INSERT]) {
      const rows: Row[] = [];
      const take = (): StreamChunk => {
        const taken = rows.splice(0);
        return StreamChunk.fromRows(
          types,
          taken,
          taken.map(() => op),
        );
      };
      for await (const row of unmatched(scratch, op === INSERT, host)) if (rows.push(row) === CHUNK_ROWS) yield take();
      yield take();
    }
  } finally {
    scratch.close();
  }
}

/** The new rows, or the old, that are left when each has been paired with an equal one of the other side. */
async function* unmatched(scratch: TableReader, isNew: boolean, host: InletHost): AsyncGenerator<Row> {
  let lastText: unknown;
  let others = 0;
  // The other side's rows of a text come first.
  for await (const chunk of scratch.scan({ reverse: !isNew })) {
    for (const [text, serial, ...row] of chunk.rows()) {
      if (text !== lastText) [lastText, others] = [text, 0];
      if ((serial as number) > 0 !== isNew) others++;
      else if (others-- <= 0) yield row;
    }
    await host.breathe();
  }
}
