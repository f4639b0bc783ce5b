import type { Intake } from '../../rpc/barrier.js';
import { messageOf } from '../../types/sql-error.js';
import { type Step, stepsOf } from '../commands/commands.js';
import { finishCatchUps } from '../commands/phases.js';
import type { Commit } from '../commits/commit.js';
import type { Committer } from '../commits/committer.js';
import type { Workers } from '../placement/workers.js';
import type { MetaState } from '../state.js';
import { Deployment } from './deployment.js';
import { allDomains, type Domain, domainsOf, jobsChangedBetween, slotsOf } from './domains.js';
import { type Cargo, Flight, type Request, type StopCause } from './flight.js';

/** While something waits for time to pass, the coordinator looks this often. */
const POLL_MS = 50;
/** A request that may interrupt a domain gives its barrier this long. */
const INTERRUPT_AFTER_MS = 2000;
/** An idle domain is kept for a joint barrier only if the barriers that it waits for are younger than this, at first. */
const RESERVE_MS = 100;

/** A part of meta that takes part in barriers. */
export interface BarrierService {
  load?(flight: Flight): Cargo | undefined;
  /** Once every barrier interval. */
  tick?(): void;
  /** False keeps a domain down. */
  mayStart?(domain: Domain): boolean;
  started?(domain: Domain): void;
  /** A slot refused a barrier or a mutation of these jobs, and no actor has said why. */
  broken?(jobIds: number[], cause: StopCause): void;
}

/**
 * Decides which barriers go when. Each domain has at most one barrier in flight, and domains do not wait for each other.
 *
 * A request changes the state in four steps:
 * 1. A trial run of its plan tells which jobs it changes.
 * 2. One barrier holds those jobs, with any that have rows to commit in their domains. A domain that is down needs none.
 * 3. In the commit of that barrier, the plan runs again on the newest state. If it now changes a job that is neither
 *    held nor down, the request starts over. Otherwise the barrier's work and the new state go into one manifest.
 * 4. The mutation between the two states releases the actors.
 *
 * So actors only ever run a committed state, and a failure at any step needs no undoing: the domain is stopped, and
 * starts again from the last commit.
 */
export class Coordinator {
  readonly deployment: Deployment;
  /** By job. */
  private readonly claims = new Map<number, Flight>();
  readonly flights = new Set<Flight>();
  private readonly services: BarrierService[] = [];
  private requests: Request[] = [];
  /** Sets of jobs that want one barrier together, by their ids as text. */
  private readonly wanted = new Map<string, { jobIds: number[]; since: number }>();
  private mayHaveDownDomains = true;
  private isScheduled = false;
  private poll: NodeJS.Timeout | undefined;

  constructor(
    private readonly committer: Committer,
    private readonly workers: Workers,
    private readonly intervalMs: number,
  ) {
    this.deployment = new Deployment(committer, workers, {
      settled: () => this.wake(),
      broken: (jobIds, error) => this.reportBroken(jobIds, error),
    });
    workers.on('changed', () => this.wake());
  }

  /** Nothing runs before this. */
  start(services: BarrierService[]): void {
    this.services.push(...services);
    setInterval(() => this.tick(), this.intervalMs).unref();
    this.wake();
  }

  /** Resolves once the commands are committed, and visible on every frontend. */
  async request(plan: Request['plan'], interrupts: Request['interrupts'] = 'detached'): Promise<void> {
    const { state, epoch } = this.committer;
    const { jobIds } = this.rehearse(plan, state, epoch);
    await new Promise((settle) => {
      this.requests.push({ plan, interrupts, jobIds, since: performance.now(), settle });
      this.wake();
    });
  }

  /** Asks for one barrier that all these jobs pass. It waits while their domains are down. */
  want(jobIds: number[]): void {
    const key = jobIds.join();
    if (!this.wanted.has(key)) this.wanted.set(key, { jobIds, since: performance.now() });
    this.wake();
  }

  /** Whether the job runs, and no change to its domain is on the way. */
  isSteady(jobId: number): boolean {
    const { state } = this.committer;
    const [domain] = domainsOf(state, [jobId]);
    const isAwaited = this.requests.some(({ jobIds }) => domainsOf(state, jobIds).includes(domain));
    return this.deployment.isRunning(jobId) && !isAwaited && !this.claims.get(jobId)?.requests.length;
  }

  /** Stops the domains of these jobs, and any that shares a barrier with them. They start again from the last commit. */
  stop(jobIds: number[], cause: StopCause): void {
    for (const domain of domainsOf(this.committer.state, jobIds)) {
      if (!this.isRunning(domain)) continue;
      this.deployment.stop(domain);
      const flight = this.claims.get(domain.jobIds[0]);
      if (!flight || flight.phase === 'committing') continue;
      flight.phase = 'abandoned';
      this.land(flight);
      this.requests.unshift(...flight.requests);
      this.stop(flight.jobIds, cause);
      for (const item of flight.cargo) item.abandoned?.(cause);
    }
    this.mayHaveDownDomains = true;
    this.wake();
  }

  isRunning(domain: Domain): boolean {
    return this.deployment.isRunning(domain.jobIds[0]);
  }

  flightOf(jobId: number): Flight | undefined {
    return this.claims.get(jobId);
  }

  private get intake(): Intake {
    return this.committer.state.pauseReasons.length > 0 ? 'paused' : 'open';
  }

  private tick(): void {
    for (const domain of allDomains(this.committer.state)) if (domain.changesByItself) this.want([domain.jobIds[0]]);
    for (const service of this.services) service.tick?.();
  }

  private wake(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    queueMicrotask(() => {
      this.isScheduled = false;
      if (this.services.length > 0) this.dispatch();
    });
  }

  private dispatch(): void {
    const reserved = new Set<Domain>();
    this.interruptOverdue();
    // Requests come before restarts, so that a domain does not start only to be changed.
    this.launchRequests(reserved);
    if (this.mayHaveDownDomains) this.startDomains(reserved);
    this.launchWanted(reserved);
    const isWaiting = this.requests.length > 0 || reserved.size > 0 || [...this.flights].some(({ holds }) => holds);
    if (!isWaiting && !this.mayHaveDownDomains) return;
    this.poll ??= setTimeout(() => {
      this.poll = undefined;
      this.wake();
    }, POLL_MS);
  }

  private interruptOverdue(): void {
    const now = performance.now();
    for (const { interrupts, jobIds, since } of [...this.requests, ...[...this.flights].flatMap((f) => f.requests)]) {
      if (interrupts === 'none' || now - since < INTERRUPT_AFTER_MS) continue;
      for (const domain of domainsOf(this.committer.state, jobIds)) {
        const flight = this.claims.get(domain.jobIds[0]);
        const isStuck = flight
          ? flight.phase === 'collecting' && now - flight.since > RESERVE_MS
          : !this.deployment.isSettled(domain);
        const mayStop = interrupts === 'any' || (domain.isDetached && (flight?.domains.length ?? 1) === 1);
        if (isStuck && mayStop) this.stop(domain.jobIds, { message: 'a change has waited too long for a barrier' });
      }
    }
  }

  private launchRequests(reserved: Set<Domain>): void {
    const { state } = this.committer;
    const batches: { domains: Domain[]; requests: Request[] }[] = [];
    const batchOf = new Map<Domain, (typeof batches)[number]>();
    const waiting: Request[] = [];
    for (const request of this.requests.splice(0)) {
      const domains = domainsOf(state, request.jobIds);
      const shared = batchOf.get(domains[0]);
      if (shared && domains.every((domain) => batchOf.get(domain) === shared)) shared.requests.push(request);
      else if (this.obtain(domains, request.since, reserved)) {
        batches.push({ domains, requests: [request] });
        for (const domain of domains) batchOf.set(domain, batches[batches.length - 1]);
      } else waiting.push(request);
    }
    this.requests = waiting;
    for (const { domains, requests } of batches) {
      for (const domain of domains) if (domain.needsReplay) this.stop(domain.jobIds, { message: 'the job is changed' });
      const running = domains.filter((domain) => this.isRunning(domain));
      this.launch(new Flight(running, requests), domains);
    }
  }

  private launchWanted(reserved: Set<Domain>): void {
    const { state } = this.committer;
    // Joint barriers first, or busy domains would never be idle at the same moment.
    for (const [key, { jobIds, since }] of [...this.wanted].sort(([, a], [, b]) => b.jobIds.length - a.jobIds.length)) {
      const domains = domainsOf(state, jobIds);
      if (!domains.every((domain) => this.isRunning(domain)) || !this.wanted.has(key)) continue;
      if (!this.obtain(domains, since, reserved)) continue;
      this.wanted.delete(key);
      if (domains.length > 0) this.launch(new Flight(domains, []), domains);
    }
  }

  /** Takes the domains if all are free. Otherwise it keeps the free ones back, as long as the others may be free soon. */
  private obtain(domains: Domain[], since: number, reserved: Set<Domain>): boolean {
    const now = performance.now();
    const isFree = (domain: Domain): boolean =>
      !reserved.has(domain) &&
      !this.claims.has(domain.jobIds[0]) &&
      (!this.isRunning(domain) || this.deployment.isSettled(domain));
    const busy = domains.filter((domain) => !isFree(domain));
    // Patience grows with the wait, so that domains whose barriers are all slow come together in the end.
    const patience = Math.max(RESERVE_MS, (now - since) / 4);
    const isSoon = busy.every((domain) => now - (this.claims.get(domain.jobIds[0])?.since ?? since) < patience);
    if (isSoon) for (const domain of domains) if (!busy.includes(domain)) reserved.add(domain);
    return busy.length === 0;
  }

  private startDomains(reserved: Set<Domain>): void {
    const down = allDomains(this.committer.state).filter((domain) => !this.isRunning(domain));
    const isFree = (domain: Domain): boolean => !reserved.has(domain) && !this.claims.has(domain.jobIds[0]);
    const starting = down.filter(
      (domain) => isFree(domain) && this.deployment.isSettled(domain) && this.canRun(domain),
    );
    this.mayHaveDownDomains = starting.length < down.length;
    for (const domain of starting) this.deploy([domain]);
  }

  private canRun(domain: Domain): boolean {
    return this.deployment.hasSlots(domain) && this.services.every((service) => service.mayStart?.(domain) ?? true);
  }

  private deploy(domains: Domain[], before?: MetaState, held?: number[]): void {
    const isDown = (id: number): boolean => !this.deployment.isRunning(id);
    const starting = domains.filter(({ jobIds }) => jobIds.some(isDown));
    this.deployment.apply(
      starting.flatMap(({ jobIds }) => jobIds.filter(isDown)),
      this.intake,
      before,
      held,
    );
    for (const domain of starting) for (const service of this.services) service.started?.(domain);
    // The next barrier ends catch-ups, starts sinks, and shows that the actors work.
    for (const { jobIds } of domains) this.want([jobIds[0]]);
  }

  private launch(flight: Flight, claimed: Domain[]): void {
    flight.cargo = flight.domains.length === 0 ? [] : this.services.flatMap((service) => service.load?.(flight) ?? []);
    if (flight.domains.some((domain) => domain.needsReplay) && flight.replays.length === 0) return;
    const written = flight.writes.map(({ jobId }) => jobId);
    flight.visited = this.deployment.jobsToVisit(
      flight.domains,
      written,
      flight.requests.flatMap(({ jobIds }) => jobIds),
    );
    flight.slots = slotsOf(this.committer.state, flight.visited);
    this.flights.add(flight);
    for (const { jobIds } of claimed) this.claim(flight, jobIds);
    for (const id of flight.jobIds) this.wanted.delete(String(id));
    void this.fly(flight);
  }

  private claim(flight: Flight, jobIds: number[]): void {
    for (const id of jobIds) {
      flight.claimed.add(id);
      this.claims.set(id, flight);
    }
  }

  private land(flight: Flight): void {
    this.flights.delete(flight);
    for (const id of flight.claimed) this.claims.delete(id);
  }

  private async fly(flight: Flight): Promise<void> {
    const { committer } = this;
    try {
      if (flight.domains.length > 0) await flight.collect(this.workers, committer.clock.next(), this.intake);
    } catch (error) {
      // A lost slot, which is the better explanation, is reported in a moment.
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      if (flight.phase === 'collecting') this.reportBroken(flight.jobIds, error);
    }
    if (flight.phase !== 'collecting') return;
    flight.phase = 'collected';
    let answers: (() => void)[] = [];
    await committer.commit({
      fill: (commit) => {
        if (flight.phase === 'abandoned') return;
        flight.phase = 'committing';
        flight.fill(commit);
        if (flight.holds) commit.state = finishCatchUps(commit.state, flight.visited, commit.epoch);
        answers = flight.requests.map((request) => this.grant(request, flight, commit));
      },
      committed: (commit, before) => {
        if (flight.phase !== 'committing') return;
        this.land(flight);
        if (flight.holds) this.release(flight, before);
        else this.deployment.notePassed(flight.visited);
        flight.committed(commit);
        for (const answer of answers) answer();
        this.wake();
      },
    });
  }

  /** Adds the request's commands to the commit if it can. Gives what to do about the request once that is published. */
  private grant(request: Request, flight: Flight, commit: Commit): () => void {
    const { frontends, state } = this.committer;
    const { steps, jobIds, refusal } = this.rehearse(request.plan, commit.state, commit.epoch);
    // A refusal waits too, so that a statement that is bound again sees what beat it.
    if (refusal) return () => request.settle(frontends.visible.then(() => Promise.reject(refusal)));
    const held = new Set(flight.visited);
    const others = jobIds.filter((id) => !held.has(id));
    if (others.some((id) => this.deployment.isRunning(id) || (this.claims.get(id) ?? flight) !== flight)) {
      return () => this.requests.unshift({ ...request, jobIds });
    }
    this.claim(flight, [...others, ...domainsOf(state, others).flatMap((domain) => domain.jobIds)]);
    commit.take(steps);
    return () => request.settle(frontends.visible);
  }

  private rehearse(
    plan: Request['plan'],
    state: MetaState,
    epoch: number,
  ): { steps: Step[]; jobIds: number[]; refusal?: unknown } {
    try {
      const steps = stepsOf(state, plan(state), epoch);
      return { steps, jobIds: jobsChangedBetween(state, steps.at(-1)?.after ?? state, this.committer.clusterId) };
    } catch (refusal) {
      return { steps: [], jobIds: [], refusal };
    }
  }

  /** Lets the held actors go on. Jobs that were down and now share their domain start with them. */
  private release(flight: Flight, before: MetaState): void {
    const running = domainsOf(before, flight.jobIds).filter((domain) => this.isRunning(domain));
    const domains = domainsOf(
      this.committer.state,
      running.flatMap(({ jobIds }) => jobIds),
    );
    const held = flight.visited.filter((id) => this.deployment.isRunning(id));
    if (!domains.every((domain) => this.canRun(domain))) for (const domain of running) this.deployment.stop(domain);
    else if (running.length > 0) this.deploy(domains, before, held);
    this.mayHaveDownDomains = true;
  }

  private reportBroken(jobIds: number[], error: unknown): void {
    const cause = { message: messageOf(error), code: (error as { code?: string }).code };
    for (const service of this.services) service.broken?.(jobIds, cause);
    this.stop(jobIds, cause);
  }
}
