import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import { messageOf, SqlError } from '../../types/sql-error.js';
import type { Endpoint } from './options.js';

export type TextRow = (string | null)[];

export const { escapeIdentifier: quoted, escapeLiteral: literal } = pg;

/** Values cross as text, so whatever shapes it is pinned; and no default of the server may cut work short or hide rows. */
const SETTINGS = {
  DateStyle: 'ISO, YMD',
  IntervalStyle: 'postgres',
  TimeZone: 'UTC',
  extra_float_digits: '3',
  bytea_output: 'hex',
  client_encoding: 'UTF8',
  lc_monetary: 'C',
  array_nulls: 'on',
  statement_timeout: '0',
  transaction_timeout: '0',
  idle_session_timeout: '0',
};

/** What `pg` offers for COPY, beyond its published types. */
interface Wire extends pg.Connection {
  stream: Socket;
  sendCopyFromChunk(chunk: Buffer): void;
}

/** As libpq reads the modes: an authority that is given is also used under `require`. */
function tlsOptions({ 'ssl.mode': mode, 'ssl.root.cert': ca }: Endpoint): ConnectionOptions | false {
  if (mode === 'disable') return false;
  // Any public authority would do otherwise, for a certificate of any name.
  if (mode === 'verify-ca' && ca === undefined)
    throw new SqlError(
      '22023',
      "ssl.mode 'verify-ca' needs ssl.root.cert; or use 'verify-full' for a public authority",
    );
  if (mode === 'verify-full') return { ca, rejectUnauthorized: true };
  const rejectUnauthorized = mode === 'verify-ca' || (mode === 'require' && ca !== undefined);
  return { ca, rejectUnauthorized, checkServerIdentity: () => undefined };
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof SqlError && codes.includes(error.code);
}

/** One session with a PostgreSQL server. Its errors name the server, and are 08001 whenever the session is refused or lost. */
export class Connection {
  private readonly client: pg.Client;
  private failure: Error | undefined;
  private usedAt = 0;
  private readonly abort = (): void => this.fail(new Error('the connection was closed'));

  private constructor(
    private readonly endpoint: Endpoint,
    isReplication: boolean,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.client = new pg.Client({
      host: endpoint.hostname,
      port: endpoint.port,
      user: endpoint.username,
      // A function, so that an empty password is not replaced by one from the worker's environment.
      password: () => endpoint.password,
      database: endpoint['database.name'],
      ssl: tlsOptions(endpoint),
      application_name: 'weir',
      keepAlive: true,
      keepAliveInitialDelayMillis: endpoint['timeout.ms'],
      types: { getTypeParser: () => (text: string) => text },
      ...(isReplication && { replication: 'database' }),
    });
    this.client.on('error', (error) => this.fail(error));
    signal?.addEventListener('abort', this.abort);
  }

  /** A replication session also takes SQL, but without parameters. */
  static async open(endpoint: Endpoint, kind: 'plain' | 'replication', signal?: AbortSignal): Promise<Connection> {
    signal?.throwIfAborted();
    const connection = new Connection(endpoint, kind === 'replication', signal);
    const timer = setTimeout(() => connection.failAsSilent(), endpoint['timeout.ms']);
    try {
      await connection.client.connect();
      return connection;
    } catch (error) {
      const explained = connection.explain(error);
      connection.close();
      if (endpoint['ssl.mode'] !== 'prefer' || !/does not support SSL/.test(explained.message)) throw explained;
      return Connection.open({ ...endpoint, 'ssl.mode': 'disable' }, kind, signal);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Runs `work` in a session of its own. */
  static async with<T>(
    endpoint: Endpoint,
    kind: 'plain' | 'replication',
    signal: AbortSignal | undefined,
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    const connection = await Connection.open(endpoint, kind, signal);
    try {
      return await work(connection);
    } finally {
      connection.close();
    }
  }

  /** Since its last command began. */
  get idleMs(): number {
    return performance.now() - this.usedAt;
  }

  get wire(): Wire {
    return this.client.connection as Wire;
  }

  /** Settings that this version of the server lacks are passed over. */
  async pinSettings(scope: 'session' | 'transaction', more: Record<string, string>): Promise<void> {
    const pairs = Object.entries({ ...SETTINGS, ...more }).map(([name, value]) => `('${name}', ${literal(value)})`);
    await this.query(
      `SELECT set_config(name, value, ${scope === 'transaction'}) FROM (VALUES ${pairs}) AS wanted (name, value)
       WHERE current_setting(name, true) IS NOT NULL`,
    );
  }

  /** Fails if the server is silent for too long. */
  async query(text: string, values?: unknown[]): Promise<TextRow[]> {
    const { stream } = this.wire;
    const onSilence = (): void => this.failAsSilent();
    stream.setTimeout(this.endpoint['timeout.ms'], onSilence);
    try {
      return await this.queryPatiently(text, values);
    } finally {
      stream.setTimeout(0, onSilence);
    }
  }

  /** For a command that may rightly take any time. */
  async queryPatiently(text: string, values?: unknown[]): Promise<TextRow[]> {
    this.usedAt = performance.now();
    try {
      return (await this.client.query<TextRow>({ text, values, rowMode: 'array' })).rows;
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Ends the command under way with this cause. */
  fail(cause: Error): void {
    this.failure ??= cause;
    this.wire.stream.destroy();
  }

  failAsSilent(): void {
    this.fail(new Error(`no answer for ${this.endpoint['timeout.ms'] / 1000} s`));
  }

  close(): void {
    this.signal?.removeEventListener('abort', this.abort);
    const { stream } = this.wire;
    // The farewell keeps the server's log clean, but a dead server would never take it.
    this.client.end().catch(() => {});
    setTimeout(() => stream.destroy(), 1000).unref();
  }

  private explain(thrown: unknown): SqlError {
    const error = thrown instanceof pg.DatabaseError ? thrown : (this.failure ?? thrown);
    if (error instanceof SqlError) return error;
    const place = `PostgreSQL at ${this.endpoint.hostname}:${this.endpoint.port}`;
    if (!(error instanceof pg.DatabaseError)) return new SqlError('08001', `${place}: ${messageOf(error)}`);
    const code = !error.code || /^(08|28|3D|53300|57)/.test(error.code) ? '08001' : error.code;
    const detail = error.detail ? ` (${error.detail})` : '';
    return new SqlError(code, `${place}: ${error.message}${detail}`, { hint: error.hint });
  }
}
