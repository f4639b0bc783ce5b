import type { RangeVar } from 'libpg-query';
import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { BoundChange, BoundInsert, BoundPart, QueryOverRows } from '../../sql/binder/bound.js';
import { returnedFields } from '../../sql/binder/index.js';
import { Scratch } from '../../stream/spill/scratch.js';
import type { Spool } from '../../stream/spill/spool.js';
import { INT4 } from '../../types/data-type.js';
import { Query } from '../query/query.js';
import { wholeRows } from '../write/rows.js';
import { StatementWrites } from '../write/statement-writes.js';
import { type ConflictAction, checksKeys, type Verb } from '../write/table-writer.js';
import { action, type Command, typesOf } from './command.js';
import type { StatementSession } from './session.js';

/** A write or a query within a statement. */
interface Part {
  queries: Query[];
  keyed: RelationObject[];
  run(writes: StatementWrites): Promise<{ tag: string; rows: Spool }>;
}

function overRows(
  session: StatementSession,
  { name, query: bound }: QueryOverRows,
): { query: Query; apply(writes: StatementWrites, rows: Spool): Promise<Spool> } {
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
  const rowTypes = typesOf(table.columns);
  return {
    queries: [source, update?.query, returning?.query].filter((query) => query instanceof Query),
    keyed: checksKeys(table) || onConflict ? [table] : [],
    async run(writes) {
      const updated = async (pairs: StreamChunk): Promise<StreamChunk> => {
        const supplied = writes.spool([...rowTypes, ...rowTypes, INT4]);
        supplied.hold(pairs);
        const chunks: StreamChunk[] = [];
        for await (const chunk of (await update?.apply(writes, supplied))?.read() ?? []) chunks.push(chunk);
        return concatChunks(chunks);
      };
      const conflictAction: ConflictAction | undefined = update ? updated : onConflict && 'nothing';
      const changed = writes.spool([...rowTypes, ...rowTypes]);
      let count = 0;
      await writes.write(table, 'INSERT', async (writer) => {
        const insert = async (supplied: StreamChunk): Promise<void> => {
          const { rows, previous } = await writer.insert(
            await wholeRows(bound, supplied, writes.context),
            conflictAction,
          );
          count += rows.length;
          if (returning) await changed.add(new StreamChunk(rows.ops, [...previous().columns, ...rows.columns]));
          await writes.context.beforeChunk();
        };
        if (source instanceof Query) await writes.read(source, insert);
        else
          for (let at = 0; at < source.length; at += CHUNK_ROWS)
            await insert(StreamChunk.fromRows(types, source.slice(at, at + CHUNK_ROWS)));
      });
      return { tag: `INSERT 0 ${count}`, rows: (await returning?.apply(writes, changed)) ?? changed };
    },
  };
}

/** The query gives each row as it is, then as it is to be, for MERGE the action's name, and last what is returned. */
function changePart(session: StatementSession, { kind, table, returning = [], query: bound }: BoundChange): Part {
  const query = new Query(session, bound);
  const verb = kind.toUpperCase() as Verb;
  const [width, total] = [table.columns.length, bound.output.length];
  const columns = (chunk: StreamChunk, start: number, end = start + width): StreamChunk =>
    chunk.project([...rowRange(start, end)]);
  const having = (chunk: StreamChunk, action: Verb): StreamChunk | undefined => {
    if (verb !== 'MERGE') return verb === action ? chunk : undefined;
    const isMeant = chunk.ops.map((_, row) => Number(chunk.columns[2 * width].get(row) === action));
    return isMeant.includes(1) ? chunk.withVisibility(isMeant).compact() : undefined;
  };
  return {
    queries: [query],
    keyed: [],
    async run(writes) {
      const unchanged = await writes.unchangedRows(table);
      const rows = writes.spool(typesOf(returning));
      await writes.write(table, verb, async (writer) => {
        await writes.read(query, async (given) => {
          const chunk = unchanged(given);
          const [deleted, updated, inserted] = (['DELETE', 'UPDATE', 'INSERT'] as const).map((action) =>
            having(chunk, action),
          );
          if (deleted) await writer.delete(columns(deleted, 0));
          if (updated) await writer.update(columns(updated, 0), columns(updated, width));
          if (inserted) await writer.insertLast(columns(inserted, width));
          await rows.add(columns(chunk, total - returning.length, total));
        });
      });
      return { tag: `${verb} ${rows.rowCount}`, rows };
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
      return { tag: `SELECT ${rows.rowCount}`, rows };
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
  const fields = returnedFields(body);
  return {
    fields,
    isWrite: true,
    async run(emit, parameters): Promise<string> {
      const context = session.exprContext(parameters);
      const scratch = new Scratch(session.settings.scratchLimits);
      try {
        const { tag, rows } = await StatementWrites.run(session, { ...statement, context, scratch }, async (writes) => {
          for (const [i, part] of earlier.entries()) writes.supplied.set(before[i].name, (await part.run(writes)).rows);
          return main.run(writes);
        });
        if (fields) for await (const chunk of rows.read()) await emit(chunk);
        return tag;
      } finally {
        scratch.close();
      }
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
