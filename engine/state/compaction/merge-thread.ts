import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../types/sql-error.js';
import type { ByteRange, ObjectStore } from '../stores/object-store.js';
import type { Part } from '../version.js';
import type { MergeOrder } from './merge-parts.js';

const IDLE_MS = 60_000;

/** The thread reaches the store through its parent, which has the connections and the disk cache. */
export type StoreCall = { key: string } & ({ range?: ByteRange; isFresh?: boolean } | { bytes: Uint8Array });
export type StoreAnswer = { id: number; result?: Uint8Array | boolean; error?: string };
export type ThreadMessage = { id: number; call: StoreCall } | { parts: Part[] };

/** Runs merges, one after another, off the event loop that passes barriers. The thread lives only while there is work. */
export class MergeThread {
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly store: ObjectStore) {}

  merge(order: MergeOrder, signal: AbortSignal): Promise<Part[]> {
    const merged = this.turn.then(() => this.run(order, signal));
    this.turn = merged.catch(() => {});
    return merged;
  }

  private async run(order: MergeOrder, signal: AbortSignal): Promise<Part[]> {
    clearTimeout(this.idle);
    this.worker ??= new Worker(new URL('./merge-worker.js', import.meta.url));
    const { worker } = this;
    worker.postMessage(order);
    try {
      for await (const [message] of on(worker, 'message', { signal }) as AsyncIterable<[ThreadMessage]>) {
        if ('call' in message) void this.answer(worker, message.id, message.call);
        else {
          this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
          return message.parts;
        }
      }
      throw new Error('the merge thread has ended');
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  private async answer(worker: Worker, id: number, call: StoreCall): Promise<void> {
    const { store } = this;
    const done = 'bytes' in call ? store.create(call.key, call.bytes) : store.read(call.key, call.range, call.isFresh);
    const answer: StoreAnswer = await done.then(
      (result) => ({ id, result }),
      (error) => ({ id, error: messageOf(error) }),
    );
    worker.postMessage(answer);
  }

  private stop(): void {
    void this.worker?.on('error', () => {}).terminate();
    this.worker = undefined;
  }
}
