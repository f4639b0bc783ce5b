import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { ScanNode } from '../../plan/node.js';
import type { Barrier, Replay } from '../../rpc/barrier.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import type { StateTable } from '../../state/state-table.js';
import { ChunkSizer } from '../../stream/turns/chunk-sizer.js';
import { INLET_SIZING, type Inlet, type InletHost } from './inlet.js';
import { MergeInlet } from './merge.js';
import { readMissed } from './missed-changes.js';
import { SnapshotReader } from './snapshot-reader.js';

/**
 * A relation's rows, then its changes. While its job is detached it reads from the store: a pinned snapshot if the job is
 * new, and with each barrier a stretch of the change log. Behind the barrier that joins it to the graph it catches up on
 * the rest, and from then on it merges live changes.
 */
export class ScanInlet implements Inlet {
  private readonly live: MergeInlet;
  private readonly limiter = new RateLimiter();
  private readonly sizer = new ChunkSizer(INLET_SIZING);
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

  async configure(): Promise<void> {
    const { backfill, catchUp, rateLimits } = this.host.job();
    const vnodes = this.host.vnodes();
    this.live.configure();
    this.limiter.rate = rateLimits.backfill;
    if (catchUp) this.task = readMissed(catchUp, this.node, this.host);
    if (!backfill) this.snapshot = undefined;
    else if (this.snapshot?.vnodes !== vnodes) {
      this.progress ??= this.host.openProgress(this.node.tables[0]);
      const table = (await this.host.slot.pinnedSnapshot(backfill.pin)).table(this.node.table);
      this.snapshot = await SnapshotReader.open(table, this.progress, vnodes);
    }
  }

  async pump(barrier: Barrier | undefined): Promise<boolean> {
    const replay = barrier && this.replayDueAt(barrier);
    if (replay) {
      this.replayedFor = barrier.epoch;
      this.task = readMissed(replay, this.node, this.host);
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
    return !this.task && !this.replayDueAt(barrier) && this.live.hasReached(barrier);
  }

  onBarrier(barrier: Barrier): Promise<void> {
    const { snapshot, host } = this;
    snapshot?.save();
    if (snapshot)
      host.tally.scans.push({ actorId: host.actorId, relationId: this.node.relationId, ...snapshot.status });
    return this.live.onBarrier(barrier);
  }

  close(): void {
    void this.task?.return?.().catch(() => {});
    this.live.close();
  }

  private replayDueAt({ epoch, replays }: Barrier): Replay | undefined {
    return this.replayedFor === epoch ? undefined : replays.find(({ jobId }) => jobId === this.host.job().id);
  }

  private async pumpSnapshot(snapshot: SnapshotReader): Promise<boolean> {
    if (this.host.intake() === 'paused' || this.host.job().backfill?.held.includes(this.node.relationId)) return false;
    const allowance = Math.min(this.limiter.allowance(), this.sizer.rows);
    if (allowance === 0) {
      this.host.wakeIn(RATE_LIMIT_RETRY_MS);
      return false;
    }
    const chunk = await snapshot.next(allowance);
    if (!chunk) return false;
    this.limiter.spend(chunk.length);
    await this.sizer.pace(chunk.length, () => this.host.feed(chunk.project(this.node.columns)));
    return true;
  }
}
