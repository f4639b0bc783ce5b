import type { CatalogObject, RelationObject } from '../../plan/catalog.js';
import { kindName } from '../../sql/binder/index.js';
import { isCredential } from '../../sql/ddl/options.js';
import { typeName } from '../../types/names.js';
import { aclOf } from './deparse.js';
import type { Inventory } from './inventory.js';
import { descriptions } from './pg-objects.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';

const OBJECT = 'id int4, name text, schema_id int4, owner int4';
const RELATION = `${OBJECT}, definition text`;

function objectRow({ catalog }: Inventory, object: CatalogObject): NamedRow {
  return {
    id: object.id,
    name: object.name,
    schema_id: object.parentId,
    owner: object.ownerId,
    acl: aclOf(object, catalog) ?? [],
  };
}

function relationRow(inventory: Inventory, relation: RelationObject): NamedRow {
  const connector = new Map(relation.connector?.options).get('connector');
  return {
    ...objectRow(inventory, relation),
    relation_type: kindName(relation.kind),
    definition: relation.definition,
    append_only: relation.appendOnly,
    status: relation.creating ? 'CREATING' : 'CREATED',
    connector: typeof connector === 'string' ? connector.toUpperCase() : null,
    format: relation.connector?.format?.format.toUpperCase(),
    row_encode: relation.connector?.format?.encode.toUpperCase(),
    primary_table_id: relation.index?.relationId,
    retention_seconds: relation.retentionSeconds,
  };
}

function relationsOf(name: string, kind: RelationObject['kind'], columns: string): SystemRelation {
  return systemRelation(name, `${RELATION}, ${columns}`, (inventory) =>
    inventory
      .list('relation')
      .filter((relation) => relation.kind === kind)
      .map((relation) => relationRow(inventory, relation)),
  );
}

/** The part of rw_catalog that describes the catalog's objects. */
export const RW_OBJECTS: SystemRelation[] = [
  systemRelation('rw_databases', 'id int4, name text, owner int4, acl text[]', (inventory) =>
    inventory.catalog.list('database').map((database) => objectRow(inventory, database)),
  ),
  systemRelation('rw_schemas', 'id int4, name text, owner int4, acl text[]', (inventory) =>
    [...inventory.schemas.values()].map(({ oid, name, ownerId, object }) =>
      object ? objectRow(inventory, object) : { id: oid, name, owner: ownerId, acl: [] },
    ),
  ),
  systemRelation(
    'rw_users',
    'id int4, name text, is_super bool, create_db bool, create_user bool, can_login bool',
    ({ catalog }) =>
      catalog.list('user').map((user) => ({
        id: user.id,
        name: user.name,
        is_super: user.superuser,
        create_db: user.canCreateDatabase,
        create_user: user.canCreateUser,
        can_login: user.canLogin,
      })),
  ),
  systemRelation('rw_relations', `${RELATION}, relation_type text, acl text[]`, (inventory) =>
    inventory.list('relation').map((relation) => relationRow(inventory, relation)),
  ),
  relationsOf('rw_tables', 'table', 'append_only bool, connector text, acl text[]'),
  relationsOf('rw_sources', 'source', 'append_only bool, connector text, format text, row_encode text, acl text[]'),
  relationsOf('rw_views', 'view', 'acl text[]'),
  relationsOf('rw_materialized_views', 'materializedView', 'append_only bool, status text, acl text[]'),
  relationsOf('rw_indexes', 'index', 'primary_table_id int4, status text, acl text[]'),
  relationsOf('rw_sinks', 'sink', 'connector text, status text, acl text[]'),
  relationsOf('rw_subscriptions', 'subscription', 'retention_seconds int8, acl text[]'),
  systemRelation(
    'rw_functions',
    `${OBJECT}, type text, arg_types text[], return_type text, language text, acl text[]`,
    (inventory) =>
      inventory.list('function').map((object) => ({
        ...objectRow(inventory, object),
        type: object.form,
        arg_types: object.args.map(({ type }) => typeName(type)),
        return_type: typeName(object.returns),
        language: object.language,
      })),
  ),
  systemRelation('rw_secrets', `${OBJECT}, acl text[]`, (inventory) =>
    inventory.list('secret').map((secret) => objectRow(inventory, secret)),
  ),
  systemRelation(
    'rw_columns',
    'relation_id int4, name text, position int4, is_hidden bool, is_primary_key bool, is_generated bool, is_nullable bool, data_type text',
    (inventory) =>
      inventory.list('relation').flatMap(({ id, columns, primaryKey }) =>
        columns.map((column, position) => ({
          relation_id: id,
          name: column.name,
          position: position + 1,
          is_hidden: column.hidden,
          is_primary_key: primaryKey.includes(position),
          is_generated: column.generated !== undefined,
          is_nullable: !column.notNull && !primaryKey.includes(position),
          data_type: typeName(column.type),
        })),
      ),
  ),
  systemRelation('rw_description', 'objoid int4, classoid int4, objsubid int4, description text', (inventory) =>
    descriptions(inventory).map((row) => ({ ...row, objsubid: row.objsubid || null })),
  ),
  systemRelation('rw_depend', 'objid int4, refobjid int4', (inventory) =>
    [...inventory.list('relation'), ...inventory.list('function')].flatMap(({ id, dependencies }) =>
      dependencies.map((dependency) => ({ objid: id, refobjid: dependency })),
    ),
  ),
  systemRelation('rw_connector_options', 'relation_id int4, name text, value text', (inventory) =>
    inventory.list('relation').flatMap(({ id, connector }) =>
      (connector?.options ?? []).map(([name, value]) => ({
        relation_id: id,
        name,
        value: typeof value === 'string' && !isCredential(name) ? value : null,
      })),
    ),
  ),
  systemRelation('rw_rate_limit', 'table_id int4, node_name text, rate_limit int4', (inventory) =>
    inventory.list('relation').flatMap(({ id, rateLimits }) =>
      Object.entries(rateLimits ?? {}).map(([name, limit]) => ({
        table_id: id,
        node_name: name.toUpperCase(),
        rate_limit: limit,
      })),
    ),
  ),
];
