import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Part } from '../version.js';
import type { MergeOrder } from './merge-parts.js';

const IDLE_MS = 60_000;

/** Runs merges, one at a time, off the event loop that commits barriers. The thread lives only while there is work. */
export class MergeThread {
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;

  /** @param location The store's. */
  constructor(private readonly location: string) {}

  async merge(order: MergeOrder, signal: AbortSignal): Promise<Part[]> {
    clearTimeout(this.idle);
    this.worker ??= new Worker(new URL('./merge-worker.js', import.meta.url), { workerData: this.location });
    this.worker.postMessage(order);
    try {
      const [parts] = await once(this.worker, 'message', { signal });
      this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
      return parts;
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  private stop(): void {
    void this.worker?.on('error', () => {}).terminate();
    this.worker = undefined;
  }
}
