/** One slot's share of the memory limit. What these leave is for chunks in flight, checkpoints, code and garbage. */
export interface MemoryBudget {
  /** Blocks, indexes and filters of segments. */
  cacheBytes: number;
  /** Writes since the last checkpoint. */
  memTableBytes: number;
  /** The caches of all executors. */
  executorBytes: number;
  /** That of the whole process. */
  limitBytes: number;
  /** It cannot spend memory on speed: on full chunks, on writing while a spill is in flight, or on late collections. */
  isTight: boolean;
}

/** What a thread needs before it holds any state, with what the allocator keeps back. */
const BASELINE_BYTES = 160 << 20;
const LEAST_BYTES = 32 << 20;
const ROOMY_BYTES = 1 << 30;

export function memoryBudget(processLimit: number, slots: number): MemoryBudget {
  const usable = Math.max(LEAST_BYTES, processLimit / slots - BASELINE_BYTES);
  return {
    cacheBytes: Math.floor(usable * 0.15),
    memTableBytes: Math.floor(Math.min(usable * 0.08, 256 << 20)),
    executorBytes: Math.floor(usable * 0.3),
    limitBytes: processLimit,
    isTight: processLimit / slots < ROOMY_BYTES,
  };
}

/**
 * The size to which the larger caches must shrink for all to fit. It aims below the budget, so that evictions are
 * rare, and leaves small caches whole. Nothing if they fit as they are.
 */
export function cacheCeiling(sizes: readonly number[], budget: number): number | undefined {
  if (sizes.reduce((sum, size) => sum + size, 0) <= budget) return undefined;
  let room = budget * 0.7;
  const ascending = sizes.toSorted((a, b) => a - b);
  for (const [position, size] of ascending.entries()) {
    const share = room / (ascending.length - position);
    if (size > share) return Math.floor(share);
    room -= size;
  }
  return undefined;
}
