import type { DataType } from '../../types/data-type.js';
import { typeLength, typeModifier, typeOid } from '../../types/names.js';
import { aclOf, queryOfView } from './deparse.js';
import { type ClassEntry, type Inventory, indexDefinition, partOid } from './inventory.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';

export const [PG_CLASS_OID, PG_PROC_OID, PG_TYPE_OID, PG_NAMESPACE_OID] = [1259, 1255, 1247, 2615];
export const DEFAULT_COLLATION_OID = 100;
const [HEAP_OID, BTREE_OID] = [2, 403];
const ACCESS_METHODS: Partial<Record<ClassEntry['kind'], number>> = { r: HEAP_OID, m: HEAP_OID, i: BTREE_OID };

export function collationOf(type: DataType): number {
  return (type.kind === 'array' ? type.element : type).kind === 'text' ? DEFAULT_COLLATION_OID : 0;
}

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

/** The part of pg_catalog that describes relations. */
export const PG_RELATIONS: SystemRelation[] = [
  systemRelation(
    `pg_class=${PG_CLASS_OID}`,
    `oid oid, relname name, relnamespace oid, reltype oid=0, reloftype oid=0, relowner oid, relam oid=0,
     relfilenode oid=0, reltablespace oid=0, relpages int4=0, reltuples float4=-1, relallvisible int4=0,
     reltoastrelid oid=0, relhasindex bool, relisshared bool, relpersistence char=p, relkind char, relnatts int2,
     relchecks int2=0, relhasrules bool, relhastriggers bool, relhassubclass bool, relrowsecurity bool,
     relforcerowsecurity bool, relispopulated bool, relreplident char=d, relispartition bool, relrewrite oid=0,
     relacl text[], reloptions text[], relpartbound text`,
    (inventory) => {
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
    },
  ),
  systemRelation(
    'pg_attribute=1249',
    `attrelid oid, attname name, atttypid oid, attstattarget int4=-1, attlen int2, attnum int2, attndims int4,
     atttypmod int4, attbyval bool, attalign char=i, attstorage char, attcompression char=, attnotnull bool,
     atthasdef bool, atthasmissing bool, attidentity char=, attgenerated char=, attisdropped bool, attislocal bool=t,
     attinhcount int4=0, attcollation oid, attacl text[], attoptions text[], attfdwoptions text[]`,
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
          attstorage: typeLength(type) < 0 ? 'x' : 'p',
          attnotnull: notNull,
          atthasdef: expression !== undefined,
          attgenerated: isGenerated ? 's' : '',
          attcollation: collationOf(type),
        })),
      ),
  ),
  // Where PostgreSQL keeps an expression's tree, these keep its SQL, which pg_get_expr returns.
  systemRelation('pg_attrdef=2604', 'oid oid, adrelid oid, adnum int2, adbin text', (inventory) =>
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
  systemRelation(
    'pg_constraint=2606',
    `oid oid, conname name, connamespace oid, contype char, condeferrable bool, condeferred bool, convalidated bool=t,
     conrelid oid, contypid oid=0, conindid oid=0, conparentid oid=0, confrelid oid=0, confupdtype char= ,
     confdeltype char= , confmatchtype char= , conislocal bool=t, coninhcount int4=0, connoinherit bool, conkey int2[],
     confkey int2[], conpfeqop oid[], conexclop oid[], conbin text`,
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
  systemRelation(
    'pg_index=2610',
    `indexrelid oid, indrelid oid, indnatts int2, indnkeyatts int2, indisunique bool, indnullsnotdistinct bool,
     indisprimary bool, indisexclusion bool, indimmediate bool=t, indisclustered bool, indisvalid bool,
     indcheckxmin bool, indisready bool=t, indislive bool=t, indisreplident bool, indkey int2vector,
     indcollation oidvector, indclass oidvector, indoption int2vector, indexprs text, indpred text`,
    (inventory) =>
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
  systemRelation('pg_am=2601', 'oid oid, amname name, amhandler oid=0, amtype char', () => [
    { oid: HEAP_OID, amname: 'heap', amtype: 't' },
    { oid: BTREE_OID, amname: 'btree', amtype: 'i' },
  ]),
  systemRelation(
    'pg_depend=2608',
    `classid oid=${PG_CLASS_OID}, objid oid, objsubid int4=0, refclassid oid=${PG_CLASS_OID}, refobjid oid,
     refobjsubid int4=0, deptype char=n`,
    ({ classes }) =>
      [...classes.values()].flatMap(({ oid, object }) =>
        (object?.dependencies ?? []).filter((id) => classes.has(id)).map((id) => ({ objid: oid, refobjid: id })),
      ),
  ),
  systemRelation('pg_foreign_table=3118', 'ftrelid oid, ftserver oid, ftoptions text[]', (inventory) =>
    inventory.classesOf('f').map(({ oid }) => ({ ftrelid: oid, ftserver: oid })),
  ),
  systemRelation(
    'pg_foreign_server=1417',
    'oid oid, srvname name, srvowner oid, srvfdw oid=0, srvtype text, srvversion text, srvacl text[], srvoptions text[]',
    (inventory) =>
      inventory.classesOf('f').map(({ oid, ownerId, object }) => ({
        oid,
        srvname: String(new Map(object?.connector?.options).get('connector')),
        srvowner: ownerId,
      })),
  ),
  systemRelation(
    'pg_tables',
    `schemaname name, tablename name, tableowner name, tablespace name, hasindexes bool, hasrules bool,
     hastriggers bool, rowsecurity bool`,
    (inventory) => viewRows(inventory, 'r', 'table'),
  ),
  systemRelation('pg_views', 'schemaname name, viewname name, viewowner name, definition text', (inventory) =>
    viewRows(inventory, 'v', 'view'),
  ),
  systemRelation(
    'pg_matviews',
    `schemaname name, matviewname name, matviewowner name, tablespace name, hasindexes bool, ispopulated bool,
     definition text`,
    (inventory) => viewRows(inventory, 'm', 'matview'),
  ),
  systemRelation(
    'pg_indexes',
    'schemaname name, tablename name, indexname name, tablespace name, indexdef text',
    (inventory) =>
      inventory.classesOf('i').map(({ name, schema, index }) => ({
        schemaname: schema.name,
        tablename: index?.table.name,
        indexname: name,
        indexdef: index && indexDefinition(name, index),
      })),
  ),
];
