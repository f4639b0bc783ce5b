/** A turn is over after this long. The actor gives up the thread at its next chunk. */
const TURN_MS = 10;
/** A job's use of the thread is forgotten at this rate. */
const HALF_LIFE_MS = 1000;
/** Jobs that have used less are served in the order they come, ahead of all others. */
const LIGHT_USE_MS = 5;
/** A job that cannot keep its turns this short, such as one with a slow function, leaves gaps for others' barriers. */
const LONG_TURN_MS = 25;
/** An older barrier is slow for reasons of its own, and gets no gaps. */
const YOUNG_BARRIER_MS = 250;

interface Share {
  jobId: number;
  usedMs: number;
  usedAt: number;
  lastTurnMs: number;
  waiting: Waiter[];
}

interface Waiter {
  owner: object;
  resume(): void;
}

/**
 * Shares a slot's thread among jobs. Each turn is a task of its own, so sockets are served between any two, and the next
 * goes to the job that has used the thread least of late. A job's share is therefore the same however many actors it has.
 */
export class Turns {
  private readonly shares = new Map<number, Share>();
  /** The shares that have a waiter. */
  private readonly ready = new Set<Share>();
  private readonly barriers = new Set<{ jobIds: readonly number[]; since: number }>();
  private current: { owner: object; endsAt: number } | undefined;
  private isScheduled = false;
  /** Set while a job with long turns stands back. */
  private gap: NodeJS.Timeout | undefined;

  /** Calls `resume` when it is the turn of `owner`, an actor of the job. */
  request(jobId: number, owner: object, resume: () => void): void {
    const share = this.shares.get(jobId) ?? { jobId, usedMs: 0, usedAt: 0, lastTurnMs: 0, waiting: [] };
    this.shares.set(jobId, share);
    share.waiting.push({ owner, resume });
    this.ready.add(share);
    this.schedule();
  }

  /** False also after the owner has waited for the store: what it does then must be counted too. */
  isTurnOf(owner: object): boolean {
    return this.current?.owner === owner && performance.now() < this.current.endsAt;
  }

  /** A barrier needs the event loop many times over to be stored, and must not wait a long turn for each. */
  async favour<T>(jobIds: readonly number[], work: Promise<T>): Promise<T> {
    const barrier = { jobIds, since: performance.now() };
    this.barriers.add(barrier);
    try {
      return await work;
    } finally {
      this.barriers.delete(barrier);
      this.schedule();
    }
  }

  /** The job's recent use of the thread, in milliseconds. */
  useOf(jobId: number): number {
    const share = this.shares.get(jobId);
    return share ? recentUse(share, performance.now()) : 0;
  }

  forget(jobId: number): void {
    this.shares.delete(jobId);
  }

  private schedule(): void {
    if (this.isScheduled || this.ready.size === 0) return;
    this.isScheduled = true;
    let share: Share | undefined;
    let began = 0;
    setImmediate(() => {
      began = performance.now();
      share = this.choose(began);
      const waiter = share?.waiting.shift();
      if (!share || !waiter) return;
      this.ready.delete(share);
      if (share.waiting.length > 0) this.ready.add(share);
      this.current = { owner: waiter.owner, endsAt: began + TURN_MS };
      waiter.resume();
    });
    // Node.js runs the promise reactions of one immediate before the next, so this one sees the end of the turn.
    setImmediate(() => {
      this.current = undefined;
      this.isScheduled = false;
      if (!share) return;
      const now = performance.now();
      share.lastTurnMs = now - began;
      share.usedMs = recentUse(share, now) + share.lastTurnMs;
      share.usedAt = now;
      this.schedule();
    });
  }

  private choose(now: number): Share | undefined {
    let chosen: Share | undefined;
    let least = Number.POSITIVE_INFINITY;
    for (const share of this.ready) {
      const use = recentUse(share, now);
      if (use < LIGHT_USE_MS) return share;
      if (use < least && !this.standsBack(share, now)) [chosen, least] = [share, use];
    }
    if (!chosen) {
      this.gap ??= setTimeout(() => {
        this.gap = undefined;
        this.schedule();
      }, LONG_TURN_MS / 5);
    }
    return chosen;
  }

  /** For at most half as long as its last turn took, so it keeps two thirds of an otherwise idle thread. */
  private standsBack({ jobId, lastTurnMs, usedAt }: Share, now: number): boolean {
    if (lastTurnMs < LONG_TURN_MS || now - usedAt > lastTurnMs / 2) return false;
    return [...this.barriers].some(({ jobIds, since }) => now - since < YOUNG_BARRIER_MS && !jobIds.includes(jobId));
  }
}

function recentUse({ usedMs, usedAt }: Share, now: number): number {
  return usedMs * 2 ** ((usedAt - now) / HALF_LIFE_MS);
}
