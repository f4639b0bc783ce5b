import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';

/** The ways in which a slot can spend memory on speed. */
export interface Pace {
  /** A larger chunk is fed in pieces, since each of its rows may need a block from the store. */
  maxChunkRows: number;
  /** Writers stop while a mem-table is written early, instead of filling a second one. */
  waitsForSpills: boolean;
  /** V8 counts new buffers as growth of the heap, and by default answers them with full collections. */
  collectsLate: boolean;
  /** For bytes on their way from a far store. */
  bufferBytes: number;
  /** It can run large merges, on a thread beside it. */
  canMerge: boolean;
}

const ROOMY: Pace = {
  maxChunkRows: Number.POSITIVE_INFINITY,
  waitsForSpills: false,
  collectsLate: true,
  bufferBytes: 32 << 20,
  canMerge: true,
};
const FRUGAL: Pace = {
  maxChunkRows: CHUNK_ROWS / 2,
  waitsForSpills: true,
  collectsLate: false,
  bufferBytes: 8 << 20,
  canMerge: false,
};

/** One slot's share of the memory limit. What these leave is for chunks in flight, checkpoints, code and garbage. */
export interface MemoryBudget extends Pace {
  /** Blocks, indexes and filters of segments. */
  cacheBytes: number;
  /** Writes since the last checkpoint. */
  memTableBytes: number;
  /** The caches of all executors. */
  executorBytes: number;
  /** That of the whole process. */
  limitBytes: number;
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
    ...(processLimit / slots < ROOMY_BYTES ? FRUGAL : ROOMY),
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
