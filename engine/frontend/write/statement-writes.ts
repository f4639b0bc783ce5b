import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ExprContext } from '../../expr/context.js';
import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { SelectPlan } from '../../sql/planner/index.js';
import type { Scratch } from '../../stream/spill/scratch.js';
import { Spool } from '../../stream/spill/spool.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { formatDatum } from '../../types/text.js';
import { mayRead } from '../catalog/redaction.js';
import { StaleBinding } from '../errors.js';
import { Governor } from '../governor.js';
import type { Emit } from '../query/query.js';
import { type Query, SUPPLIED_ROWS, scannedIds, scannedTableIds } from '../query/query.js';
import type { QuerySession } from '../query/session.js';
import type { Snapshot } from '../transaction/snapshot.js';
import { keysOf, TableChanges } from '../transaction/table-changes.js';
import type { RowContext } from './rows.js';
import { TableWriter, type Verb } from './table-writer.js';

export interface WritingStatement {
  verb: string;
  catalog: Catalog;
  context: ExprContext;
  queries: Query[];
  /** The tables of which it must know the keys. */
  keyed: RelationObject[];
  /** For the rows that it holds until it ends. The caller closes it. */
  scratch: Scratch;
}

/** The reads and writes of one statement, all at one snapshot. Nothing takes effect unless all of it does. */
export class StatementWrites {
  /** What the statement's queries read under these names. */
  readonly supplied = new Map<string, Spool>();
  readonly context: RowContext;
  private readonly writers: TableWriter[] = [];
  private readonly changes = new Map<number, TableChanges[]>();

  private constructor(
    private readonly session: QuerySession,
    private readonly snapshot: Snapshot,
    private readonly plans: Map<Query, SelectPlan>,
    private readonly scratch: Scratch,
    context: ExprContext,
  ) {
    const governor = new Governor(session);
    governor.measure = () => this.writers.reduce((sum, { bytes }) => sum + bytes, 0);
    this.context = { expr: context.with(SUPPLIED_ROWS, this.supplied), beforeChunk: governor.pause };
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
      const writes = new StatementWrites(session, snapshot, plans, statement.scratch, context);
      const result = await work(writes);
      const changes = [...writes.changes.values()].map(merged).filter(({ isEmpty }) => !isEmpty);
      if (changes.length > 0) await transactions.apply(changes, snapshot);
      return result;
    } finally {
      snapshot.release();
      transactions.releaseScratch();
    }
  }

  read(query: Query, emit: Emit): Promise<number> {
    return query.run(this.plans.get(query) as SelectPlan, this.snapshot, this.context.expr, emit);
  }

  /** For rows that last until the statement has ended. */
  spool(types: readonly DataType[]): Spool {
    return new Spool(types, this.scratch);
  }

  async collect(query: Query): Promise<Spool> {
    const rows = this.spool(query.types);
    await this.read(query, (chunk) => rows.add(chunk));
    return rows;
  }

  /** Makes the statement's next write to the table. */
  async write(table: RelationObject, verb: Verb, work: (writer: TableWriter) => Promise<void>): Promise<void> {
    const { session, context, scratch } = this;
    const { transactions, settings } = session;
    const own = this.changes.get(table.id) ?? [];
    const earlier = [transactions.changesOf(table.id) ?? [], own].flat();
    const stored = this.snapshot.view.store.table(table.table as TableSchema);
    const changes = new TableChanges(table, transactions.scratch);
    const format = (datum: Datum, type: DataType): string => formatDatum(datum, type, settings.timeZone);
    const show = mayRead(session, [table.id]) ? format : undefined;
    const writer = new TableWriter({ table, stored, earlier, changes, context, scratch, show }, verb);
    this.writers.push(writer);
    await work(writer);
    await writer.finish();
    this.changes.set(table.id, [...own, changes]);
  }

  /** A statement changes a row once. Gives a filter for chunks that begin with the table's columns. */
  async unchangedRows(table: RelationObject): Promise<(chunk: StreamChunk) => StreamChunk> {
    const changed = new Set<string>();
    for (const changes of this.changes.get(table.id) ?? []) {
      for await (const keys of changes.changedKeys()) {
        for (const key of keys) changed.add(key);
        await this.context.beforeChunk();
      }
    }
    if (changed.size === 0) return (chunk) => chunk;
    return (chunk) => {
      const keys = keysOf(table.table as TableSchema, chunk);
      return chunk.withVisibility(chunk.ops.map((_, row) => Number(!changed.has(keys[row])))).compact();
    };
  }
}

function merged(parts: TableChanges[]): TableChanges {
  if (parts.length === 1) return parts[0];
  const all = new TableChanges(parts[0].table);
  for (const part of parts) all.append(part);
  return all;
}
