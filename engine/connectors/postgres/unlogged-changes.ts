/** Notices, from PostgreSQL's catalog, what changes a table's rows and yet leaves no change in the log. */
import { isDeepStrictEqual } from 'node:util';
import { type Connection, literal } from './connection.js';
import type { RemoteTable } from './upstream-table.js';

type Versions = Record<string, string>;

/** Stored with the position. */
export interface Marks {
  /** The table's file, which a rewrite replaces, but so do TRUNCATE and VACUUM FULL. */
  file: string;
  /** By oid: each partition's file, and the transaction that attached it. */
  partitions: Versions;
  columns: Record<string, ColumnMarks>;
}

interface ColumnMarks {
  /** The transaction that last altered it. */
  alteredIn: string;
  /** By oid, what spells its values: the labels of enums, and the fields of composite types. */
  spellings: Versions;
  /** Its type here. A wider one takes rows that were left out. */
  ownType: string;
}

export interface Survey {
  marks: Marks;
  /** The oids of the partitions that have no rows. */
  empty: string[];
}

/** `fill` copies the rows over those that are here; `replace` removes those first. */
export type Remedy = 'fill' | 'replace' | undefined;

const SPELLINGS = `
  WITH RECURSIVE used (id) AS (
    SELECT a.atttypid
    UNION SELECT part FROM used JOIN pg_type t ON t.oid = id, LATERAL (
      VALUES (typelem), (typbasetype) UNION ALL SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid) AS parts (part))
  SELECT coalesce(json_object_agg(id, spelling), '{}') FROM (
    SELECT oid, enumlabel::text FROM pg_enum WHERE enumtypid IN (TABLE used)
    UNION ALL SELECT t.oid, string_agg(attnum::text, ',' ORDER BY attnum) FROM pg_type t JOIN pg_attribute ON attrelid = typrelid
      WHERE t.oid IN (TABLE used) AND attnum > 0 AND NOT attisdropped GROUP BY t.oid) AS found (id, spelling)`;

export async function survey(connection: Connection, table: RemoteTable, ownTypes: string[]): Promise<Survey> {
  const names = table.columns.map(({ name }) => name);
  // One statement, so that a rewrite shows in the file and in its column at once.
  const attributes = (await connection.query(
    `SELECT attname, a.xmin, (${SPELLINGS}), relfilenode FROM pg_attribute a JOIN pg_class c ON c.oid = attrelid
     WHERE attrelid = ${table.oid} AND attname IN (${names.map(literal)})`,
  )) as string[][];
  const leaves = (await connection.query(
    `SELECT c.oid, concat(relfilenode, ':', i.xmin), pg_relation_size(c.oid) = 0 FROM pg_partition_tree(${table.oid})
     JOIN pg_class c ON c.oid = relid JOIN pg_inherits i ON inhrelid = relid WHERE level > 0`,
  )) as string[][];
  const columns = attributes.map(([name, alteredIn, spellings]) => [
    name,
    { alteredIn, spellings: JSON.parse(spellings), ownType: ownTypes[names.indexOf(name)] },
  ]);
  const partitions = Object.fromEntries(leaves.map(([oid, version]) => [oid, version]));
  return {
    marks: { file: attributes[0][3], partitions, columns: Object.fromEntries(columns) },
    empty: leaves.filter(([, , isEmpty]) => isEmpty === 't').map(([oid]) => oid),
  };
}

const isKept = (before: Versions, now: Versions): boolean =>
  Object.entries(before).every(([oid, version]) => now[oid] === version);

export function remedyFor(before: Marks | undefined, { marks: now, empty }: Survey, key: string[]): Remedy {
  if (!before || isDeepStrictEqual(before, now)) return undefined;
  if (!isKept(before.partitions, now.partitions)) return 'replace';
  const changed = Object.entries(before.columns).filter(([name, old]) => {
    const { alteredIn, spellings, ownType } = now.columns[name] ?? old;
    const isRewritten = before.file !== now.file && alteredIn !== old.alteredIn;
    return isRewritten || ownType !== old.ownType || !isKept(old.spellings, spellings);
  });
  if (changed.some(([name]) => key.includes(name))) return 'replace';
  const hasGained = Object.keys(now.partitions).some((oid) => !(oid in before.partitions) && !empty.includes(oid));
  return changed.length > 0 || hasGained ? 'fill' : undefined;
}
