import type { CatalogObject, RelationObject } from '../../plan/catalog.js';
import { scansOf } from '../../plan/node.js';
import type { ReplacedView } from '../../rpc/barrier.js';
import { createFragments, renewActors, withFreshIds } from '../placement/fragments.js';
import { type Job, jobById, type MetaState, type Replacement, type Retired, withCatalog, withJobs } from '../state.js';

/** Gives relations new definitions, and the jobs in `replans` the plans that go with them. */
export interface Switch {
  put: CatalogObject[];
  drop: number[];
  replans: number[];
  /** The one that it ends, if new jobs were built for it. */
  replacement?: Replacement;
}

export function replaceJobs(state: MetaState, { put, drop, replans, replacement }: Switch, epoch: number): MetaState {
  const after = withCatalog(state, put, drop).catalog;
  const former = [...put.map(({ id }) => id), ...drop].flatMap((id) => state.catalog.relation(id) ?? []);
  const retiredJobs = former.flatMap(({ id, jobId }) => (jobId === after.relation(id)?.jobId ? [] : (jobId ?? [])));
  const successors = replacement?.jobIds.map((id): Job => ({ ...jobById(state, id), readableSince: epoch })) ?? [];
  return withFreshIds(state, (newId) => {
    const replanned = replans.map((id): Job => {
      const old = jobById(state, id);
      // The rows that a refresh has set aside have the old columns.
      const job = old.refresh?.phase ? refreshedAnew(old, old.refresh.startedAt) : old;
      const plan = after.relation(job.relationId)?.plan as Job['plan'];
      const kept = new Set(scansOf(plan).map(({ table }) => table.id));
      const replaced = scansOf(job.plan)
        .filter(({ table }) => !kept.has(table.id))
        .map(({ relationId, table }): ReplacedView => {
          const [old, next] = [state.catalog, after].map((catalog) => catalog.relation(relationId) as RelationObject);
          return { relationId, table, positions: plan.followsByValue ? positionsIn(old, next) : undefined };
        });
      const catchUp = replaced.length > 0 ? { kind: 'difference' as const, replaced, switchedAt: epoch } : job.catchUp;
      // A plan that follows by value is another shape than the one before it, and has no state to take over.
      const fragments = plan.followsByValue
        ? createFragments(state, { ...job, plan, fragments: [] }, job.fragments[0].actors.slice(0, 1), newId)
        : job.fragments.map((fragment) => renewActors(fragment, newId));
      return { ...job, plan, catchUp, fragments };
    });
    const retired = retiredJobs.length > 0 ? former.map((relation) => ({ ...relation, switchedAt: epoch })) : [];
    return {
      ...withJobs(state, [...successors, ...replanned], retiredJobs),
      catalog: after,
      replacements: state.replacements.filter((other) => other !== replacement),
      retired: [...state.retired, ...retired],
    };
  });
}

/** Forgets the retired relations whose dependents all have the difference, and hides those with a detached one. */
export function settleRetired(state: MetaState): MetaState {
  if (state.retired.length === 0) return state;
  const retired = state.retired.flatMap((relation): Retired[] => {
    const waiting = [...state.jobs.values()].filter(
      ({ catchUp }) => catchUp?.kind === 'difference' && catchUp.switchedAt === relation.switchedAt,
    );
    if (waiting.length === 0) return [];
    const mustHide = !relation.isHidden && waiting.some(({ phase }) => phase === 'detached');
    return [mustHide ? { ...relation, isHidden: true } : relation];
  });
  const changed = state.retired.filter((relation) => !retired.includes(relation));
  if (changed.length === 0) return state;
  // A new revision sends back the statements that were bound to the retired relations.
  const successors = changed.flatMap(({ id, isHidden }) => (isHidden ? [] : (state.catalog.get(id) ?? [])));
  return { ...withCatalog(state, successors), retired };
}

export function refreshedAnew(job: Job, startedAt: number): Job {
  const { count = 0, finished = 0 } = job.refresh ?? {};
  return { ...job, refresh: { count: count + 1, finished, startedAt, phase: 'listing' } };
}

function positionsIn(old: RelationObject, next: RelationObject): number[] {
  return next.columns.map(({ name, hidden }) =>
    hidden ? -1 : old.columns.findIndex((column) => !column.hidden && column.name === name),
  );
}
