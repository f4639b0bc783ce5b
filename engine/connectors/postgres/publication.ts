import { SqlError } from '../../types/sql-error.js';
import { type Connection, hasCode, literal, quoted } from './connection.js';
import type { CdcSettings } from './options.js';
import type { UpstreamTable } from './upstream-table.js';

/** A row of pg_publication_tables. Before PostgreSQL 15 it has neither. */
interface Published {
  attnames?: string[];
  rowfilter?: string | null;
}

/**
 * Checks that the publication sends every change of the table. Gives a mark that differs once the table has left it
 * and come back, or nothing if the table is not in it.
 */
export async function membershipOf(
  connection: Connection,
  { publication }: CdcSettings,
  table: UpstreamTable,
): Promise<string | undefined> {
  const [found] = await connection.query(
    `SELECT concat(p.oid, ':', r.oid), pubinsert AND pubupdate AND pubdelete AND pubtruncate, to_json(t)
     FROM pg_publication p
     JOIN pg_publication_tables t USING (pubname)
     JOIN pg_namespace n ON nspname = schemaname
     JOIN pg_class c ON relnamespace = n.oid AND relname = tablename
     LEFT JOIN pg_publication_rel r ON prpubid = p.oid AND prrelid = c.oid
     WHERE pubname = ${literal(publication)} AND c.oid = ${table.oid}`,
  );
  if (!found) return undefined;
  const [mark, isComplete, row] = found as string[];
  const { attnames, rowfilter } = JSON.parse(row) as Published;
  const unsent = table.columns.find(({ name }) => attnames && !attnames.includes(name));
  const refuse = (fault: string): never => {
    throw new SqlError('55000', `publication "${publication}" ${fault}`);
  };
  if (isComplete !== 't') refuse('must publish insert, update, delete and truncate');
  if (rowfilter) refuse(`filters the rows of ${table.label}; filter them in a view instead`);
  if (unsent) refuse(`leaves out column "${unsent.name}" of ${table.label}`);
  return mark;
}

/** Puts the table in the publication, where the options allow it. Gives its `membershipOf`. */
export async function publish(connection: Connection, settings: CdcSettings, table: UpstreamTable): Promise<string> {
  const known = await membershipOf(connection, settings, table);
  if (known) return known;
  const { publication } = settings;
  const [[sendsRoots, version]] = await connection.query(
    `SELECT (SELECT (to_json(p) ->> 'pubviaroot' = 'true') IS TRUE FROM pg_publication p WHERE pubname = ${literal(publication)}),
       current_setting('server_version_num')`,
  );
  if (sendsRoots === 'f' && table.kind === 'p') {
    throw new SqlError(
      '55000',
      `publication "${publication}" sends the changes of ${table.label} under the names of its partitions; run ALTER PUBLICATION ${quoted(publication)} SET (publish_via_partition_root = true), or name another`,
    );
  }
  const viaRoot = Number(version) >= 130_000 ? ' WITH (publish_via_partition_root = true)' : '';
  const statement =
    sendsRoots !== null
      ? `ALTER PUBLICATION ${quoted(publication)} ADD TABLE ${table.target}`
      : `CREATE PUBLICATION ${quoted(publication)} FOR TABLE ${table.target}${viaRoot}`;
  if (!settings['publication.create.enable'])
    throw new SqlError('42704', `no publication "${publication}" has table ${table.label}; run ${statement}`);
  try {
    await connection.query(statement);
  } catch (error) {
    if (!hasCode(error, '42501')) throw error;
    throw new SqlError(
      '42501',
      `${(error as Error).message}; have the owner of ${table.label} put it in a publication, and name that in publication.name`,
    );
  }
  const mark = await membershipOf(connection, settings, table);
  if (mark) return mark;
  throw new SqlError(
    '55000',
    `publication "${publication}" sends the changes of ${table.label} under another name; see its publish_via_partition_root`,
  );
}
