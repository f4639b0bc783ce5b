import { quoteIdentifier } from '../../expr/functions/formatting.js';
import {
  type Catalog,
  type CatalogObject,
  type ColumnDefinition,
  type Namespace,
  type RelationObject,
  ROOT_USER_ID,
} from '../../plan/catalog.js';
import type { DataType, Field } from '../../types/data-type.js';
import { sqlOfExpr } from './deparse.js';

export const PG_CATALOG_OID = 11;
export const RW_CATALOG_OID = 13_001;

export interface SystemSchema {
  oid: number;
  name: string;
  relations: { name: string; oid?: number; fields: Field[] }[];
}

export interface SchemaEntry {
  oid: number;
  name: string;
  ownerId: number;
  object?: CatalogObject;
}

export interface Attribute {
  /** From 1, with gaps where a column is hidden. */
  number: number;
  name: string;
  type: DataType;
  notNull: boolean;
  /** Its default, or what it is generated from, as SQL. */
  expression?: string;
  isGenerated: boolean;
  comment?: string;
}

export interface IndexEntry {
  table: ClassEntry;
  isPrimary: boolean;
  /** The keys, then the included columns. `number` is 0 for an expression. */
  columns: { number: number; sql: string; descending: boolean; nullsFirst: boolean }[];
  keyCount: number;
}

/** What PostgreSQL keeps in pg_class. */
export interface ClassEntry {
  oid: number;
  name: string;
  schema: SchemaEntry;
  /** PostgreSQL's relkind. A source is a foreign table. */
  kind: 'r' | 'f' | 'v' | 'm' | 'i' | 'c';
  ownerId: number;
  attributes: Attribute[];
  object?: RelationObject;
  index?: IndexEntry;
}

export interface ConstraintEntry {
  oid: number;
  name: string;
  table: ClassEntry;
  /** Set for a primary key, whose columns these are. */
  key?: { indexOid: number; numbers: number[] };
  definition: string;
}

const CLASS_KINDS: Partial<Record<RelationObject['kind'], ClassEntry['kind']>> = {
  table: 'r',
  source: 'f',
  view: 'v',
  materializedView: 'm',
  index: 'i',
};

/** A stable OID for a part of a relation that has no id of its own. */
export function partOid(relationId: number, part: number): number {
  return 2 ** 30 + relationId * 256 + part;
}

/** One database of one catalog version, arranged as PostgreSQL's catalogs show it. */
export class Inventory {
  readonly schemas = new Map<number, SchemaEntry>();
  readonly classes = new Map<number, ClassEntry>();
  readonly constraints = new Map<number, ConstraintEntry>();

  constructor(
    readonly catalog: Catalog,
    readonly databaseId: number,
    systemSchemas: SystemSchema[],
  ) {
    for (const { oid, name, relations } of systemSchemas) {
      const schema = { oid, name, ownerId: ROOT_USER_ID };
      this.schemas.set(oid, schema);
      for (const relation of relations) {
        const kind = relation.oid ? 'r' : 'v';
        this.addClass(
          relation.oid ?? 12_000 + this.classes.size,
          { ...schema, name: relation.name },
          schema,
          kind,
          relation.fields,
        );
      }
    }
    for (const object of catalog.list('schema')) {
      if (object.parentId !== databaseId) continue;
      this.schemas.set(object.id, { oid: object.id, name: object.name, ownerId: object.ownerId, object });
    }
    for (const type of this.list('type')) this.addClass(type.id, type, this.schemaOf(type), 'c', type.type.fields);
    for (const object of this.list('relation')) {
      const kind = CLASS_KINDS[object.kind];
      if (kind) this.addClass(object.id, object, this.schemaOf(object), kind, object.columns).object = object;
    }
    for (const entry of [...this.classes.values()]) {
      if (entry.object?.index) this.describeIndex(entry, entry.object, entry.object.index);
      else if (entry.object?.kind === 'table') this.addConstraints(entry, entry.object);
    }
  }

  get databaseName(): string {
    return this.nameOf(this.databaseId) ?? '';
  }

  /** Those in this database's schemas. */
  list<N extends Namespace>(namespace: N): ReturnType<typeof this.catalog.list<N>> {
    return this.catalog.list(namespace).filter((object) => this.schemas.has(object.parentId));
  }

  classesOf(kinds: string): ClassEntry[] {
    return [...this.classes.values()].filter((entry) => kinds.includes(entry.kind));
  }

  schemaOf(object: CatalogObject): SchemaEntry {
    return this.schemas.get(object.parentId) as SchemaEntry;
  }

  nameOf(id: number): string | undefined {
    return this.catalog.get(id)?.name;
  }

  private addClass(
    oid: number,
    { name, ownerId }: { name: string; ownerId: number },
    schema: SchemaEntry,
    kind: ClassEntry['kind'],
    columns: ColumnDefinition[],
  ): ClassEntry {
    const attributes = columns.flatMap((column, position): Attribute[] => {
      const expr = column.generated ?? column.default;
      const { name, type, comment, notNull = false } = column;
      const expression = expr && column.defaultText;
      return column.hidden
        ? []
        : [{ number: position + 1, name, type, notNull, comment, expression, isGenerated: !!column.generated }];
    });
    const entry = { oid, name, schema, kind, ownerId, attributes };
    this.classes.set(oid, entry);
    return entry;
  }

  private describeIndex(entry: ClassEntry, object: RelationObject, index: NonNullable<RelationObject['index']>): void {
    const table = this.classes.get(index.relationId) as ClassEntry;
    const columns = entry.attributes.map(({ number }) => {
      const expr = index.exprs[number - 1];
      const order = number <= index.keyCount ? object.table?.key[number - 1] : undefined;
      return {
        number: expr.kind === 'column' ? expr.index + 1 : 0,
        sql: sqlOfExpr(expr, table.object?.columns ?? [], this.catalog),
        descending: order?.descending ?? false,
        nullsFirst: order?.nullsFirst ?? false,
      };
    });
    entry.index = { table, isPrimary: false, columns, keyCount: index.keyCount };
  }

  private addConstraints(table: ClassEntry, object: RelationObject): void {
    for (const [position, { name, text }] of (object.checks ?? []).entries()) {
      const oid = partOid(object.id, 2 + position);
      this.constraints.set(oid, { oid, name, table, definition: `CHECK (${text})` });
    }
    if (object.primaryKey.length === 0) return;
    const name = `${object.name}_pkey`;
    const numbers = object.primaryKey.map((position) => position + 1);
    const fields = object.primaryKey
      .map((position) => object.columns[position])
      .map(({ name, type }) => ({ name, type }));
    const columns = fields.map((field, i) => ({
      number: numbers[i],
      sql: quoteIdentifier(field.name),
      descending: false,
      nullsFirst: false,
    }));
    const index = this.addClass(partOid(object.id, 0), { name, ownerId: object.ownerId }, table.schema, 'i', fields);
    index.index = { table, isPrimary: true, columns, keyCount: columns.length };
    for (const attribute of table.attributes) attribute.notNull ||= numbers.includes(attribute.number);
    const oid = partOid(object.id, 1);
    const definition = `PRIMARY KEY (${columns.map(({ sql }) => sql).join(', ')})`;
    this.constraints.set(oid, { oid, name, table, key: { indexOid: index.oid, numbers }, definition });
  }
}

function qualifiedName({ schema, name }: ClassEntry): string {
  return `${quoteIdentifier(schema.name)}.${quoteIdentifier(name)}`;
}

export function indexDefinition(name: string, { table, isPrimary, columns, keyCount }: IndexEntry): string {
  const list = columns.map(({ sql, descending, nullsFirst }) => {
    const nulls = descending === nullsFirst ? '' : ` NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
    return `${sql}${descending ? ' DESC' : ''}${nulls}`;
  });
  const include = list.length > keyCount ? ` INCLUDE (${list.slice(keyCount).join(', ')})` : '';
  const keys = list.slice(0, keyCount).join(', ');
  return `CREATE ${isPrimary ? 'UNIQUE ' : ''}INDEX ${quoteIdentifier(name)} ON ${qualifiedName(table)} USING btree (${keys})${include}`;
}
