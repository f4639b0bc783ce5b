import type { RangeVar } from 'libpg-query';
import { CHUNK_ROWS, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { ExprContext } from '../../expr/context.js';
import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { BoundChange, BoundInsert } from '../../sql/binder/bound.js';
import { StaleBinding } from '../errors.js';
import { chunkBytes } from '../query/governor.js';
import { Query, scannedIds } from '../query/query.js';
import { action, type Command, type Emit, typesOf } from '../session/command.js';
import { Prepared } from '../session/prepared.js';
import type { Session } from '../session/session.js';
import { checkWriteSize } from '../write/table-changes.js';
import { project, TableWriter } from '../write/table-writer.js';

export interface WriteJob {
  verb: string;
  catalog: Catalog;
  table: RelationObject;
  context: ExprContext;
  query?: Query;
  /** It must know which keys the table holds. */
  readsKeys: boolean;
  /** Gives the writer its rows. `read` runs the query. */
  write(writer: TableWriter, read: (emit: Emit) => Promise<unknown>): Promise<void>;
}

/** Reads and writes at one snapshot. Nothing takes effect unless all of it does. */
export async function runWrite(session: Session, job: WriteJob): Promise<void> {
  const { transactions } = session;
  const { table, context, query } = job;
  transactions.checkWritable(job.verb);
  const plan = await query?.planInTransaction(context);
  const obstacle = job.readsKeys && transactions.whyUnreadable(table);
  if (obstacle) {
    await transactions.settle(obstacle);
    throw new StaleBinding();
  }
  if (plan && scannedIds(plan.nodes).length > 0) await transactions.committer.flushOwnWrites();
  else if (job.readsKeys) await transactions.committer.flushOwnWrites(table.id);

  const snapshot = transactions.read(job.catalog);
  try {
    const stored = snapshot.view.store.table(table.table as TableSchema);
    const writer = new TableWriter(table, stored, transactions.changesOf(table.id), context, session.settings.timeZone);
    await job.write(writer, async (emit) => plan && query?.run(plan, snapshot, context, emit));
    if (!writer.changes.isEmpty) await transactions.apply(writer.changes, snapshot);
  } finally {
    snapshot.release();
  }
}

export function checksKeys(table: RelationObject): boolean {
  return table.primaryKey.length > 0 && !table.onConflict;
}

export function insertCommand(session: Session, bound: BoundInsert): Command {
  const { catalog } = session;
  const { table, source, onConflict, returning } = bound;
  const query = Array.isArray(source) ? undefined : new Query(session, source);
  const types = typesOf(bound.fields);
  return {
    fields: returning?.fields,
    isWrite: true,
    async run(emit, parameters): Promise<string> {
      const context = session.exprContext(parameters);
      const results: StreamChunk[] = [];
      let count = 0;
      await runWrite(session, {
        verb: 'INSERT',
        catalog,
        table,
        context,
        query,
        readsKeys: checksKeys(table) || onConflict !== undefined,
        async write(writer, read): Promise<void> {
          const insert = async (supplied: StreamChunk): Promise<void> => {
            const written = await writer.insert(project(bound.row, types, supplied, context), onConflict);
            count += written.length;
            if (returning) results.push(project(returning.exprs, typesOf(table.columns), written, context));
          };
          if (!Array.isArray(source)) await read(insert);
          else for (const chunk of StreamChunk.fromRows(types, source).split(CHUNK_ROWS)) await insert(chunk);
        },
      });
      for (const chunk of results) await emit(chunk);
      return `INSERT 0 ${count}`;
    },
  };
}

export function changeCommand(session: Session, bound: BoundChange): Command {
  const query = new Query(session, bound.query);
  const { table, returning } = bound;
  const verb = bound.kind.toUpperCase();
  const width = table.columns.length;
  const total = bound.query.output.length;
  const part = (chunk: StreamChunk, start: number, end: number): StreamChunk =>
    chunk.project([...rowRange(start, end)]);
  return {
    fields: returning,
    isWrite: true,
    async run(emit, parameters): Promise<string> {
      const chunks: StreamChunk[] = [];
      let bytes = 0;
      await runWrite(session, {
        verb,
        catalog: query.catalog,
        table,
        context: session.exprContext(parameters),
        query,
        readsKeys: false,
        async write(writer, read): Promise<void> {
          await read((chunk) => {
            chunks.push(chunk);
            bytes += chunkBytes(chunk);
            checkWriteSize(bytes);
          });
          if (bound.kind === 'delete') for (const chunk of chunks) writer.delete(part(chunk, 0, width));
          else
            await writer.update(
              chunks.map((chunk) => ({ before: part(chunk, 0, width), after: part(chunk, width, 2 * width) })),
            );
        },
      });
      if (returning) for (const chunk of chunks) await emit(part(chunk, total - returning.length, total));
      return `${verb} ${chunks.reduce((sum, chunk) => sum + chunk.length, 0)}`;
    },
  };
}

/** A DELETE of each table, all in one transaction. */
export function truncateCommand(session: Session, relations: RangeVar[]): Command {
  return action('TRUNCATE TABLE', () =>
    session.transactions.atomically(async () => {
      for (const relation of relations) await Prepared.run(session, { kind: 'delete', node: { relation }, text: '' });
    }),
  );
}
