import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { ByteArena, bytesOf } from '../../chunk/bytes.js';
import { prefetched } from '../../chunk/prefetch.js';
import { SqlError } from '../../types/sql-error.js';
import { type ObjectStore, SEGMENTS } from '../stores/object-store.js';
import { objectOf, type Part, totalBytes } from '../version.js';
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
/** More than this is cut into several parts, which go to the store side by side. */
export const PART_BYTES = 16 << 20;
/** A part this large is a segment of its own, so that a small table cannot keep a large one's garbage alive. */
const SHARED_PART_BYTES = 256 << 10;
/** Small parts of up to this size together are stored by the manifest that commits them, which saves a request. */
export const EMBEDDED_BYTES = 128 << 10;

const PREFETCHED_ENTRIES = 128;
const CACHE_LINE_BYTES = 64;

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

/** Cuts a run whose entries have at most `bytes` into those of its parts. Each comes with its likely size. */
export function cutIntoParts(run: Run, bytes: number): [run: Run, sizeHint: number][] {
  const count = Math.min(Math.ceil(bytes / PART_BYTES), run.entries.length);
  const edge = (part: number): number => Math.floor((run.entries.length * part) / count);
  return Array.from({ length: count }, (_, i) => [
    { ...run, entries: run.entries.subarray(edge(i), edge(i + 1)) },
    bytes / count,
  ]);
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

/** The time comes first, for the garbage collector. */
export function newSegmentName(): string {
  return `${SEGMENTS}/${Date.now()}-${randomBytes(8).toString('hex')}`;
}

/**
 * Gives the parts' places, in their order.
 *
 * @param embeddedBytes Small parts of up to this size together are left for the manifest that commits them.
 */
export async function writeParts(
  store: ObjectStore,
  encoded: readonly EncodedPart[],
  embeddedBytes = 0,
): Promise<Part[]> {
  const isSmall = ({ bytes }: EncodedPart): boolean => bytes.length < SHARED_PART_BYTES;
  const small = encoded.filter(isSmall);
  const segments = encoded.filter((part) => !isSmall(part)).map((part) => [part]);
  const placed = new Map<EncodedPart, Part>();
  if (totalBytes(small.map(({ facts }) => facts)) <= embeddedBytes) {
    for (const part of small)
      placed.set(part, { segment: newSegmentName(), offset: 0, ...part.facts, content: part.bytes.toString('base64') });
  } else segments.push(small);
  const write = async (members: EncodedPart[]): Promise<void> => {
    const segment = newSegmentName();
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

export function damaged(part: Part, how: string): SqlError {
  return new SqlError('XX001', `${objectOf(part)} in the store is ${how}`);
}

/** A part's index: which blocks hold which keys, where they lie, and their checksums. */
export class PartIndex {
  readonly blockCount: number;
  readonly filter: BloomFilter;
  private readonly view: DataView;
  private readonly lastKeys: Run;

  constructor(
    readonly part: Part,
    index: Buffer,
  ) {
    if (crc32(index) !== part.indexChecksum) throw damaged(part, 'corrupt');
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

  /** The block that holds the first entry past the edge; `blockCount` if there is none. */
  blockAt(edge: KeyEdge): number {
    return seek(this.lastKeys, edge);
  }

  endsPast(block: number, edge: KeyEdge): boolean {
    return isPast(this.lastKeys.view, this.lastKeys.entries[block], edge);
  }

  /** Verifies the blocks from `first` up to `end`, given their bytes. */
  decodeBlocks(read: Buffer, first: number, end: number): Run[] {
    const base = this.startOf(first);
    const bytes = bytesOf(read);
    return Array.from({ length: end - first }, (_, i) => {
      const [start, stop] = [this.startOf(first + i) - base, this.startOf(first + i + 1) - base];
      const checksum = this.view.getUint32(16 + (first + i) * 8, true);
      if (crc32(bytes.bytes.subarray(start, stop)) !== checksum) throw damaged(this.part, 'corrupt');
      return runOf(bytes, start, stop);
    });
  }

  /** Within the part. */
  startOf(block: number): number {
    return block === 0 ? 0 : this.view.getInt32(4 + block * 8, true);
  }
}
