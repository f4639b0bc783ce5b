/**
 * A large write does not pass through meta. Its frontend puts each chunk in the store, and sends a reference in the chunk's
 * place. Meta routes that as it would the chunk, the table's actor fetches it, and meta deletes it once the write is settled.
 * It is named as a segment is, so what a cancelled write or a crash leaves behind is collected as garbage.
 */
import { crc32 } from 'node:zlib';
import { newSegmentName } from '../state/format/segment.js';
import type { ByteRange, ObjectStore } from '../state/stores/object-store.js';
import { SqlError } from '../types/sql-error.js';

/** An encoded chunk begins with its format's number, and a reference with this byte of its JSON. */
const OPENING_BRACE = 0x7b;

interface Section extends ByteRange {
  checksum: number;
}

export interface StagedChunk {
  key: string;
  rowCount: number;
  chunk: Section;
  keyHashes: Section;
}

/** Gives the reference. */
export async function stage(
  store: ObjectStore,
  chunk: Uint8Array,
  keyHashes: Float64Array,
  rowCount: number,
): Promise<Uint8Array> {
  const hashes = new Uint8Array(keyHashes.buffer, keyHashes.byteOffset, keyHashes.byteLength);
  const staged: StagedChunk = {
    key: newSegmentName(),
    rowCount,
    chunk: { offset: 0, length: chunk.length, checksum: crc32(chunk) },
    keyHashes: { offset: chunk.length, length: hashes.length, checksum: hashes.length > 0 ? crc32(hashes) : 0 },
  };
  await store.create(staged.key, Buffer.concat([chunk, hashes]));
  return Buffer.from(JSON.stringify(staged));
}

/** Nothing for a blob that is a chunk itself. */
export function stagedIn(blob: Uint8Array): StagedChunk | undefined {
  return blob[0] === OPENING_BRACE ? JSON.parse(Buffer.from(blob).toString()) : undefined;
}

export function keyCountOf({ keyHashes }: StagedChunk): number {
  return keyHashes.length / Float64Array.BYTES_PER_ELEMENT;
}

/** The whole object is read, which passes by the disk cache: it is needed once. */
export async function fetchChunk(store: ObjectStore, { key, chunk }: StagedChunk): Promise<Uint8Array> {
  return verified(key, (await store.read(key))?.subarray(0, chunk.length), chunk);
}

export async function fetchKeyHashes(store: ObjectStore, { key, keyHashes }: StagedChunk): Promise<Float64Array> {
  const { offset, length } = keyHashes;
  if (length === 0) return new Float64Array(0);
  return new Float64Array(new Uint8Array(verified(key, await store.read(key, { offset, length }), keyHashes)).buffer);
}

function verified(key: string, bytes: Uint8Array | undefined, { checksum }: Section): Uint8Array {
  if (bytes && crc32(bytes) === checksum) return bytes;
  throw new SqlError('XX001', `the staged rows in ${key} are ${bytes ? 'damaged' : 'missing'}`);
}
