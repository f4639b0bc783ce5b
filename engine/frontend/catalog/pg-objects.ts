import { type CatalogObject, isRelation, ROOT_USER_ID } from '../../plan/catalog.js';
import { typeOid } from '../../types/names.js';
import { SETTINGS } from '../settings/definitions.js';
import { aclOf } from './deparse.js';
import { type Inventory, PG_CATALOG_OID, RW_CATALOG_OID } from './inventory.js';
import { EXTENSION_OID, PG_CLASS_OID, PG_NAMESPACE_OID, PG_PROC_OID, PG_TYPE_OID } from './pg-relations.js';
import { DEFAULT_COLLATION_OID, TYPE_FUNCTIONS } from './pg-types.js';
import { type Filling, filling, type NamedRow } from './system-relation.js';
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
export const PG_OBJECTS: Filling[] = [
  filling('pg_namespace', '', ({ schemas, catalog }) =>
    [...schemas.values()].map(({ oid, name, ownerId, object }) => ({
      oid,
      nspname: name,
      nspowner: ownerId,
      nspacl: object && aclOf(object, catalog),
    })),
  ),
  filling(
    'pg_proc',
    `pronamespace=${PG_CATALOG_OID}, proowner=${ROOT_USER_ID}, prolang=12, procost=100, prokind=f, provolatile=s,
     proparallel=s`,
    (inventory) => [
      ...TYPE_FUNCTIONS.map(({ oid, name }) => ({ oid, proname: name, proargtypes: [], prosrc: name })),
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
  filling('pg_language', `lanowner=${ROOT_USER_ID}, lanpltrusted=t`, () =>
    Object.entries({ internal: 12, ...LANGUAGES }).map(([lanname, oid]) => ({ oid, lanname })),
  ),
  filling(
    'pg_collation',
    `collnamespace=${PG_CATALOG_OID}, collowner=${ROOT_USER_ID}, collprovider=c, collisdeterministic=t,
     collencoding=-1, collcollate=C, collctype=C`,
    () => [
      { oid: DEFAULT_COLLATION_OID, collname: 'default' },
      { oid: 950, collname: 'C' },
    ],
  ),
  filling(
    'pg_database',
    `encoding=${UTF8}, datlocprovider=c, datallowconn=t, datconnlimit=-1, dattablespace=${TABLESPACE_OID},
     datcollate=C, datctype=C.UTF-8`,
    ({ catalog }) =>
      catalog.list('database').map((object) => ({
        oid: object.id,
        datname: object.name,
        datdba: object.ownerId,
        datacl: aclOf(object, catalog),
      })),
    'datlocale text, daticurules text',
  ),
  filling('pg_tablespace', `spcowner=${ROOT_USER_ID}`, () => [{ oid: TABLESPACE_OID, spcname: 'pg_default' }]),
  filling('pg_extension', `extowner=${ROOT_USER_ID}, extversion=1`, () => [
    { oid: EXTENSION_OID, extname: 'rw_catalog', extnamespace: RW_CATALOG_OID },
  ]),
  filling('pg_roles', 'rolinherit=t, rolconnlimit=-1, rolpassword=********', ({ catalog }) =>
    catalog.list('user').map((user) => ({
      oid: user.id,
      rolname: user.name,
      rolsuper: user.superuser,
      rolcreaterole: user.canCreateUser,
      rolcreatedb: user.canCreateDatabase,
      rolcanlogin: user.canLogin,
    })),
  ),
  filling('pg_user', 'passwd=********', ({ catalog }) =>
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
  filling('pg_description', '', descriptions),
  filling('pg_shdescription', '', ({ catalog }) =>
    descriptionsOf(catalog.all().filter(({ parentId }) => parentId === 0)),
  ),
  filling('pg_settings', 'vartype=string', (_, { settings }) =>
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
  filling('pg_stat_activity', 'backend_type=client backend', (_, viewer) =>
    viewer.sessions().map((session) => activityRow(viewer, session)),
  ),
  filling('pg_prepared_statements', '', (_, { statements }) =>
    [...statements].filter(([name]) => name !== '').map(([name, { text }]) => ({ name, statement: text })),
  ),
  filling('pg_cursors', '', (_, { cursors }) =>
    [...cursors].filter(([name]) => name !== '').map(([name, { isHeld }]) => ({ name, is_holdable: isHeld })),
  ),
];
