import { compareEntries, HEADER_BYTES, keyEnd } from './entries.js';

const INSERTION_SORT_ENTRIES = 16;
/** In place of an entry that a later one with its key replaces. */
const REPLACED = -1;

/**
 * Sorts entries by key, and keeps the last of those with one key. It is a stable radix sort from the first byte,
 * which reads the keys four bytes at a time.
 */
export function sortEntries(view: DataView, entries: Int32Array): Int32Array {
  const words = new Int32Array(entries.length);
  const spareEntries = new Int32Array(entries.length);
  const spareWords = new Int32Array(entries.length);
  const ends = new Int32Array(256);
  // Each task is: from, to, depth, and whether `words` holds the bytes at that depth.
  const tasks = [0, entries.length, 0, 0];
  while (tasks.length > 0) {
    const hasWords = tasks.pop() === 1;
    const depth = tasks.pop() as number;
    const to = tasks.pop() as number;
    const from = tasks.pop() as number;
    if (to - from < 2) continue;
    if (!hasWords) {
      // No key is a prefix of another, so keys that agree to the end of one are equal.
      if (entries[from] + HEADER_BYTES + depth >= keyEnd(view, entries[from])) {
        entries.fill(REPLACED, from, to - 1);
        continue;
      }
      loadWords(view, entries, words, from, to, depth);
    }
    let differing = 0;
    let isSorted = true;
    for (let i = from + 1; i < to; i++) {
      differing |= words[i] ^ words[from];
      if (words[i] >>> 0 < words[i - 1] >>> 0) isSorted = false;
    }
    if (isSorted || to - from <= INSERTION_SORT_ENTRIES) {
      if (!isSorted) insertionSort(entries, words, from, to);
      for (let start = from, i = from + 1; i <= to; i++) {
        if (i < to && words[i] === words[start]) continue;
        if (i - start > 1) tasks.push(start, i, depth + 4, 0);
        start = i;
      }
      continue;
    }
    const shift = Math.max(0, 24 - Math.clz32(differing));
    ends.fill(0);
    for (let i = from; i < to; i++) ends[(words[i] >>> shift) & 255]++;
    for (let digit = 0, start = from; digit < 256; digit++) {
      const count = ends[digit];
      ends[digit] = start;
      if (count > 1) tasks.push(start, start + count, depth, 1);
      start += count;
    }
    for (let i = from; i < to; i++) {
      const at = ends[(words[i] >>> shift) & 255]++;
      spareEntries[at] = entries[i];
      spareWords[at] = words[i];
    }
    for (let i = from; i < to; i++) {
      entries[i] = spareEntries[i];
      words[i] = spareWords[i];
    }
  }
  let count = 0;
  for (let i = 0; i < entries.length; i++) if (entries[i] !== REPLACED) entries[count++] = entries[i];
  return entries.subarray(0, count);
}

function loadWords(
  view: DataView,
  entries: Int32Array,
  words: Int32Array,
  from: number,
  to: number,
  depth: number,
): void {
  for (let i = from; i < to; i++) {
    const at = entries[i] + HEADER_BYTES + depth;
    const left = keyEnd(view, entries[i]) - at;
    if (left >= 4) words[i] = view.getInt32(at);
    else {
      let word = 0;
      for (let byte = 0; byte < left; byte++) word |= view.getUint8(at + byte) << (24 - 8 * byte);
      words[i] = word;
    }
  }
}

function insertionSort(entries: Int32Array, words: Int32Array, from: number, to: number): void {
  for (let i = from + 1; i < to; i++) {
    const entry = entries[i];
    const word = words[i];
    let at = i;
    for (; at > from && words[at - 1] >>> 0 > word >>> 0; at--) {
      entries[at] = entries[at - 1];
      words[at] = words[at - 1];
    }
    entries[at] = entry;
    words[at] = word;
  }
}

/** Two sorted lists as one. Of two entries with one key, that of `newer` stays. */
export function mergeEntries(view: DataView, older: Int32Array, newer: Int32Array): Int32Array {
  const merged = new Int32Array(older.length + newer.length);
  let [i, j, count] = [0, 0, 0];
  while (i < older.length || j < newer.length) {
    let order = i === older.length ? 1 : -1;
    if (i < older.length && j < newer.length) order = compareEntries(view, older[i], view, newer[j]);
    merged[count++] = order < 0 ? older[i] : newer[j++];
    if (order <= 0) i++;
  }
  return merged.subarray(0, count);
}
