import { type CatalogObject, isRelation, ROOT_USER_ID } from '../../plan/catalog.js';
import { arrayOf, type DataType } from '../../types/data-type.js';
import { BUILTIN_TYPES, shortTypeName, typeLength, typeOid } from '../../types/names.js';
import { SETTINGS } from '../settings/definitions.js';
import { aclOf } from './deparse.js';
import { type Inventory, PG_CATALOG_OID } from './inventory.js';
import {
  collationOf,
  DEFAULT_COLLATION_OID,
  PG_CLASS_OID,
  PG_NAMESPACE_OID,
  PG_PROC_OID,
  PG_TYPE_OID,
} from './pg-relations.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';
import type { SessionStatus, Viewer } from './viewer.js';

const [PG_AUTHID_OID, PG_DATABASE_OID, TABLESPACE_OID, UTF8] = [1260, 1262, 1663, 6];
const LANGUAGES = { sql: 14, javascript: 13_010, wasm: 13_011, rust: 13_012 };
const CLASS_OIDS: Partial<Record<CatalogObject['kind'], number>> = {
  function: PG_PROC_OID,
  type: PG_TYPE_OID,
  schema: PG_NAMESPACE_OID,
  database: PG_DATABASE_OID,
  user: PG_AUTHID_OID,
};

/** The built-in functions that drivers look up by OID, to tell an array type from others. */
const TYPE_FUNCTIONS = new Map([
  [750, 'array_in'],
  [2290, 'record_in'],
  [2400, 'array_recv'],
  [2402, 'record_recv'],
  [46, 'textin'],
  [2414, 'textrecv'],
]);

const CATEGORIES: [RegExp, string][] = [
  [/^boolean/, 'B'],
  [/^(int\d|float|numeric|serial)/, 'N'],
  [/^text/, 'S'],
  [/^(date|time)/, 'D'],
  [/^interval/, 'T'],
  [/^array/, 'A'],
  [/^struct/, 'C'],
];

function typeRow(type: DataType): NamedRow {
  const [typinput, typreceive] =
    type.kind === 'array' ? [750, 2400] : type.kind === 'struct' ? [2290, 2402] : [46, 2414];
  const name = shortTypeName(type);
  const isPseudo = ['record', '_record', 'void', 'unknown'].includes(name);
  return {
    oid: typeOid(type),
    typname: name,
    typlen: typeLength(type),
    typtype: isPseudo ? 'p' : type.kind === 'struct' ? 'c' : 'b',
    typcategory: isPseudo ? 'P' : (CATEGORIES.find(([pattern]) => pattern.test(type.kind))?.[1] ?? 'U'),
    typrelid: type.kind === 'struct' ? type.oid : 0,
    typelem: type.kind === 'array' ? typeOid(type.element) : 0,
    typarray: type.kind === 'array' ? 0 : typeOid(arrayOf(type)),
    typinput,
    typreceive,
    typcollation: collationOf(type),
  };
}

function typeRows(inventory: Inventory): NamedRow[] {
  const withArray = (type: DataType): NamedRow[] =>
    (type.kind === 'array' ? [type] : [type, arrayOf(type)]).map(typeRow);
  const rows = [
    ...BUILTIN_TYPES.flatMap(withArray),
    ...inventory
      .list('type')
      .flatMap(({ type, parentId, ownerId }) =>
        withArray(type).map((row) => ({ ...row, typnamespace: parentId, typowner: ownerId })),
      ),
  ];
  return [...new Map(rows.map((row: NamedRow) => [row.oid, row])).values()];
}

function descriptionsOf(objects: CatalogObject[]): NamedRow[] {
  return objects
    .flatMap((object) => {
      const comments = [object.comment, ...(isRelation(object) ? object.columns.map(({ comment }) => comment) : [])];
      const classoid = CLASS_OIDS[object.kind] ?? PG_CLASS_OID;
      return comments.map((description, objsubid) => ({ objoid: object.id, classoid, objsubid, description }));
    })
    .filter(({ description }) => description !== undefined);
}

export function descriptions({ catalog, schemas }: Inventory): NamedRow[] {
  return descriptionsOf(catalog.all().filter(({ id, parentId }) => schemas.has(id) || schemas.has(parentId)));
}

function activityRow(viewer: Viewer, session: SessionStatus): NamedRow {
  const { id, user, databaseId, settings, activity, transactions } = session;
  const idle = { I: 'idle', T: 'idle in transaction', E: 'idle in transaction (aborted)' }[transactions.status];
  const row = {
    datid: databaseId,
    datname: viewer.catalog.get(databaseId)?.name,
    pid: id,
    usesysid: user.id,
    usename: user.name,
    application_name: settings.get('application_name'),
  };
  if (!viewer.oversees(session)) return { ...row, query: '<insufficient privilege>' };
  return {
    ...row,
    backend_start: session.startedAt * 1000,
    xact_start: transactions.startedAt && transactions.startedAt * 1000,
    query_start: activity.startedAt * 1000 || null,
    state: session.isBusy ? 'active' : idle,
    query: activity.text,
  };
}

/** The part of pg_catalog that describes everything but relations. */
export const PG_OBJECTS: SystemRelation[] = [
  systemRelation(
    `pg_namespace=${PG_NAMESPACE_OID}`,
    'oid oid, nspname name, nspowner oid, nspacl text[]',
    ({ schemas, catalog }) =>
      [...schemas.values()].map(({ oid, name, ownerId, object }) => ({
        oid,
        nspname: name,
        nspowner: ownerId,
        nspacl: object && aclOf(object, catalog),
      })),
  ),
  systemRelation(
    `pg_type=${PG_TYPE_OID}`,
    `oid oid, typname name, typnamespace oid=${PG_CATALOG_OID}, typowner oid=${ROOT_USER_ID}, typlen int2, typbyval bool,
     typtype char, typcategory char, typispreferred bool, typisdefined bool=t, typdelim char, typrelid oid=0, typelem oid,
     typarray oid, typinput regproc, typreceive regproc, typalign char=i, typstorage char=x, typnotnull bool,
     typbasetype oid=0, typtypmod int4=-1, typndims int4=0, typcollation oid, typdefaultbin text, typdefault text,
     typacl text[]`,
    (inventory) => typeRows(inventory).map((row) => ({ ...row, typdelim: ',' })),
  ),
  systemRelation(
    `pg_proc=${PG_PROC_OID}`,
    `oid oid, proname name, pronamespace oid=${PG_CATALOG_OID}, proowner oid=${ROOT_USER_ID}, prolang oid=12,
     procost float4=100, prorows float4=0, provariadic oid=0, prokind char=f, prosecdef bool, proleakproof bool,
     proisstrict bool, proretset bool, provolatile char=s, proparallel char=s, pronargs int2=0, pronargdefaults int2=0,
     prorettype oid=0, proargtypes oidvector, proallargtypes oid[], proargmodes char[], proargnames text[], prosrc text,
     probin text, prosqlbody text, proconfig text[], proacl text[]`,
    (inventory) => [
      ...[...TYPE_FUNCTIONS].map(([oid, proname]) => ({ oid, proname, proargtypes: [] })),
      ...inventory.list('function').map((object) => ({
        oid: object.id,
        proname: object.name,
        pronamespace: object.parentId,
        proowner: object.ownerId,
        prolang: LANGUAGES[object.language],
        prokind: object.form === 'aggregate' ? 'a' : 'f',
        proisstrict: object.strict,
        proretset: object.form === 'table',
        provolatile: object.volatility[0],
        pronargs: object.args.length,
        prorettype: typeOid(object.returns),
        proargtypes: object.args.map(({ type }) => typeOid(type)),
        proargnames: object.args.map(({ name }) => name),
        prosrc: ['wasm', 'rust'].includes(object.language) ? object.symbol : object.body,
        proacl: aclOf(object, inventory.catalog),
      })),
    ],
  ),
  systemRelation(
    'pg_language=2612',
    `oid oid, lanname name, lanowner oid=${ROOT_USER_ID}, lanispl bool, lanpltrusted bool=t`,
    () => Object.entries(LANGUAGES).map(([lanname, oid]) => ({ oid, lanname })),
  ),
  systemRelation(
    'pg_collation=3456',
    `oid oid, collname name, collnamespace oid=${PG_CATALOG_OID}, collowner oid=${ROOT_USER_ID}, collprovider char=c,
     collisdeterministic bool=t, collencoding int4=-1, collcollate text=C, collctype text=C, colliculocale text`,
    () => [
      { oid: DEFAULT_COLLATION_OID, collname: 'default' },
      { oid: 950, collname: 'C' },
    ],
  ),
  systemRelation(
    `pg_database=${PG_DATABASE_OID}`,
    `oid oid, datname name, datdba oid, encoding int4=${UTF8}, datlocprovider char=c, datistemplate bool,
     datallowconn bool=t, datconnlimit int4=-1, dattablespace oid=${TABLESPACE_OID}, datcollate text=C,
     datctype text=C.UTF-8, daticulocale text, datlocale text, daticurules text, datacl text[]`,
    ({ catalog }) =>
      catalog.list('database').map((object) => ({
        oid: object.id,
        datname: object.name,
        datdba: object.ownerId,
        datacl: aclOf(object, catalog),
      })),
  ),
  systemRelation(
    'pg_tablespace=1213',
    `oid oid, spcname name, spcowner oid=${ROOT_USER_ID}, spcacl text[], spcoptions text[]`,
    () => [{ oid: TABLESPACE_OID, spcname: 'pg_default' }],
  ),
  systemRelation(
    'pg_roles',
    `rolname name, rolsuper bool, rolinherit bool=t, rolcreaterole bool, rolcreatedb bool, rolcanlogin bool,
     rolreplication bool, rolconnlimit int4=-1, rolpassword text=********, rolvaliduntil timestamptz, rolbypassrls bool,
     rolconfig text[], oid oid`,
    ({ catalog }) =>
      catalog.list('user').map((user) => ({
        oid: user.id,
        rolname: user.name,
        rolsuper: user.superuser,
        rolcreaterole: user.canCreateUser,
        rolcreatedb: user.canCreateDatabase,
        rolcanlogin: user.canLogin,
      })),
  ),
  systemRelation(
    'pg_user',
    `usename name, usesysid oid, usecreatedb bool, usesuper bool, userepl bool, usebypassrls bool, passwd text=********,
     valuntil timestamptz, useconfig text[]`,
    ({ catalog }) =>
      catalog
        .list('user')
        .filter((user) => user.canLogin)
        .map((user) => ({
          usename: user.name,
          usesysid: user.id,
          usecreatedb: user.canCreateDatabase,
          usesuper: user.superuser,
        })),
  ),
  systemRelation('pg_description=2609', 'objoid oid, classoid oid, objsubid int4, description text', descriptions),
  systemRelation('pg_shdescription=2396', 'objoid oid, classoid oid, description text', ({ catalog }) =>
    descriptionsOf(catalog.all().filter(({ parentId }) => parentId === 0)),
  ),
  systemRelation(
    'pg_settings',
    'name text, setting text, unit text, category text, short_desc text, context text, vartype text=string, source text, enumvals text[], boot_val text, reset_val text',
    (_, { settings }) =>
      [...SETTINGS.values()].map(({ name, initial, description, parse }) => ({
        name,
        setting: settings.get(name),
        short_desc: description,
        context: parse ? 'user' : 'internal',
        source: settings.get(name) === initial ? 'default' : 'session',
        boot_val: initial,
        reset_val: settings.reset().get(name),
      })),
  ),
  systemRelation(
    'pg_stat_activity',
    `datid oid, datname name, pid int4, usesysid oid, usename name, application_name text, client_addr text,
     backend_start timestamptz, xact_start timestamptz, query_start timestamptz, wait_event text, state text, query text,
     backend_type text=client backend`,
    (_, viewer) => viewer.sessions().map((session) => activityRow(viewer, session)),
  ),
  systemRelation('pg_prepared_statements', 'name text, statement text', (_, { statements }) =>
    [...statements].filter(([name]) => name !== '').map(([name, { text }]) => ({ name, statement: text })),
  ),
  systemRelation('pg_cursors', 'name text, is_holdable bool, is_binary bool, is_scrollable bool', (_, { cursors }) =>
    [...cursors].filter(([name]) => name !== '').map(([name, { isHeld }]) => ({ name, is_holdable: isHeld })),
  ),
];
