import { concatChunks } from '../../chunk/concat.js';
import { DELETE, StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../chunk/stream-chunk.js';
import { compileProjection } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { Expr } from '../../plan/expr.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { RowBuilder } from '../../sql/binder/index.js';
import type { TableReader } from '../../state/state-table.js';
import { type DataType, INT4 } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { placed } from '../errors.js';
import { keyColumns, keysOf, TableChanges } from '../transaction/table-changes.js';

/** Names where a row came from, for an error. */
type Locate = (row: number) => string | undefined;

/** For rows whose key is present: see `BoundInsert`. */
export type ConflictAction = 'nothing' | ((pairs: StreamChunk) => Promise<StreamChunk[]>);

/** The rows that were inserted or updated. */
export interface Inserted {
  rows: StreamChunk;
  /** Each as it was before, NULLs if it is new. */
  previous(): StreamChunk;
}

export function project(exprs: Expr[], rows: StreamChunk, context: ExprContext): StreamChunk {
  return new StreamChunk(new Uint8Array(rows.length), compileProjection(exprs, context)(rows));
}

/** Rows of the table, from rows of the builder's fields. */
export function wholeRows({ row, generating }: RowBuilder, supplied: StreamChunk, context: ExprContext): StreamChunk {
  const rows = project(row, supplied, context);
  return generating.every((expr, i) => expr.kind === 'column' && expr.index === i)
    ? rows
    : project(generating, rows, context);
}

/** Whether a plain INSERT must look its keys up, to refuse a duplicate. */
export function checksKeys(table: RelationObject): boolean {
  return table.primaryKey.length > 0 && !table.onConflict;
}

/** Turns one statement's rows into changes to a table, holding them to its constraints. */
export class TableWriter {
  readonly changes: TableChanges;
  private readonly schema: TableSchema;
  /** The keys that the statement has written. */
  private readonly written = new Set<string>();

  /** @param earlier What the open transaction, and then the statement, have written to the table. */
  constructor(
    private readonly table: RelationObject,
    private readonly stored: TableReader,
    private readonly earlier: TableChanges[],
    private readonly context: ExprContext,
    /** Absent for a user who may not read the table, whose errors then show no values. */
    private readonly show: ((datum: Datum, type: DataType) => string) | undefined,
  ) {
    this.changes = new TableChanges(table);
    this.schema = this.changes.schema;
  }

  async insert(rows: StreamChunk, onConflict?: ConflictAction, locate?: Locate): Promise<Inserted> {
    const { types } = this.schema;
    const outcome = (written: StreamChunk, old: (row: number) => Row | undefined = () => undefined): Inserted => ({
      rows: written,
      previous: () =>
        StreamChunk.fromRows(
          types,
          Array.from(written.ops, (_, row) => old(row) ?? types.map(() => null)),
        ),
    });
    this.check(rows, locate);
    if (this.table.primaryKey.length === 0 || (this.table.onConflict && !onConflict)) {
      this.changes.addBlind(rows);
      return outcome(rows);
    }
    const keys = keysOf(this.schema, rows);
    const present = await this.find(rows, keys);
    const isNew = new Uint8Array(rows.length);
    const clashes = new Map<number, Row>();
    for (const [row, key] of keys.entries()) {
      const [isRepeated, old] = [this.written.has(key), present(row)];
      if (!isRepeated && !old) isNew[row] = 1;
      else if (!onConflict) throw this.duplicate(rows.row(row), locate?.(row));
      else if (onConflict === 'nothing') continue;
      else if (isRepeated) throw new SqlError('21000', 'ON CONFLICT DO UPDATE command cannot affect row a second time');
      else clashes.set(row, old as Row);
      this.written.add(key);
    }
    const inserted = rows.withVisibility(isNew).compact();
    this.changes.add(inserted);
    if (typeof onConflict !== 'function' || clashes.size === 0) return outcome(inserted);

    const pairs = [...clashes].map(([row, old]) => [...old, ...rows.row(row), row]);
    const results = await onConflict(StreamChunk.fromRows([...types, ...types, INT4], pairs));
    if (results.length === 0) return outcome(inserted);
    const numbered = concatChunks(results);
    const positions = Array.from(numbered.ops, (_, row) => numbered.columns[types.length].get(row) as number);
    const before = StreamChunk.fromRows(
      types,
      positions.map((row) => clashes.get(row) as Row),
    );
    const after = numbered.project([...types.keys()]);
    for (const row of clashes.keys()) this.written.delete(keys[row]);
    await this.update([{ before, after }]);
    // In the order of the statement's rows, as RETURNING shows them.
    const origins = [...[...isNew.keys()].filter((row) => isNew[row] === 1), ...positions];
    const order = Int32Array.from(origins.keys()).sort((a, b) => origins[a] - origins[b]);
    return outcome(concatChunks([inserted, after]).take(order), (row) => clashes.get(origins[order[row]]));
  }

  /** All of a statement's rows at once, since one may take the key that another gives up. */
  async update(batches: { before: StreamChunk; after: StreamChunk }[]): Promise<void> {
    for (const { after } of batches) this.check(after);
    const keyed = batches.map((batch) => ({
      ...batch,
      from: keysOf(this.schema, batch.before),
      to: keysOf(this.schema, batch.after),
    }));
    if (keyed.every(({ from, to }) => from.every((key, row) => key === to[row]))) {
      for (const { before, after, to } of keyed) {
        const order = Int32Array.from({ length: before.length * 2 }, (_, i) => (i >> 1) + (i & 1) * before.length);
        const ops = Uint8Array.from(order, (_, i) => (i & 1 ? UPDATE_INSERT : UPDATE_DELETE));
        this.changes.add(new StreamChunk(ops, concatChunks([before, after]).take(order).columns));
        for (const key of to) this.written.add(key);
      }
      return;
    }
    const freed = new Set(keyed.flatMap(({ from }) => from));
    for (const { before } of keyed) this.delete(before);
    for (const { after, to } of keyed) {
      const present = await this.find(after, to);
      for (const [row, key] of to.entries()) {
        if (this.written.has(key) || (present(row) && !freed.has(key))) throw this.duplicate(after.row(row));
        this.written.add(key);
      }
      this.changes.add(after);
    }
  }

  delete(rows: StreamChunk): void {
    this.changes.add(new StreamChunk(new Uint8Array(rows.length).fill(DELETE), rows.columns));
  }

  /** For each of the rows, the one that had its key before the statement. */
  private async find(rows: StreamChunk, keys: string[]): Promise<(row: number) => Row | null> {
    const { rows: found, offsets } = await this.stored.lookup(keyColumns(this.schema, rows), rows.length);
    const overlays = this.earlier.map((changes) => changes.overlay());
    return (row) => {
      const own = overlays.findLast((overlay) => overlay.has(keys[row]))?.get(keys[row]);
      if (own !== undefined) return own;
      return offsets[row] < offsets[row + 1] ? found.row(offsets[row]) : null;
    };
  }

  private check(rows: StreamChunk, locate?: Locate): void {
    const { name: table, columns, primaryKey, checks = [] } = this.table;
    const failing = (code: string, message: string, row: number): SqlError => {
      const shown = [...columns.keys()].filter((column) => !columns[column].hidden);
      const values = this.format(rows.row(row), shown);
      const detail = values === undefined ? undefined : `Failing row contains (${values}).`;
      return placed(new SqlError(code, message, { detail }), { table, where: locate?.(row) });
    };
    for (const [position, { name, notNull, hidden }] of columns.entries()) {
      const row =
        !hidden && (notNull || primaryKey.includes(position)) ? (rows.columns[position].nulls?.indexOf(1) ?? -1) : -1;
      if (row < 0) continue;
      const message = `null value in column "${name}" of relation "${table}" violates not-null constraint`;
      throw placed(failing('23502', message, row), { column: name });
    }
    for (const { name, expr } of checks) {
      const [verdicts] = project([expr], rows, this.context).columns;
      const row = rows.ops.findIndex((_, index) => verdicts.get(index) === false);
      if (row < 0) continue;
      throw placed(failing('23514', `new row for relation "${table}" violates check constraint "${name}"`, row), {
        constraint: name,
      });
    }
  }

  private duplicate(row: Row, where?: string): SqlError {
    const { name: table, columns, primaryKey } = this.table;
    const constraint = `${table}_pkey`;
    const [names, values] = [primaryKey.map((column) => columns[column].name).join(', '), this.format(row, primaryKey)];
    const detail = values === undefined ? undefined : `Key (${names})=(${values}) already exists.`;
    const error = new SqlError('23505', `duplicate key value violates unique constraint "${constraint}"`, { detail });
    return placed(error, { table, constraint, where });
  }

  private format(row: Row, columns: number[]): string | undefined {
    const { show } = this;
    if (!show) return undefined;
    const texts = columns.map((column) =>
      row[column] === null ? 'null' : show(row[column], this.schema.types[column]),
    );
    return texts.map((text) => (text.length > 64 ? `${text.slice(0, 64)}...` : text)).join(', ');
  }
}
