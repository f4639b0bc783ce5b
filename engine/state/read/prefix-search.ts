import type { Packed } from '../../chunk/bytes.js';
import { VNODE_COUNT } from '../../chunk/vnode-bitmap.js';
import type { SegmentCache } from '../cache/segment-cache.js';
import { BloomFilter } from '../format/bloom-filter.js';
import type { KeyRange, Run } from '../format/entries.js';
import type { PartIndex } from '../format/segment.js';
import type { Part } from '../version.js';
import { Cursor } from './merge.js';

/** A prefix's blocks are fetched with all the others if there are at most this many, and else as they are needed. */
const BATCHED_BLOCKS = 2;

interface Wanted {
  prefix: number;
  range: KeyRange;
  blocks: number[];
}

/** Finds, in one layer after another, where there may be something under each of many prefixes. */
export class PrefixSearch {
  /** By prefix. */
  readonly cursors: (Cursor[] | undefined)[];
  /** The cursors over many blocks, which have read nothing yet. */
  readonly long: Cursor[] = [];
  /** The prefixes in the order of their vnodes, so that a part is tested only for those in its own. */
  private readonly order: Int32Array;
  /** In that order. */
  private readonly hashes: Int32Array | undefined;
  /** Where each vnode begins in that order. */
  private readonly starts = new Int32Array(VNODE_COUNT + 1);

  /** @param prefixes Each starts with its vnode. They have no hashes if they are too short for the filters. */
  constructor(
    private readonly prefixes: Packed & { hashes: Int32Array | undefined },
    private readonly cache: SegmentCache,
  ) {
    const { bytes, offsets, hashes } = prefixes;
    const count = offsets.length - 1;
    this.cursors = new Array(count);
    this.order = new Int32Array(count);
    for (let prefix = 0; prefix < count; prefix++) this.starts[bytes[offsets[prefix]] + 1]++;
    for (let vnode = 0; vnode < VNODE_COUNT; vnode++) this.starts[vnode + 1] += this.starts[vnode];
    const next = this.starts.slice();
    for (let prefix = 0; prefix < count; prefix++) this.order[next[bytes[offsets[prefix]]]++] = prefix;
    this.hashes = hashes && this.order.map((prefix) => hashes[prefix]);
  }

  reaches({ firstVnode, lastVnode }: Part): boolean {
    return this.starts[firstVnode] < this.starts[lastVnode + 1];
  }

  searchRun(run: Run, age: number): void {
    const { hashes } = this.prefixes;
    for (const prefix of hashes ? BloomFilter.ofRun(run).passing(hashes) : this.cursors.keys()) {
      this.add(prefix, Cursor.ofRuns([run], age, this.rangeOf(prefix), 1));
    }
  }

  async searchPart(index: PartIndex, age: number): Promise<void> {
    const wanted = this.wantedOf(index, age);
    if (wanted.length === 0) return;
    const numbers = blockNumbers(wanted);
    this.addFetched(wanted, numbers, await this.cache.blocksOf(index, numbers), age);
  }

  private wantedOf(index: PartIndex, age: number): Wanted[] {
    const [from, to] = [this.starts[index.part.firstVnode], this.starts[index.part.lastVnode + 1]];
    const wanted: Wanted[] = [];
    for (const position of this.hashes
      ? index.filter.passing(this.hashes.subarray(from, to))
      : Array(to - from).keys()) {
      const prefix = this.order[from + position];
      const range = this.rangeOf(prefix);
      const blocks = blocksWithin(index, range);
      if (blocks.length > BATCHED_BLOCKS) this.add(prefix, Cursor.ofPart(this.cache, index, age, range, 1));
      else wanted.push({ prefix, range, blocks });
    }
    return wanted;
  }

  private addFetched(wanted: Wanted[], numbers: number[], fetched: Run[], age: number): void {
    const runs = new Map<number, Run>();
    for (let at = 0; at < numbers.length; at++) runs.set(numbers[at], fetched[at]);
    for (const { prefix, range, blocks } of wanted) {
      const own: Run[] = [];
      for (const block of blocks) own.push(runs.get(block) as Run);
      this.add(prefix, Cursor.ofRuns(own, age, range, 1));
    }
  }

  private rangeOf(prefix: number): KeyRange {
    const { view, offsets } = this.prefixes;
    const start = offsets[prefix];
    const end = offsets[prefix + 1];
    return { low: { view, start, end, isAfter: false }, high: { view, start, end, isAfter: true } };
  }

  private add(prefix: number, cursor: Cursor): void {
    if (!cursor.settle() && !cursor.needsRead) return;
    if (cursor.needsRead) this.long.push(cursor);
    this.cursors[prefix] ??= [];
    this.cursors[prefix].push(cursor);
  }
}

/** Rising, each once. */
function blockNumbers(wanted: Wanted[]): number[] {
  const numbers = new Set<number>();
  for (const { blocks } of wanted) for (const block of blocks) numbers.add(block);
  return [...Int32Array.from(numbers).sort()];
}

/** The blocks that hold the range, or the first few if they are many. */
function blocksWithin(index: PartIndex, { low, high }: KeyRange): number[] {
  const blocks: number[] = [];
  for (let block = index.blockAt(low); block < index.blockCount && blocks.length <= BATCHED_BLOCKS; block++) {
    blocks.push(block);
    if (index.endsPast(block, high)) break;
  }
  return blocks;
}
