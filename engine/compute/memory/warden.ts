import { SqlError } from '../../types/sql-error.js';
import { cacheCeiling, type MemoryBudget } from './budget.js';
import { GarbageWatch } from './garbage-watch.js';

/** While the slot computes; an idle one looks a tenth as often. */
const CHECK_INTERVAL_MS = 20;
/** A job that was failed needs this long to let go of its memory. */
const RELIEF_MS = 500;
/** A cache grows by doubling, so one that is about to be evicted may be this far over the budget. */
const OVERSHOOT = 2;

export interface Tenant {
  /** What its executors hold. */
  readonly cacheBytes: number;
  shrinkCachesTo(bytes: number): void;
  fail(error: Error): void;
}

/** Keeps a slot within its memory: caches shrink first, and a job that still cannot fit fails before the process does. */
export class MemoryWarden {
  private readonly timer = setInterval(() => this.check(), CHECK_INTERVAL_MS * 10);
  private readonly garbage: GarbageWatch;
  private checkedAt = 0;
  private failedAt = Number.NEGATIVE_INFINITY;

  /** @param threadUse A job's recent use of the thread. */
  constructor(
    private readonly budget: MemoryBudget,
    private readonly actorsByJob: ReadonlyMap<number, readonly Tenant[]>,
    private readonly threadUse: (jobId: number) => number,
  ) {
    this.garbage = new GarbageWatch(budget);
  }

  checkIfDue(): void {
    if (performance.now() - this.checkedAt > CHECK_INTERVAL_MS) this.check();
  }

  close(): void {
    clearInterval(this.timer);
  }

  private check(): void {
    const shortage = this.garbage.check();
    const actors = [...this.actorsByJob.values()].flat();
    const sizes = actors.map((actor) => actor.cacheBytes);
    const ceiling = cacheCeiling(sizes, this.budget.executorBytes) ?? Number.POSITIVE_INFINITY;
    for (const [index, actor] of actors.entries()) if (sizes[index] > ceiling) actor.shrinkCachesTo(ceiling);
    if (shortage && performance.now() - this.failedAt > RELIEF_MS) this.failCulprit(shortage);
    this.checkedAt = performance.now();
  }

  private failCulprit(shortage: 'heap' | 'process'): void {
    const jobs = [...this.actorsByJob].map(([jobId, actors]) => ({
      actors,
      bytes: actors.reduce((sum, actor) => sum + actor.cacheBytes, 0),
      use: this.threadUse(jobId),
    }));
    const oversized = jobs.filter(({ bytes }) => bytes > this.budget.executorBytes * OVERSHOOT);
    // A full process may be another slot's doing. A full heap is this slot's, and if no job owns up, its busiest one's.
    const [culprit] =
      oversized.length > 0 || shortage === 'process'
        ? oversized.sort((a, b) => b.bytes - a.bytes)
        : jobs.sort((a, b) => b.use - a.use);
    if (!culprit) return;
    this.failedAt = performance.now();
    const limit = `${Math.round(this.budget.limitBytes / 2 ** 20)} MiB`;
    const error = new SqlError('53200', `it needs more memory at once than a compute process of ${limit} has`);
    culprit.actors.toSorted((a, b) => b.cacheBytes - a.cacheBytes)[0].fail(error);
  }
}
