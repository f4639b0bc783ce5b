import type { Logger } from '../../rpc/logger.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import { type Domain, domainsOf } from '../barriers/domains.js';
import type { Cargo, Flight } from '../barriers/flight.js';
import type { Committer } from '../commits/committer.js';
import { hasActors, isCreating, relationOf, sourceIdsOf, upstreamJobIds } from '../state.js';
import type { Failures } from './failures.js';

/** A job that changes by itself commits while it works up to a crash, and so is cleared only by storing something or by living this long. */
const SURVIVAL_MS = 10_000;
/** Each job of a trial has the process to itself for at most this long, and the whole trial lasts at most so long. */
const TURN_MS = 10_000;
const TRIAL_MS = 45_000;
/** Each new try may kill the process again. */
const FIRST_BACKOFF_MS = 60_000;

interface Suspect {
  /** The deaths that it has been at work for, with no sign of health between them. */
  deaths: number;
  /** The workers on which it was at work when it was last cut off. */
  lostOn: Set<string>;
  startedAt: number;
  /** How long it had run by then. */
  livedMs: number;
}

/**
 * Finds the job that kills a compute process. The jobs that were at work for two deaths in a row are detached from each
 * other, and started one at a time: each until it has committed. The only one at work for a third death has failed.
 */
export class CrashHunt implements BarrierService {
  private readonly suspects = new Map<number, Suspect>();
  private trial: { waiting: number[]; current?: { jobId: number; since: number }; endsAt?: number } | undefined;

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
    private readonly failures: Failures,
    private readonly logger: Logger,
  ) {}

  /** Before these domains are stopped for a lost connection. Whether a process died is known once it is back. */
  noteLoss(domains: Domain[]): void {
    const inFlight = new Set([...this.coordinator.flights].flatMap(({ jobIds }) => jobIds));
    const now = performance.now();
    for (const domain of domains.filter((domain) => this.coordinator.isRunning(domain))) {
      const backfills = domain.activeJobs.some(({ snapshotEpoch }) => snapshotEpoch !== undefined);
      if (!domain.changesByItself && !backfills && !inFlight.has(domain.jobIds[0])) continue;
      const lostOn = new Set(domain.slots.map(({ worker }) => worker));
      for (const { id } of domain.activeJobs) {
        const { deaths = 0, startedAt = now } = this.suspects.get(id) ?? {};
        this.suspects.set(id, { deaths, lostOn, startedAt, livedMs: now - startedAt });
      }
    }
  }

  onDeath(worker: string): void {
    const { state } = this.committer;
    const present = [...this.suspects].filter(([id, { lostOn }]) => lostOn.has(worker) && state.jobs.has(id));
    for (const [, suspect] of present) Object.assign(suspect, { deaths: suspect.deaths + 1, lostOn: new Set() });
    const repeated = present.filter(([, { deaths }]) => deaths >= 2).map(([id]) => id);
    if (repeated.length === 0) return;
    const domains = domainsOf(state, repeated);
    const jobs = domains.flatMap((domain) => domain.activeJobs);
    const isSingledOut =
      domains.length === 1 &&
      present.some(([, { deaths }]) => deaths >= 3) &&
      jobs.every((job) => job.phase === 'detached' || upstreamJobIds(job).length === 0);
    this.coordinator.stop(repeated, { message: `${worker} keeps dying` });
    if (isSingledOut) this.convict(domains[0], worker);
    else this.beginTrial(repeated, worker);
  }

  mayStart({ jobIds }: Domain): boolean {
    const { trial } = this;
    if (!trial) return true;
    this.advance(trial);
    return jobIds.includes(trial.current?.jobId as number) || !jobIds.some((id) => this.trial?.waiting.includes(id));
  }

  started({ jobIds }: Domain): void {
    for (const suspect of jobIds.flatMap((id) => this.suspects.get(id) ?? [])) suspect.startedAt = performance.now();
  }

  load(flight: Flight): Cargo | undefined {
    if (this.suspects.size === 0) return undefined;
    return {
      committed: (_, results) => {
        // One that has stored something has come past the place where it died before.
        if (results.some(({ upload }) => upload)) for (const id of flight.jobIds) this.noteProgress(id);
        for (const domain of flight.domains) for (const id of domain.jobIds) this.clearIfSound(id, domain, flight);
      },
    };
  }

  private noteProgress(jobId: number): void {
    const job = this.committer.state.jobs.get(jobId);
    if (job && sourceIdsOf(job).length > 0 && this.coordinator.deployment.isRunning(jobId)) this.suspects.delete(jobId);
  }

  private clearIfSound(jobId: number, domain: Domain, flight: Flight): void {
    const suspect = this.suspects.get(jobId);
    const job = this.committer.state.jobs.get(jobId);
    if (!suspect || !this.coordinator.deployment.isRunning(jobId)) return;
    // A job that is stopped or waits for its input has shown nothing, and stays a suspect for its next try.
    if (
      job &&
      (!hasActors(this.committer.state, job) || (job.behind && job.phase === 'detached' && flight.replays.length === 0))
    )
      return;
    const worksAlone = domain.changesByItself || job?.snapshotEpoch !== undefined;
    const enough = suspect.deaths < 2 ? SURVIVAL_MS : Math.min(2 * suspect.livedMs + 500, SURVIVAL_MS);
    if (!worksAlone || performance.now() - suspect.startedAt >= enough) this.suspects.delete(jobId);
  }

  private beginTrial(jobIds: number[], worker: string): void {
    const { state } = this.committer;
    const names = jobIds.flatMap((id) => state.jobs.get(id) ?? []).map((job) => relationOf(state, job).name);
    this.logger.warn({ jobs: names }, `${worker} has died twice; the jobs that were at work start one at a time`);
    // A job is older than those that read it, unless it has been replaced.
    this.trial = { waiting: [...new Set([...jobIds, ...(this.trial?.waiting ?? [])])].sort((a, b) => a - b) };
    void this.coordinator.request((now) => {
      const jobs = jobIds.flatMap((id) => now.jobs.get(id) ?? []);
      const leaving = jobs.filter((job) => job.phase !== 'detached' && upstreamJobIds(job).length > 0);
      return leaving.length > 0 ? [{ kind: 'DetachStreamingJobs', jobs: leaving.map(({ id }) => ({ id })) }] : [];
    });
  }

  /** Admits the next job once the one before it is cleared, or has had its turn. */
  private advance(trial: NonNullable<CrashHunt['trial']>): void {
    const now = performance.now();
    trial.endsAt ??= now + TRIAL_MS;
    const { current } = trial;
    if (current && this.suspects.has(current.jobId) && now - current.since < TURN_MS && now < trial.endsAt) return;
    const jobId = trial.waiting.shift();
    if (jobId === undefined || now >= trial.endsAt) this.trial = undefined;
    else trial.current = { jobId, since: now };
  }

  private convict(domain: Domain, worker: string): void {
    const { state } = this.committer;
    const newcomers = domain.activeJobs.filter((job) => job.phase === 'detached' || isCreating(state, job));
    const message = `${worker} died three times while it ran this job, most likely for want of memory`;
    this.trial = undefined;
    for (const { id } of newcomers.length > 0 ? newcomers : domain.activeJobs) {
      this.failures.fail(id, { code: '57P02', message }, FIRST_BACKOFF_MS);
    }
  }
}
