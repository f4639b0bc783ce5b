import type { Intake } from '../../rpc/barrier.js';
import type { Committer } from '../commits/committer.js';
import type { SlotRef } from '../placement/placement.js';
import type { SlotConnection, Workers } from '../placement/workers.js';
import type { MetaState } from '../state.js';
import { type Domain, domainsOf } from './domains.js';
import { mutationBetween, topologyOf } from './topology.js';

export interface DeploymentEvents {
  /** The slots have done what they were told about some jobs. */
  settled(): void;
  /** A slot could not apply a mutation to these jobs. */
  broken(jobIds: number[], error: unknown): void;
}

/** Which jobs the slots run. It builds, changes and stops their actors, always for whole domains. */
export class Deployment {
  /** By running job: the generation from which its actors count. */
  private readonly generations = new Map<number, number>();
  /** By job: the orders that slots have yet to confirm. */
  private readonly unconfirmed = new Map<number, number>();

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
   * Makes the slots run `domains` as they are committed now.
   *
   * @param held The jobs whose actors wait behind a barrier, as `before` has them. Those not in `domains` lose them.
   */
  apply(domains: Domain[], intake: Intake, before: MetaState = this.committer.state, held: number[] = []): void {
    const { state, clusterId, clock } = this.committer;
    const jobIds = domains.flatMap((domain) => domain.jobIds);
    const generation = clock.next();
    const mutation = mutationBetween(
      topologyOf(before, held, clusterId),
      topologyOf(state, jobIds, clusterId),
      generation,
      (slot) => this.workers.connection(slot).address,
    );
    const staying = new Set(jobIds);
    for (const id of held) if (!staying.has(id)) this.generations.delete(id);
    for (const id of jobIds) if (!this.isRunning(id)) this.generations.set(id, generation);
    const slots = [...domainsOf(before, held), ...domains].flatMap((domain) => domain.slots);
    this.order([...held, ...jobIds], slots, ({ peer }) =>
      peer.call('deploy', { mutation, held, intake }).catch((error) => {
        const current = jobIds.filter((id) => this.isCurrent(id, generation));
        if (peer.isOpen && current.length > 0) this.events.broken(current, error);
      }),
    );
  }

  stop({ jobIds, slots }: Domain): void {
    for (const id of jobIds) this.generations.delete(id);
    this.order(jobIds, slots, ({ peer }) => peer.call('stop', { jobIds }));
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
