import type { ActorFailure } from '../../rpc/protocol.js';
import type { Coordinator } from '../barriers/coordinator.js';
import { allDomains, type Domain, domainsOf } from '../barriers/domains.js';
import type { Committer } from '../commits/committer.js';
import type { Workers } from '../placement/workers.js';
import type { CrashHunt } from './crash-hunt.js';
import type { Failures } from './failures.js';
import type { Recovery } from './recovery.js';

/** Hears of lost slots and failed actors, and passes each to whoever deals with its kind. */
export class Supervisor {
  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly workers: Workers,
    private readonly recovery: Recovery,
    private readonly failures: Failures,
    private readonly crashes: CrashHunt,
  ) {
    workers.on('died', (name) => crashes.onDeath(name));
    workers.on('lost', ({ slot }, { name, draining }, cause) => {
      const isThere = ({ slots }: Domain): boolean => slots.some((used) => used.worker === name && used.slot === slot);
      this.onLoss(allDomains(committer.state).filter(isThere), cause.message, draining);
    });
  }

  onActorFailure(failure: ActorFailure): void {
    const { jobId, generation, isPeerLost, message } = failure;
    if (!this.coordinator.deployment.isCurrent(jobId, generation)) return;
    const isPeerLeaving = this.workers.all().some(({ draining }) => draining);
    if (isPeerLost) this.onLoss(domainsOf(this.committer.state, [jobId]), message, isPeerLeaving);
    else this.failures.onActorFailure(failure);
  }

  private onLoss(domains: Domain[], message: string, isPlanned: boolean): void {
    if (!isPlanned) this.crashes.noteLoss(domains);
    const jobIds = domains.flatMap((domain) => domain.jobIds);
    this.recovery.recover(jobIds, { message }, isPlanned);
  }
}
