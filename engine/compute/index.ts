import { randomUUID } from 'node:crypto';
import { totalmem } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { type MessagePort, Worker } from 'node:worker_threads';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { createHttpServer } from '../rpc/http.js';
import type { Logger } from '../rpc/logger.js';
import type { DiskCacheOptions } from '../state/cache/disk-pages.js';
import { registerStoreMetrics } from '../state/metrics.js';
import { siblingPorts } from './exchange/siblings.js';
import { memoryBudget } from './memory/budget.js';

const MEBIBYTE = 1 << 20;
const DEFAULT_BYTES_PER_SLOT = 2048 * MEBIBYTE;

export interface ComputeOptions {
  name: string;
  metaUrl: string;
  host: string;
  /** The host at which other workers reach this one. */
  advertise: string;
  port: number;
  slots: number;
  /** Absent for the cluster's own `compute`. */
  pool?: string;
  /** For the whole process. */
  memoryLimit?: number;
  token: string;
  /** For the whole process. */
  diskCache?: DiskCacheOptions;
  tlsDir?: string;
  filesRoot?: string;
}

export interface SlotThreadData extends ComputeOptions {
  incarnation: string;
  index: number;
  siblings: MessagePort[];
  memoryLimit: number;
}

export type SlotEvent = 'registered' | 'disconnected' | 'drained';

/** Each slot is a thread with its own event loop and its own connections. This thread only watches over them. */
export async function startCompute(
  options: ComputeOptions,
  logger: Logger,
  onCrash: (error: Error) => void,
): Promise<{ ports: { http: number }; close(): Promise<void> }> {
  const memoryLimit = options.memoryLimit ?? defaultMemoryLimit(options.slots);
  if (memoryBudget(memoryLimit, options.slots).collectsLate) setFlagsFromString('--heap-growing-percent=1000');
  // `map` and its kin run once a chunk, and inlining them only makes V8 compile the loops around them again and again.
  setFlagsFromString('--no-turbo-inline-array-builtins');
  const incarnation = randomUUID();
  const registered = new Set<number>();
  const threads = siblingPorts(options.slots).map((siblings, index) => {
    const thread = new Worker(new URL('./slot/thread.js', import.meta.url), {
      workerData: { ...options, memoryLimit, incarnation, index, siblings } satisfies SlotThreadData,
      transferList: siblings,
      resourceLimits: heapLimits(memoryLimit / options.slots),
    });
    thread.on('error', onCrash);
    thread.on('message', (event: SlotEvent) => {
      if (event === 'registered') registered.add(index);
      else if (event === 'disconnected') registered.delete(index);
    });
    return thread;
  });
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });
  registerStoreMetrics(metrics, options.name);
  const whyNotReady = (): string | undefined =>
    registered.size < options.slots ? 'not registered with meta' : undefined;
  const { port } = await createHttpServer({ ...options, logger, metrics, whyNotReady });
  return {
    ports: { http: port },
    close: () =>
      new Promise((resolve) => {
        threads[0].on('message', (event: SlotEvent) => event === 'drained' && resolve());
        threads[0].postMessage('drain');
      }),
  };
}

function defaultMemoryLimit(slots: number): number {
  return Math.min(process.constrainedMemory() || totalmem(), totalmem(), slots * DEFAULT_BYTES_PER_SLOT);
}

/** Chunks die young, so a roomy young generation saves most collections. */
function heapLimits(slotBytes: number): { maxYoungGenerationSizeMb: number; maxOldGenerationSizeMb: number } {
  const mebibytes = slotBytes / MEBIBYTE;
  return {
    maxYoungGenerationSizeMb: Math.round(Math.min(96, Math.max(12, mebibytes / 16))),
    maxOldGenerationSizeMb: Math.round(Math.max(256, mebibytes)),
  };
}
