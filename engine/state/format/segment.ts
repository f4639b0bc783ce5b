import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { ByteArena, bytesOf } from '../../chunk/bytes.js';
import { prefetched } from '../../chunk/prefetch.js';
import { SqlError } from '../../types/sql-error.js';
import type { ObjectStore } from '../stores/object-store.js';
import type { Part } from '../version.js';
import { BloomFilter } from './bloom-filter.js';
import {
  entrySize,
  HEADER_BYTES,
  isPast,
  isTombstone,
  type KeyEdge,
  keyEnd,
  prefixHash,
  type Run,
  runOf,
  seek,
} from './entries.js';

// A segment is one or more parts, end to end. A part is its blocks of entries, then its index:
//   the format, the number of blocks and of the filter's bytes, in 4 bytes each; each block's end and checksum;
//   the Bloom filter; and each block's last key, as a tombstone.
const FORMAT = 2;
const BLOCK_BYTES = 8 << 10;
/** A part this large is a segment of its own, so that a small table cannot keep a large one's garbage alive. */
const SHARED_PART_BYTES = 256 << 10;

const PREFETCHED_ENTRIES = 128;
const CACHE_LINE_BYTES = 64;

export const SEGMENTS = 'segments';

/** A part that has yet to be given a place. */
export interface EncodedPart {
  bytes: Buffer;
  facts: Omit<Part, 'segment' | 'offset'>;
}

/** Sorted entries lie all over memory. */
function prefetchEntries(view: DataView, entries: Int32Array, from: number): void {
  const to = Math.min(from + PREFETCHED_ENTRIES, entries.length);
  let sum = 0;
  for (let i = from; i < to; i++) sum ^= entrySize(view, entries[i]);
  for (let i = from; i < to; i++) {
    const last = entries[i] + entrySize(view, entries[i]) - 1;
    for (let at = last; at > entries[i]; at -= CACHE_LINE_BYTES) sum ^= view.getUint8(at);
  }
  prefetched(sum);
}

/** @param run Not empty. A log's entries are in the order written instead of by key. */
export function encodePart({ view, entries }: Run, sizeHint: number): EncodedPart {
  const out = new ByteArena(Math.ceil(sizeHint * 1.03) + entries.length * 3 + 256);
  const lastKeys = new ByteArena();
  const blocks: number[] = [];
  const hashes = new Int32Array(entries.length);
  let [prefixes, tombstones, blockStart] = [0, 0, 0];
  for (let i = 0; i < entries.length; i++) {
    if (i % PREFETCHED_ENTRIES === 0) prefetchEntries(view, entries, i);
    const entry = entries[i];
    out.pushRange(view, entry, entry + entrySize(view, entry));
    if (isTombstone(view, entry)) tombstones++;
    const hash = prefixHash(view, entry);
    if (prefixes === 0 || hashes[prefixes - 1] !== hash) hashes[prefixes++] = hash;
    if (out.length - blockStart < BLOCK_BYTES && i + 1 < entries.length) continue;
    blocks.push(out.length, crc32(out.bytes.subarray(blockStart, out.length)));
    blockStart = out.length;
    const at = lastKeys.length;
    lastKeys.pushRange(view, entry, keyEnd(view, entry));
    lastKeys.view.setInt32(at, lastKeys.length - at, true);
  }
  const filter = BloomFilter.of(hashes.subarray(0, prefixes)).bytes;
  for (const word of [FORMAT, blocks.length / 2, filter.length].concat(blocks)) out.pushInt32(word);
  out.pushBytes(filter);
  out.pushBytes(lastKeys.written());
  const bytes = out.written();
  const index = bytes.subarray(blockStart);
  const [firstVnode, lastVnode] = [0, entries.length - 1].map((i) => view.getUint8(entries[i] + HEADER_BYTES));
  const counts = { entries: entries.length, tombstones, firstVnode, lastVnode };
  return { bytes, facts: { bytes: bytes.length, indexBytes: index.length, indexChecksum: crc32(index), ...counts } };
}

/** Gives the parts' places, in their order. A segment's name starts with the time, for the collector of garbage. */
export async function writeParts(store: ObjectStore, encoded: readonly EncodedPart[]): Promise<Part[]> {
  const isSmall = ({ bytes }: EncodedPart): boolean => bytes.length < SHARED_PART_BYTES;
  const segments = [encoded.filter(isSmall), ...encoded.filter((part) => !isSmall(part)).map((part) => [part])];
  const placed = new Map<EncodedPart, Part>();
  const write = async (members: EncodedPart[]): Promise<void> => {
    const segment = `${SEGMENTS}/${Date.now()}-${randomBytes(8).toString('hex')}`;
    let offset = 0;
    for (const member of members) {
      placed.set(member, { segment, offset, ...member.facts });
      offset += member.bytes.length;
    }
    // The name is unique, so if it is taken, an attempt that seemed to fail has written it.
    await store.create(
      segment,
      members.length === 1 ? members[0].bytes : Buffer.concat(members.map(({ bytes }) => bytes)),
    );
  };
  await Promise.all(segments.filter((members) => members.length > 0).map(write));
  return encoded.map((part) => placed.get(part) as Part);
}

function damaged({ segment }: Part, how: string): SqlError {
  return new SqlError('XX001', `${segment} in the store is ${how}`);
}

async function readRange(store: ObjectStore, part: Part, start: number, end: number): Promise<Buffer> {
  const bytes = await store.read(part.segment, { offset: part.offset + start, length: end - start });
  if (!bytes) throw damaged(part, 'missing');
  if (bytes.length !== end - start) throw damaged(part, 'cut short');
  return bytes;
}

/** A part's index, and the way to its blocks. */
export class PartIndex {
  readonly blockCount: number;
  readonly filter: BloomFilter;
  private readonly view: DataView;
  private readonly lastKeys: Run;

  private constructor(
    readonly part: Part,
    index: Buffer,
  ) {
    const bytes = bytesOf(index);
    this.view = bytes.view;
    const format = this.view.getInt32(0, true);
    if (format !== FORMAT) throw damaged(part, `of format ${format}, and this version reads ${FORMAT}`);
    this.blockCount = this.view.getInt32(4, true);
    const filterStart = 12 + this.blockCount * 8;
    const filterEnd = filterStart + this.view.getInt32(8, true);
    this.filter = new BloomFilter(index.subarray(filterStart, filterEnd));
    this.lastKeys = runOf(bytes, filterEnd);
  }

  static async read(store: ObjectStore, part: Part): Promise<PartIndex> {
    const index = await readRange(store, part, part.bytes - part.indexBytes, part.bytes);
    if (crc32(index) !== part.indexChecksum) throw damaged(part, 'corrupt');
    return new PartIndex(part, index);
  }

  /** The block that holds the first entry past the edge; `blockCount` if there is none. */
  blockAt(edge: KeyEdge): number {
    return seek(this.lastKeys, edge);
  }

  endsPast(block: number, edge: KeyEdge): boolean {
    return isPast(this.lastKeys.view, this.lastKeys.entries[block], edge);
  }

  /** The blocks from `first` up to `end`, in one read. */
  async readBlocks(store: ObjectStore, first: number, end: number): Promise<Run[]> {
    const base = this.startOf(first);
    const bytes = bytesOf(await readRange(store, this.part, base, this.startOf(end)));
    return Array.from({ length: end - first }, (_, i) => {
      const [start, stop] = [this.startOf(first + i) - base, this.startOf(first + i + 1) - base];
      const checksum = this.view.getUint32(16 + (first + i) * 8, true);
      if (crc32(bytes.bytes.subarray(start, stop)) !== checksum) throw damaged(this.part, 'corrupt');
      return runOf(bytes, start, stop);
    });
  }

  private startOf(block: number): number {
    return block === 0 ? 0 : this.view.getInt32(4 + block * 8, true);
  }
}
