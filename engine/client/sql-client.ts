import pg from 'pg';

export interface SqlEndpoint {
  host: string;
  port: number;
  database: string;
  user: string;
  password?: string;
  /** Present for TLS. Without `ca`, the system's authorities are trusted. */
  tls?: { ca?: string };
}

/** An error that the server sent, with its SQLSTATE in `code`. */
export const ServerError = pg.DatabaseError;
export type ServerError = pg.DatabaseError;

const MAX_CONNECTIONS = 20;
const STATEMENT_TIMEOUT_MS = 120_000;

/** A pool of connections that sends statements by the simple protocol. */
export class SqlClient {
  private readonly pool: pg.Pool;

  constructor({ tls, password = '', ...address }: SqlEndpoint) {
    this.pool = new pg.Pool({
      ...address,
      // As a function, an empty password does not fall back on PGPASSWORD.
      password: () => password,
      ssl: tls ?? false,
      application_name: 'weir-operator',
      max: MAX_CONNECTIONS,
      connectionTimeoutMillis: 10_000,
      query_timeout: STATEMENT_TIMEOUT_MS,
      idleTimeoutMillis: 60_000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
    });
    // A connection that breaks fails the statement that uses it, if any, and leaves the pool.
    this.pool.on('error', () => {}).on('connect', (connection) => connection.on('error', () => {}));
  }

  /** Runs the statements in order on one connection, so that a SET reaches those after it. Gives the last one's rows. */
  async query<Row = Record<string, unknown>>(...statements: string[]): Promise<Row[]> {
    const connection = await this.pool.connect();
    let broken = false;
    try {
      let rows: Row[] = [];
      for (const statement of statements) rows = (await connection.query(statement)).rows;
      return rows;
    } catch (error) {
      broken = !(error instanceof ServerError);
      throw error;
    } finally {
      connection.release(broken);
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }
}
