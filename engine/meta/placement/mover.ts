import { allDomains, type Domain, domainsOf } from '../barriers/domains.js';
import type { Command } from '../commands/commands.js';
import type { Job, MetaState } from '../state.js';
import { isPlacedOn } from './fragments.js';
import type { SlotRef } from './placement.js';
import { WARMING_MS, type Warmer } from './warmer.js';
import type { Workers } from './workers.js';

/** Pods start one by one. Waiting this long for the rest makes a scale-out one move, not several. */
const GATHER_WORKERS_MS = 15_000;
/** How long a domain waits for a lost worker to come back before others get its vnodes. */
const LOST_WORKER_GRACE_MS = 10_000;

interface Warming {
  /** When the workers had last changed. Another change means other gains. */
  wave: number;
  endsAt: number;
  isDone: boolean;
}

/** Tells when each domain's actors should move to the slots that are there now. */
export class Mover {
  /** The slots on which each job was last seen to be rightly placed. */
  private readonly placedOn = new WeakMap<Job, SlotRef[]>();

  private settled: { jobs: MetaState['jobs']; changedAt: number } | undefined;
  /** By the first job of a domain that is to move. */
  private readonly warmings = new Map<number, Warming>();

  constructor(
    private readonly workers: Workers,
    private readonly warmer: Warmer,
  ) {}

  /** Whether every fragment is on the slots it should be on. */
  isSettled(state: MetaState): boolean {
    const { changedAt } = this.workers;
    if (this.settled?.jobs === state.jobs && this.settled.changedAt === changedAt) return true;
    // Until the workers change, only a job that has changed can be out of place.
    const known = this.settled?.changedAt === changedAt ? this.settled.jobs : undefined;
    for (const job of state.jobs.values()) {
      if (job !== known?.get(job.id) && job.phase !== 'queued' && !this.isPlaced(job)) return false;
    }
    this.settled = { jobs: state.jobs, changedAt };
    return true;
  }

  /** The jobs of each domain that should move, and whose new slots are warm. It sets the warming going. */
  due(state: MetaState): number[][] {
    const moving = (this.isSettled(state) ? [] : allDomains(state)).filter((domain) => this.shouldMove(domain));
    const ids = new Set(moving.map(({ jobIds }) => jobIds[0]));
    for (const id of this.warmings.keys()) if (!ids.has(id)) this.warmings.delete(id);
    return moving.filter((domain) => this.isWarm(domain)).map(({ jobIds }) => jobIds);
  }

  commands(state: MetaState, jobIds: number[]): Command[] {
    const { workers } = this;
    const jobs = domainsOf(state, jobIds)
      .filter((domain) => this.shouldMove(domain))
      .flatMap((domain) => domain.jobs);
    if (jobs.length === 0) return [];
    return [{ kind: 'RescheduleFragment', jobs, slots: (pool) => workers.targetSlots(pool), wave: workers.changedAt }];
  }

  private isWarm({ jobIds, jobs, slots }: Domain): boolean {
    const { workers } = this;
    // With a slot lost the domain is down, and nobody serves while it waits.
    if (slots.some((slot) => !workers.find(slot))) return true;
    const known = this.warmings.get(jobIds[0]);
    if (known?.wave === workers.changedAt) return known.isDone;
    const now = performance.now();
    const endsAt = known && !known.isDone ? known.endsAt : now + WARMING_MS;
    const warmed = this.warmer.warm(jobs, Math.floor(endsAt - now));
    const warming = { wave: workers.changedAt, endsAt, isDone: !warmed };
    this.warmings.set(jobIds[0], warming);
    void warmed?.then(() => {
      warming.isDone = true;
    });
    return warming.isDone;
  }

  private isPlaced(job: Job): boolean {
    const slots = this.workers.targetSlots(job.pool);
    if (this.placedOn.get(job) === slots) return true;
    if (slots.length === 0 || !isPlacedOn(job, slots)) return false;
    this.placedOn.set(job, slots);
    return true;
  }

  private shouldMove(domain: Domain): boolean {
    const { workers } = this;
    if (domain.jobs.every((job) => this.isPlaced(job) || workers.targetSlots(job.pool).length === 0)) return false;
    const now = performance.now();
    const missing = domain.slots.filter((slot) => !workers.find(slot)).map(({ worker }) => worker);
    const mayReturn = (name: string): boolean =>
      workers.isPlaced(name) && !workers.isConnected(name) && now - workers.lostAt(name) < LOST_WORKER_GRACE_MS;
    if (missing.length > 0) return !missing.some(mayReturn);
    const isGathering = workers.awaited().length > 0 && now - workers.changedAt < GATHER_WORKERS_MS;
    return !isGathering || domain.slots.some(({ worker }) => workers.get(worker)?.draining);
  }
}
