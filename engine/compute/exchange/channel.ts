import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Edge } from '../../rpc/barrier.js';
import { MIN_WINDOW_ROWS } from '../../rpc/protocol.js';
import type { Watermark } from '../../stream/executor.js';
import { chunkBytes } from '../../stream/memory/chunk-bytes.js';

/** Rows in flight on one channel. Enough to keep both ends busy; with more, their buffers outlive the cheap collections. */
const WINDOW_ROWS = 12_288;
/** It opens further only as the receiver keeps up. */
const FIRST_WINDOW_ROWS = 8192;
const SLOW_WAIT_MS = 250;
/** A small chunk costs this many, which bounds the number of messages too. */
const MIN_COST = 64;
/** Wide rows cost one for each so many bytes, which bounds the memory in flight too. */
const BYTES_PER_COST = 256;

export type Message =
  | { kind: 'chunk'; chunk: StreamChunk; cost: number }
  | { kind: 'watermark'; watermark: Watermark }
  /** An idle sender has nothing to read, and so holds back no watermark. */
  | { kind: 'barrier'; epoch: number; idle: boolean };

/** `edge` is the one with which the channel began, so a channel from before a recovery has another name. */
export function channelName(sender: number, receiver: number, edge: Pick<Edge, 'node' | 'generation'>): string {
  return `${sender}>${receiver}.${edge.node}@${edge.generation}`;
}

/** The actor at one end of a channel. */
export interface ChannelOwner {
  /** A message has come, or credit. */
  wake(): void;
  /** The connection to the other end is lost. */
  fail(cause: Error): void;
}

/** The receiving end: an ordered queue whose length the sender's credit bounds. */
export class Inbox {
  /** Absent while the sender is ahead of the receiver's start. */
  owner: ChannelOwner | undefined;
  /** Why the sender is out of reach. */
  loss: Error | undefined;
  /** Returns credit to the sender. */
  refund: ((cost: number) => void) | undefined;
  private readonly queue: { message: Message; at: number }[] = [];
  /** The credit by which the window is short of its full size. */
  private withheld = WINDOW_ROWS - FIRST_WINDOW_ROWS;
  /** When reading went on after the last barrier. The wait for other inputs says nothing of this one's speed. */
  private resumedAt: number | undefined;

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  put(message: Message): void {
    this.queue.push({ message, at: performance.now() });
    this.owner?.wake();
  }

  take(): Message | undefined {
    const next = this.queue.shift();
    if (!next) return undefined;
    const { message, at } = next;
    if (message.kind === 'barrier') this.resumedAt = undefined;
    if (message.kind !== 'chunk') return message;
    const now = performance.now();
    this.resumedAt ??= now;
    const kept =
      now - Math.max(at, this.resumedAt) > SLOW_WAIT_MS
        ? Math.min(message.cost, WINDOW_ROWS - MIN_WINDOW_ROWS - this.withheld)
        : -Math.min(Math.ceil(message.cost / 4), this.withheld);
    this.withheld += kept;
    if (kept < message.cost) this.refund?.(message.cost - kept);
    return message;
  }
}

/** The sending end. Only chunks need credit, so a barrier never waits for a slow receiver. */
export class Outbox {
  private credit = FIRST_WINDOW_ROWS;

  constructor(
    readonly send: (message: Message) => void,
    readonly owner: ChannelOwner,
    readonly close: () => void,
  ) {}

  get hasCredit(): boolean {
    return this.credit > 0;
  }

  sendChunk(chunk: StreamChunk): void {
    const cost = Math.max(chunk.length, Math.ceil(chunkBytes(chunk) / BYTES_PER_COST), MIN_COST);
    this.credit -= cost;
    this.send({ kind: 'chunk', chunk, cost });
  }

  refund(cost: number): void {
    const wasBlocked = !this.hasCredit;
    this.credit += cost;
    if (wasBlocked && this.hasCredit) this.owner.wake();
  }
}
