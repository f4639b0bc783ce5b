import { columnOf } from '../../chunk/column.js';
import { DELETE, INSERT, StreamChunk } from '../../chunk/stream-chunk.js';
import { storing } from '../../expr/casts.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { ConnectorConfig, RecordFault, SourceContext, StoredRows } from '../connector.js';
import type { Change, Value } from './pgoutput.js';

export type MirrorContext = SourceContext & { stored: StoredRows };

/** Turns upstream changes, whose values lie in the order of the config's columns, into upserts and deletes. */
export class RowBuilder {
  /** For each of the config's columns, its place in a produced row. */
  private readonly places: number[];
  private readonly parsers: ((text: string) => Datum)[];
  private readonly key: number[];

  constructor(
    private readonly config: ConnectorConfig,
    private readonly context: MirrorContext,
  ) {
    this.key = config.primaryKey;
    this.places = config.columns.map(({ name }) => context.fields.findIndex((field) => field?.name === name));
    this.parsers = config.columns.map(({ type }) => {
      const store = storing(type) ?? ((value) => value);
      return (text) => store(parseDatum(text, type));
    });
  }

  changesKey({ old, now }: Change): boolean {
    return old !== undefined && now !== undefined && this.key.some((column) => old[column] !== now[column]);
  }

  /** Throws for a value that does not fit its column. */
  check({ now }: Change): void {
    const row = now && this.parse(now);
    if (row && !Array.isArray(row)) throw new SqlError(row.code, `${row.position}: ${row.message}`);
  }

  /**
   * A row that cannot be built is deleted, so that no earlier version of it stays.
   * @param isCopying A snapshot will yet bring the rows that the table lacks.
   */
  async build(changes: Change[], isCopying: boolean): Promise<StreamChunk> {
    const known = await this.earlierRows(changes.filter(({ now }) => now?.includes(undefined)));
    const rows: Row[] = [];
    const ops: number[] = [];
    const remove = (tuple: Value[]): void => {
      const row = this.parseKey(tuple);
      known?.delete(this.keyText(tuple));
      if (row) ops[rows.push(row) - 1] = DELETE;
    };
    for (const change of changes) {
      const { old, now } = change;
      const earlier = known?.get(this.keyText((old ?? now) as Value[]));
      if (old && (!now || this.changesKey(change))) remove(old);
      if (!now) continue;
      const isWhole = earlier !== undefined || !now.includes(undefined);
      const row = isWhole ? this.parse(now, earlier) : this.unknownValue(now);
      if (Array.isArray(row)) {
        known?.set(this.keyText(now), row);
        ops[rows.push(row) - 1] = INSERT;
      } else {
        if (isWhole || !isCopying) this.context.reportBadRecord(row);
        remove(now);
      }
    }
    return StreamChunk.fromRows(this.context.types, rows, ops);
  }

  /** The stored rows that these updates start from, by key. */
  private async earlierRows(updates: Change[]): Promise<Map<string, Row> | undefined> {
    if (updates.length === 0) return undefined;
    const { table, columns } = this.context.stored;
    const wanted = new Map<string, Row>();
    for (const { old, now } of updates) {
      const tuple = (old ?? now) as Value[];
      const row = this.parseKey(tuple);
      if (row) wanted.set(this.keyText(tuple), row);
    }
    const keys = this.key.map((column) =>
      columnOf(
        this.config.columns[column].type,
        Array.from(wanted.values(), (row) => row[this.places[column]]),
      ),
    );
    const { rows, offsets } = await table().lookup(keys, wanted.size);
    const found = rows.project(columns);
    return new Map(
      [...wanted.keys()].flatMap((key, i) => (offsets[i] < offsets[i + 1] ? [[key, found.row(offsets[i])]] : [])),
    );
  }

  private keyText(tuple: Value[]): string {
    return this.key.map((column) => tuple[column]).join('\0');
  }

  private parseKey(tuple: Value[]): Row | undefined {
    const row = this.parse(tuple.map((value, column) => (this.key.includes(column) ? value : undefined)));
    return Array.isArray(row) ? row : undefined;
  }

  private parse(tuple: Value[], earlier?: Row): Row | RecordFault {
    const { places, parsers } = this;
    const row: Row = new Array(this.context.types.length).fill(null);
    let column = 0;
    try {
      for (; column < tuple.length; column++) {
        const value = tuple[column];
        if (value === undefined) row[places[column]] = earlier?.[places[column]] ?? null;
        else if (value !== null) row[places[column]] = parsers[column](value);
        else if (this.config.notNull?.includes(column)) throw new SqlError('23502', 'it is NOT NULL, but has no value');
      }
      return row;
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      return this.badRecord(tuple, column, error.code, error.message);
    }
  }

  private unknownValue(tuple: Value[]): RecordFault {
    const cause = 'PostgreSQL did not send this unchanged value, and the row is not here; REPLICA IDENTITY FULL would';
    return this.badRecord(tuple, tuple.indexOf(undefined), '55000', cause);
  }

  private badRecord(tuple: Value[], column: number, code: string, cause: string): RecordFault {
    const { columns } = this.config;
    const key = this.key.map((part) => `${columns[part].name} = ${tuple[part]?.slice(0, 100)}`);
    return { code, message: `column "${columns[column].name}": ${cause}`, position: `the row with ${key.join(', ')}` };
  }
}
