import { decodeChunk } from '../../chunk/codec.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { DmlNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import { fetchChunk, stagedIn } from '../../rpc/staged-chunk.js';
import type { Inlet, InletHost } from './inlet.js';
import { MergeInlet } from './merge.js';

/** A table's writes, which come with the barrier that closes their epoch, and the output of the sinks into it. */
export class DmlInlet implements Inlet {
  private readonly sinks: MergeInlet;
  /** This epoch's, each an encoded chunk or the reference to a staged one. */
  private writes: Uint8Array[] = [];
  private next = 0;
  /** What is left of the write before `next`. */
  private pieces: StreamChunk[] = [];
  /** The write at `next`, on its way from the store. */
  private ahead: Promise<Uint8Array> | undefined;

  /** @param isIdle Beside a connector most actors get no writes, so nothing may wait for their watermark. */
  constructor(
    private readonly node: DmlNode,
    private readonly host: InletHost,
    readonly isIdle: boolean,
  ) {
    this.sinks = new MergeInlet(node.types, { ...host, feedWatermark: async () => {} });
  }

  accept(write: Uint8Array): void {
    this.writes.push(write);
  }

  configure(): void {
    this.sinks.configure();
  }

  async pump(): Promise<boolean> {
    if (this.isDrained) return this.sinks.pump();
    if (this.pieces.length === 0) await this.openNext();
    const piece = this.pieces.shift();
    if (piece) await this.host.feed(piece);
    return true;
  }

  hasReached(barrier: Barrier): boolean {
    return this.isDrained && this.sinks.hasReached(barrier);
  }

  onBarrier(barrier: Barrier): Promise<void> {
    this.writes = [];
    this.next = 0;
    return this.sinks.onBarrier(barrier);
  }

  close(): void {
    this.sinks.close();
  }

  private get isDrained(): boolean {
    return this.next === this.writes.length && this.pieces.length === 0;
  }

  private async openNext(): Promise<void> {
    const fetching = this.ahead ?? this.fetch(this.next);
    this.next++;
    this.ahead = this.next < this.writes.length ? this.fetch(this.next) : undefined;
    // Its failure is seen when its turn comes.
    this.ahead?.catch(() => {});
    const chunk = decodeChunk(await fetching, this.node.types);
    this.host.tally.rowsIngested += chunk.length;
    this.pieces = chunk.split(CHUNK_ROWS);
  }

  private async fetch(position: number): Promise<Uint8Array> {
    const staged = stagedIn(this.writes[position]);
    return staged ? fetchChunk(this.host.slot.objects, staged) : this.writes[position];
  }
}
