import type { Placement } from '../../client/meta-api.js';
import type { Logger } from '../../rpc/logger.js';
import { ConnectionLost, type Peer } from '../../rpc/peer.js';
import type { SlotApi, SlotIdentity } from '../../rpc/protocol.js';
import type { Ledger } from '../commits/committer.js';
import { type SlotRef, slotName } from './placement.js';

export interface SlotConnection extends SlotIdentity {
  peer: Peer<SlotApi>;
}

/** One run of a compute process. */
export interface Worker {
  name: string;
  incarnation: string;
  host: string;
  slotCount: number;
  slots: Map<number, SlotConnection>;
  /** It has had a SIGTERM. */
  draining: boolean;
}

export interface WorkerEvents {
  /** Which workers are there, or may hold actors, has changed. */
  changed(): void;
  lost(slot: SlotConnection, worker: Worker, cause: Error): void;
}

/** Who has registered, and who may hold actors. */
export class Workers {
  placement: Placement | null;
  /** When a worker last came or went, or the placement changed. */
  changedAt = performance.now();
  private readonly byName = new Map<string, Worker>();
  /** A worker's id is its position here, from 1. */
  private names: string[];

  constructor(
    private readonly ledger: Ledger,
    private readonly logger: Logger,
    private readonly events: WorkerEvents,
  ) {
    this.placement = ledger.document<Placement>('placement') ?? null;
    this.names = ledger.document<string[]>('workerNames') ?? [];
  }

  register(connection: SlotConnection): Worker {
    const { worker: name, incarnation, slot, slots: slotCount, address, peer } = connection;
    const previous = this.byName.get(name);
    const worker =
      previous?.incarnation === incarnation
        ? previous
        : { name, incarnation, host: new URL(address).hostname, slotCount, slots: new Map(), draining: false };
    for (const old of previous?.slots.values() ?? []) {
      if (worker !== previous || old.slot === slot)
        this.remove(previous as Worker, old, old.peer.close('it registered anew'));
    }
    this.byName.set(name, worker);
    worker.slots.set(slot, connection);
    void peer.closed.then((cause) => this.remove(worker, connection, cause));
    if (this.isConnected(name)) {
      this.logger.info({ worker: name, slots: slotCount, address }, 'a worker registered');
      this.idOf(name);
      this.touch();
    }
    return worker;
  }

  async setPlacement(placement: Placement): Promise<void> {
    const workers = [...new Set(placement.workers)].sort();
    if (JSON.stringify(workers) === JSON.stringify(this.placement?.workers)) return;
    this.placement = { workers };
    this.touch();
    await this.ledger.commit({ put: [['placement', this.placement]] });
  }

  drain(worker: Worker): void {
    worker.draining = true;
    this.touch();
  }

  get(name: string): Worker | undefined {
    return this.byName.get(name);
  }

  all(): Worker[] {
    return [...this.byName.values()];
  }

  idOf(name: string): number {
    if (!this.names.includes(name)) {
      this.names = [...this.names, name];
      void this.ledger.commit({ put: [['workerNames', this.names]] });
    }
    return this.names.indexOf(name) + 1;
  }

  isConnected(name: string): boolean {
    const worker = this.byName.get(name);
    return worker !== undefined && worker.slots.size === worker.slotCount;
  }

  isPlaced(name: string): boolean {
    return this.placement?.workers.includes(name) ?? true;
  }

  isSchedulable(name: string): boolean {
    return this.isPlaced(name) && !this.byName.get(name)?.draining;
  }

  /** Workers of the placement that are yet to register. */
  awaited(): string[] {
    return this.placement?.workers.filter((name) => !this.isConnected(name)) ?? [];
  }

  /** Where actors belong now. Every worker's first slot comes before any second, so that few actors spread over many workers. */
  targetSlots(): SlotRef[] {
    return this.connections()
      .filter(({ worker }) => this.isConnected(worker) && this.isSchedulable(worker))
      .map(({ worker, slot }) => ({ worker, slot }))
      .sort((a, b) => a.slot - b.slot || a.worker.localeCompare(b.worker, 'en', { numeric: true }));
  }

  connections(): SlotConnection[] {
    return this.all().flatMap((worker) => [...worker.slots.values()]);
  }

  find({ worker, slot }: SlotRef): SlotConnection | undefined {
    return this.byName.get(worker)?.slots.get(slot);
  }

  connection(slot: SlotRef): SlotConnection {
    const connection = this.find(slot);
    if (!connection) throw new ConnectionLost(`worker ${slotName(slot)} is not connected`);
    return connection;
  }

  private remove(worker: Worker, connection: SlotConnection, cause: Error): void {
    if (worker.slots.get(connection.slot) !== connection) return;
    worker.slots.delete(connection.slot);
    if (worker.slots.size === 0 && this.byName.get(worker.name) === worker) this.byName.delete(worker.name);
    this.events.lost(connection, worker, cause);
    this.touch();
  }

  private touch(): void {
    this.changedAt = performance.now();
    this.events.changed();
  }
}
