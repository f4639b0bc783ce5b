import { type Catalog, type CatalogObject, DEFAULT_SCHEMA_ID, PUBLIC_USER_ID } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import type { ObjectKind } from '../parser/index.js';
import type { BindContext } from './bound.js';

export type Privilege = 'SELECT' | 'INSERT' | 'UPDATE' | 'DELETE' | 'USAGE' | 'CREATE' | 'CONNECT' | 'EXECUTE';

export function kindName(kind: ObjectKind): string {
  return kind === 'materializedView' ? 'materialized view' : kind;
}

function isSuperuser(catalog: Catalog, userId: number): boolean {
  const user = catalog.get(userId);
  return user?.kind === 'user' && user.superuser;
}

/** Until its first GRANT or REVOKE, an object has PostgreSQL's defaults. */
export function grantsOf(object: CatalogObject): NonNullable<CatalogObject['grants']> {
  if (object.grants) return object.grants;
  if (object.kind === 'database') return [{ userId: PUBLIC_USER_ID, privileges: ['CONNECT'] }];
  if (object.kind === 'function') return [{ userId: PUBLIC_USER_ID, privileges: ['EXECUTE'] }];
  if (object.kind === 'type' || object.id === DEFAULT_SCHEMA_ID)
    return [{ userId: PUBLIC_USER_ID, privileges: ['USAGE'] }];
  return [];
}

export function hasPrivilege(catalog: Catalog, userId: number, object: CatalogObject, privilege: Privilege): boolean {
  const indexed = object.kind === 'index' && catalog.get(object.index?.relationId ?? 0);
  if (indexed) return hasPrivilege(catalog, userId, indexed, privilege);
  if (object.ownerId === userId || isSuperuser(catalog, userId)) return true;
  return grantsOf(object).some(
    (grant) => (grant.userId === userId || grant.userId === PUBLIC_USER_ID) && grant.privileges.includes(privilege),
  );
}

export function requirePrivilege(context: BindContext, object: CatalogObject, privilege: Privilege): void {
  if (hasPrivilege(context.catalog, context.userId, object, privilege)) return;
  throw new SqlError('42501', `permission denied for ${kindName(object.kind)} ${object.name}`);
}

export function requireOwnership({ catalog, userId }: BindContext, object: CatalogObject): void {
  if (object.ownerId === userId || isSuperuser(catalog, userId)) return;
  throw new SqlError('42501', `must be owner of ${kindName(object.kind)} ${object.name}`);
}
