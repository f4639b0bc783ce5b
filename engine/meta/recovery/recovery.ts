import type { Logger } from '../../rpc/logger.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import { allDomains, type Domain, domainsOf } from '../barriers/domains.js';
import type { Cargo, Flight, StopCause } from '../barriers/flight.js';
import type { Committer } from '../commits/committer.js';
import type { Workers } from '../placement/workers.js';
import { relationOf } from '../state.js';
import type { Monitor } from '../status/monitor.js';

const MAX_BACKOFF_MS = 5000;
/** Domains that stop this soon after one another are taken to have one cause, and count as one recovery. */
const SAME_CAUSE_MS = 1000;

interface Outage {
  /** Absent once a detached job runs again: its first commit may take long, and no write waits for that. */
  message: string | undefined;
  since: number;
  attempts: number;
  notBefore: number;
}

/** Restarts a domain from its last commit when something in it breaks, with a backoff. Other domains go on. */
export class Recovery implements BarrierService {
  /** By job, until its domain commits again. */
  private readonly outages = new Map<number, Outage>();
  private countedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly workers: Workers,
    private readonly monitor: Monitor,
    private readonly logger: Logger,
  ) {
    const { state } = committer;
    const jobIds = allDomains(state).flatMap((domain) => domain.jobIds);
    for (const id of jobIds)
      this.outages.set(id, { message: 'starting', since: performance.now(), attempts: 0, notBefore: 0 });
    if (jobIds.length > 0 && !state.pauseReasons.includes('shutdown')) monitor.countRecovery();
  }

  /** Why some domain's barriers do not flow at present. */
  get problem(): string | undefined {
    return this.problemIn(allDomains(this.committer.state));
  }

  problemOf(jobId: number): string | undefined {
    return this.outages.has(jobId) ? this.problemIn(domainsOf(this.committer.state, [jobId])) : undefined;
  }

  /** How long the job's domain has been trying to commit: since it broke, or since its barrier was injected. */
  stalledSeconds(jobId: number): number {
    const now = performance.now();
    return (now - (this.outages.get(jobId)?.since ?? this.coordinator.flightOf(jobId)?.since ?? now)) / 1000;
  }

  /** @param isPlanned A worker left after it had announced so. */
  recover(jobIds: number[], cause: StopCause, isPlanned = false): void {
    const { state } = this.committer;
    const running = domainsOf(state, jobIds).filter((domain) => this.coordinator.isRunning(domain));
    if (running.length === 0) return;
    const now = performance.now();
    const job = state.jobs.get(cause.jobId as number);
    const message = `recovering: ${job ? `"${relationOf(state, job).name}": ` : ''}${cause.message}`;
    const stopped = running.flatMap((domain) => domain.jobIds);
    const isSameCause = now - this.countedAt < SAME_CAUSE_MS && this.outages.size > 0 && !this.outages.has(stopped[0]);
    if (!isSameCause) this.logger[isPlanned ? 'info' : 'warn']({ job: cause.jobId }, message);
    if (!isSameCause && !isPlanned) {
      this.countedAt = now;
      this.monitor.countRecovery();
    }
    for (const id of stopped) {
      const { since = now, attempts = 0 } = this.outages.get(id) ?? {};
      const notBefore = now + Math.min(50 * (2 ** attempts - 1), MAX_BACKOFF_MS);
      this.outages.set(id, { message, since, attempts: attempts + 1, notBefore });
    }
    this.coordinator.stop(stopped, cause);
  }

  broken(jobIds: number[], cause: StopCause): void {
    this.recover(jobIds, cause);
  }

  mayStart({ jobIds }: Domain): boolean {
    return jobIds.every((id) => performance.now() >= (this.outages.get(id)?.notBefore ?? 0));
  }

  started(domain: Domain): void {
    if (!domain.isDetached) return;
    for (const outage of domain.jobIds.flatMap((id) => this.outages.get(id) ?? [])) outage.message = undefined;
  }

  load({ jobIds }: Flight): Cargo | undefined {
    const recovering = this.outages.size === 0 ? [] : jobIds.filter((id) => this.outages.has(id));
    if (recovering.length === 0) return undefined;
    const seen = recovering.map((id) => this.outages.get(id));
    return {
      committed: ({ epoch }) => {
        // One that has been stopped again during the commit has a new entry.
        for (const [index, id] of recovering.entries())
          if (this.outages.get(id) === seen[index]) this.outages.delete(id);
        if (this.outages.size === 0) this.logger.info({ epoch }, 'barriers are flowing');
      },
    };
  }

  private problemIn(domains: Domain[]): string | undefined {
    const down = domains.filter((domain) => !this.coordinator.isRunning(domain));
    const missing = down.flatMap(({ slots }) => slots).filter((slot) => !this.workers.find(slot));
    if (missing.length > 0)
      return `waiting for compute: ${[...new Set(missing.map(({ worker }) => worker))].join(', ')}`;
    const jobIds = this.outages.size === 0 ? [] : domains.flatMap((domain) => domain.jobIds);
    return jobIds.map((id) => this.outages.get(id)?.message).find(Boolean);
  }

  tick(): void {
    for (const id of this.outages.keys()) if (!this.committer.state.jobs.has(id)) this.outages.delete(id);
  }
}
