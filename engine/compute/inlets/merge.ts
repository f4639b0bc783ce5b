import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import { type Barrier, type Edge, visits } from '../../rpc/barrier.js';
import { comparatorOf } from '../../types/compare.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { channelName, type Inbox } from '../exchange/channel.js';
import type { Inlet, InletHost } from './inlet.js';

const GATHERED_ROWS = CHUNK_ROWS / 4;

interface Upstream {
  sender: number;
  jobId: number;
  channel: string;
  inbox: Inbox;
  /** The barrier at which it is held until the others have it too. */
  heldAt?: number;
  isIdle: boolean;
  watermarks: Map<number, Datum>;
}

/** Merges the channels of a node's edges: aligns their barriers, and passes on the least of their watermarks. */
export class MergeInlet implements Inlet {
  private upstreams: Upstream[] = [];
  private turn = 0;
  private readonly emitted = new Map<number, Datum>();

  constructor(
    private readonly types: DataType[],
    private readonly host: InletHost,
  ) {}

  get isIdle(): boolean {
    return this.upstreams.every((upstream) => upstream.isIdle);
  }

  /** Some of its channels wait for the others. */
  get isAligning(): boolean {
    return this.upstreams.some((upstream) => upstream.heldAt !== undefined);
  }

  configure(): void {
    const { actorId, slot } = this.host;
    const previous = new Map(this.upstreams.map((upstream) => [upstream.sender, upstream]));
    const connect = (sender: number, edge: Edge): Upstream => {
      const channel = channelName(sender, actorId, edge);
      const inbox = slot.exchange.openInbox(channel, this.host);
      return { sender, jobId: edge.upstreamJob, channel, inbox, isIdle: false, watermarks: new Map() };
    };
    this.upstreams = this.host
      .edges()
      .flatMap((edge) => edge.senders.map((sender) => previous.get(sender) ?? connect(sender, edge)));
    for (const { sender } of this.upstreams) previous.delete(sender);
    for (const { channel } of previous.values()) slot.exchange.closeInbox(channel);
  }

  async pump(): Promise<boolean> {
    for (let upstream = this.next(); upstream; upstream = this.next()) if (await this.drain(upstream)) return true;
    return false;
  }

  hasReached(barrier: Barrier): boolean {
    return this.upstreams.every(({ heldAt, jobId }) => heldAt !== undefined || !visits(barrier, jobId));
  }

  async onBarrier(barrier: Barrier): Promise<void> {
    const { epoch } = barrier;
    for (const upstream of this.upstreams.filter(({ jobId }) => visits(barrier, jobId))) {
      if (upstream.heldAt !== epoch)
        throw new Error(`${upstream.channel} is at barrier ${upstream.heldAt}, not ${epoch}`);
      upstream.heldAt = undefined;
    }
    // An upstream that has turned idle may have been the one that held them back.
    const active = this.upstreams.find((upstream) => !upstream.isIdle);
    for (const column of active?.watermarks.keys() ?? []) await this.advanceWatermark(column);
  }

  close(): void {
    for (const { channel } of this.upstreams) this.host.slot.exchange.closeInbox(channel);
  }

  /**
   * Of those with something to read, the one that is furthest behind in event time; among equals, each in turn. Under
   * a backlog that keeps the senders in step, where one that ran ahead would keep ever more windows open.
   */
  private next(): Upstream | undefined {
    const { upstreams } = this;
    const last = this.turn;
    let chosen: Upstream | undefined;
    for (let step = 1; step <= upstreams.length; step++) {
      const position = (last + step) % upstreams.length;
      const upstream = upstreams[position];
      if (upstream.heldAt !== undefined || upstream.inbox.isEmpty) continue;
      if (chosen && !this.isBehind(upstream, chosen)) continue;
      chosen = upstream;
      this.turn = position;
    }
    return chosen;
  }

  private isBehind(upstream: Upstream, other: Upstream): boolean {
    const [column] = other.watermarks.keys();
    const own = upstream.watermarks.get(column);
    return own !== undefined && comparatorOf(this.types[column])(own, other.watermarks.get(column) as Datum) < 0;
  }

  /** Small chunks that have queued up go on as one, so an actor that falls behind gets cheaper per row. */
  private async drain(upstream: Upstream): Promise<boolean> {
    const chunks: StreamChunk[] = [];
    const watermarks = new Map<number, Datum>();
    for (let rows = 0; upstream.heldAt === undefined && rows < GATHERED_ROWS; ) {
      const message = upstream.inbox.take();
      if (!message) break;
      if (message.kind === 'chunk') {
        chunks.push(message.chunk);
        rows += message.chunk.length;
      } else if (message.kind === 'watermark') watermarks.set(message.watermark.column, message.watermark.value);
      else {
        upstream.heldAt = message.epoch;
        upstream.isIdle = message.idle;
      }
    }
    if (chunks.length > 0) await this.host.feed(concatChunks(chunks));
    for (const [column, value] of watermarks) {
      upstream.watermarks.set(column, value);
      await this.advanceWatermark(column);
    }
    return chunks.length > 0;
  }

  private async advanceWatermark(column: number): Promise<void> {
    const compare = comparatorOf(this.types[column]);
    let least: Datum | undefined;
    for (const { isIdle, watermarks } of this.upstreams) {
      const value = watermarks.get(column);
      if (isIdle) continue;
      if (value === undefined) return;
      if (least === undefined || compare(value, least) < 0) least = value;
    }
    const last = this.emitted.get(column);
    if (least === undefined || (last !== undefined && compare(least, last) <= 0)) return;
    this.emitted.set(column, least);
    await this.host.feedWatermark({ column, value: least });
  }
}
