import { bytesOf } from '../../chunk/bytes.js';
import { prefetched, resident } from '../../chunk/prefetch.js';
import { prefixHash, type Run } from './entries.js';

// A hash sets two bits in each of the four words of one block, so that a test touches memory once. It is stored.
const BLOCK_BYTES = 16;
/** About one absent hash in a thousand passes. A lookup tries every part, and each that passes costs it a read. */
const BITS_PER_HASH = 20;
const [FIRST_MIX, SECOND_MIX] = [0x9e3779b1 | 0, 0x85ebca6b | 0];

function blockOf(hash: number, blocks: number): number {
  return (((hash >>> 0) * blocks * 2 ** -32) | 0) * BLOCK_BYTES;
}

function twoBits(mixed: number): number {
  return (1 << (mixed >>> 27)) | (1 << (mixed >>> 22));
}

function setBits(view: DataView, at: number, mixed: number): void {
  view.setInt32(at, view.getInt32(at, true) | twoBits(mixed), true);
  view.setInt32(at + 4, view.getInt32(at + 4, true) | twoBits(mixed << 10), true);
}

function missingBits(view: DataView, at: number, mixed: number): number {
  return (twoBits(mixed) & ~view.getInt32(at, true)) | (twoBits(mixed << 10) & ~view.getInt32(at + 4, true));
}

/** Tells the lookup prefixes that some entries cannot have. */
export class BloomFilter {
  private static readonly ofRuns = new WeakMap<Int32Array, BloomFilter>();
  private readonly view: DataView;
  private readonly blocks: number;

  constructor(readonly bytes: Uint8Array) {
    this.view = bytesOf(bytes).view;
    this.blocks = bytes.length / BLOCK_BYTES;
  }

  /** @param hashes Not empty. */
  static of(hashes: Int32Array): BloomFilter {
    const blocks = Math.ceil((hashes.length * BITS_PER_HASH) / 8 / BLOCK_BYTES);
    const filter = new BloomFilter(resident(new Uint8Array(blocks * BLOCK_BYTES)));
    const { view } = filter;
    for (let i = 0; i < hashes.length; i++) {
      const at = blockOf(hashes[i], blocks);
      setBits(view, at, Math.imul(hashes[i], FIRST_MIX));
      setBits(view, at + 8, Math.imul(hashes[i], SECOND_MIX));
    }
    return filter;
  }

  /** Made on first use, and kept as long as the run is. */
  static ofRun({ view, entries }: Run): BloomFilter {
    let filter = BloomFilter.ofRuns.get(entries);
    if (!filter) {
      const hashes = new Int32Array(entries.length);
      for (let i = 0; i < entries.length; i++) hashes[i] = prefixHash(view, entries[i]);
      filter = BloomFilter.of(hashes);
      BloomFilter.ofRuns.set(entries, filter);
    }
    return filter;
  }

  /** The positions of the hashes that it may hold. */
  passing(hashes: Int32Array): number[] {
    const { view, blocks } = this;
    let sum = 0;
    for (let i = 0; i < hashes.length; i++) sum ^= view.getUint8(blockOf(hashes[i], blocks));
    prefetched(sum);
    const positions: number[] = [];
    for (let i = 0; i < hashes.length; i++) {
      const at = blockOf(hashes[i], blocks);
      const first = missingBits(view, at, Math.imul(hashes[i], FIRST_MIX));
      if ((first | missingBits(view, at + 8, Math.imul(hashes[i], SECOND_MIX))) === 0) positions.push(i);
    }
    return positions;
  }
}
