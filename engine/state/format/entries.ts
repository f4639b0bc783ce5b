import { type Bytes, compareBytes } from '../../chunk/bytes.js';

// An entry is the same in a mem-table and in a segment: its size, its key's size and the hash of its key's lookup
// prefix, each in 4 bytes; then the key, which is the vnode and the memcomparable columns; then the row. An entry
// without a row is a tombstone.
export const HEADER_BYTES = 12;

export function entrySize(view: DataView, entry: number): number {
  return view.getInt32(entry, true);
}

export function keyEnd(view: DataView, entry: number): number {
  return entry + HEADER_BYTES + view.getInt32(entry + 4, true);
}

export function prefixHash(view: DataView, entry: number): number {
  return view.getInt32(entry + 8, true);
}

export function isTombstone(view: DataView, entry: number): boolean {
  return entrySize(view, entry) === HEADER_BYTES + view.getInt32(entry + 4, true);
}

/** @param skip How many leading bytes of the keys to pass over. */
export function compareEntries(a: DataView, aEntry: number, b: DataView, bEntry: number, skip = 0): number {
  return compareBytes(
    a,
    aEntry + HEADER_BYTES + skip,
    keyEnd(a, aEntry),
    b,
    bEntry + HEADER_BYTES + skip,
    keyEnd(b, bEntry),
  );
}

/** Entries in key order, no two with one key. */
export interface Run extends Bytes {
  readonly entries: Int32Array;
}

/** The place just before, or just after, all the keys that start with view[start..end). */
export interface KeyEdge {
  view: DataView;
  start: number;
  end: number;
  isAfter: boolean;
}

export interface KeyRange {
  low: KeyEdge;
  high: KeyEdge;
}

export function isPast(view: DataView, entry: number, edge: KeyEdge): boolean {
  const start = entry + HEADER_BYTES;
  const end = Math.min(keyEnd(view, entry), start + edge.end - edge.start);
  const order = compareBytes(view, start, end, edge.view, edge.start, edge.end);
  return edge.isAfter ? order > 0 : order >= 0;
}

/** The position of the first entry past the edge, from `from` on. */
export function seek({ view, entries }: Run, edge: KeyEdge, from = 0): number {
  let low = from;
  let high = entries.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(view, entries[middle], edge)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The entries that lie end to end in the bytes. */
export function runOf({ bytes, view }: Bytes, start = 0, end = bytes.length): Run {
  return { bytes, view, entries: entriesIn(view, start, end) };
}

// Apart from `runOf`: V8 compiles a long loop before the code behind it has run, and discards the result on reaching that.
function entriesIn(view: DataView, start: number, end: number): Int32Array {
  const entries = new Int32Array(countEntries(view, start, end));
  for (let at = start, i = 0; at < end; at += entrySize(view, at)) entries[i++] = at;
  return entries;
}

function countEntries(view: DataView, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at += entrySize(view, at)) count++;
  return count;
}
