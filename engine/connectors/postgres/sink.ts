import type { Row } from '../../types/datum.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { formatDatum } from '../../types/text.js';
import type { ConnectorConfig, SinkBatch, SinkConnector, SinkWriter } from '../connector.js';
import { ChangeFolder, type NetChange } from '../net-changes.js';
import { type OptionsOf, readOptions } from '../options.js';
import { insertsOf } from '../sink-mode.js';
import { Connection, hasCode, quoted } from './connection.js';
import { SINK_OPTIONS } from './options.js';
import { findTable, type RemoteTable } from './upstream-table.js';

type Settings = OptionsOf<typeof SINK_OPTIONS>;

const STATEMENT_BYTES = 16 << 20;
const PROGRESS_COLUMNS = '(sink text PRIMARY KEY, epoch bigint NOT NULL)';

/** It has a row for each sink, which changes in the transaction that holds the sink's rows. */
function progressTable(settings: Settings): string {
  return `${quoted(settings['schema.name'])}.weir_sink_progress`;
}

async function hasProgressTable(connection: Connection, settings: Settings): Promise<boolean> {
  return (await connection.query('SELECT to_regclass($1)', [progressTable(settings)]))[0][0] !== null;
}

/** Takes one array of text for each of `columns`. */
interface Statement {
  text: string;
  columns: number[];
}

/** `reinsert` deletes and inserts the rows that are there, with the columns that the sink lacks as they were. */
type Statements = Record<'write' | 'remove' | 'removeNullKeys' | 'reinsert', Statement>;

/** What decides whether rows can trade values under a unique index. */
interface Constraints {
  hasOtherUniqueIndex: boolean;
  /** A foreign key would pass a delete on to other rows. */
  spreadsDeletes: boolean;
  /** The columns that are not generated. */
  stored: string[];
}

async function constraintsOf(connection: Connection, { oid }: RemoteTable): Promise<Constraints> {
  const [[hasOther, spreads, names]] = await connection.query(
    `SELECT (SELECT count(*) > 1 FROM pg_index WHERE indrelid = $1 AND indisunique),
       EXISTS (SELECT FROM pg_constraint WHERE confrelid = $1 AND confdeltype <> 'a'),
       (SELECT json_agg(attname) FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped AND attgenerated = '')`,
    [oid],
  );
  return {
    hasOtherUniqueIndex: hasOther === 't',
    spreadsDeletes: spreads === 't',
    stored: JSON.parse(names as string),
  };
}

function statementsFor(
  { name, columns }: RemoteTable,
  { stored }: Constraints,
  { primaryKey }: ConnectorConfig,
  isUpsert: boolean,
): Statements {
  const all = [...columns.keys()];
  const own = (column: number): string => quoted(columns[column].name);
  const given = (column: number): string => `given.c${column}::${columns[column].type}`;
  const rows = (some: number[]): string =>
    `unnest(${some.map((_, i) => `$${i + 1}::text[]`)}) AS given (${some.map((column) => `c${column}`)})`;
  const matches = (side: string, equals = '='): string =>
    primaryKey.map((column) => `${side}.${own(column)} ${equals} ${given(column)}`).join(' AND ');
  const removal = (equals: string): Statement => ({
    text: `DELETE FROM ${name} AS target USING ${rows(primaryKey)} WHERE ${matches('target', equals)}`,
    columns: primaryKey,
  });
  const updates = all.filter((column) => !primaryKey.includes(column)).map((i) => `${own(i)} = excluded.${own(i)}`);
  const action = updates.length > 0 ? `UPDATE SET ${updates}` : 'NOTHING';
  const conflict = isUpsert ? ` ON CONFLICT (${primaryKey.map(own)}) DO ${action}` : '';
  const insert = `INSERT INTO ${name} (${all.map(own)}) OVERRIDING SYSTEM VALUE SELECT ${all.map(given)} FROM ${rows(all)}`;
  const others = stored.filter((other) => !columns.some((column) => column.name === other)).map(quoted);
  // The count makes the delete finish before the insert begins.
  const reinsert = `WITH gone AS (DELETE FROM ${name} AS target USING ${rows(all)} WHERE ${matches('target')} RETURNING target.*)
    INSERT INTO ${name} (${[...all.map(own), ...others]}) OVERRIDING SYSTEM VALUE
    SELECT ${[...all.map(given), ...others.map((other) => `gone.${other}`)]} FROM ${rows(all)} JOIN gone ON ${matches('gone')}
    WHERE (SELECT count(*) FROM gone) > 0`;
  return {
    reinsert: { text: reinsert, columns: all },
    write: { text: insert + conflict, columns: all },
    remove: removal('='),
    removeNullKeys: removal('IS NOT DISTINCT FROM'),
  };
}

/** Writes each batch in one transaction, together with the epoch that it has reached. */
class PostgresWriter implements SinkWriter {
  private readonly settings: Settings;
  private readonly closing = new AbortController();
  private connection: Connection | undefined;
  private statements: Statements | undefined;
  private constraints: Constraints | undefined;

  constructor(private readonly config: ConnectorConfig) {
    this.settings = readOptions(SINK_OPTIONS, config.options);
  }

  async open(): Promise<void> {
    await this.begin();
    await this.session.query('COMMIT');
  }

  async deliver(batch: SinkBatch): Promise<void> {
    const delivered = await this.begin();
    if (delivered < batch.to) {
      const changes = batch.changes(Math.max(batch.from, delivered));
      await (this.settings.type === 'upsert' ? this.upsert(changes) : this.append(changes));
      const record = `UPDATE ${progressTable(this.settings)} SET epoch = $2 WHERE sink = $1`;
      await this.session.query(record, [this.config.identity, batch.to]);
    }
    await this.session.query('COMMIT');
  }

  /** Has the server plan what it would be sent, which checks the rights and the key. */
  async rehearse(): Promise<void> {
    await this.begin();
    const { write, remove } = this.statements as Statements;
    for (const { text, columns } of this.settings.type === 'upsert' ? [write, remove] : [write]) {
      const values = columns.map(() => []);
      await this.session.query(`EXPLAIN ${text}`, values).catch((error) => {
        if (!hasCode(error, '42P10')) throw error;
        const { 'table.name': table, primary_key: key } = this.settings;
        throw new SqlError('42P10', `PostgreSQL's table "${table}" needs a primary key or unique index on (${key})`);
      });
    }
    await this.session.query('ROLLBACK');
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.connection?.close();
  }

  private get session(): Connection {
    return this.connection as Connection;
  }

  /** Gives the epoch delivered so far. The lock on that row keeps out a writer that has been replaced. */
  private async begin(): Promise<number> {
    const { settings, config } = this;
    await this.connection?.query('BEGIN ISOLATION LEVEL READ COMMITTED').catch(() => {
      // Servers and proxies drop connections that have been idle, which is no failure of the sink.
      this.connection?.close();
      this.connection = undefined;
    });
    if (!this.connection) {
      this.connection = await Connection.open(settings, 'plain', this.closing.signal);
      await this.connection.query('BEGIN ISOLATION LEVEL READ COMMITTED');
    }
    const { connection } = this;
    // For the transaction alone, since a pooler may give the next one another session.
    await connection.pinSettings('transaction', {
      idle_in_transaction_session_timeout: String(2 * settings['timeout.ms']),
    });
    // The change log is cut once the commit is answered, so the server must not be able to lose it.
    await connection.query(
      `SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`,
    );
    if (!this.statements) {
      const table = await findTable(connection, settings, config);
      if (!(await hasProgressTable(connection, settings))) await this.createProgressTable();
      this.constraints = await constraintsOf(connection, table);
      this.statements = statementsFor(table, this.constraints, config, settings.type === 'upsert');
    }
    const [[epoch]] = await connection.query(
      `INSERT INTO ${progressTable(settings)} AS progress VALUES ($1, 0)
       ON CONFLICT (sink) DO UPDATE SET epoch = progress.epoch RETURNING epoch`,
      [config.identity],
    );
    return Number(epoch);
  }

  private async createProgressTable(): Promise<void> {
    const definition = `${progressTable(this.settings)} ${PROGRESS_COLUMNS}`;
    await this.session.query(`SELECT pg_advisory_xact_lock(hashtext('weir_sink_progress'))`);
    await this.session.query(`CREATE TABLE IF NOT EXISTS ${definition}`).catch((error) => {
      if (!hasCode(error, '42501')) throw error;
      throw new SqlError(
        '42501',
        `${error.message}; run CREATE TABLE ${definition} there, and grant SELECT, INSERT, UPDATE and DELETE on it`,
      );
    });
  }

  private async append(changes: ReturnType<SinkBatch['changes']>): Promise<void> {
    let rows: Row[] = [];
    for await (const { chunk } of changes) {
      for (const row of insertsOf(chunk).rows()) rows.push(row);
      await this.keepAlive();
      if (rows.length < this.settings.max_batch_rows) continue;
      await this.send('write', rows);
      rows = [];
    }
    await this.send('write', rows);
  }

  /** Changes can be folded only over whole epochs. */
  private async upsert(changes: ReturnType<SinkBatch['changes']>): Promise<void> {
    const folder = new ChangeFolder(this.config);
    let [count, open] = [0, 0];
    for await (const { epoch, chunk } of changes) {
      if (epoch !== open && count >= this.settings.max_batch_rows) {
        await this.apply(folder.take());
        count = 0;
      }
      open = epoch;
      count += chunk.length;
      folder.add(chunk);
      await this.keepAlive();
    }
    await this.apply(folder.take());
  }

  /** A key with a NULL in it conflicts with nothing, so its row is replaced by a delete and an insert. */
  private async apply(changes: NetChange[]): Promise<void> {
    const hasNullKey = (row: Row): boolean => this.config.primaryKey.some((column) => row[column] === null);
    const removed = changes.flatMap(({ before, after }) => (before && !after && !hasNullKey(before) ? [before] : []));
    const written = changes.flatMap(({ after }) => (after ? [after] : []));
    await this.send('remove', removed);
    await this.send('removeNullKeys', changes.map(({ before, after }) => (after ?? before) as Row).filter(hasNullKey));
    await (this.constraints?.hasOtherUniqueIndex ? this.writeTrading(written) : this.send('write', written));
  }

  /** PostgreSQL checks a unique index after each row, so a row cannot take a value that a later one gives up. */
  private async writeTrading(rows: Row[]): Promise<void> {
    await this.session.query('SET CONSTRAINTS ALL DEFERRED; SAVEPOINT weir');
    try {
      await this.send('write', rows);
    } catch (error) {
      if (!hasCode(error, '23505')) throw error;
      if (this.constraints?.spreadsDeletes)
        throw new SqlError('23505', `${messageOf(error)}; if rows trade values, make that constraint DEFERRABLE`);
      await this.session.query('ROLLBACK TO weir');
      await this.send('reinsert', rows);
      await this.send('write', rows);
    }
    await this.session.query('RELEASE weir');
  }

  /** The server ends a transaction that idles, in case its writer is dead. */
  private async keepAlive(): Promise<void> {
    if (this.session.idleMs > this.settings['timeout.ms'] / 2) await this.session.query('SELECT');
  }

  private async send(kind: keyof Statements, rows: Row[]): Promise<void> {
    const { text, columns } = (this.statements as Statements)[kind];
    const [maxRows, maxBytes] =
      kind === 'reinsert' ? [rows.length, Infinity] : [this.settings.max_batch_rows, STATEMENT_BYTES];
    for (let next = 0; next < rows.length; ) {
      const arrays = columns.map((): (string | null)[] => []);
      const end = Math.min(rows.length, next + maxRows);
      for (let bytes = 0; next < end && bytes < maxBytes; next++) {
        for (const [i, column] of columns.entries()) {
          const value = rows[next][column];
          const written = value === null ? null : formatDatum(value, this.config.columns[column].type);
          bytes += written?.length ?? 0;
          arrays[i].push(written);
        }
      }
      await this.session.query(text, arrays);
    }
  }
}

export const postgresSink: SinkConnector = {
  createWriter: (config) => new PostgresWriter(config),
  async probe(config) {
    const writer = new PostgresWriter(config);
    await writer.rehearse().finally(() => writer.close());
    return [];
  },
  release(config) {
    const settings = readOptions(SINK_OPTIONS, config.options);
    return Connection.with(settings, 'plain', undefined, async (connection) => {
      if (await hasProgressTable(connection, settings))
        await connection.query(`DELETE FROM ${progressTable(settings)} WHERE sink = $1`, [config.identity]);
    });
  },
};
