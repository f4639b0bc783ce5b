import type { FunctionObject } from '../../plan/catalog.js';
import { constant } from '../../plan/expr.js';
import type { DataType } from '../../types/data-type.js';
import { sameType } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { statementScope } from '../binder/grammar.js';
import { visibleSchemas } from '../binder/lookup.js';
import { requireOwnership } from '../binder/privileges.js';
import { resolveType } from '../binder/type-names.js';
import { bindBody } from '../binder/user-functions.js';
import { required } from '../parser/ast.js';
import type { CreateFunction } from '../parser/index.js';
import { type Draft, duplicate } from './draft.js';
import { languageOf, withCode } from './function-code.js';
import { resolveFields } from './objects.js';
import { Options } from './options.js';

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
    statementScope(context),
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
  if (old && syntax.ifNotExists) {
    draft.notices.push(`${duplicate('function', old.name).message}, skipping`);
    return;
  }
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
