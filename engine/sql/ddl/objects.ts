import { PUBLIC_USER_ID } from '../../plan/catalog.js';
import type { Field } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { requireDistinctNames } from '../binder/columns.js';
import { SYSTEM_SCHEMAS } from '../binder/lookup.js';
import { requirePrivilege } from '../binder/privileges.js';
import { resolveType } from '../binder/type-names.js';
import { atToken, required, type TypeSyntax } from '../parser/ast.js';
import type { DdlStatement } from '../parser/index.js';
import type { Draft } from './draft.js';
import { Options } from './options.js';
import { newOwner, requireRight } from './users.js';

// Databases, schemas, types and secrets.

type Syntax<Kind extends DdlStatement['kind']> = DdlStatement & { kind: Kind };

export function requireOrdinarySchemaName(name: string): void {
  if (name.startsWith('pg_') || SYSTEM_SCHEMAS.includes(name))
    throw new SqlError('42939', `unacceptable schema name "${name}"`);
}

export async function createDatabase(syntax: Syntax<'createDatabase' | 'createSchema'>, draft: Draft): Promise<void> {
  requireRight(draft, 'canCreateDatabase', 'create database');
  const base = await draft.claim('database', syntax, 0);
  if (!base) return;
  const ownerId = syntax.owner ? newOwner(syntax.owner, draft) : base.ownerId;
  draft.put({ ...base, kind: 'database', ownerId });
  const schema = required(await draft.claim('schema', { name: { name: 'public' }, ifNotExists: false }, base.id));
  draft.put({ ...schema, kind: 'schema', ownerId, grants: [{ userId: PUBLIC_USER_ID, privileges: ['USAGE'] }] });
}

export async function createSchema(syntax: Syntax<'createDatabase' | 'createSchema'>, draft: Draft): Promise<void> {
  const { context } = draft;
  requirePrivilege(context, required(draft.catalog.get(context.databaseId)), 'CREATE');
  requireOrdinarySchemaName(syntax.name.name);
  const base = await draft.claim('schema', syntax, context.databaseId);
  if (base)
    draft.put({ ...base, kind: 'schema', ownerId: syntax.owner ? newOwner(syntax.owner, draft) : base.ownerId });
}

export function resolveFields(
  fields: { name: string; type: TypeSyntax }[],
  draft: Draft,
  dependencies: Set<number>,
): Field[] {
  requireDistinctNames(fields.filter(({ name }) => name !== ''));
  return fields.map(({ name, type }) => ({ name, type: resolveType(type, draft.context, dependencies) }));
}

export async function createType(syntax: Syntax<'createType'>, draft: Draft): Promise<void> {
  const base = await draft.claim('type', syntax);
  if (!base) return;
  const dependencies = new Set<number>();
  const fields = resolveFields(syntax.fields, draft, dependencies);
  draft.put({
    ...base,
    kind: 'type',
    type: { kind: 'struct', fields, name: base.name, oid: base.id },
    dependencies: [...dependencies],
  });
}

export async function createSecret(syntax: Syntax<'createSecret'>, draft: Draft): Promise<void> {
  const options = new Options(syntax.options, draft.context);
  const backend = options.take('backend');
  if (backend && backend.value !== 'meta') throw unsupported("a backend other than 'meta'", atToken(backend));
  options.requireNoMore();
  const base = await draft.claim('secret', syntax);
  if (base) draft.put({ ...base, kind: 'secret', value: syntax.value });
}
