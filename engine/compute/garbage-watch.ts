import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { MemoryBudget } from './memory-budget.js';

/** V8 knows no limit for the buffers outside its heap, and lets the dead ones pile up. Near ours, this collects them. */
export class GarbageWatch {
  private collect: (() => void) | undefined;
  private leastBytes = 0;

  constructor(private readonly budget: MemoryBudget) {}

  check(): void {
    if (process.memoryUsage.rss() < this.budget.crowdedBytes) return;
    const bytes = heldBytes();
    this.leastBytes = Math.min(this.leastBytes, bytes);
    // Live data may be what fills the process, and collecting again would then only waste time.
    if (bytes - this.leastBytes < this.budget.cacheBytes) return;
    if (!this.collect) setFlagsFromString('--expose-gc');
    this.collect ??= runInNewContext('gc') as () => void;
    this.collect();
    this.leastBytes = heldBytes();
  }
}

function heldBytes(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}
