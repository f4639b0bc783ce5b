/** What COPY FROM and webhooks share. */
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { evaluateConstant } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { Field } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { Conflict, StaleBinding } from '../errors.js';
import { Governor } from '../query/governor.js';
import type { QuerySession } from '../query/session.js';
import { StatementWrites } from './statement-writes.js';
import { checksKeys } from './table-writer.js';

/** Whole rows of the table, with the line of each. */
export interface Batch {
  rows: StreamChunk;
  lines: number[];
}

/** For each field, the function that gives its value in a record that leaves it out. */
export function defaultsOf(table: RelationObject, fields: Field[], context: ExprContext): (() => Datum)[] {
  return fields.map(({ name }) => {
    const expr = table.columns.find((column) => column.name === name && !column.hidden)?.default;
    return () => (expr ? evaluateConstant(expr, context) : null);
  });
}

/** The client sends its rows once, so after a conflict only this part runs again. */
export async function insertBatches(
  session: QuerySession,
  table: RelationObject,
  batches: Batch[],
  context: ExprContext,
): Promise<void> {
  const shapeOf = ({ columns, checks }: RelationObject): string => JSON.stringify([columns, checks]);
  for (;;) {
    const { catalog } = session;
    const current = catalog.relation(table.id);
    if (!current || shapeOf(current) !== shapeOf(table)) {
      throw new SqlError('40001', `table "${table.name}" was altered or dropped while its rows were being sent`);
    }
    const statement = { verb: 'COPY FROM', catalog, context, queries: [], keyed: checksKeys(current) ? [current] : [] };
    try {
      return await StatementWrites.run(session, statement, async (writes) => {
        const writer = writes.writer(current);
        const governor = new Governor(session);
        for (const { rows, lines } of batches) {
          await writer.insert(rows, undefined, (row) => `COPY ${table.name}, line ${lines[row]}`);
          await governor.pause();
        }
      });
    } catch (error) {
      if (error instanceof Conflict) await session.transactions.backOff(error);
      else if (!(error instanceof StaleBinding)) throw error;
    }
  }
}
