import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { MemoryBudget } from './budget.js';

/** V8 answers 64 MiB of new buffers with a full collection. Most die young, and a minor one frees them for far less. */
const YOUNG_BUFFER_BYTES = 16 << 20;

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

  check(): void {
    this.collectYoung();
    if (process.memoryUsage.rss() >= this.budget.crowdedBytes) this.collectAll();
  }

  private collectYoung(): void {
    const bytes = getHeapStatistics().external_memory;
    this.leastBufferBytes = Math.min(this.leastBufferBytes, bytes);
    if (bytes - this.leastBufferBytes < YOUNG_BUFFER_BYTES) return;
    this.collect({ type: 'minor' });
    this.leastBufferBytes = getHeapStatistics().external_memory;
  }

  private collectAll(): void {
    const bytes = heldBytes();
    this.leastBytes = Math.min(this.leastBytes, bytes);
    // Live data may be what fills the process, and collecting again would then only waste time.
    if (bytes - this.leastBytes < this.budget.cacheBytes) return;
    this.collect();
    this.leastBytes = heldBytes();
  }
}

function heldBytes(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}
