import { bytesOf } from '../../chunk/bytes.js';
import { entrySize, type Run, runOf } from '../format/entries.js';
import { damaged, PartIndex } from '../format/segment.js';
import { inParallel } from '../stores/in-parallel.js';
import type { ByteRange, ObjectStore } from '../stores/object-store.js';
import { objectOf, type Part, type VersionDelta } from '../version.js';
import { EmbeddedParts } from './embedded-parts.js';

/** The most blocks that one read fetches. */
export const READ_BLOCKS = 32;
/** Every lookup needs the index of every part, and only some need a block, so indexes may take most of the cache. */
const INDEX_SHARE = 0.8;
const STALE_INDEX_MS = 5000;
const EMBEDDED_SHARE = 0.05;
/** One reader may fetch this much of the local copy ahead of its reads. */
const READ_AHEAD = { share: 0.5, maxBytes: 512 << 20 };
/** A part this small is fetched whole with its index, which saves a round trip. */
const WHOLE_PART_BYTES = 512 << 10;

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

  has(key: number): boolean {
    return this.young.has(key) || this.old.has(key);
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

function rangeIn({ offset, embedded }: Part, start: number, end: number): ByteRange {
  return { offset: (embedded?.offset ?? offset) + start, length: end - start };
}

function indexBytes(part: Part): number {
  return part.indexBytes + 512;
}

/** Reads and verifies the indexes and blocks of parts, and keeps in memory those that were read lately. */
export class SegmentCache {
  private readonly indexes: Indexes;
  private readonly blocks: Blocks;
  private readonly embedded: EmbeddedParts;
  /** A part's blocks have the keys from this one up. */
  private readonly keys = new WeakMap<Part, number>();
  private nextKey = 0;

  /** @param explainMissing Gives the error for a part that is gone, unless that is damage. */
  constructor(
    private readonly store: ObjectStore,
    bytes: number,
    private readonly explainMissing?: (part: Part) => Promise<Error | undefined>,
  ) {
    this.embedded = new EmbeddedParts(bytes * EMBEDDED_SHARE);
    this.indexes = new Indexes(bytes * INDEX_SHARE);
    this.blocks = new Blocks(() => bytes * (1 - EMBEDDED_SHARE) - this.indexes.bytes);
  }

  /** Zero if reading ahead gains nothing. */
  get readAheadBytes(): number {
    return Math.min((this.store.localCopy?.capacity ?? 0) * READ_AHEAD.share, READ_AHEAD.maxBytes);
  }

  /** Keeps the small parts that came with a commit. */
  keepContents({ contents = [] }: Pick<VersionDelta, 'contents'>): void {
    for (const [segment, content] of contents) this.embedded.keep(segment, content);
  }

  async indexesOf(parts: readonly Part[]): Promise<PartIndex[]> {
    const now = performance.now();
    const indexes = parts.map((part) => this.indexes.get(part, now));
    const missing = [...indexes.keys()].filter((i) => !indexes[i]);
    await inParallel(missing, async (i) => {
      const index = await this.readIndex(parts[i]);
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
    const read = async ({ at, count }: { at: number; count: number }): Promise<void> => {
      for (const [i, run] of (await this.readBlocks(index, numbers[at], numbers[at] + count)).entries()) {
        this.blocks.set(key + numbers[at + i], run);
        runs[at + i] = run;
      }
    };
    await Promise.all(reads.map(read));
    return runs as Run[];
  }

  /** Past the memory cache, for what is read once. */
  readIndex(part: Part): Promise<PartIndex> {
    if (part.bytes <= WHOLE_PART_BYTES) void this.prefetch(part, 0, part.bytes);
    return this.read(part, part.bytes - part.indexBytes, part.bytes, (bytes) => new PartIndex(part, bytes));
  }

  /** The blocks from `first` up to `end`, past the memory cache. */
  readBlocks(index: PartIndex, first: number, end: number): Promise<Run[]> {
    const decode = (bytes: Buffer): Run[] => index.decodeBlocks(bytes, first, end);
    return this.read(index.part, index.startOf(first), index.startOf(end), decode);
  }

  /** Brings the blocks from `first` up to `end` into the local copy of the store. It never rejects. */
  prefetchBlocks(index: PartIndex, first: number, end: number, signal?: AbortSignal): Promise<void> | undefined {
    const key = this.keyOf(index.part);
    let start = first;
    while (start < end && this.blocks.has(key + start)) start++;
    return start < end ? this.prefetch(index.part, index.startOf(start), index.startOf(end), signal) : undefined;
  }

  /** The same for a range of a part's bytes. */
  prefetch(part: Part, start: number, end: number, signal?: AbortSignal): Promise<void> | undefined {
    if (this.embedded.filled(part).content) return undefined;
    return this.store.localCopy?.prefetch(objectOf(part), rangeIn(part, start, end), signal);
  }

  /** @param verify Throws if the bytes are damaged. They are then read once more, from the store itself. */
  private async read<T>(part: Part, start: number, end: number, verify: (bytes: Buffer) => T): Promise<T> {
    const { content } = this.embedded.filled(part);
    if (content) return verify(Buffer.from(Buffer.from(content, 'base64').subarray(start, end)));
    const [key, range] = [objectOf(part), rangeIn(part, start, end)];
    const accept = async (bytes: Buffer | undefined): Promise<T> => {
      if (!bytes) throw (await this.explainMissing?.(part)) ?? damaged(part, 'missing');
      if (bytes.length !== range.length) throw damaged(part, 'cut short');
      return verify(bytes);
    };
    const bytes = await this.store.read(key, range);
    if (!bytes || !this.store.localCopy) return accept(bytes);
    return accept(bytes).catch(() => this.store.read(key, range, true).then(accept));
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
