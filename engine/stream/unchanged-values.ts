import { isRetraction, rowRange, StreamChunk } from '../chunk/stream-chunk.js';
import type { ExprContext } from '../expr/context.js';
import { columnRef } from '../plan/expr.js';
import type { MaterializeNode } from '../plan/node.js';
import type { StateTable } from '../state/state-table.js';
import type { Row } from '../types/datum.js';
import { SqlError } from '../types/sql-error.js';
import { formatDatum } from '../types/text.js';
import { pick } from './changes.js';
import { compileColumns } from './evaluate.js';
import { firstMatches } from './lookup.js';
import { KeyIndex } from './memory/key-index.js';
import { report, silenced } from './report.js';

/**
 * Completes the updates that leave out unchanged values, from the rows that they replace: see `MaterializeNode.unchanged`.
 * An update whose row is not there cannot be completed, and is left out with an error.
 */
export async function withUnchangedValues(
  given: StreamChunk,
  { types, unchanged }: MaterializeNode,
  table: StateTable,
  context: ExprContext,
): Promise<StreamChunk> {
  const chunk = given.project([...types.keys()]);
  const lists = given.columns[types.length];
  if (!unchanged || chunk.ops.every((_, row) => lists.get(row) === null)) return chunk;
  const key = table.schema.key.map(({ column }) => column);
  const index = new KeyIndex(pick(types, key));
  const { slots, added } = index.intern(pick(chunk.columns, key), chunk.length);
  const matches = await table.lookup(index.keys.take(rowRange(0, added.length)), added.length);
  const present = Array.from(firstMatches(matches), (row) => (row < 0 ? undefined : matches.rows.row(row)));
  const visibility = new Uint8Array(chunk.length).fill(1);
  const rows = chunk.rows().map((row, at): Row => {
    const [earlier, kept] = [present[slots[at]], lists.get(at) as string[] | null];
    if (kept && !earlier) {
      const place = key.map((column) => formatDatum(row[column], types[column])).join(', ');
      const message = `the update of key (${place}) leaves out the value of "${kept[0]}", and its row is not here`;
      report(context, 'debezium', new SqlError('22000', `${message}; give the upstream table REPLICA IDENTITY FULL`));
      visibility[at] = 0;
      return row;
    }
    const whole = row.map((value, column) =>
      earlier && kept?.includes(unchanged.names[column]) ? earlier[column] : value,
    );
    present[slots[at]] = isRetraction(chunk.ops[at]) ? undefined : whole;
    return whole;
  });
  const exprs = unchanged.generated.map((expr, column) => expr ?? columnRef(column, types[column]));
  const columns = compileColumns(exprs, silenced(context))(StreamChunk.fromRows(types, rows));
  return new StreamChunk(chunk.ops, columns, visibility).compact();
}
