import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import { parseDatum } from '../../types/text.js';
import { type Cleaning, type Part, type TableFiles, totalBytes } from '../version.js';

const SMALL_TIER_BYTES = 256 << 10;
/** Tiers up to this size count as alike, however they differ. */
const TINY_TIER_BYTES = 16 << 10;
/** Tiers of a like size are merged once there are this many. Large ones wait longer, since rewriting them costs more. */
const SMALL_FAN_IN = 8;
const LARGE_FAN_IN = 24;

/** The parts that one commit or one compaction added. */
interface Tier {
  id: number;
  bytes: number;
  parts: Part[];
}

function sum<T>(items: readonly T[], of: (item: T) => number): number {
  return items.reduce((total, item) => total + of(item), 0);
}

function tiersOf(parts: readonly Part[]): Tier[] {
  const tiers: Tier[] = [];
  for (const part of parts) {
    if (tiers.at(-1)?.id !== part.tier) tiers.push({ id: part.tier as number, bytes: 0, parts: [] });
    tiers[tiers.length - 1].bytes += part.bytes;
    tiers[tiers.length - 1].parts.push(part);
  }
  return tiers;
}

/** Tells the parts whose every row is below the watermark of its vnode. */
function passedBy(cleanings: readonly Cleaning[]): (part: Part) => boolean {
  const watermarks: unknown[] = [];
  for (const { vnodes, column, types, value } of cleanings) {
    const watermark = parseDatum(value, types[column]);
    for (const vnode of VnodeBitmap.parse(vnodes).toArray()) watermarks[vnode] = watermark;
  }
  return ({ highest, firstVnode, lastVnode }) => {
    if (highest === undefined) return false;
    for (let vnode = firstVnode; vnode <= lastVnode; vnode++)
      if (!(highest < (watermarks[vnode] as number))) return false;
    return true;
  };
}

/**
 * The tiers that can go unread, since a watermark or the retention has passed all their rows. Only the oldest can:
 * a later one may hold the deletion of a row in an earlier one.
 *
 * @param now As an epoch.
 */
export function tiersToDrop({ parts, cleanings }: TableFiles, now: number): number[] {
  if (cleanings.length === 0 && parts[0]?.expiresAt === undefined) return [];
  const isPassed = passedBy(cleanings);
  const isNeeded = (part: Part): boolean => !isPassed(part) && now < (part.expiresAt ?? Number.POSITIVE_INFINITY);
  const tiers = tiersOf(parts);
  const firstNeeded = tiers.findIndex((tier) => tier.parts.some(isNeeded));
  return tiers.slice(0, firstNeeded < 0 ? undefined : firstNeeded).map(({ id }) => id);
}

/**
 * The adjacent tiers to merge, if any.
 *
 * @param isIdle The table has not been written for a while.
 */
export function tiersToMerge({ parts, cleanings }: TableFiles, isIdle: boolean): number[] | undefined {
  // Rows that expire at different times stay apart.
  for (const expiresAt of new Set(parts.map((part) => part.expiresAt))) {
    const tiers = choose(tiersOf(parts.filter((part) => part.expiresAt === expiresAt)), cleanings, isIdle);
    if (tiers) return tiers.map(({ id }) => id);
  }
  return undefined;
}

function choose(tiers: Tier[], cleanings: Cleaning[], isIdle: boolean): Tier[] | undefined {
  if (tiers.length < 2) return undefined;
  const parts = tiers.flatMap((tier) => tier.parts);
  const mayHaveDoubled = tiers[0].bytes <= totalBytes(tiers.slice(1));
  const isMostlyDeleted = sum(parts, (part) => part.tombstones) * 4 > sum(parts, (part) => part.entries);
  if ((isIdle && mayHaveDoubled) || (isMostlyDeleted && (isIdle || tiers.length >= SMALL_FAN_IN))) return tiers;
  if (cleanings.length > 0 && tiers.length >= SMALL_FAN_IN && mayHaveDoubled) {
    // The oldest tier stays, and behind it lies what the watermark has passed, or may have.
    const isPassed = passedBy(cleanings);
    const suspect = parts.filter((part) => part.highest === undefined || isPassed(part));
    if (totalBytes(suspect) * 2 > totalBytes(parts)) return tiers;
  }
  for (let end = tiers.length; end >= SMALL_FAN_IN; end--) {
    let start = end - 1;
    let { bytes } = tiers[start];
    while (start > 0 && tiers[start - 1].bytes <= Math.max(bytes * 2, TINY_TIER_BYTES)) bytes += tiers[--start].bytes;
    const fanIn = bytes <= (end - start) * SMALL_TIER_BYTES ? SMALL_FAN_IN : LARGE_FAN_IN;
    if (end - start >= fanIn) return tiers.slice(start, end);
  }
  return undefined;
}
