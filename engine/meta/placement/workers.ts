import { EventEmitter } from 'node:events';
import type { Placement } from '../../client/meta-api.js';
import type { Logger } from '../../rpc/logger.js';
import { ConnectionLost, type Peer } from '../../rpc/peer.js';
import type { SlotApi, SlotIdentity } from '../../rpc/protocol.js';
import { Signal } from '../../rpc/signal.js';
import type { Committer } from '../commits/committer.js';
import { type SlotRef, slotName } from './placement.js';

export interface SlotConnection extends SlotIdentity {
  peer: Peer<SlotApi>;
}

/** One run of a compute process. */
export interface Worker {
  name: string;
  incarnation: string;
  host: string;
  pool: string | undefined;
  slotCount: number;
  slots: Map<number, SlotConnection>;
  /** It has had a SIGTERM. */
  draining: boolean;
}

interface WorkerEvents {
  /** Which workers are there, or may hold actors, has changed. */
  changed: [];
  lost: [slot: SlotConnection, worker: Worker, cause: Error];
  /** A worker is back, and had ended or dropped its actors unannounced. */
  died: [name: string];
}

/** Who has registered, and who may hold actors. */
export class Workers extends EventEmitter<WorkerEvents> {
  placement: Placement | null;
  /** When a worker last came or went, or the placement changed. */
  changedAt = performance.now();
  readonly changed = new Signal();
  private readonly startedAt = performance.now();
  private readonly byName = new Map<string, Worker>();
  /** By worker: the slot that it lost last. */
  private readonly losses = new Map<string, { at: number; slot: SlotConnection; wasDraining: boolean }>();
  private readonly targets = new Map<string | undefined, SlotRef[]>();
  /** A worker's id is its position here, from 1. */
  private names: string[];

  constructor(
    private readonly committer: Committer,
    private readonly logger: Logger,
  ) {
    super();
    this.placement = committer.document<Placement>('placement') ?? null;
    this.names = committer.document<string[]>('workerNames') ?? [];
  }

  register(connection: SlotConnection): Worker {
    const { worker: name, incarnation, slot, slots: slotCount, address, pool, peer } = connection;
    const previous = this.byName.get(name);
    const worker =
      previous?.incarnation === incarnation
        ? previous
        : { name, incarnation, host: new URL(address).hostname, pool, slotCount, slots: new Map(), draining: false };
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
      if (this.hasDied(worker)) this.emit('died', name);
      this.losses.delete(name);
      this.touch();
    }
    return worker;
  }

  async setPlacement(placement: Placement): Promise<void> {
    const workers = [...new Set(placement.workers)].sort();
    const pools = placement.pools?.length ? [...new Set(placement.pools)].sort() : undefined;
    if (JSON.stringify({ workers, pools }) === JSON.stringify(this.placement)) return;
    this.placement = { workers, pools };
    this.touch();
    await this.committer.put('placement', this.placement);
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
      void this.committer.put('workerNames', this.names);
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

  /** When it was last seen. A worker that this meta has never seen was lost as meta started. */
  lostAt(name: string): number {
    return this.losses.get(name)?.at ?? this.startedAt;
  }

  hasPool(pool: string): boolean {
    return this.placement
      ? (this.placement.pools?.includes(pool) ?? false)
      : this.all().some((worker) => worker.pool === pool);
  }

  /** The pool in which a job runs: the one that it asks for, unless that has been removed. */
  poolFor(wanted: string | undefined): string | undefined {
    return wanted !== undefined && this.hasPool(wanted) ? wanted : undefined;
  }

  /**
   * Where a pool's actors belong now: the same array until that changes. Every worker's first slot comes before any
   * second, so that few actors spread over many workers.
   */
  targetSlots(wanted?: string): SlotRef[] {
    const pool = this.poolFor(wanted);
    const slots =
      this.targets.get(pool) ??
      this.connections()
        .filter((slot) => slot.pool === pool && this.isConnected(slot.worker) && this.isSchedulable(slot.worker))
        .map(({ worker, slot }) => ({ worker, slot }))
        .sort((a, b) => a.slot - b.slot || a.worker.localeCompare(b.worker, 'en', { numeric: true }));
    this.targets.set(pool, slots);
    return slots;
  }

  /** Each once, and only those that are there. */
  connectionsOf(slots: SlotRef[]): SlotConnection[] {
    return [...new Set(slots.flatMap((slot) => this.find(slot) ?? []))];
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
    this.losses.set(worker.name, { at: performance.now(), slot: connection, wasDraining: worker.draining });
    this.targets.clear();
    this.emit('lost', connection, worker, cause);
    this.touch();
  }

  private hasDied({ name, incarnation, slots }: Worker): boolean {
    const loss = this.losses.get(name);
    if (!loss || loss.wasDraining) return false;
    return loss.slot.incarnation !== incarnation || loss.slot.crashes !== slots.get(loss.slot.slot)?.crashes;
  }

  private touch(): void {
    // It also names the set of workers, so it must differ each time.
    this.changedAt = Math.max(performance.now(), this.changedAt + 0.001);
    this.targets.clear();
    this.emit('changed');
    this.changed.notify();
  }
}
