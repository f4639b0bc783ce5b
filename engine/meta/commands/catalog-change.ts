import { isDeepStrictEqual } from 'node:util';
import { type Catalog, type CatalogObject, isRelation, namespaceOf, type RelationObject } from '../../plan/catalog.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { SqlError } from '../../types/sql-error.js';
import { isCreating, type MetaState, type Replacement, relationOf, replacementOf } from '../state.js';
import type { Command } from './commands.js';

/** Checks a frontend's change against the state it meets, and tells which commands it amounts to. */
export function commandsForChange(state: MetaState, change: CatalogChange): Command[] {
  const { catalog } = state;
  const { put = [], drop = [], jobs = [] } = change;
  const replans = replannedBy(change);
  checkStillValid(catalog, change.basedOn, put, drop);
  checkNotBoundToRetired(state, put, drop);

  const replaced = put.filter((object) => isReplaced(catalog, object)).map(({ id }) => id);
  const superseded = state.replacements.filter(({ put: staged, replans: waiting }) => {
    const isDropped = waiting.some((id) => drop.includes(state.jobs.get(id)?.relationId as number));
    return isDropped || staged.some(({ id }) => drop.includes(id) || replaced.includes(id));
  });
  const remaining = state.replacements.filter((replacement) => !superseded.includes(replacement));
  for (const replacement of remaining) checkLeavesAlone(state, replacement, change);
  const cancellations = superseded.map(({ jobIds }): Command => ({ kind: 'DropStreamingJobs', jobIds, drop: [] }));

  if (replaced.length > 0) {
    checkNothingIsCreating(state, replaced);
    checkHasLastDifference(state, replans);
    const replacement = { jobIds: jobs.map(({ id }) => id), put, drop, replans };
    return [...cancellations, { kind: 'ChangeCatalog', put: [], drop: [], jobs, replacement }];
  }
  return [...cancellations, ...dropCommands(catalog, drop), ...putCommands(catalog, change)];
}

/** Cancels the jobs being created that have these ids, or whose relations have, along with what waits for them. */
export function commandsToCancel(state: MetaState, ids: number[]): { commands: Command[]; cancelled: number[] } {
  const jobs = [...state.jobs.values()].filter(
    (job) => isCreating(state, job) && (ids.includes(job.id) || ids.includes(job.relationId)),
  );
  const staged = new Set(jobs.flatMap(({ id }) => replacementOf(state, id)?.jobIds ?? []));
  const drop = new Set(jobs.filter(({ id }) => !staged.has(id)).map(({ relationId }) => relationId));
  for (const id of drop) for (const dependent of state.catalog.dependents(id)) drop.add(dependent.id);
  const commands = dropCommands(state.catalog, [...drop]);
  if (staged.size > 0) commands.push({ kind: 'DropStreamingJobs', jobIds: [...staged], drop: [] });
  return { commands, cancelled: ids.filter((id) => jobs.some((job) => job.id === id || job.relationId === id)) };
}

/** The switch of a replacement. What users have changed on the old relations meanwhile carries over. */
export function commandToSwitch({ catalog }: MetaState, replacement: Replacement): Command {
  const put = replacement.put.map((object) => {
    const { name, parentId, ownerId, comment, grants } = catalog.get(object.id) ?? object;
    return { ...object, name, parentId, ownerId, comment, grants };
  });
  return { kind: 'ReplaceStreamJob', ...replacement, put, replacement };
}

function replannedBy({ replans = [] }: CatalogChange): number[] {
  return replans.map(({ id }) => id);
}

function isReplaced(catalog: Catalog, object: CatalogObject): boolean {
  const old = catalog.relation(object.id);
  return old !== undefined && isRelation(object) && old.jobId !== object.jobId;
}

function dropCommands(catalog: Catalog, drop: number[]): Command[] {
  if (drop.length === 0) return [];
  const relations = drop.flatMap((id) => catalog.relation(id) ?? []).filter(({ jobId }) => jobId !== undefined);
  const jobIds = relations.map(({ jobId }) => jobId as number);
  if (jobIds.length === 0) return [{ kind: 'ChangeCatalog', put: [], drop, jobs: [] }];
  const onlySubscriptions = relations.every(({ kind }) => kind === 'subscription');
  return [{ kind: onlySubscriptions ? 'DropSubscription' : 'DropStreamingJobs', jobIds, drop }];
}

function putCommands(catalog: Catalog, change: CatalogChange): Command[] {
  const { put = [], jobs = [] } = change;
  const replans = replannedBy(change);
  if (put.length === 0) return [];
  const differs = (field: keyof RelationObject | 'value'): boolean =>
    put.some((object) => {
      const old = catalog.get(object.id);
      return old && !isDeepStrictEqual(Reflect.get(old, field), Reflect.get(object, field));
    });
  const swapsNames = put.some(({ id, parentId, name }) =>
    catalog
      .named('relation', parentId, name)
      .some((old) => old.id !== id && catalog.get(id) && put.some((o) => o.id === old.id)),
  );
  if (jobs.length > 0) {
    const replan: Command[] = replans.length > 0 ? [{ kind: 'ReplaceStreamJob', put: [], drop: [], replans }] : [];
    return [{ kind: 'ChangeCatalog', put, drop: [], jobs }, ...replan];
  }
  if (replans.length > 0 || swapsNames) return [{ kind: 'ReplaceStreamJob', put, drop: [], replans }];
  if (differs('connector') || differs('value')) return [{ kind: 'ConnectorPropsChange', put }];
  if (differs('rateLimits')) return [{ kind: 'Throttle', put }];
  return [{ kind: 'ChangeCatalog', put, drop: [], jobs }];
}

/** Whatever went wrong since the statement was bound, binding it again gives the right result or the right error. */
function checkStillValid(catalog: Catalog, basedOn: number, put: CatalogObject[], drop: number[]): void {
  if (basedOn === catalog.version) return;
  const after = catalog.with(put, drop);
  const written = new Set(put.map(({ id }) => id));
  const isNewer = (id: number): boolean => (catalog.get(id)?.revision ?? 0) > basedOn;
  const dropped = new Set(drop);
  const isStale =
    drop.some((id) => !catalog.get(id) || isNewer(id)) ||
    after.all().some((object) => dropped.has(object.parentId) || object.dependencies.some((id) => dropped.has(id))) ||
    put.some((object) => {
      const old = catalog.get(object.id);
      const needs = object.dependencies.filter((id) => !written.has(id) && !old?.dependencies.includes(id));
      return (
        (old ? isNewer(old.id) : object.revision > 0) ||
        (object.parentId !== 0 && !after.get(object.parentId)) ||
        needs.some((id) => !after.get(id) || isNewer(id)) ||
        catalog.named(namespaceOf(object), object.parentId, object.name).some(({ id }) => isNewer(id)) ||
        (isReplaced(catalog, object) && catalog.dependents(object.id).some(({ id }) => isNewer(id)))
      );
    });
  if (isStale) throw changedConcurrently();
}

/** While frontends are shown a retired relation, they know neither its successor nor what that one reads. */
function checkNotBoundToRetired({ retired, catalog }: MetaState, put: CatalogObject[], drop: number[]): void {
  const shown = retired.filter(({ isHidden }) => !isHidden).map(({ id }) => id);
  const unseenInputs = shown.flatMap((id) => catalog.get(id)?.dependencies ?? []);
  const changed = [...put.map(({ id }) => id), ...drop];
  const isBound =
    changed.some((id) => shown.includes(id) || unseenInputs.includes(id)) ||
    put.some(({ dependencies }) => dependencies.some((id) => shown.includes(id)));
  if (isBound) throw changedConcurrently();
}

function changedConcurrently(): SqlError {
  return new SqlError('40001', 'the catalog was changed concurrently');
}

/** A pending replacement was planned for the dependents that existed then, and needs what its new plans use. */
function checkLeavesAlone(state: MetaState, replacement: Replacement, change: CatalogChange): void {
  const { catalog } = state;
  const staged = replacement.put.map(({ id }) => id);
  const replanned = replacement.replans;
  const uses = replacement.put.flatMap(({ dependencies }) => dependencies);
  const interferes =
    change.drop?.some((id) => uses.includes(id)) ||
    change.replans?.some(({ id }) => replanned.includes(id) || staged.includes(state.jobs.get(id)?.relationId ?? 0)) ||
    change.put?.some((object) => {
      const isRebuilt = isReplaced(catalog, object);
      if (isRebuilt && (uses.includes(object.id) || replanned.includes(catalog.relation(object.id)?.jobId as number)))
        return true;
      return (isRebuilt || !catalog.get(object.id)) && object.dependencies.some((id) => staged.includes(id));
    });
  if (!interferes) return;
  throw new SqlError('55006', `"${replacement.put[0].name}" is being replaced`, {
    hint: 'Try again once the replacement is done; WAIT returns then.',
  });
}

function checkNothingIsCreating({ catalog }: MetaState, replaced: number[]): void {
  const involved = replaced.flatMap((id) => [catalog.get(id) as CatalogObject, ...catalog.dependents(id)]);
  const creating = involved.find((object) => isRelation(object) && object.creating);
  if (!creating) return;
  throw new SqlError('55006', `"${creating.name}" is still being created`, {
    hint: 'Try again once it is done, or drop it.',
  });
}

/** A detached job keeps track of one replacement of its inputs, so it must have followed that before the next. */
function checkHasLastDifference(state: MetaState, replans: number[]): void {
  const late = replans
    .flatMap((id) => state.jobs.get(id) ?? [])
    .find(({ behind, catchUp }) => behind && catchUp?.kind === 'difference');
  if (!late) return;
  throw new SqlError(
    '55006',
    `"${relationOf(state, late).name}" has yet to follow the last replacement of what it reads`,
    {
      hint: 'Try again once it has caught up, or resume or drop it.',
    },
  );
}
