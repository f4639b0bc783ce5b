import type { RangeVar } from 'libpg-query';
import { CHUNK_ROWS, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { BoundChange, BoundInsert, BoundPart, QueryOverRows } from '../../sql/binder/bound.js';
import { returnedFields } from '../../sql/binder/index.js';
import { SqlError } from '../../types/sql-error.js';
import { Query } from '../query/query.js';
import { keysOf } from '../transaction/table-changes.js';
import { StatementWrites } from '../write/statement-writes.js';
import { type ConflictAction, checksKeys, type TableWriter, wholeRows } from '../write/table-writer.js';
import { action, type Command, typesOf } from './command.js';
import type { StatementSession } from './session.js';

/** A write or a query within a statement. */
interface Part {
  queries: Query[];
  keyed: RelationObject[];
  run(writes: StatementWrites): Promise<{ tag: string; rows: StreamChunk[] }>;
}

const countOf = (chunks: StreamChunk[]): number => chunks.reduce((sum, chunk) => sum + chunk.length, 0);

function overRows(
  session: StatementSession,
  { name, query: bound }: QueryOverRows,
): { query: Query; apply(writes: StatementWrites, rows: StreamChunk[]): Promise<StreamChunk[]> } {
  const query = new Query(session, bound);
  return {
    query,
    apply(writes, rows) {
      writes.supplied.set(name, rows);
      return writes.collect(query);
    },
  };
}

function insertPart(session: StatementSession, bound: BoundInsert): Part {
  const { table, onConflict } = bound;
  const source = Array.isArray(bound.source) ? bound.source : new Query(session, bound.source);
  const update = typeof onConflict === 'object' ? overRows(session, onConflict) : undefined;
  const returning = bound.returning && overRows(session, bound.returning);
  const types = typesOf(bound.fields);
  return {
    queries: [source, update?.query, returning?.query].filter((query) => query instanceof Query),
    keyed: checksKeys(table) || onConflict ? [table] : [],
    async run(writes) {
      const writer = writes.writer(table);
      const conflictAction: ConflictAction | undefined = update
        ? (pairs) => update.apply(writes, [pairs])
        : onConflict && 'nothing';
      const changed: StreamChunk[] = [];
      let count = 0;
      const insert = async (supplied: StreamChunk): Promise<void> => {
        const { rows, previous } = await writer.insert(wholeRows(bound, supplied, writes.context), conflictAction);
        count += rows.length;
        if (returning) changed.push(new StreamChunk(rows.ops, [...previous().columns, ...rows.columns]));
      };
      if (source instanceof Query) await writes.read(source, insert);
      else for (const chunk of StreamChunk.fromRows(types, source).split(CHUNK_ROWS)) await insert(chunk);
      return { tag: `INSERT 0 ${count}`, rows: (await returning?.apply(writes, changed)) ?? [] };
    },
  };
}

function changePart(session: StatementSession, { kind, table, returning, query: bound }: BoundChange): Part {
  const query = new Query(session, bound);
  const [width, total] = [table.columns.length, bound.output.length];
  const columns = (chunk: StreamChunk, start: number, end = start + width): StreamChunk =>
    chunk.project([...rowRange(start, end)]);
  const having = (chunks: StreamChunk[], verb: string): StreamChunk[] => {
    if (kind !== 'merge') return kind.toUpperCase() === verb ? chunks : [];
    return chunks
      .map((chunk) =>
        chunk.withVisibility(chunk.ops.map((_, row) => Number(chunk.columns[2 * width].get(row) === verb))).compact(),
      )
      .filter(({ length }) => length > 0);
  };
  return {
    queries: [query],
    keyed: [],
    async run(writes) {
      const chunks = writes.withoutChanged(table, await writes.collect(query));
      const [deleted, updated, inserted] = ['DELETE', 'UPDATE', 'INSERT'].map((verb) => having(chunks, verb));
      const writer = writes.writer(table);
      const keys =
        kind === 'merge' ? [...deleted, ...updated].flatMap((chunk) => keysOf(writer.changes.schema, chunk)) : [];
      if (new Set(keys).size < keys.length) {
        throw new SqlError('21000', 'MERGE command cannot affect row a second time', {
          hint: 'Ensure that not more than one source row matches any one target row.',
        });
      }
      for (const chunk of deleted) writer.delete(columns(chunk, 0));
      // A writer knows the keys that those before it gave up.
      const next = (): TableWriter => (kind === 'merge' ? writes.writer(table) : writer);
      await next().update(updated.map((chunk) => ({ before: columns(chunk, 0), after: columns(chunk, width) })));
      const inserter = next();
      for (const chunk of inserted) await inserter.insert(columns(chunk, width));
      const rows = returning ? chunks.map((chunk) => columns(chunk, total - returning.length, total)) : [];
      return { tag: `${kind.toUpperCase()} ${countOf(chunks)}`, rows };
    },
  };
}

function partOf(session: StatementSession, body: BoundPart['body']): Part {
  if (body.kind === 'insert') return insertPart(session, body);
  if (body.kind !== 'select') return changePart(session, body);
  const query = new Query(session, body.query);
  return {
    queries: [query],
    keyed: [],
    async run(writes) {
      const rows = await writes.collect(query);
      return { tag: `SELECT ${countOf(rows)}`, rows };
    },
  };
}

/** INSERT, UPDATE, DELETE, MERGE, or a SELECT with some of those in its WITH. Rows are sent once all is written. */
export function writeCommand(session: StatementSession, body: BoundPart['body'], before: BoundPart[]): Command {
  const main = partOf(session, body);
  const earlier = before.map(({ body }) => partOf(session, body));
  const statement = {
    verb: body.kind.toUpperCase(),
    catalog: session.catalog,
    queries: [...earlier, main].flatMap(({ queries }) => queries),
    keyed: [...earlier, main].flatMap(({ keyed }) => keyed),
  };
  return {
    fields: returnedFields(body),
    isWrite: true,
    async run(emit, parameters): Promise<string> {
      const context = session.exprContext(parameters);
      const { tag, rows } = await StatementWrites.run(session, { ...statement, context }, async (writes) => {
        for (const [i, part] of earlier.entries()) writes.supplied.set(before[i].name, (await part.run(writes)).rows);
        return main.run(writes);
      });
      for (const chunk of rows) if (chunk.length > 0) await emit(chunk);
      return tag;
    },
  };
}

/** A DELETE of each table, all in one transaction. */
export function truncateCommand(session: StatementSession, relations: RangeVar[]): Command {
  return action('TRUNCATE TABLE', () =>
    session.transactions.atomically(async () => {
      for (const relation of relations)
        await session.execute(session.prepare({ kind: 'delete', node: { relation }, text: '' }));
    }),
  );
}
