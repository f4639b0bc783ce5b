import { isDeepStrictEqual } from 'node:util';
import { usesPodIdentity } from '../../connectors/files/options.js';
import { type CatalogObject, isRelation } from '../../plan/catalog.js';
import { kindName } from '../binder/privileges.js';
import type { DdlStatement } from '../parser/index.js';
import { alter, comment } from './alter.js';
import type { DdlContext, DdlPlan } from './context.js';
import { Draft } from './draft.js';
import { drop } from './drop.js';
import { createFunction } from './functions.js';
import { createIndex } from './indexes.js';
import { createDatabase, createSchema, createSecret, createType } from './objects.js';
import { createSink } from './sinks.js';
import { createSubscription } from './subscriptions.js';
import { createTable } from './tables.js';
import { createUser, grant, requireRight } from './users.js';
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

/** The pod's identity may reach any bucket, the cluster's own store too, so only a superuser says where it is used. */
function checkPodIdentity(object: CatalogObject, draft: Draft): void {
  const options = isRelation(object) ? object.connector?.options : undefined;
  if (!options || !usesPodIdentity(options)) return;
  if (isDeepStrictEqual(options, draft.before.catalog.relation(object.id)?.connector?.options)) return;
  const action = "use the server's AWS identity; give s3.credentials.access and s3.credentials.secret";
  requireRight(draft, 'superuser', `${action}, or set enable_config_load = 'false' for a public bucket`);
}

/** What a DDL statement does to the catalog. It changes nothing itself. */
export async function planDdl(statement: DdlStatement & { text: string }, context: DdlContext): Promise<DdlPlan> {
  const draft = new Draft(context);
  await apply(statement, statement.text, draft);
  const plan = draft.finish(commandTag(statement));
  for (const object of plan.change?.put ?? []) checkPodIdentity(object, draft);
  return plan;
}
