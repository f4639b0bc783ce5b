import type {
  CatalogObject,
  ColumnDefinition,
  FunctionObject,
  RelationObject,
  SchemaObject,
} from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { atToken } from '../parser/ast.js';
import type { ObjectKind, ObjectName } from '../parser/index.js';
import type { BindContext } from './bound.js';
import { hasPrivilege, kindName, requirePrivilege } from './privileges.js';

export const SYSTEM_SCHEMAS = ['pg_catalog', 'rw_catalog', 'information_schema'];

type SchemaNamespace = 'relation' | 'function' | 'type' | 'secret';

export function partsOf({ database, schema, name }: ObjectName): string[] {
  return [database, schema, name].filter((part) => part !== undefined);
}

export function spell(name: ObjectName): string {
  return partsOf(name).join('.');
}

/** The schemas of the search path that exist and that the user may use. */
export function visibleSchemas({ catalog, databaseId, userId, searchPath }: BindContext): SchemaObject[] {
  return searchPath
    .flatMap((name) => catalog.named('schema', databaseId, name === '$user' ? (catalog.get(userId)?.name ?? '') : name))
    .filter((schema) => hasPrivilege(catalog, userId, schema, 'USAGE'));
}

function schemasFor(name: ObjectName, context: BindContext): SchemaObject[] {
  if (name.schema === undefined) return visibleSchemas(context);
  const { catalog } = context;
  const database = name.database === undefined ? undefined : findObject('database', { name: name.database }, context);
  if (database && database.id !== context.databaseId) requirePrivilege(context, database, 'CONNECT');
  const schemas = catalog.named('schema', database?.id ?? context.databaseId, name.schema);
  for (const schema of schemas) requirePrivilege(context, schema, 'USAGE');
  return schemas;
}

/** In the order of the search path. */
function candidates(namespace: SchemaNamespace, name: ObjectName, context: BindContext): CatalogObject[] {
  return schemasFor(name, context).flatMap((schema) => context.catalog.named(namespace, schema.id, name.name));
}

export function findRelation(name: ObjectName, context: BindContext): RelationObject | undefined {
  return candidates('relation', name, context)[0] as RelationObject | undefined;
}

export function findFunctions(name: ObjectName, context: BindContext): FunctionObject[] {
  return candidates('function', name, context) as FunctionObject[];
}

export function findSystemRelation(
  { schema, name }: ObjectName,
  context: BindContext,
): { name: string; fields: readonly ColumnDefinition[] } | undefined {
  const isSearched = (candidate: string): boolean =>
    schema === undefined
      ? candidate !== 'information_schema' || context.searchPath.includes(candidate)
      : candidate === schema;
  for (const candidate of SYSTEM_SCHEMAS.filter(isSearched)) {
    const fields = context.systemRelation(candidate, name);
    if (fields) return { name: `${candidate}.${name}`, fields };
  }
  return undefined;
}

/** The object of that name in the kind's namespace: a relation may be of another kind than was asked for. */
export function lookUp(kind: ObjectKind, name: ObjectName, context: BindContext): CatalogObject | undefined {
  if (kind === 'database' || kind === 'user') return context.catalog.named(kind, 0, name.name)[0];
  if (kind === 'schema') return context.catalog.named(kind, context.databaseId, name.name)[0];
  return candidates(kind === 'function' || kind === 'type' || kind === 'secret' ? kind : 'relation', name, context)[0];
}

const MISSING_CODES = new Map<ObjectKind, string>([
  ['database', '3D000'],
  ['schema', '3F000'],
  ['function', '42883'],
  ['index', '42704'],
  ['type', '42704'],
  ['secret', '42704'],
  ['user', '42704'],
]);

export function missing(kind: ObjectKind | 'relation', name: ObjectName): SqlError {
  const [code, noun] = kind === 'relation' ? [undefined, kind] : [MISSING_CODES.get(kind), kindName(kind)];
  return new SqlError(code ?? '42P01', `${noun} "${spell(name)}" does not exist`, atToken(name));
}

export function requireKind(object: CatalogObject, kind: ObjectKind): void {
  if (object.kind === kind) return;
  throw new SqlError('42809', `"${object.name}" is not ${kind === 'index' ? 'an' : 'a'} ${kindName(kind)}`, {
    detail: `Its kind is ${kindName(object.kind)}.`,
  });
}

/** Throws unless there is an object of that name and kind. */
export function findObject(kind: ObjectKind, name: ObjectName, context: BindContext): CatalogObject {
  const object = lookUp(kind, name, context);
  if (!object) throw missing(kind, name);
  requireKind(object, kind);
  return object;
}

export function requireRelation(name: ObjectName, context: BindContext): RelationObject {
  const relation = findRelation(name, context);
  if (!relation) throw missing('relation', name);
  return relation;
}
