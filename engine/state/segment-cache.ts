import type { Run } from './entries.js';
import type { ObjectStore } from './object-store.js';
import { PartIndex } from './segment.js';
import type { Part } from './version.js';

/** The most blocks that one read fetches. */
export const READ_BLOCKS = 32;
const PARALLEL_READS = 16;

/** Two generations: what is not used again while the younger fills is dropped. */
class Generations<V> {
  private young = new Map<number, V>();
  private old = new Map<number, V>();
  private youngBytes = 0;

  constructor(
    private readonly capacity: number,
    private readonly sizeOf: (value: V) => number,
  ) {}

  get(key: number): V | undefined {
    const young = this.young.get(key);
    if (young) return young;
    const old = this.old.get(key);
    if (old) this.set(key, old);
    return old;
  }

  set(key: number, value: V): void {
    this.young.set(key, value);
    this.youngBytes += this.sizeOf(value);
    if (this.youngBytes < this.capacity / 2) return;
    [this.old, this.young, this.youngBytes] = [this.young, new Map(), 0];
  }
}

function blockBytes({ view, entries }: Run): number {
  const last = entries[entries.length - 1];
  return last + view.getInt32(last, true) - entries[0] + entries.byteLength + 256;
}

/** The indexes and blocks that were read lately. */
export class SegmentCache {
  private readonly indexes: Generations<PartIndex>;
  private readonly blocks: Generations<Run>;
  /** A part's blocks have the keys from this one up. */
  private readonly keys = new WeakMap<Part, number>();
  private nextKey = 0;

  constructor(
    readonly store: ObjectStore,
    bytes: number,
  ) {
    this.indexes = new Generations(bytes / 2, (index) => index.part.indexBytes + 512);
    this.blocks = new Generations(bytes / 2, blockBytes);
  }

  async indexesOf(parts: readonly Part[]): Promise<PartIndex[]> {
    const indexes = parts.map((part) => this.indexes.get(this.keyOf(part)));
    const missing = [...indexes.keys()].filter((i) => !indexes[i]);
    await inParallel(missing, async (i) => {
      const index = await PartIndex.read(this.store, parts[i]);
      this.indexes.set(this.keyOf(parts[i]), index);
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

export async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  let next = 0;
  const worker = async (): Promise<void> => {
    while (next < items.length) await work(items[next++]);
  };
  await Promise.all(Array.from({ length: Math.min(PARALLEL_READS, items.length) }, worker));
}
