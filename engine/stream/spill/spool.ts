import { decodeChunk, encodeChunk } from '../../chunk/codec.js';
import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { DataType } from '../../types/data-type.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import type { Extent, Scratch } from './scratch.js';

const WRITE_BYTES = 256 * 1024;

/** Chunks to be read back in order, as often as needed. They move to disk whenever they outgrow their memory. */
export class Spool {
  /** In memory. */
  bytes = 0;
  rowCount = 0;
  private readonly written: Extent[] = [];
  private held: StreamChunk[] = [];

  /** @param scratch Without it, all stays in memory. */
  constructor(
    readonly types: readonly DataType[],
    private readonly scratch: Scratch | undefined,
  ) {}

  async add(chunk: StreamChunk): Promise<void> {
    this.hold(chunk);
    // Rows that are only read back gain nothing from memory once some are on disk.
    if (this.written.length > 0 ? this.bytes > WRITE_BYTES : this.scratch?.isOutgrownBy(this.bytes)) await this.flush();
  }

  /** Adds a chunk to those in memory, for a caller that decides when to flush. */
  hold(chunk: StreamChunk): void {
    if (chunk.length === 0) return;
    this.held.push(chunk);
    this.bytes += chunkBytes(chunk);
    this.rowCount += chunk.length;
  }

  /** Writes what is in memory, and joins small chunks on the way. */
  async flush(): Promise<void> {
    const { held, scratch } = this;
    if (!scratch) return;
    this.held = [];
    for (const chunk of joined(held)) this.written.push(await scratch.append(encodeChunk(chunk, this.types)));
    this.bytes = 0;
  }

  async *read(): AsyncGenerator<StreamChunk> {
    for (const extent of this.written) yield decodeChunk(await (this.scratch as Scratch).read(extent), this.types);
    yield* this.held;
  }
}

function* joined(chunks: StreamChunk[]): Generator<StreamChunk> {
  for (let start = 0, end = 0; start < chunks.length; start = end) {
    let rows = chunks[end++].length;
    while (end < chunks.length && rows + chunks[end].length <= CHUNK_ROWS) rows += chunks[end++].length;
    yield concatChunks(chunks.slice(start, end));
  }
}
