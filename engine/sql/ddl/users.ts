import { type CatalogObject, isRelation, PUBLIC_USER_ID, ROOT_USER_ID, type UserObject } from '../../plan/catalog.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { findObject } from '../binder/lookup.js';
import { grantsOf, kindName, requireOwnership } from '../binder/privileges.js';
import { atToken, required } from '../parser/ast.js';
import type { DdlStatement, Grant, Identifier, ObjectKind, UserOptions } from '../parser/index.js';
import type { Draft } from './draft.js';
import { findTarget } from './find.js';

const PRIVILEGES = new Map<ObjectKind, string[]>([
  ['database', ['CONNECT', 'CREATE']],
  ['schema', ['USAGE', 'CREATE']],
  ['table', ['SELECT', 'INSERT', 'UPDATE', 'DELETE']],
  ['function', ['EXECUTE']],
  ['type', ['USAGE']],
  ['secret', ['USAGE']],
]);

export function requireRight(
  draft: Draft,
  right: 'superuser' | 'canCreateDatabase' | 'canCreateUser',
  action: string,
): void {
  const user = draft.before.catalog.get(draft.context.userId) as UserObject | undefined;
  if (!user?.superuser && !user?.[right]) throw new SqlError('42501', `permission denied to ${action}`);
}

export function findUser(name: Identifier, draft: Draft): UserObject {
  const isSelf = ['current_user', 'current_role', 'session_user'].includes(name.name);
  return (isSelf ? draft.catalog.get(draft.context.userId) : findObject('user', name, draft.context)) as UserObject;
}

/** Only a superuser gives things away: a view runs with its owner's rights. */
export function newOwner(name: Identifier, draft: Draft): number {
  const { id } = findUser(name, draft);
  if (id !== draft.context.userId) requireRight(draft, 'superuser', 'give an object to another user');
  return id;
}

export function requireControlOf(user: UserObject, draft: Draft): void {
  requireRight(draft, user.superuser ? 'superuser' : 'canCreateUser', `change user "${user.name}"`);
}

export async function setUser(user: UserObject, { password, ...rights }: UserOptions, draft: Draft): Promise<void> {
  if (user.id !== draft.context.userId || Object.keys(rights).length > 0) requireControlOf(user, draft);
  if (rights.superuser) requireRight(draft, 'superuser', 'make a superuser');
  if (rights.canCreateDatabase) requireRight(draft, 'canCreateDatabase', 'give CREATEDB');
  if (user.id === ROOT_USER_ID && (rights.superuser === false || rights.canLogin === false)) {
    throw new SqlError('42501', 'root must stay a superuser that can log in');
  }
  const changed = { ...user, ...rights };
  if (password !== undefined) changed.verifier = password ? await draft.context.verifierOf(password) : undefined;
  draft.put(changed);
}

/** In a grant, `public` means every user. */
export function requireOrdinaryUserName(name: string): void {
  if (name === 'public') throw new SqlError('42939', 'user name "public" is reserved');
}

export async function createUser(syntax: DdlStatement & { kind: 'createUser' }, draft: Draft): Promise<void> {
  requireRight(draft, 'canCreateUser', 'create user');
  requireOrdinaryUserName(syntax.name.name);
  const base = await draft.claim('user', syntax, 0);
  const rights = { superuser: false, canCreateDatabase: false, canCreateUser: false, canLogin: false };
  if (base) await setUser({ ...base, ...rights, kind: 'user', ownerId: ROOT_USER_ID }, syntax.options, draft);
}

function objectsOf({ objectKind, targets, allInSchema }: Grant, draft: Draft): CatalogObject[] {
  if (!allInSchema)
    return targets.map((target) => required(findTarget(objectKind, target, draft, { anyRelation: true })));
  const isMeant = (object: CatalogObject): boolean =>
    object.kind === objectKind ||
    (objectKind === 'table' && isRelation(object) && ['view', 'materializedView'].includes(object.kind));
  return targets.flatMap(({ name }) =>
    draft.catalog.dependents(findObject('schema', name, draft.context).id).filter(isMeant),
  );
}

export function grant(syntax: Grant, draft: Draft): void {
  if (syntax.objectKind === 'user') throw unsupported('a privilege on a user');
  const known = PRIVILEGES.get(syntax.objectKind) ?? ['SELECT'];
  const wrong = syntax.privileges.find(({ name }) => !known.includes(name));
  if (wrong)
    throw new SqlError(
      '0LP01',
      `invalid privilege type ${wrong.name} for ${kindName(syntax.objectKind)}`,
      atToken(wrong),
    );
  const named = syntax.privileges.length > 0 ? syntax.privileges.map(({ name }) => name) : known;
  const userIds = syntax.users.map((name) => (name.name === 'public' ? PUBLIC_USER_ID : findUser(name, draft).id));
  for (const object of objectsOf(syntax, draft)) {
    requireOwnership(draft.context, object);
    const held = new Map(grantsOf(object).map(({ userId, privileges }) => [userId, privileges]));
    for (const userId of userIds) {
      const others = (held.get(userId) ?? []).filter((privilege) => !named.includes(privilege));
      held.set(userId, syntax.kind === 'grant' ? [...others, ...new Set(named)] : others);
    }
    const grants = [...held]
      .filter(([, privileges]) => privileges.length > 0)
      .map(([userId, privileges]) => ({ userId, privileges }));
    draft.put({ ...object, grants });
  }
}
