import { decodeChunk } from '../../chunk/codec.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { DmlNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import type { Inlet, InletHost } from './inlet.js';
import { MergeInlet } from './merge.js';

/** A table's writes, which come with the barrier that closes their epoch, and the output of the sinks into it. */
export class DmlInlet implements Inlet {
  private readonly sinks: MergeInlet;
  private queue: StreamChunk[] = [];
  private next = 0;

  /** @param isIdle Beside a connector most actors get no writes, so nothing may wait for their watermark. */
  constructor(
    private readonly node: DmlNode,
    private readonly host: InletHost,
    readonly isIdle: boolean,
  ) {
    this.sinks = new MergeInlet(node.types, { ...host, feedWatermark: async () => {} });
  }

  accept(encoded: Uint8Array): void {
    const chunk = decodeChunk(encoded, this.node.types);
    this.host.tally.rowsIngested += chunk.length;
    for (const piece of chunk.split(CHUNK_ROWS)) this.queue.push(piece);
  }

  configure(): void {
    this.sinks.configure();
  }

  async pump(): Promise<boolean> {
    if (this.next === this.queue.length) return this.sinks.pump();
    await this.host.feed(this.queue[this.next++]);
    return true;
  }

  hasReached(): boolean {
    return this.next === this.queue.length && this.sinks.hasReached();
  }

  onBarrier(barrier: Barrier): Promise<void> {
    this.queue = [];
    this.next = 0;
    return this.sinks.onBarrier(barrier);
  }

  close(): void {
    this.sinks.close();
  }
}
