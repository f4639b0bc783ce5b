import { concatChunks } from '../../chunk/concat.js';
import { StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import { ascending } from '../../plan/table-schema.js';
import type { TableReader } from '../../state/state-table.js';
import { deletes, pick } from '../../stream/changes.js';
import { positionsWhere } from '../../stream/memory/arrays.js';
import { rowComparator } from '../../stream/memory/compare.js';
import { KeyIndex } from '../../stream/memory/key-index.js';
import type { Scratch } from '../../stream/spill/scratch.js';
import { Spool } from '../../stream/spill/spool.js';
import { type DataType, INT4 } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { placed } from '../errors.js';
import { keyColumns, keysOf, type Overlay, type TableChanges } from '../transaction/table-changes.js';
import { AFFECTS, CLAIMS, FREES, KeyLedger, VISITS, WAS_TAKEN } from './key-ledger.js';
import { project, type RowContext } from './rows.js';

/** For rows whose key is present: see `BoundInsert`. */
export type ConflictAction = 'nothing' | ((pairs: StreamChunk) => Promise<StreamChunk>);

/** The rows that were inserted or updated. */
export interface Inserted {
  rows: StreamChunk;
  /** Each as it was before, NULLs if it is new. */
  previous(): StreamChunk;
}

/** Whether a plain INSERT must look its keys up, to refuse a duplicate. */
export function checksKeys(table: RelationObject): boolean {
  return table.primaryKey.length > 0 && !table.onConflict;
}

export type Verb = 'INSERT' | 'UPDATE' | 'DELETE' | 'MERGE';

export interface WriterSetup {
  table: RelationObject;
  stored: TableReader;
  /** What the open transaction, and then the statement, have written to the table. */
  earlier: TableChanges[];
  changes: TableChanges;
  context: RowContext;
  /** For the statement's own use. */
  scratch: Scratch;
  /** Absent for a user who may not read the table, whose errors then show no values. */
  show: ((datum: Datum, type: DataType) => string) | undefined;
}

/**
 * Turns one statement's rows into changes to a table, chunk by chunk, and holds them to its constraints. A row may take
 * the key that a later one gives up, so such rows wait for `finish`, which also judges the keys of all rows together.
 */
export class TableWriter {
  private readonly table: RelationObject;
  private readonly schema: TableSchema;
  private readonly changes: TableChanges;
  private readonly ledger: KeyLedger;
  /** Rows that come to their keys, and are written after all that leave theirs. */
  private readonly arriving: Spool;
  private readonly arrivingBlindly: Spool;
  /** For ON CONFLICT DO NOTHING, which must know at once: the keys that the statement has inserted. */
  private inserted: KeyIndex | undefined;
  private hasLines = false;

  /** @param verb MERGE may come to a row twice, which is an error. */
  constructor(
    private readonly setup: WriterSetup,
    private readonly verb: Verb,
  ) {
    const { table, changes, context, scratch } = setup;
    this.table = table;
    this.changes = changes;
    this.schema = changes.schema;
    this.ledger = new KeyLedger(this.keyTypes, { scratch, beforeChunk: context.beforeChunk });
    this.arriving = new Spool(this.schema.types, scratch);
    this.arrivingBlindly = new Spool(this.schema.types, scratch);
  }

  /** What it holds that cannot move to disk. */
  get bytes(): number {
    return this.inserted?.bytes ?? 0;
  }

  /** @param lines For COPY: where each row came from. */
  async insert(rows: StreamChunk, onConflict?: ConflictAction, lines?: Float64Array): Promise<Inserted> {
    this.hasLines = lines !== undefined;
    await this.check(rows, lines);
    if (onConflict ? this.table.primaryKey.length === 0 : this.isBlind) await this.changes.addBlind(rows);
    else if (onConflict === 'nothing') return this.insertNew(rows);
    else if (onConflict) return this.upsert(rows, onConflict);
    else {
      const present = await this.find(rows);
      const clash = rows.ops.findIndex((_, row) => present(row) !== null);
      if (clash >= 0)
        throw this.duplicate(
          keyColumns(this.schema, rows).map((column) => column.get(clash)),
          lines?.[clash],
        );
      await this.note(rows, () => CLAIMS, lines);
      await this.changes.add(rows);
    }
    return this.outcome(rows);
  }

  /** For MERGE, where a row may get the key of one that is deleted later. */
  async insertLast(rows: StreamChunk): Promise<void> {
    await this.check(rows);
    await (this.isBlind ? this.arrivingBlindly.add(rows) : this.arrive(rows));
  }

  async update(before: StreamChunk, after: StreamChunk): Promise<void> {
    await this.check(after);
    const order = this.schema.key.map(({ column }) => ascending(column));
    const compareKeys = rowComparator(order, this.schema.types, before.columns, after.columns);
    const moves = before.ops.map((_, row) => Number(compareKeys(row, row) !== 0));
    if (this.verb === 'MERGE' || moves.includes(1)) await this.note(before, (row) => this.visit | (moves[row] * FREES));
    const staying = positionsWhere(before.length, (row) => moves[row] === 0);
    const pairs = new Int32Array(staying.length * 2).map((_, i) => staying[i >> 1] + (i & 1) * before.length);
    const ops = new Uint8Array(pairs.length).map((_, i) => (i & 1 ? UPDATE_INSERT : UPDATE_DELETE));
    await this.changes.add(new StreamChunk(ops, concatChunks([before, after]).take(pairs).columns));
    if (staying.length === before.length) return;
    await this.changes.add(deletes(before.columns, before.length).withVisibility(moves).compact());
    await this.arrive(after.withVisibility(moves).compact());
  }

  async delete(rows: StreamChunk): Promise<void> {
    if (this.verb === 'MERGE') await this.note(rows, () => this.visit | FREES);
    await this.changes.add(deletes(rows.columns, rows.length));
  }

  /** To be called after the statement's last row. */
  async finish(): Promise<void> {
    const breach = await this.ledger.firstBreach();
    if (breach?.kind === 'duplicate') throw this.duplicate(breach.key, this.hasLines ? breach.place : undefined);
    if (breach && this.verb === 'MERGE') {
      throw new SqlError('21000', 'MERGE command cannot affect row a second time', {
        hint: 'Ensure that not more than one source row matches any one target row.',
      });
    }
    if (breach) throw new SqlError('21000', 'ON CONFLICT DO UPDATE command cannot affect row a second time');
    if (this.arriving.rowCount > 0) for await (const rows of this.arriving.read()) await this.changes.add(rows);
    if (this.arrivingBlindly.rowCount > 0)
      for await (const rows of this.arrivingBlindly.read()) await this.changes.addBlind(rows);
  }

  private get keyTypes(): DataType[] {
    return this.schema.key.map(({ column }) => this.schema.types[column]);
  }

  /** Whether a plain INSERT goes without a look at the keys. */
  private get isBlind(): boolean {
    return !checksKeys(this.table);
  }

  private get visit(): number {
    return this.verb === 'MERGE' ? VISITS | AFFECTS : 0;
  }

  private note(rows: StreamChunk, actionsOf: (row: number) => number, places?: Float64Array): Promise<void> {
    return this.ledger.note(
      keyColumns(this.schema, rows),
      rows.ops.map((_, row) => actionsOf(row)),
      places,
    );
  }

  private async arrive(rows: StreamChunk): Promise<void> {
    if (rows.length === 0) return;
    const present = await this.find(rows);
    await this.note(rows, (row) => CLAIMS | (present(row) ? WAS_TAKEN : 0));
    await this.arriving.add(rows);
  }

  private async insertNew(rows: StreamChunk): Promise<Inserted> {
    const present = await this.find(rows);
    const isPresent = rows.ops.map((_, row) => Number(present(row) !== null));
    this.inserted ??= new KeyIndex(this.keyTypes);
    const { slots, added } = this.inserted.intern(keyColumns(this.schema, rows), rows.length, isPresent);
    const unused = new Set(added);
    const fresh = rows.withVisibility(rows.ops.map((_, row) => Number(unused.delete(slots[row])))).compact();
    await this.changes.add(fresh);
    return this.outcome(fresh);
  }

  private async upsert(rows: StreamChunk, onConflict: Exclude<ConflictAction, string>): Promise<Inserted> {
    const { types } = this.schema;
    const present = await this.find(rows);
    const olds = Array.from(rows.ops, (_, row) => present(row));
    const fresh = positionsWhere(rows.length, (row) => olds[row] === null);
    const pairs = olds.flatMap((old, row) => (old ? [[...old, ...rows.row(row), row]] : []));
    const numbered =
      pairs.length > 0 ? await onConflict(StreamChunk.fromRows([...types, ...types, INT4], pairs)) : undefined;
    const updated = Array.from(numbered?.ops ?? [], (_, row) => numbered?.columns[types.length].get(row) as number);
    const actions = rows.ops.map((_, row) => (olds[row] ? VISITS : VISITS | AFFECTS | CLAIMS));
    for (const row of updated) actions[row] |= AFFECTS;
    await this.note(rows, (row) => actions[row]);
    const inserted = rows.take(fresh);
    await this.changes.add(inserted);
    if (!numbered || numbered.length === 0) return this.outcome(inserted);
    const after = numbered.project([...types.keys()]);
    await this.update(
      StreamChunk.fromRows(
        types,
        updated.map((row) => olds[row] as Row),
      ),
      after,
    );
    // In the order of the statement's rows, as RETURNING shows them.
    const origins = [...fresh, ...updated];
    const order = Int32Array.from(origins.keys()).sort((a, b) => origins[a] - origins[b]);
    return this.outcome(concatChunks([inserted, after]).take(order), (row) => olds[origins[order[row]]]);
  }

  private outcome(rows: StreamChunk, oldOf: (row: number) => Row | null = () => null): Inserted {
    const { types } = this.schema;
    return {
      rows,
      previous: () =>
        StreamChunk.fromRows(
          types,
          Array.from(rows.ops, (_, row) => oldOf(row) ?? types.map(() => null)),
        ),
    };
  }

  /** For each of the rows, the one that had its key before the statement. */
  private async find(rows: StreamChunk): Promise<(row: number) => Row | null> {
    const { stored, earlier, context } = this.setup;
    const { rows: found, offsets } = await stored.lookup(keyColumns(this.schema, rows), rows.length);
    const overlays: Overlay[] = [];
    for (const changes of earlier) overlays.push(await changes.overlay(context.beforeChunk));
    const keys = overlays.length > 0 ? keysOf(this.schema, rows) : [];
    return (row) => {
      const own = overlays.findLast((overlay) => overlay.has(keys[row]))?.get(keys[row]);
      if (own !== undefined) return own;
      return offsets[row] < offsets[row + 1] ? found.row(offsets[row]) : null;
    };
  }

  private async check(rows: StreamChunk, lines?: Float64Array): Promise<void> {
    const { name: table, columns, primaryKey, checks = [] } = this.table;
    const failing = (code: string, message: string, row: number): SqlError => {
      const shown = [...columns.keys()].filter((column) => !columns[column].hidden);
      const values = this.format(pick(rows.row(row), shown), shown);
      const detail = values === undefined ? undefined : `Failing row contains (${values}).`;
      return placed(new SqlError(code, message, { detail }), { table, where: this.placeOf(lines?.[row]) });
    };
    for (const [position, { name, notNull, hidden }] of columns.entries()) {
      const row =
        !hidden && (notNull || primaryKey.includes(position)) ? (rows.columns[position].nulls?.indexOf(1) ?? -1) : -1;
      if (row < 0) continue;
      const message = `null value in column "${name}" of relation "${table}" violates not-null constraint`;
      throw placed(failing('23502', message, row), { column: name });
    }
    for (const { name, expr } of checks) {
      const [verdicts] = (await project([expr], rows, this.setup.context)).columns;
      const row = rows.ops.findIndex((_, index) => verdicts.get(index) === false);
      if (row < 0) continue;
      throw placed(failing('23514', `new row for relation "${table}" violates check constraint "${name}"`, row), {
        constraint: name,
      });
    }
  }

  private duplicate(key: Row, line: number | undefined): SqlError {
    const { name: table, columns } = this.table;
    const constraint = `${table}_pkey`;
    const positions = this.schema.key.map(({ column }) => column);
    const [names, values] = [positions.map((column) => columns[column].name).join(', '), this.format(key, positions)];
    const detail = values === undefined ? undefined : `Key (${names})=(${values}) already exists.`;
    const error = new SqlError('23505', `duplicate key value violates unique constraint "${constraint}"`, { detail });
    return placed(error, { table, constraint, where: this.placeOf(line) });
  }

  private placeOf(line: number | undefined): string | undefined {
    return line === undefined ? undefined : `COPY ${this.table.name}, line ${line}`;
  }

  /** @param columns Those that the values are of. */
  private format(values: Row, columns: number[]): string | undefined {
    const { show } = this.setup;
    if (!show) return undefined;
    const texts = values.map((value, i) => (value === null ? 'null' : show(value, this.schema.types[columns[i]])));
    return texts.map((text) => (text.length > 64 ? `${text.slice(0, 64)}...` : text)).join(', ');
  }
}
