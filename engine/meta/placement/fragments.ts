import type { ActorPlacement, SplitAssignment } from '../../rpc/barrier.js';
import { colocatedWith, type Fragment, type Job, type MetaState } from '../state.js';
import { balance, isSpreadEvenly, planPlacement, type SlotRef } from './placement.js';

/** Runs `build` with a source of fresh fragment and actor ids. */
export function withFreshIds(state: MetaState, build: (newId: () => number) => MetaState): MetaState {
  let next = state.nextRuntimeId;
  const built = build(() => next++);
  return next === state.nextRuntimeId ? built : { ...built, nextRuntimeId: next };
}

/** 0 follows the cluster. */
function parallelismOf(job: Job, index: number): number {
  if (job.plan.fragments[index].distribution === 'single') return 1;
  return job.fragments[index]?.parallelism ?? job.parallelism;
}

function place(
  job: Job,
  index: number,
  current: ActorPlacement[],
  slots: readonly SlotRef[],
  newId: () => number,
): ActorPlacement[] {
  const parallelism = parallelismOf(job, index);
  // Narrow jobs start at different slots. Those that follow the cluster must all see one order, to get one mapping.
  const first = parallelism === 0 ? 0 : (job.plan.colocation ?? job.id) % slots.length;
  return planPlacement(current, [...slots.slice(first), ...slots.slice(0, first)], parallelism || slots.length, newId);
}

/** Fragments that follow the cluster share one mapping, so that rows pass between them without leaving their thread. */
function sharedMapping(state: MetaState, pool: string | undefined): ActorPlacement[] {
  for (const job of state.jobs.values()) {
    if (job.pool !== pool) continue;
    const fragment = job.fragments.find((_, index) => parallelismOf(job, index) === 0);
    if (fragment) return fragment.actors;
  }
  return [];
}

export function createFragments(
  state: MetaState,
  job: Job,
  slots: readonly SlotRef[],
  newId: () => number,
): Fragment[] {
  const shared = sharedMapping(state, job.pool);
  const beside = colocatedWith(state, job)[0]?.fragments[0].actors ?? [];
  return job.plan.fragments.map((_, index) => ({
    id: newId(),
    actors: place(job, index, parallelismOf(job, index) === 0 ? shared : beside, slots, () => 0).map((actor) => ({
      ...actor,
      id: newId(),
    })),
    splits: [],
  }));
}

export function isPlacedOn(job: Job, slots: readonly SlotRef[]): boolean {
  return job.fragments.every(({ actors }, index) =>
    isSpreadEvenly(actors, slots, parallelismOf(job, index) || slots.length),
  );
}

/** Gives `job` itself if every fragment is placed as it should be, or there is nowhere to go. */
export function rescheduleJob(job: Job, slots: readonly SlotRef[], newId: () => number): Job {
  if (slots.length === 0) return job;
  const fragments = job.fragments.map((fragment, index) => {
    const actors = place(job, index, fragment.actors, slots, newId);
    if (actors === fragment.actors) return fragment;
    const nodes = new Set(fragment.splits.map(({ node }) => node));
    const splits = [...nodes].flatMap((node) => assignSplits(fragment.splits, node, actors, splitsOf(fragment, node)));
    return { ...fragment, actors, splits };
  });
  return fragments.every((fragment, index) => fragment === job.fragments[index]) ? job : { ...job, fragments };
}

/** New actors in the places of the old, for a new plan over the same state. */
export function renewActors(fragment: Fragment, newId: () => number): Fragment {
  const successors = new Map(fragment.actors.map(({ id }) => [id, newId()]));
  return {
    ...fragment,
    actors: fragment.actors.map((actor) => ({ ...actor, id: successors.get(actor.id) as number })),
    splits: fragment.splits.map((share) => ({ ...share, actorId: successors.get(share.actorId) as number })),
  };
}

export function splitsOf(fragment: Fragment, node: number): string[] {
  return fragment.splits.flatMap((share) => (share.node === node ? share.splits : []));
}

export function withSplits(fragment: Fragment, node: number, splits: readonly string[]): Fragment {
  const others = fragment.splits.filter((share) => share.node !== node);
  return { ...fragment, splits: [...others, ...assignSplits(fragment.splits, node, fragment.actors, splits)] };
}

function assignSplits(
  current: readonly SplitAssignment[],
  node: number,
  actors: readonly ActorPlacement[],
  splits: readonly string[],
): SplitAssignment[] {
  const unowned = new Set(splits);
  const holdings = actors.map(({ id }) => {
    const share = current.find((candidate) => candidate.node === node && candidate.actorId === id);
    return share?.splits.filter((split) => unowned.delete(split)) ?? [];
  });
  return balance(holdings, [...unowned]).map((held, position) => ({
    node,
    actorId: actors[position].id,
    splits: held,
  }));
}
