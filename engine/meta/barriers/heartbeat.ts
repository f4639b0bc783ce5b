import type { Committer } from '../commits/committer.js';
import type { BarrierService, Coordinator } from './coordinator.js';
import { allDomains } from './domains.js';

/** Moves the epoch on at the barrier interval, also while no domain has anything to commit. */
export class Heartbeat implements BarrierService {
  private isBeating = false;

  /** @param onIdleBeat A beat while all is well and idle counts as an empty barrier, so that no barriers means a stall. */
  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly onIdleBeat: (seconds: number) => void,
  ) {}

  tick(): void {
    const { committer, coordinator } = this;
    if (this.isBeating) return;
    this.isBeating = true;
    const began = performance.now();
    const isIdle = allDomains(committer.state).every(
      (domain) =>
        domain.isDetached ||
        (coordinator.isRunning(domain) && !domain.changesByItself && !coordinator.flightOf(domain.jobIds[0])),
    );
    void committer.commit().then(() => {
      this.isBeating = false;
      if (isIdle) this.onIdleBeat((performance.now() - began) / 1000);
    });
  }
}
