import type { Catalog, CatalogObject, RelationObject } from '../../plan/catalog.js';
import { nodesOf } from '../../plan/node.js';
import { hasPrivilege, kindName, type Privilege } from './privileges.js';

/** A job runs with its owner's rights for as long as it lives, so it needs them for that long. */
interface Need {
  /** Any one of them may hold it. */
  userIds: number[];
  object: CatalogObject;
  privilege: Privilege;
}

function privilegeToUse({ kind }: CatalogObject): Privilege | undefined {
  if (kind === 'type') return undefined;
  return kind === 'function' ? 'EXECUTE' : kind === 'secret' ? 'USAGE' : 'SELECT';
}

/** A sink replaces the row that has a new row's key, and takes out the rows that its query retracts. */
function privilegesToFeed(sink: RelationObject, table: RelationObject): Privilege[] {
  const last = sink.plan && nodesOf(sink.plan).at(-1);
  const dropsDeletes = last?.kind === 'materialize' && last.target?.sendsDeletes === 'none';
  const privileges: Privilege[] = ['INSERT'];
  if (table.primaryKey.length > 0 && table.onConflict?.action !== 'ignore') privileges.push('UPDATE');
  if (!sink.appendOnly && !dropsDeletes) privileges.push('DELETE');
  return privileges;
}

function needsOf(job: RelationObject, catalog: Catalog): Need[] {
  const needs: Need[] = [];
  const use = (userIds: number[], id: number): void => {
    const object = catalog.get(id);
    const privilege = object && privilegeToUse(object);
    if (object && privilege) needs.push({ userIds, object, privilege });
  };
  // A plain view or a source has no job of its own. What it uses, it uses with its own owner's rights.
  const passed = job.dependencies
    .flatMap((id) => catalog.relation(id) ?? [])
    .filter(({ kind }) => kind === 'view' || kind === 'source');
  for (const { ownerId, dependencies } of passed) for (const id of dependencies) use([ownerId], id);
  const indirect = new Set(passed.flatMap(({ dependencies }) => dependencies));
  const named = new Set(job.origin?.relations.map(({ id }) => id));
  // What the body of a SQL function reads is recorded for the job, whichever of these users called the function.
  const callers = passed.filter(({ dependencies }) => dependencies.some((id) => catalog.get(id)?.kind === 'function'));
  for (const id of job.dependencies) {
    const target = id === job.targetId ? catalog.relation(id) : undefined;
    const userIds = [job.ownerId];
    if (target)
      needs.push(...privilegesToFeed(job, target).map((privilege) => ({ userIds, object: target, privilege })));
    else if (named.has(id)) use(userIds, id);
    else if (!indirect.has(id)) use([...userIds, ...callers.map(({ ownerId }) => ownerId)], id);
  }
  return needs;
}

/** Why the relation's job may not run: the first privilege that it needs and its owner lacks. */
export function missingPrivilege(catalog: Catalog, relation: RelationObject): string | undefined {
  // An index belongs to its table's owner, and shows nothing that the table does not.
  if (relation.kind === 'index') return undefined;
  const lacks = ({ userIds, object, privilege }: Need): boolean =>
    !userIds.some((userId) => hasPrivilege(catalog, userId, object, privilege));
  const need = needsOf(relation, catalog).find(lacks);
  if (!need) return undefined;
  const { userIds, object, privilege } = need;
  return `user ${catalog.get(userIds[0])?.name} lacks ${privilege} on ${kindName(object.kind)} ${object.name}`;
}
