import zlib from 'node:zlib';
import { compressionsAlgorithms } from '@platformatic/kafka';
import { Decompress } from 'fzstd';
import { ByteArena } from '../../chunk/bytes.js';

/** In the order of their numbers in a batch's attributes. */
export const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Codec = (typeof CODECS)[number];

const MAX_INFLATED_BYTES = 256 * 2 ** 20;
const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const LZ4_MAGIC = 0x184d2204;
const LZ4_FLAGS = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };
/** No byte of LZ4 stands for more. */
const LZ4_MAX_RATIO = 255;

function tooLarge(): Error {
  return new Error(`it inflates to more than ${MAX_INFLATED_BYTES / 2 ** 20} MiB`);
}

function withZlib(decompress: typeof zlib.gunzipSync, bytes: Buffer): Buffer {
  try {
    return decompress(bytes, { maxOutputLength: MAX_INFLATED_BYTES });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error;
  }
}

/** Java's client frames its blocks; librdkafka sends a bare one. */
function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [bytes];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_MAGIC.length + 8; at < bytes.length; at += 4 + bytes.readUInt32BE(at))
    blocks.push(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at)));
  return blocks;
}

/** A block begins with its inflated size, as a varint of up to five bytes. */
function snappySize(block: Buffer): number {
  let size = 0;
  for (const [index, byte] of block.subarray(0, 5).entries()) {
    size += (byte & 0x7f) * 128 ** index;
    if (byte < 0x80) break;
  }
  return size;
}

function unsnappy(bytes: Buffer): Buffer {
  const blocks = snappyBlocks(bytes);
  if (blocks.reduce((sum, block) => sum + snappySize(block), 0) > MAX_INFLATED_BYTES) throw tooLarge();
  const inflated = blocks.map((block) => compressionsAlgorithms.snappy.decompressSync(block));
  return inflated.length === 1 ? inflated[0] : Buffer.concat(inflated);
}

/** Adds up the block's sequences, each of which is some literals and, but for the last, a match. */
function lz4BlockSize(block: Buffer): number {
  let at = 0;
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let goesOn = nibble === 15; goesOn && at < block.length; goesOn = block[at++] === 255) length += block[at];
    return length;
  };
  let size = 0;
  while (at < block.length) {
    const token = block[at++];
    const literals = lengthFrom(token >> 4);
    // A match has an offset of two bytes, and is at least four long.
    at += literals + 2;
    size += literals + (at <= block.length ? 4 + lengthFrom(token & 15) : 0);
  }
  return size;
}

/** A frame need not state its size, and the library takes no limit, so the blocks are measured. */
function lz4Size(frames: Buffer): number {
  let size = 0;
  for (let at = 0; at < frames.length; ) {
    if (frames.readUInt32LE(at) !== LZ4_MAGIC) throw new Error('it is not an LZ4 frame');
    const flags = frames[at + 4];
    const bytesIf = (flag: number, bytes: number): number => (flags & flag ? bytes : 0);
    at += 7 + bytesIf(LZ4_FLAGS.contentSize, 8) + bytesIf(LZ4_FLAGS.dictionary, 4);
    for (let header = frames.readInt32LE(at); header !== 0; header = frames.readInt32LE(at)) {
      const block = frames.subarray(at + 4, at + 4 + (header & 0x7fffffff));
      // The top bit marks a block that is stored as it is.
      size += header < 0 ? block.length : lz4BlockSize(block);
      at += 4 + block.length + bytesIf(LZ4_FLAGS.blockChecksums, 4);
    }
    at += 4 + bytesIf(LZ4_FLAGS.contentChecksum, 4);
  }
  return size;
}

function unlz4(bytes: Buffer): Buffer {
  if (bytes.length * LZ4_MAX_RATIO > MAX_INFLATED_BYTES && lz4Size(bytes) > MAX_INFLATED_BYTES) throw tooLarge();
  return compressionsAlgorithms.lz4.decompressSync(bytes);
}

function unzstd(bytes: Buffer): Buffer {
  // Node.js has its own from 22.15 on.
  const native = (zlib as { zstdDecompressSync?: typeof zlib.gunzipSync }).zstdDecompressSync;
  if (native) return withZlib(native, bytes);
  const inflated = new ByteArena(bytes.length * 4);
  new Decompress((block) => {
    if (inflated.length + block.length > MAX_INFLATED_BYTES) throw tooLarge();
    inflated.pushBytes(block);
  }).push(bytes, true);
  return inflated.written();
}

/** The records of a batch. Throws if they are over the limit, before it takes more memory than that. */
export function inflate(bytes: Buffer, codec: Codec | undefined): Buffer {
  switch (codec) {
    case 'none':
      return bytes;
    case 'gzip':
      return withZlib(zlib.gunzipSync, bytes);
    case 'snappy':
      return unsnappy(bytes);
    case 'lz4':
      return unlz4(bytes);
    case 'zstd':
      return unzstd(bytes);
    default:
      throw new Error('its compression is unknown');
  }
}
