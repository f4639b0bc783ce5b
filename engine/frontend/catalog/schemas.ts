import type { Catalog } from '../../plan/catalog.js';
import { INFORMATION_SCHEMA } from './information-schema.js';
import { INFORMATION_SCHEMA_COLUMNS } from './information-schema-columns.js';
import { Inventory, PG_CATALOG_OID, RW_CATALOG_OID } from './inventory.js';
import { PG_CATALOG_COLUMNS } from './pg-catalog-columns.js';
import { PG_OBJECTS } from './pg-objects.js';
import { PG_RELATIONS } from './pg-relations.js';
import { PG_TYPES } from './pg-types.js';
import { RW_OBJECTS } from './rw-objects.js';
import { RW_RUNTIME } from './rw-runtime.js';
import type { SystemRelation } from './system-relation.js';
import { postgresRelations } from './system-relation.js';

const SCHEMAS = [
  {
    oid: PG_CATALOG_OID,
    name: 'pg_catalog',
    relations: postgresRelations(PG_CATALOG_COLUMNS, [...PG_RELATIONS, ...PG_TYPES, ...PG_OBJECTS]),
  },
  {
    oid: 13_000,
    name: 'information_schema',
    relations: postgresRelations(INFORMATION_SCHEMA_COLUMNS, INFORMATION_SCHEMA),
  },
  { oid: RW_CATALOG_OID, name: 'rw_catalog', relations: [...RW_OBJECTS, ...RW_RUNTIME] },
];

const BY_NAME = new Map(
  SCHEMAS.flatMap(({ name, relations }) => relations.map((relation) => [`${name}.${relation.name}`, relation])),
);

/** @param name With its schema. */
export function findSystemRelation(name: string): SystemRelation | undefined {
  return BY_NAME.get(name);
}

const inventories = new WeakMap<Catalog, Map<number, Inventory>>();

export function inventoryOf(catalog: Catalog, databaseId: number): Inventory {
  const byDatabase = inventories.get(catalog) ?? new Map<number, Inventory>();
  const inventory = byDatabase.get(databaseId) ?? new Inventory(catalog, databaseId, SCHEMAS);
  inventories.set(catalog, byDatabase.set(databaseId, inventory));
  return inventory;
}
