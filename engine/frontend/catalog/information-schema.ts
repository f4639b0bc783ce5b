import type { DataType } from '../../types/data-type.js';
import { shortTypeName, typeName } from '../../types/names.js';
import { queryOfView } from './deparse.js';
import type { ClassEntry, ConstraintEntry, Inventory } from './inventory.js';
import { type NamedRow, type SystemRelation, systemRelation } from './system-relation.js';

const TABLE = 'table_catalog name, table_schema name, table_name name';
const CONSTRAINT = 'constraint_catalog name, constraint_schema name, constraint_name name';
const TABLE_TYPES = { r: 'BASE TABLE', v: 'VIEW', m: 'MATERIALIZED VIEW', f: 'FOREIGN', i: null, c: null };
const BINARY_PRECISIONS: Partial<Record<DataType['kind'], number>> = {
  int2: 16,
  int4: 32,
  int8: 64,
  float4: 24,
  float8: 53,
};

const yesOrNo = (value: boolean): string => (value ? 'YES' : 'NO');

function tableOf(inventory: Inventory, { schema, name }: ClassEntry): NamedRow {
  return { table_catalog: inventory.databaseName, table_schema: schema.name, table_name: name };
}

function constraintOf(inventory: Inventory, { table, name }: ConstraintEntry): NamedRow {
  const names = {
    constraint_catalog: inventory.databaseName,
    constraint_schema: table.schema.name,
    constraint_name: name,
  };
  return { ...tableOf(inventory, table), ...names };
}

function dataTypeOf(type: DataType): string {
  if (type.kind === 'array') return 'ARRAY';
  return type.kind === 'struct' ? 'USER-DEFINED' : typeName({ ...type, modifiers: undefined });
}

function sizesOf(type: DataType): NamedRow {
  const [first, second] = ('modifiers' in type && type.modifiers) || [];
  const bits = BINARY_PRECISIONS[type.kind];
  if (bits)
    return {
      numeric_precision: bits,
      numeric_precision_radix: 2,
      numeric_scale: type.kind.startsWith('int') ? 0 : null,
    };
  if (type.kind === 'numeric')
    return { numeric_precision: first, numeric_precision_radix: 10, numeric_scale: first && (second ?? 0) };
  if (type.kind === 'text')
    return { character_maximum_length: first, character_octet_length: first ? first * 4 : 2 ** 30 };
  if (type.kind === 'date') return { datetime_precision: 0 };
  return /^(time|interval)/.test(type.kind) ? { datetime_precision: first ?? 6 } : {};
}

function keyColumns(inventory: Inventory): NamedRow[] {
  return [...inventory.constraints.values()].flatMap((constraint) =>
    (constraint.key?.numbers ?? []).map((number, position) => ({
      ...constraintOf(inventory, constraint),
      column_name: constraint.table.object?.columns[number - 1].name,
      ordinal_position: position + 1,
    })),
  );
}

function grants(inventory: Inventory): NamedRow[] {
  return inventory.classesOf('rvmf').flatMap((entry) =>
    (entry.object?.grants ?? []).flatMap(({ userId, privileges }) =>
      privileges.map((privilege) => ({
        ...tableOf(inventory, entry),
        grantor: inventory.nameOf(entry.ownerId),
        grantee: inventory.nameOf(userId) ?? 'PUBLIC',
        privilege_type: privilege.toUpperCase(),
      })),
    ),
  );
}

const GRANT = `grantor name, grantee name, ${TABLE}, privilege_type varchar, is_grantable varchar=NO`;

export const INFORMATION_SCHEMA: SystemRelation[] = [
  systemRelation(
    'schemata',
    'catalog_name name, schema_name name, schema_owner name, default_character_set_name name, sql_path varchar',
    (inventory) =>
      [...inventory.schemas.values()].map(({ name, ownerId }) => ({
        catalog_name: inventory.databaseName,
        schema_name: name,
        schema_owner: inventory.nameOf(ownerId),
      })),
  ),
  systemRelation(
    'tables',
    `${TABLE}, table_type varchar, is_insertable_into varchar, is_typed varchar=NO, commit_action varchar`,
    (inventory) =>
      inventory.classesOf('rvmf').map((entry) => ({
        ...tableOf(inventory, entry),
        table_type: TABLE_TYPES[entry.kind],
        is_insertable_into: yesOrNo(entry.object?.kind === 'table'),
      })),
  ),
  systemRelation(
    'views',
    `${TABLE}, view_definition varchar, check_option varchar=NONE, is_updatable varchar=NO, is_insertable_into varchar=NO`,
    (inventory) =>
      inventory
        .classesOf('v')
        .map((entry) => ({ ...tableOf(inventory, entry), view_definition: entry.object && queryOfView(entry.object) })),
  ),
  systemRelation(
    'columns',
    `${TABLE}, column_name name, ordinal_position int4, column_default varchar, is_nullable varchar, data_type varchar,
     character_maximum_length int4, character_octet_length int4, numeric_precision int4, numeric_precision_radix int4,
     numeric_scale int4, datetime_precision int4, interval_type varchar, character_set_name name, collation_name name,
     domain_schema name, domain_name name, udt_catalog name, udt_schema name, udt_name name, is_identity varchar=NO,
     identity_generation varchar, identity_start varchar, identity_increment varchar, is_generated varchar,
     generation_expression varchar, is_updatable varchar`,
    (inventory) =>
      inventory.classesOf('rvmf').flatMap((entry) =>
        entry.attributes.map(({ name, number, type, notNull, expression, isGenerated }) => ({
          ...tableOf(inventory, entry),
          ...sizesOf(type),
          column_name: name,
          ordinal_position: number,
          [isGenerated ? 'generation_expression' : 'column_default']: expression,
          is_nullable: yesOrNo(!notNull),
          data_type: dataTypeOf(type),
          udt_catalog: inventory.databaseName,
          udt_schema: (type.kind === 'struct' && inventory.classes.get(type.oid ?? 0)?.schema.name) || 'pg_catalog',
          udt_name: shortTypeName(type),
          is_generated: isGenerated ? 'ALWAYS' : 'NEVER',
          is_updatable: yesOrNo(entry.object?.kind === 'table'),
        })),
      ),
  ),
  systemRelation(
    'table_constraints',
    `${CONSTRAINT}, ${TABLE}, constraint_type varchar, is_deferrable varchar=NO, initially_deferred varchar=NO, enforced varchar=YES`,
    (inventory) =>
      [...inventory.constraints.values()].map((constraint) => ({
        ...constraintOf(inventory, constraint),
        constraint_type: constraint.key ? 'PRIMARY KEY' : 'CHECK',
      })),
  ),
  systemRelation('check_constraints', `${CONSTRAINT}, check_clause varchar`, (inventory) =>
    [...inventory.constraints.values()]
      .filter(({ key }) => !key)
      .map((constraint) => ({
        ...constraintOf(inventory, constraint),
        check_clause: constraint.definition.slice('CHECK '.length),
      })),
  ),
  systemRelation(
    'key_column_usage',
    `${CONSTRAINT}, ${TABLE}, column_name name, ordinal_position int4, position_in_unique_constraint int4`,
    keyColumns,
  ),
  systemRelation('constraint_column_usage', `${TABLE}, column_name name, ${CONSTRAINT}`, keyColumns),
  systemRelation(
    'referential_constraints',
    `${CONSTRAINT}, unique_constraint_catalog name, unique_constraint_schema name, unique_constraint_name name,
     match_option varchar, update_rule varchar, delete_rule varchar`,
  ),
  systemRelation('sequences', 'sequence_catalog name, sequence_schema name, sequence_name name, data_type varchar'),
  systemRelation('table_privileges', GRANT, grants),
  systemRelation('role_table_grants', GRANT, grants),
  systemRelation(
    'routines',
    `specific_name name, routine_catalog name, routine_schema name, routine_name name, routine_type varchar=FUNCTION,
     data_type varchar, external_language varchar`,
    (inventory) =>
      inventory.list('function').map((object) => ({
        specific_name: `${object.name}_${object.id}`,
        routine_catalog: inventory.databaseName,
        routine_schema: inventory.schemaOf(object).name,
        routine_name: object.name,
        data_type: dataTypeOf(object.returns),
        external_language: object.language.toUpperCase(),
      })),
  ),
];
