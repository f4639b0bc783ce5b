import type { Barrier, Intake, Mutation } from '../../rpc/barrier.js';
import type { Logger } from '../../rpc/logger.js';
import { ConnectionLost, type Peer } from '../../rpc/peer.js';
import type { ActorReport, Collected, Effort, MetaApiForSlots, SlotIdentity } from '../../rpc/protocol.js';
import type { Credentials } from '../../rpc/upgrade.js';
import type { Connection } from '../../rpc/wire.js';
import type { DiskCacheOptions } from '../../state/cache/disk-pages.js';
import type { SlotStore } from '../../state/slot-store.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import { Version } from '../../state/version.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { Actor, type ActorSpec } from '../actor/actor.js';
import { type ActorChange, indexMutation } from '../actor/change.js';
import type { Counts } from '../actor/tally.js';
import { Exchange } from '../exchange/exchange.js';
import type { MemoryBudget, Pace } from '../memory/budget.js';
import { MemoryWarden } from '../memory/warden.js';
import type { CommittedState } from './committed-state.js';
import type { SlotServices } from './services.js';
import { Turns } from './turns.js';

export interface SlotEnvironment {
  identity: Omit<SlotIdentity, 'crashes'>;
  credentials: Credentials;
  dialExchange(address: string): Promise<Connection>;
  budget: MemoryBudget;
  diskCache: DiskCacheOptions | undefined;
  filesRoot: string | undefined;
  logger: Logger;
}

/** The actors of one slot, by job. Whatever meta asks of some jobs costs the others nothing. */
export class SlotActors implements SlotServices {
  readonly exchange: Exchange;
  readonly turns = new Turns();
  readonly store: SlotStore;
  readonly objects: ObjectStore;
  readonly logger: Logger;
  readonly filesRoot: string | undefined;
  readonly pace: Pace;
  /** An actor that has failed stays until meta stops its job, so that no barrier can pass without it. */
  private readonly byJob = new Map<number, Actor[]>();
  private readonly warden: MemoryWarden;

  constructor(
    private readonly state: CommittedState,
    private readonly meta: Peer<MetaApiForSlots>,
    private readonly environment: SlotEnvironment,
  ) {
    const { identity, dialExchange, logger, filesRoot, budget } = environment;
    this.store = state.store;
    this.objects = state.objects;
    this.warden = new MemoryWarden(budget, this.byJob, (jobId) => this.turns.useOf(jobId));
    this.pace = budget;
    this.logger = logger;
    this.filesRoot = filesRoot;
    this.exchange = new Exchange(identity.address, dialExchange);
  }

  async deploy(mutation: Mutation, held: number[], intake: Intake): Promise<void> {
    const { worker, slot } = this.environment.identity;
    const { generation, reschedules } = mutation;
    const changeOf = indexMutation(mutation);
    const released = this.actorsOf(held).map((actor) => actor.release(changeOf(actor.fragmentId, actor.jobId), intake));
    for (const { fragmentId, jobId, nodes = [], addedActors, removedActors } of reschedules) {
      const staying = this.actorsOf([jobId]).filter(({ id }) => !removedActors.includes(id));
      this.setActors(jobId, staying);
      for (const placement of addedActors.filter((actor) => actor.worker === worker && actor.slot === slot)) {
        const change = changeOf(fragmentId, jobId) as ActorChange;
        this.build(jobId, { placement, fragmentId, nodes, change, generation, intake });
      }
    }
    await Promise.all(released);
  }

  async stop(jobIds: number[]): Promise<void> {
    const stopped = this.actorsOf(jobIds).map((actor) => actor.stop());
    for (const jobId of jobIds) this.setActors(jobId, []);
    await Promise.all(stopped);
  }

  collect(barrier: Barrier, writers: number[], writes: Uint8Array[]): Promise<Collected> {
    return this.turns.favour(barrier.jobIds, this.passAndStore(barrier, writers, writes));
  }

  efforts(jobIds: number[]): Effort[] {
    return this.actorsOf(jobIds).map((actor) => actor.effort());
  }

  report(): ActorReport[] {
    const { user, system } = process.cpuUsage();
    const processCpuSeconds = (user + system) / 1e6;
    return [...this.byJob.values()].flat().map((actor) => ({ ...actor.report(), processCpuSeconds }));
  }

  close(): void {
    void this.stop([...this.byJob.keys()]);
    this.warden.close();
    this.exchange.close();
  }

  reached(epoch: number, signal: AbortSignal): Promise<void> {
    return this.state.advanced.until(() => this.state.epoch >= epoch, signal);
  }

  onCommitted(barrier: number, signal: AbortSignal, callback: () => void): void {
    this.state.onCommitted(barrier, signal, callback);
  }

  checkMemory(): Promise<void> | undefined {
    this.warden.checkIfDue();
    return this.store.spill();
  }

  read(): ReturnType<SlotServices['read']> {
    return this.state.read();
  }

  async pinnedSnapshot(pin: string): Promise<StoreSnapshot> {
    return this.store.snapshot(Version.fromJSON(await this.meta.call('pinnedVersion', { pin })));
  }

  sinkPosition(jobId: number): Promise<number> {
    return this.meta.call('sinkPosition', { jobId });
  }

  noteDelivered(jobId: number, epoch: number): void {
    this.meta.notify('delivered', { jobId, epoch });
  }

  private actorsOf(jobIds: number[]): Actor[] {
    return jobIds.flatMap((jobId) => this.byJob.get(jobId) ?? []);
  }

  private setActors(jobId: number, actors: Actor[]): void {
    if (actors.length > 0) this.byJob.set(jobId, actors);
    else if (this.byJob.delete(jobId)) this.turns.forget(jobId);
  }

  private build(jobId: number, spec: ActorSpec): void {
    const onFailure = (error: unknown, operator?: string): void => {
      const isPeerLost = error instanceof ConnectionLost;
      if (!isPeerLost) this.logger.error({ err: error, job: jobId, operator }, 'an actor failed');
      const code = error instanceof SqlError ? error.code : undefined;
      const { generation } = spec;
      this.meta.notify('failed', { jobId, generation, code, message: messageOf(error), operator, isPeerLost });
    };
    try {
      const actor = new Actor(spec, this, () => this.state.catalog, onFailure);
      this.setActors(jobId, [...this.actorsOf([jobId]), actor]);
      void actor.run();
    } catch (error) {
      onFailure(error);
    }
  }

  private async passAndStore(barrier: Barrier, writers: number[], writes: Uint8Array[]): Promise<Collected> {
    const counts: Counts = { rowsIngested: 0, rowErrors: [], rowErrorCounts: [], scans: [], loads: [] };
    const passes = this.actorsOf(barrier.jobIds).map((actor) => {
      const own = writes.filter((_, index) => writers[index] === actor.id);
      return actor.inject(barrier, own, counts);
    });
    const sealed = (await Promise.all(passes)).flat();
    return { upload: sealed.length > 0 ? await this.store.upload(sealed) : undefined, ...counts };
  }
}
