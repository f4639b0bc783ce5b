import { ROOT_USER_ID } from '../../plan/catalog.js';
import { typeLength, typeModifier, typeOid } from '../../types/names.js';
import { aclOf, queryOfView } from './deparse.js';
import { type ClassEntry, type Inventory, indexDefinition, partOid, RW_CATALOG_OID } from './inventory.js';
import { collationOf, storageOf } from './pg-types.js';
import { type Filling, filling, type NamedRow } from './system-relation.js';

export const [PG_CLASS_OID, PG_PROC_OID, PG_TYPE_OID, PG_NAMESPACE_OID] = [1259, 1255, 1247, 2615];
/** rw_catalog counts as a built-in extension, so that pg_dump leaves it out. */
export const EXTENSION_OID = 13_002;
/** A source is a foreign table, whose server has this wrapper. */
const WRAPPER_OID = 13_003;
const [PG_EXTENSION_OID, PG_WRAPPER_OID] = [3079, 2328];
const [HEAP_OID, BTREE_OID] = [2, 403];
const ACCESS_METHODS: Partial<Record<ClassEntry['kind'], number>> = { r: HEAP_OID, m: HEAP_OID, i: BTREE_OID };

function indexedOids(inventory: Inventory): Set<number | undefined> {
  return new Set(inventory.classesOf('i').map(({ index }) => index?.table.oid));
}

function viewRows(inventory: Inventory, kind: string, prefix: string): NamedRow[] {
  const indexed = indexedOids(inventory);
  return inventory.classesOf(kind).map(({ oid, name, schema, ownerId, object }) => ({
    schemaname: schema.name,
    [`${prefix}name`]: name,
    [`${prefix}owner`]: inventory.nameOf(ownerId),
    hasindexes: indexed.has(oid),
    ispopulated: !object?.creating,
    definition: object && kind !== 'r' ? queryOfView(object) : undefined,
  }));
}

function dependencies({ classes }: Inventory): NamedRow[] {
  const member = { refclassid: PG_EXTENSION_OID, refobjid: EXTENSION_OID, deptype: 'e' };
  return [
    { ...member, classid: PG_WRAPPER_OID, objid: WRAPPER_OID },
    { ...member, classid: PG_NAMESPACE_OID, objid: RW_CATALOG_OID },
    ...[...classes.values()].flatMap(({ oid, object, schema }): NamedRow[] => {
      if (schema.oid === RW_CATALOG_OID) return [{ ...member, objid: oid }];
      const used = (object?.dependencies ?? []).filter((id) => classes.has(id));
      return used.map((id) => ({ objid: oid, refobjid: id }));
    }),
  ];
}

function statistics(inventory: Inventory, kinds: string): NamedRow[] {
  return inventory.classesOf(kinds).flatMap(({ oid, name, schema, object, index }) => {
    if (!(index?.table ?? { object }).object) return [];
    const table = { relid: index?.table.oid ?? oid, schemaname: schema.name, relname: index?.table.name ?? name };
    return { ...table, indexrelid: oid, indexrelname: name };
  });
}

/** The part of pg_catalog that describes relations. */
export const PG_RELATIONS: Filling[] = [
  filling('pg_class', 'reltuples=-1, relpersistence=p, relreplident=d', (inventory) => {
    const indexed = indexedOids(inventory);
    return [...inventory.classes.values()].map(({ oid, name, schema, kind, ownerId, attributes, object }) => ({
      oid,
      relname: name,
      relnamespace: schema.oid,
      reltype: kind === 'c' ? oid : 0,
      relowner: ownerId,
      relam: ACCESS_METHODS[kind],
      relhasindex: indexed.has(oid),
      relkind: kind,
      relnatts: attributes.at(-1)?.number ?? 0,
      relchecks: object?.checks?.length,
      relispopulated: !object?.creating,
      relacl: object && aclOf(object, inventory.catalog),
    }));
  }),
  filling(
    'pg_attribute',
    'attstattarget=-1, attalign=i, attcompression=, attidentity=, attgenerated=, attislocal=t',
    ({ classes }) =>
      [...classes.values()].flatMap(({ oid, attributes }) =>
        attributes.map(({ name, type, number, notNull, expression, isGenerated }) => ({
          attrelid: oid,
          attname: name,
          atttypid: typeOid(type),
          attlen: typeLength(type),
          attnum: number,
          attndims: Number(type.kind === 'array'),
          atttypmod: typeModifier(type),
          attstorage: storageOf(type),
          attnotnull: notNull,
          atthasdef: expression !== undefined,
          attgenerated: isGenerated ? 's' : '',
          attcollation: collationOf(type),
        })),
      ),
  ),
  // Where PostgreSQL keeps an expression's tree, these keep its SQL, which pg_get_expr returns.
  filling('pg_attrdef', '', (inventory) =>
    inventory.classesOf('rf').flatMap(({ oid, attributes }) =>
      attributes
        .filter(({ expression }) => expression !== undefined)
        .map(({ number, expression }) => ({
          oid: partOid(oid, number),
          adrelid: oid,
          adnum: number,
          adbin: expression,
        })),
    ),
  ),
  filling(
    'pg_constraint',
    'convalidated=t, confupdtype= , confdeltype= , confmatchtype= , conislocal=t',
    ({ constraints }) =>
      [...constraints.values()].map(({ oid, name, table, key, definition }) => ({
        oid,
        conname: name,
        connamespace: table.schema.oid,
        contype: key ? 'p' : 'c',
        conrelid: table.oid,
        conindid: key?.indexOid,
        conkey: key?.numbers,
        conbin: key ? undefined : definition.slice('CHECK ('.length, -1),
      })),
  ),
  filling('pg_index', 'indimmediate=t, indisready=t, indislive=t', (inventory) =>
    inventory.classesOf('i').flatMap(({ oid, index, object }) => {
      if (!index) return [];
      const keys = index.columns.slice(0, index.keyCount);
      const expressions = keys.filter(({ number }) => number === 0).map(({ sql }) => sql);
      return {
        indexrelid: oid,
        indrelid: index.table.oid,
        indnatts: index.columns.length,
        indnkeyatts: index.keyCount,
        indisunique: index.isPrimary,
        indisprimary: index.isPrimary,
        indisvalid: !object?.creating,
        indkey: index.columns.map(({ number }) => number),
        indcollation: keys.map(() => 0),
        indclass: keys.map(() => 0),
        indoption: keys.map(({ descending, nullsFirst }) => Number(descending) + 2 * Number(nullsFirst)),
        indexprs: expressions.join(', ') || undefined,
      };
    }),
  ),
  filling('pg_am', '', () => [
    { oid: HEAP_OID, amname: 'heap', amtype: 't' },
    { oid: BTREE_OID, amname: 'btree', amtype: 'i' },
  ]),
  filling('pg_depend', `classid=${PG_CLASS_OID}, refclassid=${PG_CLASS_OID}, deptype=n`, dependencies),
  filling('pg_foreign_table', '', (inventory) =>
    inventory.classesOf('f').map(({ oid }) => ({ ftrelid: oid, ftserver: oid })),
  ),
  filling('pg_foreign_data_wrapper', `fdwowner=${ROOT_USER_ID}`, () => [{ oid: WRAPPER_OID, fdwname: 'connector' }]),
  filling('pg_foreign_server', `srvfdw=${WRAPPER_OID}`, (inventory) =>
    inventory.classesOf('f').map(({ oid, ownerId, object }) => ({
      oid,
      srvname: String(new Map(object?.connector?.options).get('connector')),
      srvowner: ownerId,
    })),
  ),
  filling('pg_tables', '', (inventory) => viewRows(inventory, 'r', 'table')),
  filling('pg_views', '', (inventory) => viewRows(inventory, 'v', 'view')),
  filling('pg_matviews', '', (inventory) => viewRows(inventory, 'm', 'matview')),
  filling('pg_indexes', '', (inventory) =>
    inventory.classesOf('i').map(({ name, schema, index }) => ({
      schemaname: schema.name,
      tablename: index?.table.name,
      indexname: name,
      indexdef: index && indexDefinition(name, index),
    })),
  ),
  // Tools list tables by these. Weir keeps no counts, so those are NULL.
  ...['all', 'user'].flatMap((which) => [
    filling(`pg_stat_${which}_tables`, '', (inventory) => statistics(inventory, 'rm')),
    filling(`pg_stat_${which}_indexes`, '', (inventory) => statistics(inventory, 'i')),
  ]),
];
