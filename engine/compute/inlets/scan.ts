import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ScanNode } from '../../plan/node.js';
import type { Barrier, CatchUp } from '../../rpc/barrier.js';
import type { ScanProgress } from '../../rpc/protocol.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import type { StateTable } from '../../state/state-table.js';
import { difference } from './difference.js';
import type { Inlet, InletHost } from './inlet.js';
import { MergeInlet } from './merge.js';
import { Portion } from './portion.js';
import { SnapshotReader } from './snapshot-reader.js';
import { valueDifference } from './value-difference.js';

/** What a scan reads from the store, in one piece, between two barriers. */
type Task = CatchUp | { kind: 'log'; from: number; to: number };

/**
 * A relation's rows, then its changes. While its job is detached it reads a pinned snapshot and stretches of the change log.
 * Behind the barrier that joins it to the graph it catches up on the rest, and from then on it merges live changes.
 */
export class ScanInlet implements Inlet {
  private readonly live: MergeInlet;
  private readonly limiter = new RateLimiter();
  private readonly portion = new Portion();
  private progress: StateTable | undefined;
  private snapshot: SnapshotReader | undefined;
  private task: AsyncIterator<StreamChunk> | undefined;
  private replayedFor = 0;

  constructor(
    private readonly node: ScanNode,
    private readonly host: InletHost,
  ) {
    this.live = new MergeInlet(node.types, host);
  }

  get isIdle(): boolean {
    return !this.snapshot && this.live.isIdle;
  }

  get isAligning(): boolean {
    return this.live.isAligning;
  }

  get status(): ScanProgress | undefined {
    return this.snapshot && { actorId: this.host.actorId, relationId: this.node.relationId, ...this.snapshot.status };
  }

  async configure(): Promise<void> {
    const { id, detached, catchUp, rateLimits } = this.host.job();
    const vnodes = this.host.vnodes();
    this.live.configure();
    this.limiter.rate = rateLimits.backfill;
    if (catchUp) this.task = this.read(catchUp);
    if (!detached) this.snapshot = undefined;
    else if (this.snapshot?.vnodes !== vnodes) {
      this.progress ??= this.host.openProgress(this.node.tables[0]);
      const table = (await this.host.slot.pinnedSnapshot(id)).table(this.node.table);
      this.snapshot = await SnapshotReader.open(table, this.progress, vnodes);
    }
  }

  async pump(barrier: Barrier | undefined): Promise<boolean> {
    const replay = barrier && this.replayDueAt(barrier);
    if (replay) {
      this.replayedFor = barrier.epoch;
      this.task = this.read({ kind: 'log', ...replay });
    }
    if (this.task) {
      const { done, value } = await this.task.next();
      if (done) this.task = undefined;
      else await this.host.feed(value);
      return true;
    }
    if (!this.snapshot) return this.live.pump();
    return !barrier && this.pumpSnapshot(this.snapshot);
  }

  hasReached(barrier: Barrier): boolean {
    return !this.task && !this.replayDueAt(barrier) && this.live.hasReached();
  }

  onBarrier(barrier: Barrier): Promise<void> {
    this.snapshot?.save();
    return this.live.onBarrier(barrier);
  }

  close(): void {
    void this.task?.return?.().catch(() => {});
    this.live.close();
  }

  private replayDueAt({ epoch, replays }: Barrier): { from: number; to: number } | undefined {
    return this.replayedFor === epoch ? undefined : replays?.find(({ jobId }) => jobId === this.host.job().id);
  }

  private async pumpSnapshot(snapshot: SnapshotReader): Promise<boolean> {
    if (this.host.slot.isPaused || this.host.job().detached?.held.includes(this.node.relationId)) return false;
    const allowance = Math.min(this.limiter.allowance(), this.portion.rows);
    if (allowance === 0) {
      this.host.wakeIn(RATE_LIMIT_RETRY_MS);
      return false;
    }
    const chunk = await snapshot.next(allowance);
    if (!chunk) return false;
    this.limiter.spend(chunk.length);
    await this.portion.pace(chunk.length, () => this.host.feed(chunk.project(this.node.columns)));
    return true;
  }

  /** No later epoch of the graph commits before this actor has passed its barrier, so the newest version is the right one. */
  private async *read(task: Task): AsyncGenerator<StreamChunk> {
    const { table, columns, relationId, changesOnly } = this.node;
    const vnodes = this.host.vnodes();
    const { store, epoch, release } = this.host.slot.read();
    try {
      if (task.kind === 'log') {
        const range = { from: task.from, to: 'to' in task ? task.to : epoch, vnodes, columns };
        for await (const { chunk } of store.changes(table, range)) yield chunk;
      } else if (task.kind === 'difference') {
        const replaced = task.replaced.find((view) => view.relationId === relationId);
        if (!replaced) return;
        const [before, after] = [store.table(replaced.table), store.table(table)];
        yield* replaced.positions
          ? valueDifference([before, after], replaced.positions, this.node, this.host.slot)
          : difference(before, after, columns, vnodes);
      } else if (!changesOnly) {
        for await (const chunk of store.table(table).scan({ vnodes })) yield chunk.project(columns);
      }
    } finally {
      release();
    }
  }
}
