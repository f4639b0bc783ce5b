import { isDeepStrictEqual } from 'node:util';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { ExprContext } from '../../expr/context.js';
import type { PlanNode } from '../../plan/node.js';
import type { ActorPlacement, Barrier, Edge, JobSettings, SplitAssignment } from '../../rpc/barrier.js';
import type { ActorReport, ScanProgress } from '../../rpc/protocol.js';
import type { Sealed } from '../../state/slot-store.js';
import type { StateTable } from '../../state/state-table.js';
import { Graph } from '../../stream/graph.js';
import type { Outbox } from '../exchange/channel.js';
import { createInlet } from '../inlets/create.js';
import { DmlInlet } from '../inlets/dml.js';
import type { Inlet, InletHost } from '../inlets/inlet.js';
import { committedRows } from '../inlets/progress.js';
import { ScanInlet } from '../inlets/scan.js';
import { SourceInlet } from '../inlets/source.js';
import type { SlotServices } from '../slot-services.js';
import type { ActorChange } from './change.js';
import { ActorClock } from './clock.js';
import { ActorOutputs } from './outputs.js';
import { SinkRunner } from './sink-runner.js';
import { ActorTables } from './tables.js';

export interface ActorSpec {
  placement: ActorPlacement;
  fragmentId: number;
  nodes: PlanNode[];
  /** Its job, edges and splits. */
  change: ActorChange;
  /** It starts behind this barrier, once that is committed. */
  epoch: number;
  expr: ExprContext;
}

export interface Passed {
  sealed: Sealed[];
  scans: ScanProgress[];
}

interface PendingBarrier {
  barrier: Barrier;
  change: ActorChange | undefined;
  onPassed(passed: Passed): void;
}

/** Runs one fragment for some of its vnodes. */
export class Actor {
  readonly id: number;
  readonly fragmentId: number;
  readonly jobId: number;
  /** As of the last barrier injected, which it may not have applied yet. */
  isDetached: boolean;
  private job: JobSettings;
  private vnodes: VnodeBitmap;
  private readonly edges = new Map<string, Edge>();
  private splits: SplitAssignment[] = [];
  private readonly inlets: Inlet[];
  private readonly outputs: ActorOutputs;
  private readonly tables: ActorTables;
  private readonly clock = new ActorClock();
  private graph: Graph | undefined;
  private sink: SinkRunner | undefined;
  private pending: PendingBarrier | undefined;
  private cacheLimit: number | undefined;
  private rowsIn = 0;
  private turn = 0;
  private isWoken = false;
  private resume: (() => void) | undefined;
  private alarm: NodeJS.Timeout | undefined;

  constructor(
    private readonly spec: ActorSpec,
    private readonly slot: SlotServices,
  ) {
    const { placement, nodes, change } = spec;
    this.id = placement.id;
    this.fragmentId = spec.fragmentId;
    this.job = change.job as JobSettings;
    this.jobId = this.job.id;
    this.isDetached = this.job.detached !== undefined;
    this.vnodes = VnodeBitmap.parse(placement.vnodes);
    this.tables = new ActorTables(slot.store, nodes[nodes.length - 1]);
    this.outputs = new ActorOutputs(nodes, change.outputs, {
      id: this.id,
      exchange: slot.exchange,
      wake: () => this.wake(),
      awaitCredit: (outbox) => this.awaitCredit(outbox),
    });
    this.inlets = nodes.flatMap((_, position) => createInlet(nodes, this.hostOf(position)) ?? []);
  }

  get cacheBytes(): number {
    return this.graph?.cacheBytes ?? 0;
  }

  /** Resolves once a barrier has removed it. Rejects if it fails, or its generation ends. */
  async run(): Promise<void> {
    try {
      await this.start();
      for (;;) {
        if (this.cacheLimit !== undefined) this.graph?.evict(this.cacheLimit);
        this.cacheLimit = undefined;
        this.isWoken = false;
        if (await this.pumpOne()) await this.sleep('idle', true);
        else if (!this.pending || !this.hasReached(this.pending.barrier))
          await this.sleep(this.isAligning ? 'align' : 'idle');
        else if (!(await this.pass(this.pending))) return;
      }
    } finally {
      this.close();
    }
  }

  /** Meta's copy of a barrier, with the writes that go before it. */
  inject(pending: PendingBarrier, writes: Uint8Array[]): void {
    for (const write of writes) this.inlets.find((inlet) => inlet instanceof DmlInlet)?.accept(write);
    if (pending.change?.job) this.isDetached = pending.change.job.detached !== undefined;
    this.pending = pending;
    this.wake();
  }

  shrinkCachesTo(bytes: number): void {
    this.cacheLimit = bytes;
    this.wake();
  }

  /** Each actor resumes in a task of its own, so that its clock holds no other's time, and sockets get their turn. */
  wake(): void {
    this.isWoken = true;
    if (this.resume) setImmediate(this.resume);
    this.resume = undefined;
  }

  report(): ActorReport {
    const { user, system } = process.cpuUsage();
    const sources = this.inlets.filter((inlet) => inlet instanceof SourceInlet);
    return {
      actorId: this.id,
      rowsIn: this.rowsIn,
      rowsOut: this.outputs.rows,
      busySeconds: this.clock.seconds('busy'),
      backpressureSeconds: this.clock.seconds('backpressure'),
      barrierAlignSeconds: this.clock.seconds('align'),
      stateBytes: this.tables.stateBytes,
      sourceRows: sources.length > 0 ? sources.reduce((sum, source) => sum + source.rows, 0) : undefined,
      sourceLagRows: sources.length > 0 ? sources.reduce((sum, source) => sum + source.lagRows, 0) : undefined,
      connectorError: this.sink?.error ?? sources.find((source) => source.error)?.error,
      processCpuSeconds: (user + system) / 1e6,
      sampledAt: Date.now(),
    };
  }

  private get isAligning(): boolean {
    return this.inlets.some((inlet) => inlet.isAligning);
  }

  private async start(): Promise<void> {
    const { nodes, change, epoch, expr } = this.spec;
    const actor = this;
    await this.slot.committed(epoch);
    this.tables.setLogged(this.job.logged);
    const context = {
      expr,
      isBatch: false,
      get vnodes(): VnodeBitmap {
        return actor.vnodes;
      },
      table: (schema: PlanNode['tables'][number]) => this.tables.open(schema, this.vnodes),
      sourceTime: () => this.inlets.find((inlet) => inlet instanceof SourceInlet)?.heldAt,
      rowsIfSilent: async (schema: PlanNode['tables'][number]) =>
        this.inlets.find((inlet) => inlet instanceof SourceInlet)?.isSilent ? committedRows(this.slot, schema) : [],
      beforeChunk: () => this.slot.breathe(),
    };
    this.graph = new Graph(nodes, context, this.outputs.taps);
    await this.graph.start();
    this.outputs.update(change);
    await this.configure(change);
    this.clock.switchTo('busy');
  }

  private async pumpOne(): Promise<boolean> {
    for (let tried = 0; tried < this.inlets.length; tried++) {
      this.turn = (this.turn + 1) % this.inlets.length;
      if (await this.inlets[this.turn].pump(this.pending?.barrier)) return true;
    }
    return false;
  }

  private hasReached(barrier: Barrier): boolean {
    return this.inlets.every((inlet) => inlet.hasReached(barrier));
  }

  /** False if the barrier removes this actor. */
  private async pass({ barrier, change, onPassed }: PendingBarrier): Promise<boolean> {
    const { epoch, checkpoint } = barrier;
    const { removedActors = [], vnodeBitmapUpdates = [] } = change?.reschedule ?? {};
    const isRemoved = removedActors.includes(this.id);
    const update = vnodeBitmapUpdates.find(({ actorId }) => actorId === this.id);
    const vnodes = update ? VnodeBitmap.parse(update.vnodes) : this.vnodes;
    for (const inlet of this.inlets) await inlet.onBarrier(barrier);
    await this.graph?.barrier();
    if (checkpoint) await this.tables.relation?.check();
    this.outputs.barrier(
      epoch,
      this.inlets.every((inlet) => inlet.isIdle),
    );
    // The next writer starts once this barrier is committed, so this one must have stopped by then.
    if (this.sink && (isRemoved || !vnodes.has(0))) await this.stopSink();
    const scans = this.inlets.flatMap((inlet) => (inlet instanceof ScanInlet && inlet.status) || []);
    this.pending = undefined;
    onPassed({ sealed: checkpoint ? this.tables.seal(epoch) : [], scans });
    if (isRemoved) return false;
    if (!change) return true;

    this.outputs.update(change);
    this.tables.setLogged((change.job ?? this.job).logged);
    if (!change.job && !change.reschedule) return true;
    this.clock.switchTo('idle');
    if (checkpoint) await this.slot.committed(epoch);
    this.clock.switchTo('busy');
    if (update) {
      this.vnodes = vnodes;
      this.tables.setVnodes(vnodes);
      await this.graph?.vnodesChanged();
    }
    await this.configure(change);
    return true;
  }

  private async configure({ job, reschedule }: ActorChange): Promise<void> {
    this.job = job ?? this.job;
    for (const { id } of reschedule?.removedInputs ?? []) this.edges.delete(id);
    for (const edge of reschedule?.upstreamDispatchers ?? []) this.edges.set(edge.id, edge);
    this.splits = reschedule?.sourceSplits?.filter(({ actorId }) => actorId === this.id) ?? this.splits;
    for (const inlet of this.inlets) await inlet.configure();

    const root = this.spec.nodes[this.spec.nodes.length - 1];
    const sink = root.kind === 'materialize' && !root.discards && this.vnodes.has(0) ? this.job.sink : undefined;
    if (!isDeepStrictEqual(sink, this.sink?.sink)) await this.stopSink();
    if (!sink) return;
    this.sink ??= new SinkRunner(this.job, sink, root.tables[0], this.slot);
    this.sink.limiter.rate = this.job.rateLimits.sink;
  }

  private async stopSink(): Promise<void> {
    const { sink } = this;
    this.sink = undefined;
    await sink?.stop();
  }

  private async awaitCredit(outbox: Outbox): Promise<void> {
    while (!outbox.hasCredit) {
      this.isWoken = false;
      await this.sleep('backpressure');
    }
    // What woke it meanwhile may have been for an inlet.
    this.isWoken = true;
  }

  private async sleep(activity: 'idle' | 'align' | 'backpressure', onlyYield = false): Promise<void> {
    this.slot.ended.throwIfAborted();
    this.clock.switchTo(activity);
    await new Promise<void>((resolve) => {
      this.resume = resolve;
      if (onlyYield || this.isWoken) this.wake();
    });
    this.slot.ended.throwIfAborted();
    this.clock.switchTo('busy');
  }

  private hostOf(node: number): InletHost {
    return {
      actorId: this.id,
      node,
      slot: this.slot,
      expr: this.spec.expr,
      vnodes: () => this.vnodes,
      job: () => this.job,
      edges: () => [...this.edges.values()].filter((edge) => edge.node === node),
      splits: () => this.splits.find((share) => share.node === node)?.splits ?? [],
      openProgress: (schema) => this.tables.openProgress(schema),
      relationTable: () => this.tables.relation as StateTable,
      feed: async (chunk) => {
        const rows = chunk.cardinality;
        this.rowsIn += rows;
        if (rows > 0) for (const piece of chunk.split(this.slot.maxChunkRows)) await this.graph?.chunk(node, piece);
      },
      feedWatermark: async (watermark) => this.graph?.watermark(node, watermark),
      wake: () => this.wake(),
      wakeIn: (milliseconds) => {
        this.alarm ??= setTimeout(() => {
          this.alarm = undefined;
          this.wake();
        }, milliseconds);
      },
    };
  }

  private close(): void {
    clearTimeout(this.alarm);
    void this.stopSink();
    for (const inlet of this.inlets) inlet.close?.();
    this.outputs.close();
    this.graph?.close();
    this.tables.close();
  }
}
