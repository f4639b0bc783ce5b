import type { Intake } from '../../rpc/barrier.js';
import type { Committer } from '../commits/committer.js';
import type { SlotRef } from '../placement/placement.js';
import type { SlotConnection, Workers } from '../placement/workers.js';
import type { MetaState } from '../state.js';
import { type Domain, flowOf, slotsOf } from './domains.js';
import { mutationBetween, topologyOf } from './topology.js';

export interface DeploymentEvents {
  /** The slots have done what they were told about some jobs. */
  settled(): void;
  /** A slot could not apply a mutation to these jobs. */
  broken(jobIds: number[], error: unknown): void;
}

/** Which jobs the slots run. It starts and stops whole domains, and changes the actors that wait behind a barrier. */
export class Deployment {
  /** By running job: the generation from which its actors count. */
  private readonly generations = new Map<number, number>();
  /** By job: the orders that slots have yet to confirm. */
  private readonly unconfirmed = new Map<number, number>();
  /** The jobs that have been changed since they last passed a barrier freely. New wiring may make rows or watermarks. */
  private readonly changes = new Map<number, 'wiring' | 'settings'>();

  constructor(
    private readonly committer: Committer,
    private readonly workers: Workers,
    private readonly events: DeploymentEvents,
  ) {}

  /** No slot is still closing a channel or a sink. */
  get isQuiet(): boolean {
    return this.unconfirmed.size === 0;
  }

  isRunning(jobId: number): boolean {
    return this.generations.has(jobId);
  }

  /** False for word from an actor that has been stopped since. */
  isCurrent(jobId: number, generation: number): boolean {
    return generation >= (this.generations.get(jobId) ?? Number.POSITIVE_INFINITY);
  }

  isSettled({ jobIds }: Domain): boolean {
    return this.isQuiet || !jobIds.some((id) => this.unconfirmed.has(id));
  }

  hasSlots({ slots }: Domain): boolean {
    return slots.every((slot) => this.workers.find(slot));
  }

  /**
   * The jobs that a barrier of these domains must visit: all that new rows can reach, and those that are to stand at it.
   * So a write to one table, or a new view, costs little however many other views share the domain.
   */
  jobsToVisit(domains: Domain[], written: number[], standing: number[]): number[] {
    const { from, to } = flowOf(this.committer.state);
    const changed =
      this.changes.size === 0 ? [] : domains.flatMap(({ jobIds }) => jobIds.filter((id) => this.changes.has(id)));
    const restless = domains.flatMap((domain) => domain.restless);
    const rewired = changed.filter((id) => this.changes.get(id) === 'wiring');
    const reached = new Set([...written, ...restless.map(({ id }) => id), ...rewired]);
    for (const id of reached) for (const next of to.get(id) ?? []) reached.add(next);
    // New actors learn from a barrier which inputs are idle, and the end of a catch-up turns off their change logs.
    const needInputs = [...rewired, ...restless.filter(({ catchUp }) => catchUp).map(({ id }) => id)];
    const inputs = needInputs.flatMap((id) => from.get(id) ?? []);
    return [...new Set([...reached, ...inputs, ...changed, ...standing.filter((id) => this.isRunning(id))])];
  }

  /** These jobs have committed a barrier that did not hold them. */
  notePassed(jobIds: number[]): void {
    for (const id of jobIds) this.changes.delete(id);
  }

  /**
   * Gives these jobs the actors that are committed now: those that are held, and those that are to start.
   *
   * @param held The jobs whose actors wait behind a barrier, as `before` has them.
   */
  apply(starting: number[], intake: Intake, before: MetaState = this.committer.state, held: number[] = []): void {
    const { state, clusterId, clock } = this.committer;
    const jobIds = [...held.filter((id) => state.jobs.has(id)), ...starting];
    const generation = clock.next();
    const mutation = mutationBetween(
      topologyOf(before, held, clusterId),
      topologyOf(state, jobIds, clusterId),
      generation,
      (slot) => this.workers.connection(slot).address,
    );
    for (const id of starting) this.generations.set(id, generation);
    for (const { id } of mutation.jobs) if (!this.changes.has(id)) this.changes.set(id, 'settings');
    for (const { jobId } of mutation.reschedules) this.changes.set(jobId, 'wiring');
    this.forget(held.filter((id) => !state.jobs.has(id)));
    const slots = [...slotsOf(before, held), ...slotsOf(state, jobIds)];
    this.order([...held, ...jobIds], slots, ({ peer }) =>
      peer.call('deploy', { mutation, held, intake }).catch((error) => {
        const current = jobIds.filter((id) => this.isCurrent(id, generation));
        if (peer.isOpen && current.length > 0) this.events.broken(current, error);
      }),
    );
  }

  stop({ jobIds, slots }: Domain): void {
    this.forget(jobIds);
    this.order(jobIds, slots, ({ peer }) => peer.call('stop', { jobIds }));
  }

  private forget(jobIds: number[]): void {
    for (const id of jobIds) {
      this.generations.delete(id);
      this.changes.delete(id);
    }
  }

  private order(jobIds: number[], slots: SlotRef[], call: (slot: SlotConnection) => Promise<void>): void {
    const count = (step: number): void => {
      for (const id of jobIds) {
        const orders = (this.unconfirmed.get(id) ?? 0) + step;
        if (orders > 0) this.unconfirmed.set(id, orders);
        else this.unconfirmed.delete(id);
      }
    };
    count(1);
    void Promise.allSettled(this.workers.connectionsOf(slots).map(call)).then(() => {
      count(-1);
      this.events.settled();
    });
  }
}
