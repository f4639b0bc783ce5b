import type { DataType } from '../../types/data-type.js';
import { typeFromOid, typeName, withModifier } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { didYouMean } from '../../types/suggest.js';
import { holdsAllOf, rounds } from '../../types/widths.js';
import type { ConnectorConfig } from '../connector.js';
import { type Connection, literal, quoted } from './connection.js';

/** Kinds whose text can be read as one another's. */
const FAMILIES = [
  ['int2', 'int4', 'int8', 'float4', 'float8', 'numeric'],
  ['date', 'timestamp', 'timestamptz'],
];

export interface RemoteColumn {
  name: string;
  /** As a cast spells it, without modifiers. */
  type: string;
  /** With its modifiers. Absent for a type that Weir lacks. */
  known: DataType | undefined;
  /** Differs once the column has been dropped and added again, or has changed its type. */
  version: string;
  isGenerated: boolean;
  isNotNull: boolean;
  isReadable: boolean;
}

export interface RemoteTable {
  oid: number;
  /** Qualified and quoted. */
  name: string;
  /** For messages. */
  label: string;
  kind: string;
  isLogged: boolean;
  replicaIdentity: string;
  hidesRows: boolean;
  /** One for each of the config's. */
  columns: RemoteColumn[];
}

export interface UpstreamTable extends RemoteTable {
  /** For FROM, and for a publication: without the tables that inherit from it. */
  target: string;
  /** The columns of a unique index within the key, in which a snapshot is ordered. */
  order: string[];
  /** The tables that inherit from it, other than partitions. */
  heirs: string[];
}

interface TableName {
  'schema.name': string;
  'table.name': string | undefined;
}

/** Finds a table and the config's columns in it. */
export async function findTable(
  connection: Connection,
  { 'schema.name': schema, 'table.name': table = '' }: TableName,
  config: ConnectorConfig,
): Promise<RemoteTable> {
  const label = `"${schema}.${table}"`;
  const [found] = await connection.query(
    `SELECT c.oid, relkind, relpersistence, relreplident, row_security_active(c.oid), has_schema_privilege(n.oid, 'USAGE')
     FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE nspname = ${literal(schema)} AND relname = ${literal(table)}`,
  );
  if (!found) throw new SqlError('42P01', `PostgreSQL has no table ${label}`);
  const [oid, kind, persistence, replicaIdentity, hidesRows, mayEnter] = found as string[];
  if (mayEnter !== 't') throw new SqlError('42501', `the PostgreSQL user needs USAGE on schema "${schema}"`);
  const attributes = (await connection.query(
    `SELECT attname, format_type(atttypid, -1), atttypid, concat_ws(':', attnum, atttypid, atttypmod), attgenerated,
       attnotnull, has_column_privilege(attrelid, attnum, 'SELECT'), atttypmod
     FROM pg_attribute WHERE attrelid = ${oid} AND attnum > 0 AND NOT attisdropped`,
  )) as string[][];
  const names = attributes.map(([name]) => name);
  const columns = config.columns.map(({ name }): RemoteColumn => {
    if (!names.includes(name))
      throw new SqlError('42703', `PostgreSQL's table ${label} has no column "${name}"${didYouMean(name, names)}`);
    const [, type, typeOid, version, generated, notNull, readable, typmod] = attributes[names.indexOf(name)];
    const flags = { isGenerated: generated !== '', isNotNull: notNull === 't', isReadable: readable === 't' };
    const bare = typeFromOid(Number(typeOid));
    return { name, type, known: bare && withModifier(bare, Number(typmod)), version, ...flags };
  });
  const name = `${quoted(schema)}.${quoted(table)}`;
  const traits = { kind, replicaIdentity, isLogged: persistence === 'p', hidesRows: hidesRows === 't' };
  return { oid: Number(oid), name, label, columns, ...traits };
}

/** An unknown type, such as an enum or a domain, passes: its values decide. */
function canHold(own: DataType, theirs: DataType | undefined): boolean {
  if (!theirs || own.kind === 'text' || theirs.kind === 'text') return true;
  if (own.kind === 'array' && theirs.kind === 'array')
    return canHold(own.element, own.element.kind === 'array' ? theirs : theirs.element);
  return own.kind === theirs.kind || FAMILIES.some((kinds) => kinds.includes(own.kind) && kinds.includes(theirs.kind));
}

function checkColumns({ label, columns }: RemoteTable, config: ConnectorConfig): void {
  for (const [position, { name, type, known, isGenerated, isReadable, isNotNull }] of columns.entries()) {
    const column = `column "${name}" of PostgreSQL's table ${label}`;
    const own = config.columns[position].type;
    if (!isReadable) throw new SqlError('42501', `the PostgreSQL user needs SELECT on ${label}, to read "${name}"`);
    if (isGenerated) throw new SqlError('0A000', `${column} is generated, and so not replicated; compute it here`);
    if (!canHold(own, known)) throw new SqlError('42804', `${column} is ${type}, not ${typeName(own)}`);
    if (!isNotNull && config.primaryKey.includes(position))
      throw new SqlError('42P16', `${column} may be NULL, so it cannot be part of the primary key`);
  }
}

/** For a new table. Refuses a column that would round upstream's values, and warns of one that some would not fit. */
export function compareTypes({ label, columns }: RemoteTable, config: ConnectorConfig): string[] {
  return columns.flatMap(({ name, known }, position) => {
    const own = config.columns[position].type;
    if (!known || holdsAllOf(own, known)) return [];
    const difference = `column "${name}" of PostgreSQL's table ${label} is ${typeName(known)}`;
    if (rounds(own, known))
      throw new SqlError(
        '42804',
        `${difference}, which ${typeName(own)} would round; give it that type, and cast it in a view`,
      );
    return [`${difference}, so a value may not fit ${typeName(own)}`];
  });
}

/** The key must be unique upstream, and be sent with each update and delete. Gives the columns of the unique index. */
async function checkKey(connection: Connection, table: RemoteTable, key: string[]): Promise<string[]> {
  const { oid, label, name, replicaIdentity } = table;
  const rows = await connection.query(
    `SELECT (SELECT json_agg(attname ORDER BY place)
         FROM unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
         JOIN pg_attribute ON attrelid = indrelid AND attnum = number WHERE place <= indnkeyatts),
       ${replicaIdentity === 'd' ? 'indisprimary' : 'indisreplident'}
     FROM pg_index
     WHERE indrelid = ${oid} AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL
     ORDER BY indisprimary DESC, indexrelid`,
  );
  const indexes = rows.map(([names, isIdentity]) => ({ columns: JSON.parse(names as string) as string[], isIdentity }));
  const unique = indexes.find(({ columns }) => columns.every((column) => key.includes(column)));
  if (!unique) {
    const known = indexes.length > 0 ? `; its key is (${indexes[0].columns.join(', ')})` : '';
    throw new SqlError(
      '42P16',
      `PostgreSQL's table ${label} has no primary key or unique index on (${key.join(', ')}) that is not deferrable${known}`,
    );
  }
  const identity = indexes.find(({ isIdentity }) => isIdentity === 't')?.columns ?? [];
  if (replicaIdentity !== 'f' && !key.every((column) => identity.includes(column))) {
    throw new SqlError(
      '55000',
      `the replica identity of PostgreSQL's table ${label} lacks the key (${key.join(', ')}); run ALTER TABLE ${name} REPLICA IDENTITY FULL there, or USING INDEX`,
    );
  }
  return unique.columns;
}

/** A change is logged with the replica identity of its partition, but sent as if it had its root's. */
async function checkPartitions(connection: Connection, { oid, label, replicaIdentity }: RemoteTable): Promise<void> {
  const [odd] = await connection.query(
    `SELECT relid FROM pg_partition_tree(${oid}) JOIN pg_class ON oid = relid
     WHERE isleaf AND relreplident NOT IN ('f', '${replicaIdentity}') LIMIT 1`,
  );
  if (odd) throw new SqlError('55000', `partition ${odd[0]} needs the replica identity of its table ${label}`);
}

/** Finds the table, and checks that its changes can be followed exactly. */
export async function inspectUpstream(
  connection: Connection,
  settings: TableName,
  config: ConnectorConfig,
): Promise<UpstreamTable> {
  const table = await findTable(connection, settings, config);
  const { label, kind, name } = table;
  if (!'rp'.includes(kind) || !table.isLogged)
    throw new SqlError('42809', `PostgreSQL does not replicate ${label}: it is not a table, or is unlogged`);
  if (table.hidesRows)
    throw new SqlError('42501', `row-level security hides rows of ${label}; the PostgreSQL user needs BYPASSRLS`);
  checkColumns(table, config);
  const key = config.primaryKey.map((position) => config.columns[position].name);
  const order = await checkKey(connection, table, key);
  if (kind === 'p') await checkPartitions(connection, table);
  const heirs =
    kind === 'p'
      ? []
      : await connection.query(`SELECT inhrelid::regclass FROM pg_inherits WHERE inhparent = ${table.oid} ORDER BY 1`);
  return { ...table, order, heirs: heirs.flat() as string[], target: kind === 'p' ? name : `ONLY ${name}` };
}
