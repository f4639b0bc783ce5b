import { finishHash } from '../../chunk/bytes.js';
import type { Column } from '../../chunk/column.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { hashRows } from '../../chunk/vnode.js';
import type { DataType } from '../../types/data-type.js';
import { IntList } from '../memory/arrays.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import type { Scratch } from './scratch.js';
import { Spool } from './spool.js';

const PARTITIONS = 32;
/** Enough that each partition is written in pieces of a useful size. */
const BUFFER_BYTES = 8 << 20;

/** Rows on disk, split by the hash of a key. Equal keys go to one partition, and stay in their order. */
export class Partitions {
  readonly spools: Spool[];
  /** In memory. */
  bytes = 0;

  /** @param seed Rows that share a partition under one seed are spread under another. */
  constructor(
    types: readonly DataType[],
    private readonly keyTypes: readonly DataType[],
    private readonly scratch: Scratch,
    private readonly seed = 0,
  ) {
    this.spools = Array.from({ length: PARTITIONS }, () => new Spool(types, scratch));
  }

  /** @param skip One byte a row, 1 to leave it out. */
  async add(chunk: StreamChunk, keys: readonly Column[], skip: Uint8Array | null = null): Promise<void> {
    const hashes = hashRows(keys, this.keyTypes, chunk.length);
    const rows = this.spools.map(() => new IntList());
    for (let row = 0; row < hashes.length; row++) {
      if (skip === null || skip[row] === 0) rows[finishHash(hashes[row] + this.seed) & (PARTITIONS - 1)].push(row);
    }
    for (const [partition, spool] of this.spools.entries()) spool.hold(chunk.take(rows[partition].view()));
    // The pieces share the text of the whole chunk.
    this.bytes += chunkBytes(chunk);
    if (this.bytes < BUFFER_BYTES && !this.scratch.isOutgrownBy(this.bytes)) return;
    for (const spool of this.spools) await spool.flush();
    this.bytes = 0;
  }
}
