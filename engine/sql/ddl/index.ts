import type { RelationObject } from '../../plan/catalog.js';
import { isRelation } from '../../plan/catalog.js';
import { SqlError } from '../../types/sql-error.js';
import { missingPrivilege } from '../binder/job-privileges.js';
import { kindName } from '../binder/privileges.js';
import type { DdlStatement } from '../parser/index.js';
import { alter, comment } from './alter.js';
import { checkConnectorRights } from './connector-rights.js';
import type { DdlContext, DdlPlan } from './context.js';
import { Draft } from './draft.js';
import { drop } from './drop.js';
import { createFunction } from './functions.js';
import { createIndex } from './indexes.js';
import { createDatabase, createSchema, createSecret, createType } from './objects.js';
import { createSink } from './sinks.js';
import { createSubscription } from './subscriptions.js';
import { createTable } from './tables.js';
import { createUser, grant } from './users.js';
import { createView } from './views.js';

function apply(statement: DdlStatement, text: string, draft: Draft): Promise<void> | void {
  switch (statement.kind) {
    case 'createDatabase':
      return createDatabase(statement, draft);
    case 'createSchema':
      return createSchema(statement, draft);
    case 'createTable':
    case 'createSource':
      return createTable(statement, text, draft);
    case 'createView':
    case 'createMaterializedView':
      return createView(statement, text, draft);
    case 'createIndex':
      return createIndex(statement, text, draft);
    case 'createSink':
      return createSink(statement, text, draft);
    case 'createSubscription':
      return createSubscription(statement, text, draft);
    case 'createFunction':
      return createFunction(statement, text, draft);
    case 'createType':
      return createType(statement, draft);
    case 'createSecret':
      return createSecret(statement, draft);
    case 'createUser':
      return createUser(statement, draft);
    case 'alter':
      return alter(statement, draft);
    case 'drop':
      return drop(statement, draft);
    case 'comment':
      return comment(statement, draft);
    default:
      return grant(statement, draft);
  }
}

function commandTag(statement: DdlStatement): string {
  const words = statement.kind.replace(/[A-Z]/g, ' $&');
  const hasObject = statement.kind === 'alter' || statement.kind === 'drop';
  return (hasObject ? `${words} ${kindName(statement.objectKind)}` : words).toUpperCase().replace('USER', 'ROLE');
}

/** A sink is refused at once if its job would fail for want of a privilege. */
function checkSinkRights(sink: RelationObject, draft: Draft): void {
  const missing = draft.before.catalog.get(sink.id) ? undefined : missingPrivilege(draft.catalog, sink);
  if (!missing) return;
  throw new SqlError('42501', `permission denied for sink ${sink.name}: ${missing}`, {
    hint: 'A sink needs UPDATE on a table whose rows it can replace, and DELETE if the rows of its query can change.',
  });
}

/** What a DDL statement does to the catalog. It changes nothing itself. */
export async function planDdl(statement: DdlStatement & { text: string }, context: DdlContext): Promise<DdlPlan> {
  const draft = new Draft(context);
  await apply(statement, statement.text, draft);
  const plan = draft.finish(commandTag(statement));
  for (const relation of (plan.change?.put ?? []).filter(isRelation)) {
    await checkConnectorRights(relation, draft);
    if (relation.kind === 'sink') checkSinkRights(relation, draft);
  }
  return plan;
}
