import { isDeepStrictEqual } from 'node:util';
import { isCatchingUp } from '../commands/phases.js';
import { catalogDifference } from '../commits/stored-state.js';
import { type SlotRef, slotName } from '../placement/placement.js';
import {
  changesByItself,
  colocatedWith,
  derived,
  hasActors,
  type Job,
  type MetaState,
  relationOf,
  targetJobOf,
  upstreamJobIds,
} from '../state.js';
import { settingsOf } from './job-settings.js';

/**
 * Jobs that live rows connect, or that read one upstream transaction log. They pass each barrier together, commit
 * together and recover together, and no other job waits for them. A domain is derived from the state and never stored.
 */
export class Domain {
  readonly jobs: Job[] = [];
  readonly jobIds: number[] = [];
  private knownSlots: SlotRef[] | undefined;
  private knownRestless: Job[] | undefined;

  constructor(private readonly state: MetaState) {}

  /** Those that hold its actors. */
  get slots(): SlotRef[] {
    this.knownSlots ??= slotsOf(this.state, this.jobIds);
    return this.knownSlots;
  }

  /** The jobs that can make rows with no write from anyone. */
  get restless(): Job[] {
    const { state } = this;
    this.knownRestless ??= this.jobs.filter(
      (job) => (job.phase === 'detached' || changesByItself(job) || isCatchingUp(state, job)) && hasActors(state, job),
    );
    return this.knownRestless;
  }

  get activeJobs(): Job[] {
    return this.jobs.filter((job) => hasActors(this.state, job));
  }

  /** It needs barriers at the interval. Any other domain gets one only when it is written to or changed. */
  get changesByItself(): boolean {
    return this.restless.some(changesByItself);
  }

  /** The commit of its next barrier changes the state. */
  get isCatchingUp(): boolean {
    return this.restless.some((job) => isCatchingUp(this.state, job));
  }

  /** No write waits for it. */
  get isDetached(): boolean {
    return this.jobs.every(({ phase }) => phase === 'detached');
  }

  /**
   * A view that is behind stands for the epoch up to which it has replayed. If it changes by itself, a barrier with no
   * replay would commit changes that belong to no epoch.
   */
  get needsReplay(): boolean {
    const [job] = this.jobs;
    return this.isDetached && job.behind !== undefined && this.changesByItself && isView(this.state, job);
  }
}

/** Other jobs and queries may read its table. */
export function isView(state: MetaState, job: Job): boolean {
  return ['materializedView', 'index'].includes(relationOf(state, job).kind);
}

const placeOf = derived((fragments: Job['fragments']) => {
  const slots = new Map(fragments.flatMap(({ actors }) => actors).map((actor) => [slotName(actor), actor as SlotRef]));
  return { name: [...slots.keys()].join(), slots };
});

/** Those that hold actors of these jobs. */
export function slotsOf(state: MetaState, jobIds: readonly number[]): SlotRef[] {
  // Most jobs run on the same slots.
  const places = new Map<string, Map<string, SlotRef>>();
  for (const id of jobIds) {
    const job = state.jobs.get(id);
    const place = job && hasActors(state, job) && placeOf(job.fragments);
    if (place) places.set(place.name, place.slots);
  }
  return [...new Map([...places.values()].flatMap((slots) => [...slots])).values()];
}

/** By job: those that feed it live rows, and those that it feeds. */
export const flowOf = derived((state: MetaState): Record<'from' | 'to', Map<number, number[]>> => {
  const flow = { from: new Map<number, number[]>(), to: new Map<number, number[]>() };
  const connect = (from: number, to: number): void => {
    if (!flow.from.get(to)?.push(from)) flow.from.set(to, [from]);
    if (!flow.to.get(from)?.push(to)) flow.to.set(from, [to]);
  };
  for (const job of state.jobs.values()) {
    if (job.phase === 'queued') continue;
    if (job.phase !== 'detached') for (const id of upstreamJobIds(job)) connect(id, job.id);
    const target = targetJobOf(state, job);
    if (target) connect(job.id, target.id);
  }
  return flow;
});

const partition = derived((state: MetaState): { all: Domain[]; byJob: Map<number, Domain> } => {
  const started = [...state.jobs.values()].filter(({ phase }) => phase !== 'queued');
  // Union-find. The tables of one transaction log meet at the id of their source, which is no job's.
  const parents = new Map<number, number>();
  const rootOf = (id: number): number => {
    let root = id;
    while (parents.has(root)) root = parents.get(root) as number;
    if (root !== id) parents.set(id, root);
    return root;
  };
  const unite = (one: number, other: number): void => {
    if (rootOf(one) !== rootOf(other)) parents.set(rootOf(one), rootOf(other));
  };
  for (const [id, inputs] of flowOf(state).from) for (const input of inputs) unite(id, input);
  for (const { id, plan } of started) if (plan.colocation !== undefined) unite(id, -plan.colocation);
  // Readers still see a view that has been replaced, so its inputs must not move on before its dependents have.
  for (const { id, plan, isHidden } of state.retired) {
    const successor = state.catalog.relation(id)?.jobId;
    if (plan && successor && !isHidden) for (const input of upstreamJobIds({ plan })) unite(successor, input);
  }
  const byRoot = new Map<number, Domain>();
  const byJob = new Map<number, Domain>();
  for (const job of started) {
    const domain = byRoot.get(rootOf(job.id)) ?? new Domain(state);
    byRoot.set(rootOf(job.id), domain);
    byJob.set(job.id, domain);
    domain.jobs.push(job);
    domain.jobIds.push(job.id);
  }
  return { all: [...byRoot.values()], byJob };
});

export function allDomains(state: MetaState): Domain[] {
  return partition(state).all;
}

/** Each once. A job that is queued or gone has none. */
export function domainsOf(state: MetaState, jobIds: Iterable<number>): Domain[] {
  const { byJob } = partition(state);
  return [...new Set([...jobIds].flatMap((id) => byJob.get(id) ?? []))];
}

/** The jobs that must stand at a barrier, or be down, while the state goes from one to the other. */
export function jobsChangedBetween(before: MetaState, after: MetaState, clusterId: string): number[] {
  if (before === after) return [];
  const isStarted = (job: Job | undefined): job is Job => job !== undefined && job.phase !== 'queued';
  const wiringOf = (state: MetaState, job: Job | undefined): unknown =>
    isStarted(job) ? [job.fragments, job.phase === 'detached', hasActors(state, job)] : undefined;
  const settingsAndRevisionOf = (state: MetaState, job: Job | undefined): unknown => {
    if (!isStarted(job)) return undefined;
    const { kind, revision } = relationOf(state, job);
    // Queued writes were made for a table as it was, so they go first.
    return [settingsOf(state, job, clusterId), kind === 'table' ? revision : undefined];
  };
  const changed = new Set<number>();
  for (const id of candidatesBetween(before, after)) {
    const job = after.jobs.get(id);
    const differs = (describe: typeof wiringOf): boolean =>
      !isDeepStrictEqual(describe(before, before.jobs.get(id)), describe(after, job));
    if (differs(wiringOf)) {
      const sides = [before, after].flatMap((state) => Object.values(flowOf(state)));
      const peers = job ? colocatedWith(after, job).map((peer) => peer.id) : [];
      for (const other of [id, ...sides.flatMap((side) => side.get(id) ?? []), ...peers]) changed.add(other);
    } else if (differs(settingsAndRevisionOf)) changed.add(id);
  }
  return [...changed];
}

/** A quick guess that leaves no changed job out, so that a statement costs little however many jobs there are. */
function candidatesBetween(before: MetaState, after: MetaState): Set<number> {
  const { put } = catalogDifference(before.catalog, after.catalog);
  const isShared = put.some(({ kind }) => kind === 'secret' || kind === 'source');
  const relationIds = new Set(put.map(({ id }) => id));
  const candidates = new Set<number>();
  const add = (job: Job | undefined): void => {
    // Its inputs may begin or cease to keep a change log.
    if (job) for (const id of [job.id, ...upstreamJobIds(job)]) candidates.add(id);
  };
  let kept = 0;
  for (const job of after.jobs.values()) {
    const old = before.jobs.get(job.id);
    if (old) kept++;
    if (job !== old || isShared || relationIds.has(job.relationId)) for (const version of [job, old]) add(version);
  }
  if (kept < before.jobs.size) for (const job of before.jobs.values()) if (!after.jobs.has(job.id)) add(job);
  return candidates;
}
