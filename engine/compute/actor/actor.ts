import { isDeepStrictEqual } from 'node:util';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { ExprContext } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import type { PlanNode } from '../../plan/node.js';
import type { ActorPlacement, Barrier, Edge, Intake, JobSettings, SplitAssignment } from '../../rpc/barrier.js';
import type { ActorReport, Effort } from '../../rpc/protocol.js';
import type { Sealed } from '../../state/slot-store.js';
import type { StateTable } from '../../state/state-table.js';
import { Graph } from '../../stream/graph.js';
import { createInlet } from '../inlets/create.js';
import { DmlInlet } from '../inlets/dml.js';
import type { Inlet, InletHost } from '../inlets/inlet.js';
import { committedRows } from '../inlets/progress.js';
import { SourceInlet } from '../inlets/source.js';
import type { SlotServices } from '../slot/services.js';
import type { ActorChange } from './change.js';
import { jobContext } from './job-context.js';
import { ActorOutputs } from './outputs.js';
import { SinkRunner } from './sink-runner.js';
import { ActorTables } from './tables.js';
import { type Counts, Tally } from './tally.js';
import { Task } from './task.js';

export interface ActorSpec {
  placement: ActorPlacement;
  fragmentId: number;
  nodes: PlanNode[];
  /** Its job, edges and splits. */
  change: ActorChange;
  /** That of the mutation that builds it. */
  generation: number;
  intake: Intake;
}

/** A call from meta that the actor answers from its own loop. */
type Call<Params, Result> = Params & { resolve(result: Result): void; reject(error: unknown): void };

type PendingBarrier = Call<{ barrier: Barrier; counts: Counts }, Sealed[]>;

/**
 * Runs one fragment for some of its vnodes. It feeds chunks from its inlets through its executors until all inlets have
 * reached the barrier that meta injected. Then it passes the barrier on, and seals its tables for the slot to store.
 * Behind a barrier that holds, it waits for `release`, which comes after the commit and says how its place has changed.
 */
export class Actor {
  readonly id: number;
  readonly fragmentId: number;
  readonly jobId: number;
  private job: JobSettings;
  private vnodes: VnodeBitmap;
  private intake: Intake;
  private readonly edges = new Map<string, Edge>();
  private splits: SplitAssignment[] = [];
  private readonly task: Task;
  private readonly tally: Tally;
  private readonly expr: ExprContext;
  private readonly inlets: Inlet[];
  private readonly outputs: ActorOutputs;
  private readonly tables: ActorTables;
  private graph: Graph | undefined;
  private sink: SinkRunner | undefined;
  private pending: PendingBarrier | undefined;
  private released: Call<{ change: ActorChange | undefined }, void> | undefined;
  private cacheLimit: number | undefined;
  private measuredBytes = 0;
  private rowsIn = 0;
  /** The counters as they stood when the last barrier came. */
  private atBarrier = { activeMs: 0, rowsIn: 0 };
  /** The inlet that was fed from last. */
  private lastInlet = 0;

  constructor(
    private readonly spec: ActorSpec,
    private readonly slot: SlotServices,
    catalog: () => Catalog,
    private readonly onFailure: (error: unknown, operator: string | undefined) => void,
  ) {
    const { placement, nodes, change } = spec;
    this.id = placement.id;
    this.fragmentId = spec.fragmentId;
    this.job = change.job as JobSettings;
    this.jobId = this.job.id;
    this.intake = spec.intake;
    this.vnodes = VnodeBitmap.parse(placement.vnodes);
    this.task = new Task(this.jobId, slot.turns);
    this.tally = new Tally(this.jobId);
    this.expr = jobContext(this.job, catalog, this.tally);
    this.tables = new ActorTables(slot.store, nodes);
    this.outputs = new ActorOutputs(nodes, change.outputs, {
      id: this.id,
      exchange: slot.exchange,
      wake: () => this.task.wake(),
      fail: (cause) => this.fail(cause),
      awaitCredit: (outbox) => this.task.sleepUntil('backpressure', () => outbox.hasCredit),
    });
    this.inlets = nodes.flatMap((_, position) => createInlet(nodes, this.hostOf(position)) ?? []);
  }

  /** Measured again only if it has run since, so that idle actors cost the slot's memory check next to nothing. */
  get cacheBytes(): number {
    if (this.task.takeHasRun()) this.measuredBytes = this.graph?.cacheBytes ?? 0;
    return this.measuredBytes;
  }

  /** Resolves once it has been removed or stopped, or has failed. */
  async run(): Promise<void> {
    const { task } = this;
    try {
      await task.sleep('ready');
      await this.start();
      for (;;) {
        if (this.cacheLimit !== undefined) await this.graph?.evict(this.cacheLimit);
        this.cacheLimit = undefined;
        task.forgetWakes();
        if (await this.pumpOne()) await task.sleep('ready');
        else if (!this.pending || !this.hasReached(this.pending.barrier))
          await task.sleep(this.isAligning ? 'align' : 'idle');
        else if (!(await this.pass(this.pending))) break;
      }
    } catch (error) {
      this.fail(error);
    }
    void this.stop();
    this.close();
  }

  /** Meta's copy of a barrier, with the writes that go before it. Resolves once it has passed, and added to `counts`. */
  inject(barrier: Barrier, writes: Uint8Array[], counts: Counts): Promise<Sealed[]> {
    return new Promise((resolve, reject) => {
      this.task.ended.throwIfAborted();
      for (const write of writes) this.inlets.find((inlet) => inlet instanceof DmlInlet)?.accept(write);
      this.pending = { barrier, counts, resolve, reject };
      this.atBarrier = { activeMs: this.activeMs, rowsIn: this.rowsIn };
      this.task.wake();
    });
  }

  /** Ends the wait behind a barrier that holds. Resolves once the change is applied. */
  release(change: ActorChange | undefined, intake: Intake): Promise<void> {
    return new Promise((resolve, reject) => {
      this.task.ended.throwIfAborted();
      this.intake = intake;
      this.released = { change, resolve, reject };
      this.task.wake();
    });
  }

  /** Its computation ends at the next chunk. Resolves once its sink writes no more. */
  stop(reason: unknown = new Error('the actor was stopped')): Promise<void> {
    this.task.abort(reason);
    for (const call of [this.pending, this.released]) call?.reject(reason);
    return this.sink?.stop() ?? Promise.resolve();
  }

  fail(error: unknown): void {
    if (this.task.ended.aborted) return;
    this.onFailure(error, this.graph?.activeOperator);
    void this.stop(error);
  }

  shrinkCachesTo(bytes: number): void {
    this.cacheLimit = bytes;
    this.task.wake();
  }

  effort(): Effort {
    return {
      jobId: this.jobId,
      hasPassed: !this.pending,
      milliseconds: this.activeMs - this.atBarrier.activeMs,
      rows: this.rowsIn - this.atBarrier.rowsIn,
      operator: this.graph?.activeOperator,
    };
  }

  report(): ActorReport {
    const { clock } = this.task;
    const sources = this.inlets.filter((inlet) => inlet instanceof SourceInlet);
    return {
      actorId: this.id,
      rowsIn: this.rowsIn,
      rowsOut: this.outputs.rows,
      busySeconds: clock.seconds('busy'),
      backpressureSeconds: clock.seconds('backpressure'),
      barrierAlignSeconds: clock.seconds('align'),
      stateBytes: this.tables.stateBytes,
      sourceRows: sources.length > 0 ? sources.reduce((sum, source) => sum + source.rows, 0) : undefined,
      sourceLagRows: sources.length > 0 ? sources.reduce((sum, source) => sum + source.lagRows, 0) : undefined,
      connectorError: this.sink?.error ?? sources.find((source) => source.error)?.error,
      sampledAt: Date.now(),
    };
  }

  private get isAligning(): boolean {
    return this.inlets.some((inlet) => inlet.isAligning);
  }

  private get activeMs(): number {
    return (this.task.clock.seconds('busy') + this.task.clock.seconds('ready')) * 1000;
  }

  private async start(): Promise<void> {
    const { nodes, change } = this.spec;
    const actor = this;
    this.tables.setLogged(this.job.logged);
    const context = {
      expr: this.expr,
      isBatch: false,
      get vnodes(): VnodeBitmap {
        return actor.vnodes;
      },
      table: (schema: PlanNode['tables'][number]) => this.tables.open(schema, this.vnodes),
      sourceTime: () => this.inlets.find((inlet) => inlet instanceof SourceInlet)?.heldAt,
      rowsIfSilent: async (schema: PlanNode['tables'][number]) =>
        this.inlets.find((inlet) => inlet instanceof SourceInlet)?.isSilent ? committedRows(this.slot, schema) : [],
      beforeChunk: () => this.breathe(),
    };
    this.graph = new Graph(nodes, context, this.outputs.taps);
    await this.graph.start();
    this.outputs.update(change);
    await this.configure(change);
  }

  private async pumpOne(): Promise<boolean> {
    for (let tried = 0; tried < this.inlets.length; tried++) {
      this.lastInlet = (this.lastInlet + 1) % this.inlets.length;
      if (await this.inlets[this.lastInlet].pump(this.pending?.barrier)) return true;
    }
    return false;
  }

  private hasReached(barrier: Barrier): boolean {
    return this.inlets.every((inlet) => inlet.hasReached(barrier));
  }

  /** False if the mutation behind the barrier removes this actor. */
  private async pass({ barrier, counts, resolve }: PendingBarrier): Promise<boolean> {
    const { epoch } = barrier;
    for (const inlet of this.inlets) await inlet.onBarrier(barrier);
    await this.graph?.barrier();
    await this.tables.relation?.check();
    this.task.ended.throwIfAborted();
    this.outputs.barrier(
      barrier,
      this.inlets.every((inlet) => inlet.isIdle),
    );
    this.intake = barrier.intake;
    this.pending = undefined;
    this.tally.moveTo(counts);
    resolve(this.tables.seal(epoch));
    if (barrier.holds) return this.applyRelease();
    // Meta sends this barrier only once every earlier writer of the sink has stopped.
    this.startSink();
    return true;
  }

  private async applyRelease(): Promise<boolean> {
    await this.task.sleepUntil('idle', () => this.released !== undefined);
    const { change, resolve } = this.released as NonNullable<Actor['released']>;
    const { removedActors = [], vnodeBitmapUpdates = [] } = change?.reschedule ?? {};
    const isRemoved = removedActors.includes(this.id);
    if (isRemoved) await this.stopSink();
    else if (change) {
      this.outputs.update(change);
      this.tables.setLogged((change.job ?? this.job).logged);
      const update = vnodeBitmapUpdates.find(({ actorId }) => actorId === this.id);
      if (update) {
        this.vnodes = VnodeBitmap.parse(update.vnodes);
        this.tables.setVnodes(this.vnodes);
        await this.graph?.vnodesChanged();
      }
      if (change.job || change.reschedule) await this.configure(change);
    }
    this.released = undefined;
    resolve();
    return !isRemoved;
  }

  private async configure({ job, reschedule }: ActorChange): Promise<void> {
    this.job = job ?? this.job;
    for (const { id } of reschedule?.removedInputs ?? []) this.edges.delete(id);
    for (const edge of reschedule?.upstreamDispatchers ?? []) this.edges.set(edge.id, edge);
    this.splits = reschedule?.sourceSplits?.filter(({ actorId }) => actorId === this.id) ?? this.splits;
    for (const inlet of this.inlets) await inlet.configure();
    if (!isDeepStrictEqual(this.sinkSettings, this.sink?.sink)) await this.stopSink();
    if (this.sink) this.sink.limiter.rate = this.job.rateLimits.sink;
  }

  /** Set if this actor is the one to deliver its job's sink. */
  private get sinkSettings(): JobSettings['sink'] {
    const root = this.spec.nodes[this.spec.nodes.length - 1];
    return root.kind === 'materialize' && !root.discards && this.vnodes.has(0) ? this.job.sink : undefined;
  }

  private startSink(): void {
    const { sinkSettings, spec } = this;
    if (this.sink || !sinkSettings) return;
    this.sink = new SinkRunner(this.job, sinkSettings, spec.nodes[spec.nodes.length - 1].tables[0], this.slot);
    this.sink.limiter.rate = this.job.rateLimits.sink;
  }

  private async stopSink(): Promise<void> {
    await this.sink?.stop();
    this.sink = undefined;
  }

  private breathe(): Promise<void> | undefined {
    const spill = this.slot.checkMemory();
    return spill ? spill.then(() => this.task.yieldIfDue()) : this.task.yieldIfDue();
  }

  private hostOf(node: number): InletHost {
    return {
      actorId: this.id,
      node,
      slot: this.slot,
      expr: this.expr,
      tally: this.tally,
      intake: () => this.intake,
      vnodes: () => this.vnodes,
      job: () => this.job,
      edges: () => [...this.edges.values()].filter((edge) => edge.node === node),
      splits: () => this.splits.find((share) => share.node === node)?.splits ?? [],
      openProgress: (schema) => this.tables.openProgress(schema),
      relationTable: () => this.tables.relation as StateTable,
      feed: async (chunk) => {
        const rows = chunk.cardinality;
        this.rowsIn += rows;
        if (rows > 0)
          for (const piece of chunk.split(this.slot.pace.maxChunkRows)) await this.graph?.chunk(node, piece);
      },
      feedWatermark: async (watermark) => this.graph?.watermark(node, watermark),
      breathe: () => this.breathe(),
      onCommitted: ({ epoch }, callback) => this.slot.onCommitted(epoch, this.task.ended, callback),
      wake: () => this.task.wake(),
      wakeIn: (milliseconds) => this.task.wakeIn(milliseconds),
      fail: (cause) => this.fail(cause),
    };
  }

  private close(): void {
    for (const inlet of this.inlets) inlet.close?.();
    this.outputs.close();
    this.graph?.close();
    this.tables.close();
  }
}
