import { setImmediate as nextTurn } from 'node:timers/promises';
import { ByteArena } from '../chunk/bytes.js';
import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import { comparatorOf } from '../types/compare.js';
import { parseDatum } from '../types/text.js';
import { HEADER_BYTES, type Run, runOf } from './entries.js';
import { Cursor, Merge } from './merge.js';
import type { ObjectStore } from './object-store.js';
import { encodePart, writeParts } from './segment.js';
import { SegmentCache } from './segment-cache.js';
import { decodeEntries } from './table-codec.js';
import type { Cleaning, Compaction, Part, TableFiles } from './version.js';

const SMALL_TIER_BYTES = 256 << 10;
/** Tiers of a like size are merged once there are this many. Large ones wait longer, since rewriting them costs more. */
const SMALL_FAN_IN = 8;
const LARGE_FAN_IN = 24;
const PART_BYTES = 16 << 20;
const ENTRIES_PER_TURN = 8192;

interface Tier {
  id: number;
  bytes: number;
}

function sum<T>(items: readonly T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

/**
 * The adjacent tiers to merge, if any.
 *
 * @param isIdle The table has not been written for a while.
 */
export function tiersToMerge({ parts }: TableFiles, isIdle: boolean): number[] | undefined {
  const tiers: Tier[] = [];
  for (const { tier, bytes } of parts) {
    if (tiers.at(-1)?.id !== tier) tiers.push({ id: tier as number, bytes: 0 });
    tiers[tiers.length - 1].bytes += bytes;
  }
  if (tiers.length < 2) return undefined;
  const mayHaveDoubled = tiers[0].bytes <= sum(tiers.slice(1), (tier) => tier.bytes);
  const isMostlyDeleted = sum(parts, (part) => part.tombstones) * 4 > sum(parts, (part) => part.entries);
  if ((isIdle && mayHaveDoubled) || (isMostlyDeleted && (isIdle || tiers.length >= SMALL_FAN_IN)))
    return tiers.map(({ id }) => id);
  for (let end = tiers.length; end >= SMALL_FAN_IN; end--) {
    let start = end - 1;
    let { bytes } = tiers[start];
    while (start > 0 && tiers[start - 1].bytes <= Math.max(bytes * 2, SMALL_TIER_BYTES)) bytes += tiers[--start].bytes;
    const fanIn = bytes <= (end - start) * SMALL_TIER_BYTES ? SMALL_FAN_IN : LARGE_FAN_IN;
    if (end - start >= fanIn) return tiers.slice(start, end).map(({ id }) => id);
  }
  return undefined;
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

/** Writes what is live in the tiers as new parts. It gives way to other work between short steps. */
export async function compact(
  store: ObjectStore,
  tableId: number,
  files: TableFiles,
  tiers: number[],
  signal: AbortSignal,
): Promise<Compaction> {
  const inputs = files.parts.filter((part) => tiers.includes(part.tier as number));
  const cache = new SegmentCache(store, 0);
  const cursors = (await cache.indexesOf(inputs.toReversed())).map((index, age) =>
    Cursor.ofPart(cache, index, age, undefined, 1),
  );
  const merge = new Merge(cursors, { keepsTombstones: inputs[0] !== files.parts[0] });
  const parts: Part[] = [];
  const out = new ByteArena();
  while (!merge.isDone) {
    out.length = 0;
    while (!merge.isDone && out.length < PART_BYTES) {
      await merge.copy(out, ENTRIES_PER_TURN, PART_BYTES);
      await nextTurn(undefined, { signal });
    }
    const run = files.cleanings.reduce(withoutCleaned, runOf(out, 0, out.length));
    if (run.entries.length > 0) parts.push(...(await writeParts(store, [encodePart(run, out.length)])));
  }
  return { tableId, tiers, parts };
}
