import { ByteArena } from '../../chunk/bytes.js';
import type { Column } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import { CHUNK_ROWS, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { SegmentCache } from '../cache/segment-cache.js';
import { type Run, runOf } from '../format/entries.js';
import type { PartIndex } from '../format/segment.js';
import { TableCodec } from '../format/table-codec.js';
import type { Matches, ScanOptions, TableReader } from '../state-table.js';
import type { Part } from '../version.js';
import { Cursor, Merge } from './merge.js';
import { PrefixSearch } from './prefix-search.js';
import { readAhead } from './read-ahead.js';
import { scanRanges, type VnodeRange } from './scan-ranges.js';
import { warm } from './warm.js';

const CHUNK_BYTES = 4 << 20;
/** Of a range, this much is its first block. */
const LEAST_SHARE = Number.MIN_VALUE;

/** What one read sees, newest first. */
export interface Sources {
  layers: (Run | Part)[];
  vnodes: VnodeBitmap;
  release?(): void;
}

function isPart(layer: Run | Part): layer is Part {
  return 'segment' in layer;
}

export abstract class Reader implements TableReader {
  protected readonly codec: TableCodec;

  constructor(
    readonly schema: TableSchema,
    protected readonly cache: SegmentCache,
  ) {
    this.codec = TableCodec.of(schema);
  }

  protected abstract readonly sources: () => Sources;

  async lookup(prefixes: readonly Column[], count: number, limit = Number.POSITIVE_INFINITY): Promise<Matches> {
    const vnodes = this.codec.vnodesOfPrefixes(prefixes, count);
    if (!vnodes) return this.lookupByScans(prefixes, count, limit);
    const { layers, release } = this.sources();
    try {
      const search = await this.search(layers, prefixes, vnodes);
      const most = prefixes.length >= this.schema.key.length ? Math.min(limit, 1) : limit;
      readAhead(this.cache, search.long, undefined, Number.isFinite(most) ? LEAST_SHARE : 1);
      const out = new ByteArena();
      const offsets = new Int32Array(count + 1);
      for (let i = 0; i < count; i++) {
        let found = 0;
        const under = search.cursors[i];
        if (under) {
          const merge = new Merge(under);
          found = merge.copyAtHand(out, most);
          if (found < most && !merge.isDone) found += await merge.copy(out, most - found);
        }
        offsets[i + 1] = offsets[i] + found;
      }
      return { rows: this.codec.decode(runOf(out, 0, out.length)), offsets };
    } finally {
      release?.();
    }
  }

  async *scan(options: ScanOptions = {}): AsyncGenerator<StreamChunk> {
    const { layers, vnodes, release } = this.sources();
    const ended = new AbortController();
    try {
      if (layers.length === 0) return;
      const step = options.reverse ? -1 : 1;
      const ranges = scanRanges(this.codec, options, vnodes);
      if (options.reverse) ranges.reverse();
      const indexes = await this.indexesOf(layers, (part) => ranges.some((range) => overlaps(part, range)));
      const cursorsOf = (range: VnodeRange): Cursor[] =>
        layers.flatMap((layer, age) => {
          if (!isPart(layer)) return Cursor.ofRuns([layer], age, range, step);
          return overlaps(layer, range)
            ? Cursor.ofPart(this.cache, indexes.get(layer) as PartIndex, age, range, step)
            : [];
        });
      let left = options.limit ?? Number.POSITIVE_INFINITY;
      let out = new ByteArena();
      let count = 0;
      const cursors = ranges.map(cursorsOf);
      if (options.merged || options.limit === undefined) {
        const entries = [...indexes.keys()].reduce((sum, part) => sum + part.entries, 1);
        readAhead(this.cache, cursors.flat(), ended.signal, Math.min(1, (2 * left) / entries));
      }
      for (const together of options.merged ? [cursors.flat()] : cursors) {
        if (left <= 0) break;
        const merge = new Merge(together, { acrossVnodes: options.merged });
        while (left > 0 && !merge.isDone) {
          const copied = await merge.copy(out, Math.min(left, CHUNK_ROWS - count), CHUNK_BYTES);
          left -= copied;
          count += copied;
          if (count < CHUNK_ROWS && out.length < CHUNK_BYTES) continue;
          yield this.codec.decode(runOf(out, 0, out.length), options.columns);
          out = new ByteArena(out.length + 1024);
          count = 0;
        }
      }
      if (count > 0) yield this.codec.decode(runOf(out, 0, out.length), options.columns);
    } finally {
      ended.abort(null);
      release?.();
    }
  }

  async prefetch(vnodes: VnodeBitmap): Promise<void> {
    const { layers, release } = this.sources();
    await warm(this.cache, layers.filter(isPart), vnodes, this.cache.readAheadBytes).finally(release);
  }

  private async indexesOf(layers: Sources['layers'], isNeeded: (part: Part) => boolean): Promise<Map<Part, PartIndex>> {
    const indexes = await this.cache.indexesOf(layers.filter(isPart).filter(isNeeded));
    return new Map(indexes.map((index) => [index.part, index]));
  }

  private async search(
    layers: Sources['layers'],
    prefixes: readonly Column[],
    vnodes: Uint8Array,
  ): Promise<PrefixSearch> {
    const search = new PrefixSearch(this.codec.encodePrefixes(prefixes, vnodes), this.cache);
    const indexes = await this.indexesOf(layers, (part) => search.reaches(part));
    const reads: Promise<void>[] = [];
    for (const [age, layer] of layers.entries()) {
      if (!isPart(layer)) search.searchRun(layer, age);
      else if (indexes.has(layer)) reads.push(search.searchPart(indexes.get(layer) as PartIndex, age));
    }
    await Promise.all(reads);
    return search;
  }

  private async lookupByScans(prefixes: readonly Column[], count: number, limit: number): Promise<Matches> {
    const chunks: StreamChunk[] = [];
    const offsets = new Int32Array(count + 1);
    for (let i = 0; i < count; i++) {
      offsets[i + 1] = offsets[i];
      for await (const chunk of this.scan({ prefix: prefixes.map((column) => column.get(i)), merged: true, limit })) {
        chunks.push(chunk);
        offsets[i + 1] += chunk.length;
      }
    }
    return { rows: concatChunks(chunks, this.schema.types), offsets };
  }
}

/** A reader that is given its sources, and has no writes of its own. */
export class FixedReader extends Reader {
  constructor(
    schema: TableSchema,
    cache: SegmentCache,
    protected readonly sources: () => Sources,
  ) {
    super(schema, cache);
  }
}

function overlaps(part: Part, range: VnodeRange): boolean {
  return part.firstVnode <= range.lastVnode && range.firstVnode <= part.lastVnode;
}
