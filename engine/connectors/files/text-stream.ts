import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { SqlError } from '../../types/sql-error.js';
import { transcoder, UTF8 } from '../../types/text-encoding.js';
import type { OpenFile } from './folder.js';

const BLOCK_BYTES = 1 << 20;
const BLOCKS_AHEAD = 2;
const LF = 0x0a;

/** The next blocks are fetched while one is used. Each ends with a line if it can, so that no line need be copied. */
async function* storedBlocks(
  file: OpenFile,
  from: number,
  to: number,
  blockBytes = BLOCK_BYTES,
): AsyncGenerator<Buffer> {
  let at = from;
  const fetch = async (): Promise<Buffer | undefined> => {
    if (at >= to) return undefined;
    let block = await file.read(at, Math.min(at + blockBytes, to));
    if (at + block.length < to) block = block.subarray(0, block.lastIndexOf(LF) + 1 || block.length);
    at += block.length;
    return block;
  };
  const ahead = [fetch()];
  for (;;) {
    while (ahead.length <= BLOCKS_AHEAD) ahead.push(ahead[ahead.length - 1].then(fetch));
    // A failure passes down the line, and the reader may leave before it gets there.
    ahead[BLOCKS_AHEAD].catch(() => {});
    const block = await ahead.shift();
    if (!block) return;
    yield block;
  }
}

export async function isGzip(file: OpenFile): Promise<boolean> {
  return file.size >= 2 && (await file.read(0, 2)).readUInt16BE() === 0x1f8b;
}

async function* unpackedBlocks(file: OpenFile): AsyncGenerator<Buffer> {
  const stored = Readable.from(storedBlocks(file, 0, file.size), { objectMode: false });
  try {
    yield* pipeline(stored, createGunzip({ chunkSize: 1 << 20 }), () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code?.startsWith('Z_') ? new SqlError('22000', `the gzip data is damaged or cut short: ${message}`) : error;
  }
}

/** Bytes [from, to) of a file's text, unpacked and as UTF-8. Unless the file is just that, it is read from its start. */
export async function* textBlocks(
  file: OpenFile,
  encoding = UTF8,
  from = 0,
  to = Infinity,
  blockBytes?: number,
): AsyncGenerator<Buffer> {
  const isPacked = await isGzip(file);
  if (!isPacked && encoding === UTF8) return yield* storedBlocks(file, from, Math.min(to, file.size), blockBytes);
  const toUtf8 = encoding === UTF8 ? undefined : transcoder(encoding);
  let at = 0;
  for await (const stored of isPacked ? unpackedBlocks(file) : storedBlocks(file, 0, file.size)) {
    const block = toUtf8 ? toUtf8(stored) : stored;
    if (at + block.length > from) yield block.subarray(Math.max(0, from - at), Math.min(block.length, to - at));
    at += block.length;
    if (at >= to) return;
  }
}

export async function joined(blocks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const block of blocks) all.push(block);
  return all.length === 1 ? all[0] : Buffer.concat(all);
}
