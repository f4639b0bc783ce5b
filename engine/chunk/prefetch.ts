// JavaScript has no prefetch instruction. But loads that depend neither on each other nor on a branch wait for memory
// together, so a pass that only reads what the next loop needs costs little more than a few of that loop's misses.

const sink = new Int32Array(1);

/** Takes what such a pass has read, since the compiler would drop loads whose result is unused. */
export function prefetched(sum: number): void {
  sink[0] ^= sum;
}

/** Both ends of some slices: by default the first `count`. */
export function prefetchSlices(
  data: Uint8Array,
  starts: Int32Array,
  ends: Int32Array,
  count: number,
  rows?: Int32Array,
): void {
  const last = data.length - 1;
  if (last < 0) return;
  let sum = 0;
  for (let i = 0; i < count; i++) {
    const row = rows === undefined ? i : rows[i];
    sum ^= data[Math.min(starts[row], last)] ^ data[Math.min(ends[row], last)];
  }
  prefetched(sum);
}

/**
 * For a new array that is read before it is written. The kernel would map each of its pages twice, and interrupt every
 * other thread the second time.
 */
export function resident<T extends Uint8Array | Int32Array>(zeros: T): T {
  zeros.fill(0);
  return zeros;
}
