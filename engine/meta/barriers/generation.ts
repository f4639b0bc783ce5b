import type { Barrier, Mutation } from '../../rpc/barrier.js';
import type { Collected } from '../../rpc/protocol.js';
import { type SlotRef, slotName } from '../placement/placement.js';
import type { SlotConnection, Workers } from '../placement/workers.js';
import { actorsOf, type MetaState } from '../state.js';

export interface Failure {
  message: string;
  code?: string;
  /** The job whose actor failed. */
  jobId?: number;
  /** A worker left after it had announced so. */
  planned?: boolean;
}

export interface RoutedWrite {
  actor: SlotRef & { id: number };
  chunk: Uint8Array;
}

type Domain = Barrier['domain'];

const slotCache = new WeakMap<MetaState['jobs'], Map<Domain, SlotRef[]>>();

/** The slots that hold actors of the domain. */
export function slotsInUse({ jobs }: MetaState, domain: Domain): SlotRef[] {
  const known = slotCache.get(jobs) ?? new Map<Domain, SlotRef[]>();
  slotCache.set(jobs, known);
  let slots = known.get(domain);
  if (!slots) {
    const members = [...jobs.values()].filter(
      ({ phase }) => domain === 'all' || (phase === 'detached') === (domain === 'detached'),
    );
    slots = [...new Map(actorsOf(members).map((actor) => [slotName(actor), actor])).values()];
    known.set(domain, slots);
  }
  return slots;
}

/** The actors built by one recovery, until the first of them fails. */
export class Generation {
  failure: Failure | undefined;
  private readonly calls = new Set<(error: Error) => void>();

  constructor(
    readonly id: number,
    private readonly workers: Workers,
    private readonly onFailure: () => void,
  ) {}

  fail(failure: Failure): void {
    if (this.failure) return;
    this.failure = failure;
    for (const reject of this.calls) reject(new Error(failure.message));
    this.onFailure();
  }

  async start(slots: SlotRef[], epoch: number, mutation: Mutation): Promise<void> {
    await this.callEach(slots, ({ peer }) => peer.call('start', { generation: this.id, epoch, mutation }));
  }

  /** Sends a barrier, and resolves once every actor has passed it and the slots have stored their changes. */
  collect(slots: SlotRef[], barrier: Barrier, writes: RoutedWrite[] = []): Promise<Collected[]> {
    return this.callEach(slots, ({ peer, worker, slot }) => {
      const own = writes.filter(({ actor }) => actor.worker === worker && actor.slot === slot);
      const params = { generation: this.id, barrier, writes: own.map(({ actor }) => actor.id) };
      return peer.call(
        'barrier',
        params,
        own.map(({ chunk }) => chunk),
      );
    });
  }

  private callEach<T>(slots: SlotRef[], call: (connection: SlotConnection) => Promise<T>): Promise<T[]> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw new Error(this.failure.message);
      const connections = new Set(slots.map((slot) => this.workers.connection(slot)));
      this.calls.add(reject);
      Promise.all([...connections].map(call))
        .then(resolve, reject)
        .finally(() => this.calls.delete(reject));
    });
  }
}
