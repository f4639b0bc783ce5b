import type { DataType } from '../../types/data-type.js';
import { shortTypeName, typeName } from '../../types/names.js';
import { queryOfView } from './deparse.js';
import type { ClassEntry, ConstraintEntry, Inventory } from './inventory.js';
import { type Filling, filling, type NamedRow } from './system-relation.js';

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

export const INFORMATION_SCHEMA: Filling[] = [
  filling('schemata', '', (inventory) =>
    [...inventory.schemas.values()].map(({ name, ownerId }) => ({
      catalog_name: inventory.databaseName,
      schema_name: name,
      schema_owner: inventory.nameOf(ownerId),
    })),
  ),
  filling('tables', 'is_typed=NO', (inventory) =>
    inventory.classesOf('rvmf').map((entry) => ({
      ...tableOf(inventory, entry),
      table_type: TABLE_TYPES[entry.kind],
      is_insertable_into: yesOrNo(entry.object?.kind === 'table'),
    })),
  ),
  filling('views', 'check_option=NONE, is_updatable=NO, is_insertable_into=NO', (inventory) =>
    inventory
      .classesOf('v')
      .map((entry) => ({ ...tableOf(inventory, entry), view_definition: entry.object && queryOfView(entry.object) })),
  ),
  filling('columns', 'is_identity=NO', (inventory) =>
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
  filling('table_constraints', 'is_deferrable=NO, initially_deferred=NO, enforced=YES', (inventory) =>
    [...inventory.constraints.values()].map((constraint) => ({
      ...constraintOf(inventory, constraint),
      constraint_type: constraint.key ? 'PRIMARY KEY' : 'CHECK',
    })),
  ),
  filling('check_constraints', '', (inventory) =>
    [...inventory.constraints.values()]
      .filter(({ key }) => !key)
      .map((constraint) => ({
        ...constraintOf(inventory, constraint),
        check_clause: constraint.definition.slice('CHECK '.length),
      })),
  ),
  filling('key_column_usage', '', keyColumns),
  filling('constraint_column_usage', '', keyColumns),
  filling('table_privileges', 'is_grantable=NO', grants),
  filling('role_table_grants', 'is_grantable=NO', grants),
  filling('routines', 'routine_type=FUNCTION', (inventory) =>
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
