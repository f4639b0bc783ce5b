import { type CatalogObject, ROOT_USER_ID, type UserObject } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { requireOwnership } from '../binder/privileges.js';
import type { Drop } from '../parser/index.js';
import type { Draft } from './draft.js';
import { describe, findTarget } from './find.js';
import { requireControlOf } from './users.js';

export function dropWithDependents(targets: CatalogObject[], cascade: boolean, draft: Draft): void {
  const doomed = new Map(targets.map((object) => [object.id, object]));
  const blockers: [dependent: CatalogObject, used: CatalogObject][] = [];
  const owned = new Set(targets.filter(({ kind }) => kind === 'database').map(({ id }) => id));
  for (const object of doomed.values()) {
    for (const dependent of draft.catalog.dependents(object.id)) {
      if (owned.has(dependent.parentId)) owned.add(dependent.id);
      if (doomed.has(dependent.id)) continue;
      doomed.set(dependent.id, dependent);
      if (dependent.kind !== 'index' || dependent.index?.relationId !== object.id) blockers.push([dependent, object]);
    }
  }
  const others = blockers.filter(([{ id }]) => !owned.has(id));
  if (others.length > 0 && !cascade) {
    throw new SqlError('2BP01', `cannot drop ${targets.map(describe).join(', ')} because other objects depend on it`, {
      detail: others.map(([dependent, used]) => `${describe(dependent)} depends on ${describe(used)}`).join('\n'),
      hint: 'Use DROP ... CASCADE to drop the dependent objects too.',
    });
  }
  draft.notices.push(...others.map(([dependent]) => `drop cascades to ${describe(dependent)}`));
  draft.drop([...doomed.keys()]);
}

function requireDroppable(user: UserObject, draft: Draft): void {
  requireControlOf(user, draft);
  if (user.id === draft.context.userId || user.id === ROOT_USER_ID)
    throw new SqlError('55006', `user "${user.name}" cannot be dropped`);
  const tied = draft.catalog
    .all()
    .find(({ ownerId, grants }) => ownerId === user.id || grants?.some(({ userId }) => userId === user.id));
  if (!tied) return;
  throw new SqlError('2BP01', `user "${user.name}" cannot be dropped because some objects depend on it`, {
    detail: `${tied.ownerId === user.id ? 'owner of' : 'privileges for'} ${describe(tied)}`,
  });
}

export function drop({ objectKind, targets, ifExists, cascade, aggregate }: Drop, draft: Draft): void {
  const objects = targets.flatMap((target) => findTarget(objectKind, target, draft, { ifExists }) ?? []);
  for (const object of objects) {
    if (object.kind === 'function' && (object.form === 'aggregate') !== aggregate) {
      throw new SqlError('42809', `"${object.name}" is ${aggregate ? 'not ' : ''}an aggregate function`);
    }
    if (object.id === draft.context.databaseId) throw new SqlError('55006', 'cannot drop the currently open database');
    if (object.kind === 'user') requireDroppable(object, draft);
    else requireOwnership(draft.context, object);
  }
  dropWithDependents(objects, cascade, draft);
}
