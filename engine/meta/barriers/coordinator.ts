import { setTimeout as sleep } from 'node:timers/promises';
import type { Barrier, Mutation } from '../../rpc/barrier.js';
import type { Logger } from '../../rpc/logger.js';
import type { Collected } from '../../rpc/protocol.js';
import { Signal } from '../../rpc/signal.js';
import { messageOf } from '../../types/sql-error.js';
import { type Command, finishCatchUps, needsCheckpoint } from '../commands/commands.js';
import { Draft, type Request } from '../commits/commit.js';
import type { Ledger } from '../commits/committer.js';
import { Refreshes } from '../connectors/refreshes.js';
import { SplitDiscovery } from '../connectors/split-discovery.js';
import { DetachedJobs } from '../jobs/backfills.js';
import { LogRetention } from '../jobs/log-retention.js';
import { Scheduler } from '../jobs/scheduler.js';
import { type SlotConnection, type Worker, Workers } from '../placement/workers.js';
import type { MetaState } from '../state.js';
import type { Monitor } from '../status/monitor.js';
import { WriteQueue } from '../writes/write-queue.js';
import { type Failure, Generation, slotsInUse } from './generation.js';
import { EMPTY_TOPOLOGY, mutationBetween, type Topology } from './topology.js';

/** How long a recovery waits for a lost worker to come back before others get its vnodes. */
const LOST_WORKER_GRACE_MS = 10_000;
const MAX_RECOVERY_BACKOFF_MS = 5000;

interface Prepared {
  epoch: number;
  draft: Draft;
  mutation: Mutation | undefined;
}

/**
 * Injects barriers, one at a time, and commits their epochs. When anything fails, it recovers: it stops all actors,
 * and builds them anew from the last commit.
 */
export class BarrierLoop {
  readonly workers: Workers;
  readonly writes: WriteQueue;
  readonly detached: DetachedJobs;
  readonly discovery: SplitDiscovery;
  readonly refreshes: Refreshes;
  readonly retention: LogRetention;
  readonly scheduler: Scheduler;
  /** Why no barriers flow at present. */
  problem: string | undefined = 'starting';
  private readonly changed = new Signal();
  private requests: Request[] = [];
  private generation: Generation | undefined;
  private failuresInARow = 0;
  private lastBarrierAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly ledger: Ledger,
    private readonly monitor: Monitor,
    private readonly intervalMs: number,
    private readonly logger: Logger,
  ) {
    const wake = (): void => this.changed.notify();
    this.workers = new Workers(ledger, logger, { changed: wake, lost: (...loss) => this.onSlotLost(...loss) });
    this.writes = new WriteQueue(ledger, wake);
    this.discovery = new SplitDiscovery(ledger, this.workers, wake);
    this.refreshes = new Refreshes(ledger, this.discovery);
    this.retention = new LogRetention(ledger);
    this.detached = new DetachedJobs(ledger, {
      intervalMs,
      onProgress: wake,
      onCollected: (results) => this.note(results),
    });
    this.scheduler = new Scheduler(ledger, this.workers, this.detached, this.discovery, this.refreshes);
  }

  /** Resolves once the commands are committed, and visible on every frontend. */
  async request(plan: (state: MetaState) => Command[], { worksOffline = true } = {}): Promise<void> {
    await new Promise((settle) => {
      this.requests.push({ plan, worksOffline, settle });
      this.changed.notify();
    });
  }

  /** Resolves once all writes that are queued now are committed. */
  flush(): Promise<void> {
    return this.request(() => [{ kind: 'Flush' }], { worksOffline: false });
  }

  /** Begins a recovery, unless the generation named is over already. */
  fail(failure: Failure, generation = this.generation?.id): boolean {
    const isNews = generation === this.generation?.id && !this.generation?.failure;
    if (isNews) this.generation?.fail(failure);
    return isNews;
  }

  async run(): Promise<never> {
    const { ledger } = this;
    const wasShutDown = ledger.state.pauseReasons.includes('shutdown');
    if (wasShutDown) void this.request(() => [{ kind: 'Resume', reason: 'shutdown' }]);
    else if (slotsInUse(ledger.state, 'all').length > 0) this.monitor.countRecovery();
    for (;;) {
      await this.awaitWorkers();
      const generation = new Generation(ledger.nextEpoch(), this.workers, () => this.changed.notify());
      this.generation = generation;
      try {
        await this.build(generation);
        void this.detached.run(generation);
        for (;;) await this.round(generation);
      } catch (error) {
        generation.fail({ message: messageOf(error) });
      }
      await this.stop(generation.failure as Failure);
    }
  }

  private async stop({ message, planned, jobId }: Failure): Promise<void> {
    this.problem = `recovering: ${message}`;
    this.writes.isUnsettled = true;
    this.logger[planned ? 'info' : 'warn']({ job: jobId }, this.problem);
    if (!planned) this.monitor.countRecovery();
    const generation = this.ledger.nextEpoch();
    for (const { peer } of this.workers.connections()) peer.notify('reset', { generation });
    await this.detached.turn.run(async () => {});
    await sleep(Math.min(50 * (2 ** this.failuresInARow++ - 1), MAX_RECOVERY_BACKOFF_MS));
  }

  /** Until every actor has a slot again. DDL goes on meanwhile, so that a view that breaks the cluster can be dropped. */
  private async awaitWorkers(): Promise<void> {
    const { workers, ledger } = this;
    const deadline = performance.now() + LOST_WORKER_GRACE_MS;
    for (;;) {
      const requests = this.requests.filter(({ worksOffline }) => worksOffline);
      this.requests = this.requests.filter(({ worksOffline }) => !worksOffline);
      const draft = new Draft(ledger.state);
      for (const request of requests) draft.grant(request);
      const missing = slotsInUse(draft.state, 'all').filter((slot) => !workers.find(slot));
      const awaited = [...new Set(missing.map(({ worker }) => worker))];
      const mayReturn = awaited.some((name) => workers.isPlaced(name) && !workers.isConnected(name));
      const slots = workers.targetSlots();
      const givesUp = awaited.length > 0 && slots.length > 0 && (!mayReturn || performance.now() > deadline);
      if (givesUp) draft.apply([{ kind: 'RescheduleFragment', slots }]);
      if (requests.length > 0 || givesUp) {
        await ledger.commit({ ...draft.outcome, ...this.retention.changes(draft.state, ledger.epoch) });
        this.finish(draft, requests);
      } else if (awaited.length === 0) return;
      else {
        this.problem = `waiting for compute: ${awaited.join(', ')}`;
        await this.changed.wait(500);
      }
    }
  }

  private async build(generation: Generation): Promise<void> {
    const { ledger } = this;
    const mutation = this.mutation(EMPTY_TOPOLOGY, ledger.topology());
    if (mutation) await generation.start(slotsInUse(ledger.state, 'all'), ledger.epoch, mutation);
    this.discovery.refresh();
    this.refreshes.forget();
    this.lastBarrierAt = Number.NEGATIVE_INFINITY;
  }

  private async round(generation: Generation): Promise<void> {
    const hasWork = (): boolean =>
      generation.failure !== undefined ||
      this.requests.length > 0 ||
      this.writes.wantsBarrier ||
      this.scheduler.hasWork();
    const isAskedFor = await this.changed.within(this.lastBarrierAt + this.intervalMs - performance.now(), hasWork);
    if (generation.failure) throw new Error(generation.failure.message);
    const requests = this.requests.splice(0);
    try {
      const prepared = this.prepare(requests);
      // Waiting for the detached jobs' turn takes time, in which they move on: so the barrier is prepared again.
      const draft = this.reachesDetachedJobs(prepared.mutation)
        ? await this.detached.turn.run(() => this.inject(generation, this.prepare(requests), 'all', true))
        : await this.inject(generation, prepared, 'graph', !isAskedFor);
      this.finish(draft, requests);
    } catch (error) {
      this.requests.unshift(...requests);
      throw error;
    }
  }

  private prepare(requests: Request[]): Prepared {
    const { ledger } = this;
    const epoch = ledger.nextEpoch();
    const draft = new Draft(finishCatchUps(ledger.state));
    for (const request of requests) draft.grant(request);
    this.scheduler.extend(draft, epoch);
    return { epoch, draft, mutation: this.mutation(ledger.topology(), ledger.topology(draft.state)) };
  }

  private async inject(
    generation: Generation,
    { epoch, draft, mutation }: Prepared,
    domain: Barrier['domain'],
    mustCheckpoint: boolean,
  ): Promise<Draft> {
    const { ledger, writes } = this;
    const began = performance.now();
    const batch = writes.take(epoch);
    const checkpoint =
      mustCheckpoint ||
      batch.routed.length > 0 ||
      draft.steps[0]?.before !== ledger.state ||
      draft.steps.some(({ command }) => needsCheckpoint(command));
    const isPaused = draft.state.pauseReasons.length > 0;
    writes.isUnsettled ||= isPaused || draft.state.catalog !== ledger.state.catalog;
    if (checkpoint) this.lastBarrierAt = began;
    const added = mutation?.reschedules.flatMap(({ addedActors }) => addedActors) ?? [];
    const slots = [...slotsInUse(ledger.state, domain), ...added];
    let results: Collected[];
    try {
      results = await generation.collect(slots, { epoch, checkpoint, domain, mutation }, batch.routed);
    } catch (error) {
      batch.failed(generation.failure);
      throw error;
    }
    this.note(results);
    const logs = this.retention.changes(draft.state, checkpoint ? epoch : ledger.epoch);
    await ledger.commit({
      epoch: checkpoint ? epoch : undefined,
      ...draft.outcome,
      uploads: results.flatMap(({ upload }) => upload ?? []),
      put: [...batch.receipts.put, ...logs.put],
      remove: batch.receipts.remove,
      truncateLogs: logs.truncateLogs,
    });
    batch.committed();
    writes.isUnsettled = isPaused;
    this.monitor.noteBarrier((performance.now() - began) / 1000);
    if (this.problem) this.logger.info({ epoch }, 'barriers are flowing');
    this.problem = undefined;
    this.failuresInARow = 0;
    return draft;
  }

  private finish(draft: Draft, requests: Request[]): void {
    this.monitor.noteCommands(draft.steps, this.ledger.epoch);
    this.discovery.refresh();
    draft.answer(requests, this.ledger.frontends.visible);
  }

  private note(results: Collected[]): void {
    this.retention.note(results);
    this.refreshes.note(results);
    this.monitor.noteCollected(results);
  }

  private mutation(before: Topology, after: Topology): Mutation | undefined {
    return mutationBetween(before, after, (slot) => this.workers.connection(slot).address);
  }

  private reachesDetachedJobs(mutation: Mutation | undefined): boolean {
    const { state } = this.ledger;
    if (!mutation || slotsInUse(state, 'detached').length === 0) return false;
    const jobIds = [...mutation.jobs.map(({ id }) => id), ...mutation.reschedules.map(({ jobId }) => jobId)];
    return (
      mutation.paused !== this.ledger.topology().paused || jobIds.some((id) => state.jobs.get(id)?.phase === 'detached')
    );
  }

  private onSlotLost({ slot }: SlotConnection, { name, draining }: Worker, cause: Error): void {
    const heldActors = slotsInUse(this.ledger.state, 'all').some((used) => used.worker === name && used.slot === slot);
    if (heldActors) this.fail({ message: cause.message, planned: draining });
  }
}
