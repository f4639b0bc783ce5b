import type { SegmentCache } from '../cache/segment-cache.js';
import type { Cursor } from './merge.js';

/**
 * Has the cursors fetch ahead of their reads. Keys are spread by hash, so merged cursors advance at the same
 * relative pace, and each gets the same share of its range.
 *
 * @param neededShare How much of their ranges the reader expects to need.
 */
export function readAhead(
  cache: SegmentCache,
  cursors: readonly Cursor[],
  signal?: AbortSignal,
  neededShare = 1,
): void {
  const budget = cache.readAheadBytes;
  if (budget === 0) return;
  const total = cursors.reduce((sum, cursor) => sum + cursor.unreadBytes, 0);
  for (const cursor of cursors) cursor.keepAhead(Math.min(neededShare, budget / total), signal);
}
