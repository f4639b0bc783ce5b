import { type FunctionObject, PUBLIC_USER_ID } from '../../plan/catalog.js';
import { constant } from '../../plan/expr.js';
import type { DataType, Field } from '../../types/data-type.js';
import { sameType } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { requireDistinctNames } from '../binder/columns.js';
import { SYSTEM_SCHEMAS, visibleSchemas } from '../binder/lookup.js';
import { requireOwnership, requirePrivilege } from '../binder/privileges.js';
import { rootScope } from '../binder/scope.js';
import { resolveType } from '../binder/type-names.js';
import { bindBody } from '../binder/user-functions.js';
import { atToken, required, type TypeSyntax } from '../parser/ast.js';
import type { CreateFunction, DdlStatement } from '../parser/index.js';
import { type Draft, duplicate } from './draft.js';
import { languageOf, withCode } from './function-code.js';
import { Options } from './options.js';
import { newOwner, requireRight } from './users.js';

// Databases, schemas, types, secrets and functions.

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

function resolveFields(fields: { name: string; type: TypeSyntax }[], draft: Draft, dependencies: Set<number>): Field[] {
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

function checkedSql(declared: FunctionObject, syntax: CreateFunction, { context }: Draft): FunctionObject {
  if (syntax.aggregate) throw unsupported('an aggregate in LANGUAGE sql', { hint: 'Use LANGUAGE javascript.' });
  if (syntax.using || syntax.body === undefined)
    throw new SqlError('42P13', 'LANGUAGE sql takes its body by AS or RETURN');
  new Options(syntax.options, context).requireNoMore();
  const created = { ...declared, searchPath: visibleSchemas(context).map(({ name }) => name) };
  // Only to check it: as in PostgreSQL, a body does not hold on to what it names.
  bindBody(
    created,
    created.args.map(({ type }) => constant(null, type)),
    rootScope(context),
  );
  return created;
}

export async function createFunction(syntax: CreateFunction, text: string, draft: Draft): Promise<void> {
  const { context } = draft;
  const dependencies = new Set<number>();
  const args = resolveFields(syntax.args, draft, dependencies);
  const columns = 'table' in syntax.returns ? resolveFields(syntax.returns.table, draft, dependencies) : undefined;
  let returns: DataType;
  if ('type' in syntax.returns) returns = resolveType(syntax.returns.type, context, dependencies);
  else returns = columns?.length === 1 ? columns[0].type : { kind: 'struct', fields: columns ?? [] };
  const form = syntax.aggregate ? 'aggregate' : 'table' in syntax.returns || syntax.returns.set ? 'table' : 'scalar';

  const old = draft.catalog
    .named('function', draft.schemaFor(syntax.name).id, syntax.name.name)
    .find(
      (other) => other.args.length === args.length && other.args.every(({ type }, i) => sameType(type, args[i].type)),
    );
  if (old && syntax.ifNotExists) return void draft.notices.push(`function "${old.name}" already exists, skipping`);
  if (old && !syntax.orReplace) throw duplicate('function', old.name);
  if (old) {
    requireOwnership(context, old);
    if (old.form !== form || !sameType(old.returns, returns))
      throw new SqlError('42P13', 'cannot change return type of existing function');
    const user = draft.catalog.dependents(old.id).find(({ kind }) => kind !== 'view' && kind !== 'function');
    if (user)
      throw new SqlError('2BP01', `cannot replace function ${old.name} because "${user.name}" holds results of it`);
  }
  const language = languageOf(syntax);
  const { id, name, parentId, ownerId, grants, comment, revision } = required(
    old ?? (await draft.claim('function', syntax)),
  );
  const declared: FunctionObject = {
    id,
    name,
    parentId,
    ownerId,
    grants,
    comment,
    revision,
    dependencies: [...dependencies],
    language,
    body: syntax.body ?? '',
    kind: 'function',
    form,
    definition: text,
    args,
    returns,
    volatility: syntax.volatility ?? 'volatile',
    strict: syntax.strict,
    columnName: columns?.length === 1 ? columns[0].name : undefined,
  };
  draft.put(language === 'sql' ? checkedSql(declared, syntax, draft) : await withCode(declared, syntax, draft));
}
