/** What COPY FROM and webhooks share. */

import { columnOf, type NumberColumn } from '../../chunk/column.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import { evaluateConstant } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { RelationObject } from '../../plan/catalog.js';
import { Scratch } from '../../stream/spill/scratch.js';
import { Spool } from '../../stream/spill/spool.js';
import type { Field } from '../../types/data-type.js';
import { INT8 } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { Conflict, StaleBinding } from '../errors.js';
import { Governor } from '../governor.js';
import type { QuerySession } from '../query/session.js';
import type { RowContext } from './rows.js';
import { StatementWrites } from './statement-writes.js';
import { checksKeys, type TableWriter } from './table-writer.js';

/** For each field, the function that gives its value in a record that leaves it out. */
export function defaultsOf(table: RelationObject, fields: Field[], context: ExprContext): (() => Datum)[] {
  return fields.map(({ name }) => {
    const expr = table.columns.find((column) => column.name === name && !column.hidden)?.default;
    return () => (expr ? evaluateConstant(expr, context) : null);
  });
}

/** Rows that a client sends once. They are kept, on disk if need be, so that the insert can run again after a conflict. */
export class BulkInsert {
  readonly context: RowContext;
  private readonly scratch: Scratch;
  /** Whole rows of the table, each followed by its line. */
  private readonly received: Spool;

  constructor(
    private readonly session: QuerySession,
    private readonly table: RelationObject,
    expr: ExprContext,
  ) {
    this.context = { expr, beforeChunk: new Governor(session).pause };
    this.scratch = new Scratch(session.settings.scratchLimits);
    this.received = new Spool([...table.columns.map(({ type }) => type), INT8], this.scratch);
  }

  get rowCount(): number {
    return this.received.rowCount;
  }

  add({ ops, columns }: StreamChunk, lines: number[]): Promise<void> {
    return this.received.add(new StreamChunk(ops, [...columns, columnOf(INT8, lines)]));
  }

  async insert(): Promise<void> {
    const { session, table, scratch } = this;
    const shapeOf = ({ columns, checks }: RelationObject): string => JSON.stringify([columns, checks]);
    for (let attempt = 1; ; attempt++) {
      const { catalog } = session;
      const current = catalog.relation(table.id);
      if (!current || shapeOf(current) !== shapeOf(table)) {
        throw new SqlError('40001', `table "${table.name}" was altered or dropped while its rows were being sent`);
      }
      const keyed = checksKeys(current) ? [current] : [];
      const statement = { verb: 'COPY FROM', catalog, context: this.context.expr, queries: [], keyed, scratch };
      try {
        return await StatementWrites.run(session, statement, (writes) =>
          writes.write(current, 'INSERT', (writer) => this.feed(writer)),
        );
      } catch (error) {
        if (error instanceof Conflict) await session.transactions.backOff(error, attempt);
        else if (!(error instanceof StaleBinding)) throw error;
      }
    }
  }

  close(): void {
    this.scratch.close();
  }

  private async feed(writer: TableWriter): Promise<void> {
    for await (const { ops, columns } of this.received.read()) {
      const { values: lines } = columns[columns.length - 1] as NumberColumn;
      await writer.insert(new StreamChunk(ops, columns.slice(0, -1)), undefined, lines);
      await this.context.beforeChunk();
    }
  }
}
