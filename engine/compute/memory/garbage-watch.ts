import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { resourceLimits } from 'node:worker_threads';
import type { MemoryBudget } from './budget.js';

/** V8 answers 64 MiB of new buffers with a full collection. Most die young, and a minor one frees them for far less. */
const YOUNG_BUFFER_BYTES = 16 << 20;

/** At this share of the process's limit, garbage is collected early. */
const CROWDED = 0.7;
/** At this share of its limit after a collection, the process or the heap is about to run out. */
const FULL = 0.85;

type Collector = (options?: { type: 'minor' }) => void;

/** Collects the buffers outside V8's heap, for which it knows no limit and picks bad moments. */
export class GarbageWatch {
  private readonly collect: Collector;
  private leastBytes = 0;
  private leastBufferBytes = 0;

  constructor(private readonly budget: MemoryBudget) {
    setFlagsFromString('--expose-gc');
    this.collect = runInNewContext('gc');
  }

  /** Tells what is running out, in spite of a collection. */
  check(): 'heap' | 'process' | undefined {
    this.collectYoung();
    const isCrowded = process.memoryUsage.rss() >= this.budget.limitBytes * CROWDED;
    if (!(isCrowded || isHeapFull()) || !this.collectAll()) return undefined;
    if (isHeapFull()) return 'heap';
    return process.memoryUsage.rss() >= this.budget.limitBytes * FULL ? 'process' : undefined;
  }

  private collectYoung(): void {
    const bytes = getHeapStatistics().external_memory;
    this.leastBufferBytes = Math.min(this.leastBufferBytes, bytes);
    if (bytes - this.leastBufferBytes < YOUNG_BUFFER_BYTES) return;
    this.collect({ type: 'minor' });
    this.leastBufferBytes = getHeapStatistics().external_memory;
  }

  private collectAll(): boolean {
    const bytes = heldBytes();
    this.leastBytes = Math.min(this.leastBytes, bytes);
    // Live data may be what fills the process, and collecting again would then only waste time.
    if (bytes - this.leastBytes < this.budget.cacheBytes) return false;
    this.collect();
    this.leastBytes = heldBytes();
    return true;
  }
}

function heldBytes(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}

function isHeapFull(): boolean {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  // The limit includes the young generation, which cannot hold what lasts.
  return used >= (limit - (resourceLimits.maxYoungGenerationSizeMb ?? 0) * 2 ** 20) * FULL;
}
