import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { Barrier } from '../../rpc/barrier.js';
import { comparatorOf } from '../../types/compare.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { channelName, type Inbox } from '../exchange/channel.js';
import type { Inlet, InletHost } from './inlet.js';

const GATHERED_ROWS = CHUNK_ROWS / 4;

interface Upstream {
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
    const { actorId, node, slot } = this.host;
    const previous = new Map(this.upstreams.map((upstream) => [upstream.channel, upstream]));
    this.upstreams = this.host
      .edges()
      .flatMap((edge) => edge.senders)
      .map((sender) => {
        const channel = channelName(sender, actorId, node);
        const known = previous.get(channel);
        previous.delete(channel);
        const inbox = slot.exchange.inbox(channel);
        inbox.onArrival = () => this.host.wake();
        return known ?? { channel, inbox, isIdle: false, watermarks: new Map() };
      });
    for (const channel of previous.keys()) slot.exchange.closeInbox(channel);
  }

  async pump(): Promise<boolean> {
    for (let tried = 0; tried < this.upstreams.length; tried++) {
      this.turn = (this.turn + 1) % this.upstreams.length;
      if (await this.drain(this.upstreams[this.turn])) return true;
    }
    return false;
  }

  hasReached(): boolean {
    return this.upstreams.every((upstream) => upstream.heldAt !== undefined);
  }

  async onBarrier({ epoch }: Barrier): Promise<void> {
    for (const upstream of this.upstreams) {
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
