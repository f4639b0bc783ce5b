import { setImmediate as nextTurn } from 'node:timers/promises';
import { ByteArena } from '../../chunk/bytes.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import { comparatorOf } from '../../types/compare.js';
import { parseDatum } from '../../types/text.js';
import { SegmentCache } from '../cache/segment-cache.js';
import { HEADER_BYTES, type Run, runOf } from '../format/entries.js';
import { EMBEDDED_BYTES, encodePart, PART_BYTES, writeParts } from '../format/segment.js';
import { decodeEntries } from '../format/table-codec.js';
import { Cursor, Merge } from '../read/merge.js';
import { readAhead } from '../read/read-ahead.js';
import type { ObjectStore } from '../stores/object-store.js';
import { type Cleaning, finite, type Part } from '../version.js';

const ENTRIES_PER_TURN = 8192;

export interface MergeOrder {
  /** Adjacent parts of one table, oldest first. */
  inputs: Part[];
  cleanings: Cleaning[];
  /** There are older parts, whose rows they may delete. */
  keepsTombstones: boolean;
}

function withoutCleaned(run: Run, { vnodes, column, types, value }: Cleaning): Run {
  const cleaned = VnodeBitmap.parse(vnodes);
  const watermark = parseDatum(value, types[column]);
  const compare = comparatorOf(types[column]);
  // A tombstone reads as NULL, which is below nothing.
  const [values] = decodeEntries(run, types, { columns: [column] });
  const isNeeded = (entry: number, i: number): boolean =>
    !cleaned.has(run.view.getUint8(entry + HEADER_BYTES)) || compare(values.get(i), watermark) >= 0;
  return { ...run, entries: run.entries.filter(isNeeded) };
}

/** Writes what is live in the inputs as new parts. It gives way to other work between short steps. */
export async function compact(store: ObjectStore, order: MergeOrder, signal?: AbortSignal): Promise<Part[]> {
  const { inputs, cleanings, keepsTombstones } = order;
  const cache = new SegmentCache(store, 0);
  const cursors = (await cache.indexesOf(inputs.toReversed())).map((index, age) =>
    Cursor.ofPart(cache, index, age, undefined, 1),
  );
  readAhead(cache, cursors, signal);
  const merge = new Merge(cursors, { keepsTombstones });
  const parts: Part[] = [];
  const out = new ByteArena();
  // One part is on its way to the store while the next is merged.
  let written: Promise<Part[]> = Promise.resolve([]);
  while (!merge.isDone) {
    out.length = 0;
    while (!merge.isDone && out.length < PART_BYTES) {
      await merge.copy(out, ENTRIES_PER_TURN, PART_BYTES);
      await nextTurn(undefined, { signal });
    }
    const run = cleanings.reduce(withoutCleaned, runOf(out, 0, out.length));
    if (run.entries.length === 0) continue;
    parts.push(...(await written));
    written = writeParts(store, [encodePart(run, out.length)], merge.isDone ? EMBEDDED_BYTES : 0);
    written.catch(() => {});
  }
  parts.push(...(await written));
  const highest = inputs.reduce((most, part) => Math.max(most, part.highest ?? Number.NaN), Number.NEGATIVE_INFINITY);
  return parts.map((part) => ({ ...part, highest: finite(highest), expiresAt: inputs[0].expiresAt }));
}
