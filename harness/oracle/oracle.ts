import { PGlite } from '@electric-sql/pglite';

let shared: Promise<PGlite> | undefined;

/** Real PostgreSQL, one for each test worker, in UTC. Tests leave its settings and its public schema as they found them. */
export function oracle(): Promise<PGlite> {
  shared ??= PGlite.create().then(async (database) => {
    await database.exec("SET TimeZone = 'UTC'");
    return database;
  });
  return shared;
}

const asText = (value: string) => value;

/** A query's rows, each value in PostgreSQL's text form. A failure has the SQLSTATE in `code`. */
export async function oracleRows(sql: string, params: unknown[] = []): Promise<(string | null)[][]> {
  const database = await oracle();
  const parsers = Object.fromEntries(Object.keys(database.parsers).map((oid) => [oid, asText]));
  const result = await database.query<(string | null)[]>(sql, params, { rowMode: 'array', parsers });
  return result.rows;
}
