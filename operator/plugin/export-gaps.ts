/** What a cluster holds beside its relations and functions. No manifest can say any of it, so `export` lists it. */
import type { Client } from 'pg';
import { displayName, isHelperName, SYSTEM_SCHEMAS } from '../sql/catalog.js';
import { proseOf } from '../sql/ownership.js';
import { NO_KIND } from './export-specs.js';

interface Entry {
  id: number;
  schemaId: number;
  schema: string;
  name: string;
  type: string;
  hasGrants: boolean;
}

const IN_SCHEMAS = `
  SELECT o.id, s.id AS "schemaId", s.name AS schema, o.name, type, cardinality(o.acl) > 0 AS "hasGrants"
  FROM (SELECT id, schema_id, name, relation_type AS type, acl FROM rw_catalog.rw_relations
        UNION ALL SELECT id, schema_id, name, 'function', acl FROM rw_catalog.rw_functions
        UNION ALL SELECT id, schema_id, name, 'secret', acl FROM rw_catalog.rw_secrets
        UNION ALL SELECT oid::int, relnamespace::int, relname::text, 'type', NULL FROM pg_catalog.pg_class
                  WHERE relkind = 'c') o
  JOIN rw_catalog.rw_schemas s ON s.id = o.schema_id
  ORDER BY o.id`;

/** Each with its title, such as `user ann`, and the reason. */
export async function readGaps(sql: Client): Promise<[title: string, reason: string][]> {
  const read = async <Row extends object>(query: string): Promise<Row[]> => (await sql.query<Row>(query)).rows;
  const named = (source: string): Promise<{ id: number; name: string }[]> =>
    read(`SELECT id, name FROM rw_catalog.${source} ORDER BY id`);
  const entries = await read<Entry>(IN_SCHEMAS);
  const comments = await read<{ objoid: number; description: string }>(
    'SELECT objoid, description FROM rw_catalog.rw_description',
  );
  const commented = new Set(comments.filter((row) => proseOf(row.description).length > 0).map((row) => row.objoid));

  const gaps: [string, string][] = [];
  for (const { name } of await named('rw_databases WHERE name <> current_database()'))
    gaps.push([`database ${name}`, 'resources stand only for objects of the database dev']);
  for (const { name } of await named("rw_users WHERE name <> 'root'"))
    gaps.push([`user ${name}`, 'a manifest cannot say who may log in, or who owns an object']);
  for (const { id, name } of await named('rw_schemas')) {
    const isGiven = name === 'public' || SYSTEM_SCHEMAS.includes(name);
    if (!isGiven && !entries.some(({ schemaId }) => schemaId === id)) gaps.push([`schema ${name}`, 'it is empty']);
    if (commented.has(id)) gaps.push([`a comment on schema ${name}`, NO_KIND]);
  }
  for (const entry of entries) {
    const title = `${entry.type} ${displayName(entry)}`;
    if (entry.type === 'type') gaps.push([title, NO_KIND]);
    if (entry.type === 'secret' && !isHelperName(entry.name)) gaps.push([title, 'its value cannot be read back']);
    if (entry.hasGrants) gaps.push([`a grant on ${title}`, NO_KIND]);
    if (commented.has(entry.id)) gaps.push([`a comment on ${title}`, NO_KIND]);
  }
  return gaps;
}
