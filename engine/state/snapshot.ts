import { ByteArena } from '../chunk/bytes.js';
import { CHUNK_ROWS, type StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../chunk/stream-chunk.js';
import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { TableSchema } from '../plan/table-schema.js';
import { READ_BLOCKS, type SegmentCache } from './cache/segment-cache.js';
import { entrySize, HEADER_BYTES, runOf } from './format/entries.js';
import { TableCodec } from './format/table-codec.js';
import { FixedReader } from './read/reader.js';
import type { TableReader } from './state-table.js';
import type { Part, Version } from './version.js';

const LOG_AHEAD_BYTES = 16 << 20;

export interface ChangeRange {
  /** The epochs after `from`, up to and including `to`. */
  from: number;
  to: number;
  vnodes?: VnodeBitmap;
  /** The columns wanted. By default all, though a sink's or subscription's hidden ones may have changed since. */
  columns?: readonly number[];
}

/** Every table as one version has it. */
export class StoreSnapshot {
  constructor(
    readonly version: Version,
    private readonly cache: SegmentCache,
  ) {}

  table(schema: TableSchema): TableReader {
    const sources = { layers: this.version.files(schema.id).parts.toReversed(), vnodes: VnodeBitmap.ALL };
    return new FixedReader(schema, this.cache, () => sources);
  }

  /** A logged table's changes, by epoch, and for each key in the order they were made. */
  async *changes(schema: TableSchema, range: ChangeRange): AsyncGenerator<{ epoch: number; chunk: StreamChunk }> {
    const parts = this.version.files(schema.id).log.filter(({ epoch }) => epoch > range.from && epoch <= range.to);
    let [fetched, bytesAhead] = [0, 0];
    for (const part of parts) {
      for (; fetched < parts.length && bytesAhead < Math.min(this.cache.readAheadBytes, LOG_AHEAD_BYTES); fetched++) {
        void this.cache.prefetch(parts[fetched], 0, Math.min(parts[fetched].bytes, this.cache.readAheadBytes));
        bytesAhead += parts[fetched].bytes;
      }
      bytesAhead -= part.bytes;
      for await (const chunk of this.changesIn(part, TableCodec.of(schema), range)) yield { epoch: part.epoch, chunk };
    }
  }

  private async *changesIn(
    part: Part,
    codec: TableCodec,
    { vnodes = VnodeBitmap.ALL, columns }: ChangeRange,
  ): AsyncGenerator<StreamChunk> {
    const index = await this.cache.readIndex(part);
    let out = new ByteArena();
    let ops: number[] = [];
    const take = (): StreamChunk => {
      const chunk = codec.decode(runOf(out, 0, out.length), columns, Uint8Array.from(ops));
      [out, ops] = [new ByteArena(out.length), []];
      return chunk;
    };
    for (let first = 0; first < index.blockCount; first += READ_BLOCKS) {
      const end = Math.min(first + READ_BLOCKS, index.blockCount);
      for (const { view, entries } of await this.cache.readBlocks(index, first, end)) {
        for (const entry of entries) {
          const isWanted = vnodes.has(view.getUint8(entry + HEADER_BYTES));
          const op = view.getUint8(entry + HEADER_BYTES + 1);
          // Half an update whose partner is in another vnode is a plain change.
          const isAfterOld = ops.at(-1) === UPDATE_DELETE;
          if (isAfterOld && !isWanted) ops[ops.length - 1] &= 1;
          if (!isWanted) continue;
          ops.push(op === UPDATE_INSERT && !isAfterOld ? op & 1 : op);
          out.pushRange(view, entry, entry + entrySize(view, entry));
          if (ops.length >= CHUNK_ROWS && op !== UPDATE_DELETE) yield take();
        }
      }
    }
    if (ops.length > 0) yield take();
  }
}
