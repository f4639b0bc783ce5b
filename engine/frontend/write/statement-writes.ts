import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ExprContext } from '../../expr/context.js';
import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { SelectPlan } from '../../sql/planner/index.js';
import { chunkBytes } from '../../stream/memory/chunk-bytes.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { formatDatum } from '../../types/text.js';
import { mayRead } from '../catalog/redaction.js';
import { StaleBinding } from '../errors.js';
import type { Emit } from '../query/query.js';
import { type Query, SUPPLIED_ROWS, scannedIds, scannedTableIds } from '../query/query.js';
import type { QuerySession } from '../query/session.js';
import type { Snapshot } from '../transaction/snapshot.js';
import { checkWriteSize, keysOf, TableChanges } from '../transaction/table-changes.js';
import { TableWriter } from './table-writer.js';

export interface WritingStatement {
  verb: string;
  catalog: Catalog;
  context: ExprContext;
  queries: Query[];
  /** The tables of which it must know the keys. */
  keyed: RelationObject[];
}

/** The reads and writes of one statement, all at one snapshot. Nothing takes effect unless all of it does. */
export class StatementWrites {
  /** What the statement's queries read under these names. */
  readonly supplied = new Map<string, StreamChunk[]>();
  readonly context: ExprContext;
  private readonly changes = new Map<number, TableChanges[]>();

  private constructor(
    private readonly session: QuerySession,
    private readonly snapshot: Snapshot,
    private readonly plans: Map<Query, SelectPlan>,
    context: ExprContext,
  ) {
    this.context = context.with(SUPPLIED_ROWS, this.supplied);
  }

  static async run<T>(
    session: QuerySession,
    statement: WritingStatement,
    work: (writes: StatementWrites) => Promise<T>,
  ): Promise<T> {
    const { transactions } = session;
    const { verb, catalog, context, queries, keyed } = statement;
    transactions.checkWritable(verb);
    const plans = new Map<Query, SelectPlan>();
    for (const query of queries) plans.set(query, await query.planInTransaction(context));
    const obstacle = keyed.map((table) => transactions.whyUnreadable(table)).find(Boolean);
    if (obstacle) {
      await transactions.settle(obstacle);
      throw new StaleBinding();
    }
    if ([...plans.values()].some(({ nodes }) => scannedIds(nodes).length > 0))
      await transactions.committer.flushOwnWrites();
    else for (const { id } of keyed) await transactions.committer.flushOwnWrites(id);

    const scanned = [...plans.values()].flatMap(({ nodes }) => scannedTableIds(nodes));
    // A write must be judged against the present rows, so it never reads stale ones.
    const snapshot = await transactions.readTables(
      catalog,
      [...scanned, ...keyed.flatMap(({ table }) => table?.id ?? [])],
      false,
    );
    try {
      const writes = new StatementWrites(session, snapshot, plans, context);
      const result = await work(writes);
      const changes = [...writes.changes.values()].map(merged).filter(({ isEmpty }) => !isEmpty);
      if (changes.length > 0) await transactions.apply(changes, snapshot);
      return result;
    } finally {
      snapshot.release();
    }
  }

  read(query: Query, emit: Emit): Promise<number> {
    return query.run(this.plans.get(query) as SelectPlan, this.snapshot, this.context, emit);
  }

  async collect(query: Query): Promise<StreamChunk[]> {
    const chunks: StreamChunk[] = [];
    let bytes = 0;
    await this.read(query, (chunk) => {
      chunks.push(chunk);
      bytes += chunkBytes(chunk);
      checkWriteSize(bytes);
    });
    return chunks;
  }

  /** A writer for the statement's next write to the table. */
  writer(table: RelationObject): TableWriter {
    const { transactions, settings } = this.session;
    const own = this.changes.get(table.id) ?? [];
    const earlier = [transactions.changesOf(table.id) ?? [], own].flat();
    const stored = this.snapshot.view.store.table(table.table as TableSchema);
    const show = (datum: Datum, type: DataType): string => formatDatum(datum, type, settings.timeZone);
    const writer = new TableWriter(
      table,
      stored,
      earlier,
      this.context,
      mayRead(this.session, [table.id]) ? show : undefined,
    );
    this.changes.set(table.id, [...own, writer.changes]);
    return writer;
  }

  /** A statement changes a row once. The chunks begin with the table's columns. */
  withoutChanged(table: RelationObject, chunks: StreamChunk[]): StreamChunk[] {
    const changed = new Set(this.changes.get(table.id)?.flatMap((changes) => changes.changedKeys()));
    if (changed.size === 0) return chunks;
    return chunks.map((chunk) => {
      const keys = keysOf(table.table as TableSchema, chunk);
      return chunk.withVisibility(chunk.ops.map((_, row) => Number(!changed.has(keys[row])))).compact();
    });
  }
}

function merged(parts: TableChanges[]): TableChanges {
  if (parts.length === 1) return parts[0];
  const all = new TableChanges(parts[0].table);
  for (const part of parts) all.append(part);
  return all;
}
