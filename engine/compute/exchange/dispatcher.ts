import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { vnodesOf } from '../../chunk/vnode.js';
import { VNODE_COUNT, VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import { type Barrier, type Edge, visits } from '../../rpc/barrier.js';
import type { Watermark } from '../../stream/executor.js';
import type { DataType } from '../../types/data-type.js';
import { type ChannelOwner, channelName, type Outbox } from './channel.js';
import type { Exchange } from './exchange.js';

export interface DispatchHost extends ChannelOwner {
  readonly id: number;
  readonly exchange: Exchange;
  /** Waits, as backpressure, until the outbox has credit. */
  awaitCredit(outbox: Outbox): Promise<void>;
}

/** One actor's sending side of an edge. */
export class Dispatcher {
  private outboxes = new Map<number, Outbox>();
  private targets: Outbox[] = [];
  private hasSentSinceBarrier = false;
  /** By vnode, a position in `targets`. */
  private readonly owners = new Uint16Array(VNODE_COUNT);

  /** @param types Those of the tapped node. */
  constructor(
    public edge: Edge,
    private readonly types: DataType[],
    private readonly host: DispatchHost,
  ) {
    this.update(edge);
  }

  /** Takes a new mapping. A receiver that stays keeps its channel. */
  update(edge: Edge): void {
    const { id, exchange } = this.host;
    const previous = this.outboxes;
    const types = edge.columns.map((column) => this.types[column]);
    this.edge = edge;
    this.outboxes = new Map();
    edge.receivers.forEach(({ actorId, address, vnodes }, position) => {
      const channel = channelName(id, actorId, edge);
      this.outboxes.set(actorId, previous.get(actorId) ?? exchange.outbox(channel, address, types, this.host));
      previous.delete(actorId);
      for (const vnode of VnodeBitmap.parse(vnodes).toArray()) this.owners[vnode] = position;
    });
    this.targets = [...this.outboxes.values()];
    for (const outbox of previous.values()) outbox.close();
  }

  async chunk(chunk: StreamChunk): Promise<void> {
    this.hasSentSinceBarrier = true;
    for (const [outbox, part] of this.route(chunk)) {
      if (!outbox.hasCredit) await this.host.awaitCredit(outbox);
      outbox.sendChunk(part);
    }
  }

  watermark({ column, value }: Watermark): void {
    this.edge.columns.forEach((source, position) => {
      if (source !== column) return;
      this.hasSentSinceBarrier = true;
      for (const outbox of this.targets) outbox.send({ kind: 'watermark', watermark: { column: position, value } });
    });
  }

  barrier(barrier: Barrier, idle: boolean): void {
    const { id, downstreamJob } = this.edge;
    if (visits(barrier, downstreamJob)) {
      for (const outbox of this.targets) outbox.send({ kind: 'barrier', epoch: barrier.epoch, idle });
    } else if (this.hasSentSinceBarrier)
      throw new Error(`edge ${id} has carried rows to a job that the barrier leaves out`);
    this.hasSentSinceBarrier = false;
  }

  close(): void {
    for (const outbox of this.targets) outbox.close();
  }

  private route(chunk: StreamChunk): [Outbox, StreamChunk][] {
    const { targets, owners } = this;
    const { dispatch, columns } = this.edge;
    const projected = chunk.project(columns);
    if (dispatch === 'broadcast' || targets.length === 1) return targets.map((outbox) => [outbox, projected]);
    const keyTypes = dispatch.map((column) => this.types[column]);
    const vnodes = vnodesOf(chunk.project(dispatch).columns, keyTypes, chunk.length);
    // A counting sort by receiver, which keeps each one's rows in order.
    const ends = new Int32Array(targets.length + 1);
    for (let row = 0; row < chunk.length; row++) ends[owners[vnodes[row]] + 1]++;
    const sole = ends.indexOf(chunk.length);
    if (sole > 0) return [[targets[sole - 1], projected]];
    for (let target = 1; target <= targets.length; target++) ends[target] += ends[target - 1];
    const rows = new Int32Array(chunk.length);
    for (let row = 0; row < chunk.length; row++) rows[ends[owners[vnodes[row]]]++] = row;
    return targets.flatMap((outbox, target): [Outbox, StreamChunk][] => {
      const share = rows.subarray(target === 0 ? 0 : ends[target - 1], ends[target]);
      return share.length === 0 ? [] : [[outbox, projected.take(share)]];
    });
  }
}
