import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';
import type { Barrier, Mutation } from '../../rpc/barrier.js';
import type { ReadView } from '../../rpc/cluster.js';
import type { Logger } from '../../rpc/logger.js';
import type { Peer } from '../../rpc/peer.js';
import type { ActorReport, Collected, MetaApiForSlots, SlotIdentity } from '../../rpc/protocol.js';
import type { Credentials } from '../../rpc/upgrade.js';
import type { Connection } from '../../rpc/wire.js';
import type { SlotStore } from '../../state/slot-store.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import { Version } from '../../state/version.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { Actor, type Passed } from '../actor/actor.js';
import { type ActorChange, indexMutation } from '../actor/change.js';
import { jobContext } from '../actor/job-context.js';
import { Exchange } from '../exchange/exchange.js';
import { cacheCeiling, type MemoryBudget } from '../memory/budget.js';
import { GarbageWatch } from '../memory/garbage-watch.js';
import type { SlotServices } from '../slot-services.js';
import type { CommittedState } from './committed-state.js';
import { Tally } from './tally.js';

/** While it computes; an idle slot looks a tenth as often. */
const MEMORY_CHECK_INTERVAL_MS = 20;
/** No computation keeps the thread from its sockets for much longer. */
const TIME_SLICE_MS = 50;

export interface SlotEnvironment {
  identity: SlotIdentity;
  credentials: Credentials;
  dialExchange(address: string, generation: number): Promise<Connection>;
  budget: MemoryBudget;
  filesRoot: string | undefined;
  logger: Logger;
}

/** The actors of one slot in one generation. */
export class ActorGroup implements SlotServices {
  readonly exchange: Exchange;
  readonly tally = new Tally();
  readonly store: SlotStore;
  readonly logger: Logger;
  readonly filesRoot: string | undefined;
  readonly maxChunkRows: number;
  isPaused = false;
  private readonly ending = new AbortController();
  readonly ended = this.ending.signal;
  private readonly actors = new Map<number, Actor>();
  private readonly memoryCheck = setInterval(() => this.enforceBudget(), MEMORY_CHECK_INTERVAL_MS * 10);
  private readonly garbage: GarbageWatch;
  private memoryCheckedAt = 0;
  private sliceBegan = performance.now();

  constructor(
    readonly generation: number,
    private readonly state: CommittedState,
    private readonly meta: Peer<MetaApiForSlots>,
    private readonly environment: SlotEnvironment,
  ) {
    const { identity, dialExchange, logger, filesRoot } = environment;
    this.store = state.store;
    this.garbage = new GarbageWatch(environment.budget);
    this.maxChunkRows = environment.budget.isTight ? CHUNK_ROWS / 2 : Number.POSITIVE_INFINITY;
    this.logger = logger;
    this.filesRoot = filesRoot;
    this.exchange = new Exchange(
      identity.address,
      (address) => dialExchange(address, generation),
      (error) => this.fail(error),
    );
    setMaxListeners(0, this.ended);
  }

  /** Adds the mutation's actors that belong here. They start behind `epoch`. */
  build(mutation: Mutation, epoch: number, changeOf = indexMutation(mutation)): void {
    const { worker, slot } = this.environment.identity;
    if (mutation.paused !== this.isPaused) for (const actor of this.actors.values()) actor.wake();
    this.isPaused = mutation.paused;
    for (const { fragmentId, jobId, nodes = [], addedActors } of mutation.reschedules) {
      for (const placement of addedActors.filter((actor) => actor.worker === worker && actor.slot === slot)) {
        const change = changeOf(fragmentId, jobId) as ActorChange;
        const expr = jobContext(change.job as NonNullable<ActorChange['job']>, this.state, this.tally);
        const actor = new Actor({ placement, fragmentId, nodes, change, epoch, expr }, this);
        this.actors.set(actor.id, actor);
        actor.run().then(
          () => this.actors.delete(actor.id),
          (error) => this.fail(error, jobId),
        );
      }
    }
  }

  async collect(barrier: Barrier, writers: number[], writes: Uint8Array[]): Promise<Collected> {
    const { mutation, domain } = barrier;
    const changeOf = mutation && indexMutation(mutation);
    const passes = [...this.actors.values()].flatMap((actor) => {
      if (domain !== 'all' && actor.isDetached !== (domain === 'detached')) return [];
      const change = changeOf?.(actor.fragmentId, actor.jobId);
      const own = writes.filter((_, index) => writers[index] === actor.id);
      return new Promise<Passed>((onPassed) => actor.inject({ barrier, change, onPassed }, own));
    });
    if (mutation) this.build(mutation, barrier.epoch, changeOf);
    const passed = await this.unlessEnded(Promise.all(passes));
    const sealed = passed.flatMap((result) => result.sealed);
    const upload = sealed.length > 0 ? await this.store.upload(sealed) : undefined;
    return { upload, scans: passed.flatMap(({ scans }) => scans), ...this.tally.take() };
  }

  report(): ActorReport[] {
    return [...this.actors.values()].map((actor) => actor.report());
  }

  end(): void {
    this.ending.abort(new Error('the generation has ended'));
    clearInterval(this.memoryCheck);
    this.exchange.close();
    for (const actor of this.actors.values()) actor.wake();
  }

  committed(epoch: number, signal = this.ended): Promise<void> {
    return this.state.advanced.until(() => this.state.epoch >= epoch, signal);
  }

  breathe(): Promise<void> | undefined {
    this.ended.throwIfAborted();
    const now = performance.now();
    if (now - this.memoryCheckedAt > MEMORY_CHECK_INTERVAL_MS) this.enforceBudget();
    const spill = this.store.spill();
    if (spill || now - this.sliceBegan < TIME_SLICE_MS) return spill;
    return nextTurn().then(() => {
      this.sliceBegan = performance.now();
    });
  }

  read(): ReadView {
    return this.state.read();
  }

  async pinnedSnapshot(jobId: number): Promise<StoreSnapshot> {
    return this.store.snapshot(Version.fromJSON(await this.meta.call('pinnedVersion', { jobId })));
  }

  sinkPosition(jobId: number): Promise<number> {
    return this.meta.call('sinkPosition', { jobId });
  }

  private unlessEnded<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const abandon = (): void => reject(this.ended.reason);
      this.ended.throwIfAborted();
      this.ended.addEventListener('abort', abandon);
      work.then(resolve, reject).finally(() => this.ended.removeEventListener('abort', abandon));
    });
  }

  private enforceBudget(): void {
    this.garbage.check();
    this.memoryCheckedAt = performance.now();
    const actors = [...this.actors.values()];
    const sizes = actors.map((actor) => actor.cacheBytes);
    const ceiling = cacheCeiling(sizes, this.environment.budget.executorBytes);
    if (ceiling === undefined) return;
    for (const [index, actor] of actors.entries()) if (sizes[index] > ceiling) actor.shrinkCachesTo(ceiling);
  }

  private fail(error: unknown, jobId?: number): void {
    if (this.ended.aborted) return;
    if (jobId !== undefined) this.logger.error({ err: error, job: jobId }, 'an actor failed');
    const code = error instanceof SqlError ? error.code : undefined;
    this.meta.notify('failed', { generation: this.generation, jobId, code, message: messageOf(error) });
  }
}
