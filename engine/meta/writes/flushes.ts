import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import { allDomains, domainsOf } from '../barriers/domains.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import { stepsOf } from '../commands/commands.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { changesByItself, hasActors } from '../state.js';
import type { WriteQueue } from './write-queue.js';

interface Flush {
  /** The jobs that have yet to commit a barrier that was injected after it. */
  waiting: Set<number>;
  waitsForRecovery: boolean;
  /** A commit has its command. */
  isRecorded: boolean;
  resolve?(): void;
}

/** Commits all that has come in so far. A domain with nothing new needs no barrier, and a detached job is not waited for. */
export class Flushes implements BarrierService, Contributor {
  private readonly flushes = new Set<Flush>();

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly writes: WriteQueue,
  ) {}

  /** @param waitsForRecovery False leaves out the domains that are down, which take nothing in meanwhile. */
  async flush({ waitsForRecovery = true } = {}): Promise<void> {
    const { committer, coordinator } = this;
    const jobs = allDomains(committer.state).flatMap((domain) => domain.jobs);
    const waiting = new Set([...jobs.filter(changesByItself).map(({ id }) => id), ...this.writes.jobIds]);
    const written = this.writes.drain();
    const flush: Flush = { waiting, waitsForRecovery, isRecorded: false };
    await new Promise<void>((resolve) => {
      flush.resolve = resolve;
      this.flushes.add(flush);
      for (const id of waiting) coordinator.want([id]);
      // This also ends a flush that has nothing to wait for.
      void committer.commit();
    });
    if (waitsForRecovery) await written;
    await (flush.isRecorded ? committer.frontends.visible : coordinator.request(() => [{ kind: 'Flush' }]));
  }

  load({ jobIds }: Flight): Cargo | undefined {
    const served = [...this.flushes].filter(({ waiting }) => jobIds.some((id) => waiting.has(id)));
    if (served.length === 0) return undefined;
    return {
      fill: (commit) => {
        for (const flush of served) {
          for (const id of jobIds) flush.waiting.delete(id);
          if (flush.waiting.size > 0 || flush.isRecorded) continue;
          flush.isRecorded = true;
          commit.take(stepsOf(commit.state, [{ kind: 'Flush' }], commit.epoch));
        }
      },
    };
  }

  committed(): void {
    const { state } = this.committer;
    for (const flush of this.flushes) {
      for (const id of flush.waiting) {
        const job = state.jobs.get(id);
        const isLive = job !== undefined && job.phase !== 'detached' && hasActors(state, job);
        const isAwaited = flush.waitsForRecovery || domainsOf(state, [id]).some((it) => this.coordinator.isRunning(it));
        if (!isLive || !isAwaited) flush.waiting.delete(id);
      }
      if (flush.waiting.size === 0 && this.flushes.delete(flush)) flush.resolve?.();
    }
  }
}
