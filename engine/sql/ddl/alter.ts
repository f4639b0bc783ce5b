import { alteredOptions, checkConnector } from '../../connectors/index.js';
import { type CatalogObject, isRelation, type RelationObject, ROOT_USER_ID } from '../../plan/catalog.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { findObject } from '../binder/lookup.js';
import { kindName, requireOwnership } from '../binder/privileges.js';
import { positionOf } from '../binder/targets.js';
import { required } from '../parser/ast.js';
import type { Alter, AlterAction, Comment, OptionSyntax } from '../parser/index.js';
import { renamedIn } from '../parser/rename.js';
import { alterColumns } from './alter-table.js';
import type { Draft } from './draft.js';
import { describe, findTarget } from './find.js';
import { requireOrdinarySchemaName } from './objects.js';
import { Options } from './options.js';
import { findUser, newOwner, requireControlOf, requireOrdinaryUserName, setUser } from './users.js';

function notFor(object: CatalogObject): SqlError {
  return new SqlError('42809', `this ALTER does not apply to ${describe(object)}`);
}

function moved(object: CatalogObject, name: string, parentId: number): CatalogObject {
  return {
    ...object,
    name,
    parentId,
    ...('definition' in object && name !== object.name && { definition: renamedIn(object.definition, name) }),
  };
}

function move(object: CatalogObject, name: string, parentId: number, draft: Draft): void {
  // A stored query holds on to its relations; functions and types it finds by name.
  const named = object.kind === 'schema' ? draft.catalog.dependents(object.id) : [object];
  for (const { id } of named.filter(({ kind }) => kind === 'function' || kind === 'type')) {
    const [user] = draft.catalog.dependents(id);
    if (user) throw new SqlError('2BP01', `cannot rename or move ${describe(object)} while ${describe(user)} uses it`);
  }
  if (object.kind === 'schema') requireOrdinarySchemaName(name);
  if (object.kind === 'user') requireOrdinaryUserName(name);
  if (object.id === ROOT_USER_ID || object.id === draft.context.databaseId)
    throw unsupported(`renaming ${describe(object)}`);
  const changed = moved(object, name, parentId);
  draft.requireFreeName(changed);
  draft.put(changed);
  if (parentId === object.parentId) return;
  for (const index of draft.catalog.dependents(object.id))
    if (index.kind === 'index') move(index, index.name, parentId, draft);
}

function changeConnector(relation: RelationObject, changes: OptionSyntax[], draft: Draft): void {
  if (!relation.connector) throw notFor(relation);
  const before = new Map(relation.connector.options);
  const given = new Options(changes, draft.context).values();
  const options = new Map(alteredOptions({ ...relation, connector: relation.connector }, given));
  for (const name of ['connector', 'primary_key', 'type']) {
    if (options.get(name) !== before.get(name)) throw unsupported(`changing the option "${name}"`);
  }
  const connector = { ...relation.connector, options: [...options] };
  checkConnector({ ...relation, connector }, relation.connector);
  const secrets = [...connector.options, ...(connector.format?.options ?? [])].flatMap(([, value]) =>
    typeof value === 'string' ? [] : [value.secretId],
  );
  const others = relation.dependencies.filter((id) => draft.catalog.get(id)?.kind !== 'secret');
  draft.put({ ...relation, connector, dependencies: [...new Set([...others, ...secrets])] });
}

async function apply(object: CatalogObject, action: AlterAction, draft: Draft): Promise<void> {
  if (object.kind === 'user') {
    if (action.kind === 'setUser') return setUser(object, action.options, draft);
    requireControlOf(object, draft);
    if (action.kind !== 'rename') throw notFor(object);
  } else requireOwnership(draft.context, object);
  if (action.kind === 'rename') return move(object, action.to, object.parentId, draft);
  if (action.kind === 'setOwner') {
    const ownerId = newOwner(action.owner, draft);
    const indexes = draft.catalog.list('relation').filter(({ index }) => index?.relationId === object.id);
    for (const owned of [object, ...indexes]) draft.put({ ...owned, ownerId });
    return;
  }
  if (action.kind === 'setSchema') {
    if (object.kind === 'database' || object.kind === 'schema' || object.kind === 'index') throw notFor(object);
    return move(object, object.name, draft.schemaFor({ ...action.schema, schema: action.schema.name }).id, draft);
  }
  if (action.kind === 'setSecret' && object.kind === 'secret') return draft.put({ ...object, value: action.value });
  if (!isRelation(object) || action.kind === 'setSecret' || action.kind === 'setUser') throw notFor(object);
  switch (action.kind) {
    case 'setParallelism':
    case 'setPool':
    case 'suspend':
    case 'resume':
      if (object.jobId === undefined) throw notFor(object);
      draft.jobOrders.push({ ...action, jobId: object.jobId });
      return;
    case 'setRateLimit':
      if (object.kind === 'view') throw notFor(object);
      return draft.put({ ...object, rateLimits: { ...object.rateLimits, [action.limit]: action.rows } });
    case 'addPrimaryKey':
      throw unsupported('ADD PRIMARY KEY beside other changes, or on anything but a table');
    case 'connector':
      return changeConnector(object, action.options, draft);
    case 'swap': {
      const other = findObject(object.kind, action.other, draft.context);
      requireOwnership(draft.context, other);
      if (other.parentId !== object.parentId)
        throw unsupported(`swapping with a ${kindName(other.kind)} of another schema`);
      draft.put(moved(object, other.name, object.parentId));
      return draft.put(moved(other, object.name, object.parentId));
    }
    default:
      if (object.kind !== 'table' && object.kind !== 'source') throw notFor(object);
      return alterColumns(object, action, draft);
  }
}

export async function alter({ objectKind, target, ifExists, actions }: Alter, draft: Draft): Promise<void> {
  const found =
    objectKind === 'user' && !ifExists
      ? findUser(target.name, draft)
      : findTarget(objectKind, target, draft, { ifExists, anyRelation: true });
  if (found) for (const action of actions) await apply(required(draft.catalog.get(found.id)), action, draft);
}

export function comment({ objectKind, target, column, comment: given }: Comment, draft: Draft): void {
  const object = required(findTarget(objectKind, target, draft, { anyRelation: true }));
  requireOwnership(draft.context, object);
  const text = given || undefined;
  if (column && isRelation(object)) {
    const position = positionOf(object, column);
    draft.put({ ...object, columns: object.columns.with(position, { ...object.columns[position], comment: text }) });
  } else draft.put({ ...object, comment: text });
}
