import { bytesOf } from '../../chunk/bytes.js';
import { entrySize, type Run, runOf } from '../format/entries.js';
import { PartIndex } from '../format/segment.js';
import { inParallel } from '../stores/in-parallel.js';
import type { ObjectStore } from '../stores/object-store.js';
import type { Part } from '../version.js';

/** The most blocks that one read fetches. */
export const READ_BLOCKS = 32;
/** Every lookup needs the index of every part, and only some need a block, so indexes may take most of the cache. */
const INDEX_SHARE = 0.8;
const STALE_INDEX_MS = 5000;

/** Two generations: what is not used again while the younger fills is dropped. */
class Blocks {
  private young = new Map<number, Run>();
  private old = new Map<number, Run>();
  private youngBytes = 0;

  constructor(private readonly capacity: () => number) {}

  get(key: number): Run | undefined {
    const young = this.young.get(key);
    if (young) return young;
    const old = this.old.get(key);
    if (!old) return undefined;
    // It must not keep alive the blocks that were read with it.
    const [start, end] = extentOf(old);
    const own = end - start === old.bytes.length ? old : runOf(bytesOf(Buffer.from(old.bytes.subarray(start, end))));
    this.set(key, own);
    return own;
  }

  set(key: number, block: Run): void {
    const [start, end] = extentOf(block);
    this.young.set(key, block);
    this.youngBytes += end - start + block.entries.byteLength + 256;
    if (this.youngBytes < this.capacity() / 2) return;
    [this.old, this.young, this.youngBytes] = [this.young, new Map(), 0];
  }
}

function extentOf({ view, entries }: Run): [start: number, end: number] {
  const last = entries[entries.length - 1];
  return [entries[0], last + entrySize(view, last)];
}

/** When it is full it keeps those in use, and admits no more: lookups go round all parts, and would evict each just before its turn. */
class Indexes {
  bytes = 0;
  private readonly cached = new Map<Part, { index: PartIndex; usedAt: number }>();
  private sweptAt = 0;

  constructor(private readonly capacity: number) {}

  get(part: Part, now: number): PartIndex | undefined {
    const entry = this.cached.get(part);
    if (entry) entry.usedAt = now;
    return entry?.index;
  }

  offer(index: PartIndex, now: number): void {
    const { part } = index;
    const isFull = (): boolean => this.bytes + indexBytes(part) > this.capacity;
    if (now - this.sweptAt > STALE_INDEX_MS / 10) this.sweep(now - STALE_INDEX_MS * (isFull() ? 1 : 60), now);
    if (isFull() || this.cached.has(part)) return;
    this.cached.set(part, { index, usedAt: now });
    this.bytes += indexBytes(part);
  }

  private sweep(unusedSince: number, now: number): void {
    this.sweptAt = now;
    for (const [part, { usedAt }] of this.cached) {
      if (usedAt < unusedSince && this.cached.delete(part)) this.bytes -= indexBytes(part);
    }
  }
}

function indexBytes(part: Part): number {
  return part.indexBytes + 512;
}

/** The indexes and blocks that were read lately. */
export class SegmentCache {
  private readonly indexes: Indexes;
  private readonly blocks: Blocks;
  /** A part's blocks have the keys from this one up. */
  private readonly keys = new WeakMap<Part, number>();
  private nextKey = 0;

  constructor(
    readonly store: ObjectStore,
    bytes: number,
  ) {
    this.indexes = new Indexes(bytes * INDEX_SHARE);
    this.blocks = new Blocks(() => bytes - this.indexes.bytes);
  }

  async indexesOf(parts: readonly Part[]): Promise<PartIndex[]> {
    const now = performance.now();
    const indexes = parts.map((part) => this.indexes.get(part, now));
    const missing = [...indexes.keys()].filter((i) => !indexes[i]);
    await inParallel(missing, async (i) => {
      const index = await PartIndex.read(this.store, parts[i]);
      this.indexes.offer(index, now);
      indexes[i] = index;
    });
    return indexes as PartIndex[];
  }

  /** The blocks with these rising numbers. Adjacent ones that are missing are read together. */
  async blocksOf(index: PartIndex, numbers: readonly number[]): Promise<Run[]> {
    const key = this.keyOf(index.part);
    const runs = numbers.map((block) => this.blocks.get(key + block));
    const reads: { at: number; count: number }[] = [];
    for (const [at, run] of runs.entries()) {
      if (run) continue;
      const last = reads.at(-1);
      const isNext = last && last.at + last.count === at && numbers[at - 1] + 1 === numbers[at];
      if (isNext && last.count < READ_BLOCKS) last.count++;
      else reads.push({ at, count: 1 });
    }
    await inParallel(reads, async ({ at, count }) => {
      for (const [i, run] of (await index.readBlocks(this.store, numbers[at], numbers[at] + count)).entries()) {
        this.blocks.set(key + numbers[at + i], run);
        runs[at + i] = run;
      }
    });
    return runs as Run[];
  }

  private keyOf(part: Part): number {
    let key = this.keys.get(part);
    if (key === undefined) {
      key = this.nextKey;
      this.keys.set(part, key);
      this.nextKey += Math.ceil(part.bytes / 4096) + 1;
    }
    return key;
  }
}
