import pg from 'pg';

export const quoteIdentifier: (name: string) => string = pg.escapeIdentifier;

/** A standard string literal, in which a backslash is itself. */
export function quoteLiteral(value: string): string {
  return `'${value.replaceAll("'", "''")}'`;
}

export function quoteQualified(schema: string, name: string): string {
  return `${quoteIdentifier(schema)}.${quoteIdentifier(name)}`;
}
