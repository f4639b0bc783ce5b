import { isDeepStrictEqual } from 'node:util';
import { isCatchingUp } from '../commands/phases.js';
import { catalogDifference } from '../commits/stored-state.js';
import { type SlotRef, slotName } from '../placement/placement.js';
import {
  actorsOf,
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

  constructor(private readonly state: MetaState) {}

  /** Those that hold its actors. */
  get slots(): SlotRef[] {
    this.knownSlots ??= [...new Map(actorsOf(this.activeJobs).map((actor) => [slotName(actor), actor])).values()];
    return this.knownSlots;
  }

  get activeJobs(): Job[] {
    return this.jobs.filter((job) => hasActors(this.state, job));
  }

  /** It needs barriers at the interval. Any other domain gets one only when it is written to or changed. */
  get changesByItself(): boolean {
    return this.jobs.some((job) => changesByItself(job) && hasActors(this.state, job));
  }

  /** The commit of its next barrier changes the state. */
  get isCatchingUp(): boolean {
    return this.jobs.some((job) => isCatchingUp(this.state, job));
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

/** The jobs that must be in the job's domain on its account. */
function neighboursOf(state: MetaState, job: Job): number[] {
  const target = targetJobOf(state, job);
  // Readers still see the view that a job has replaced, and so its inputs must not move on without the dependents.
  const shown = state.retired.find(({ id, isHidden }) => id === job.relationId && !isHidden);
  return [
    ...(job.phase === 'detached' ? [] : upstreamJobIds(job)),
    ...(target ? [target.id] : []),
    ...(shown?.plan ? upstreamJobIds({ plan: shown.plan }) : []),
  ];
}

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
  for (const job of started) {
    for (const id of neighboursOf(state, job)) unite(job.id, id);
    if (job.plan.colocation !== undefined) unite(job.id, -job.plan.colocation);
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

/** The jobs whose domains must stand at a barrier, or be down, while the state goes from one to the other. */
export function jobsChangedBetween(before: MetaState, after: MetaState, clusterId: string): number[] {
  if (before === after) return [];
  const describe = (state: MetaState, job: Job | undefined): unknown => {
    if (!job || job.phase === 'queued') return undefined;
    const { kind, revision } = relationOf(state, job);
    // Queued writes were made for a table as it was, so they go first.
    const tableRevision = kind === 'table' ? revision : undefined;
    const settings = settingsOf(state, job, clusterId);
    return [job.fragments, job.phase === 'detached', hasActors(state, job), tableRevision, settings];
  };
  const changed = new Set<number>();
  for (const id of candidatesBetween(before, after)) {
    const job = after.jobs.get(id);
    if (isDeepStrictEqual(describe(before, before.jobs.get(id)), describe(after, job))) continue;
    changed.add(id);
    if (!job) continue;
    for (const neighbour of neighboursOf(after, job)) changed.add(neighbour);
    for (const peer of colocatedWith(after, job)) changed.add(peer.id);
  }
  return [...changed];
}

/** A quick guess that leaves no changed job out, so that a statement costs little however many jobs there are. */
function candidatesBetween(before: MetaState, after: MetaState): Set<number> {
  const { put } = catalogDifference(before.catalog, after.catalog);
  const isShared = put.some(({ kind }) => kind === 'secret' || kind === 'source');
  const relationIds = new Set(put.map(({ id }) => id));
  const candidates = new Set<number>();
  for (const [state, other] of [
    [before, after],
    [after, before],
  ]) {
    for (const job of state.jobs.values()) {
      if (job === other.jobs.get(job.id) && !isShared && !relationIds.has(job.relationId)) continue;
      // Its inputs may begin or cease to keep a change log.
      for (const id of [job.id, ...upstreamJobIds(job)]) candidates.add(id);
    }
  }
  return candidates;
}
