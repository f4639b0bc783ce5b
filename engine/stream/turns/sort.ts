import { rowRange } from '../../chunk/stream-chunk.js';
import type { RowComparator } from '../memory/compare.js';
import type { Turns, Work } from './turns.js';

/** This many rows are sorted, or merged, without a pause. */
const BLOCK = 1024;

/** The positions below `count` in order, by a stable merge sort that can pause. */
export function* sortedPositions(count: number, compare: RowComparator, turns: Turns): Work<Int32Array> {
  let [from, to]: Int32Array[] = [rowRange(0, count), new Int32Array(count)];
  for (let start = 0; start < count; start += BLOCK) {
    if (turns.isDue(Math.min(BLOCK, count - start))) yield;
    from.subarray(start, start + BLOCK).sort(compare);
  }
  for (let width = BLOCK; width < count; width *= 2, [from, to] = [to, from]) {
    for (let start = 0; start < count; start += 2 * width) {
      const [middle, end] = [Math.min(start + width, count), Math.min(start + 2 * width, count)];
      // Rows often come in order already.
      const isInOrder = middle === end || compare(from[middle - 1], from[middle]) <= 0;
      if (isInOrder) to.set(from.subarray(start, end), start);
      const merge = { left: start, middle, right: middle, end };
      for (let at = start; at < end && !isInOrder; at += BLOCK) {
        mergeInto(to.subarray(at, Math.min(at + BLOCK, end)), from, merge, compare);
        if (turns.isDue(BLOCK)) yield;
      }
    }
  }
  return from;
}

/** Fills `target` with the next rows of two sorted runs of `source`. */
function mergeInto(
  target: Int32Array,
  source: Int32Array,
  merge: { left: number; middle: number; right: number; end: number },
  compare: RowComparator,
): void {
  let { left, middle, right, end } = merge;
  for (let at = 0; at < target.length; at++) {
    const takesRight = left === middle || (right < end && compare(source[left], source[right]) > 0);
    target[at] = takesRight ? source[right++] : source[left++];
  }
  merge.left = left;
  merge.right = right;
}

export function* sortedItems<T>(items: T[], compare: (a: T, b: T) => number, turns: Turns): Work<T[]> {
  if (items.length <= BLOCK) return items.sort(compare);
  const positions = yield* sortedPositions(items.length, (a, b) => compare(items[a], items[b]), turns);
  return Array.from(positions, (position) => items[position]);
}
