/** Bytes with a view of the same range, for word-wide access. */
export interface Bytes {
  readonly bytes: Buffer;
  readonly view: DataView;
}

/** Item i is bytes[offsets[i]..offsets[i + 1]). */
export interface Packed extends Bytes {
  readonly offsets: Int32Array;
}

export function bytesOf(source: Uint8Array): Bytes {
  const { buffer, byteOffset, byteLength } = source;
  const bytes = Buffer.isBuffer(source) ? source : Buffer.from(buffer, byteOffset, byteLength);
  return { bytes, view: new DataView(buffer, byteOffset, byteLength) };
}

/** A Buffer searches with `memchr`, many times as fast as a typed array does. */
export function hasByte(bytes: Uint8Array, byte: number): boolean {
  return Buffer.prototype.indexOf.call(bytes, byte) >= 0;
}

/** A buffer that grows at its end. Growing replaces `bytes` and `view`, and leaves the old ones intact. */
export class ByteArena implements Bytes {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 256) {
    this.bytes = Buffer.allocUnsafe(capacity);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, capacity);
  }

  /** Adds `count` unwritten bytes, and gives their position. */
  extend(count: number): number {
    const start = this.length;
    if (start + count > this.bytes.length) this.grow(start + count);
    this.length = start + count;
    return start;
  }

  pushByte(byte: number): void {
    const at = this.extend(1);
    this.bytes[at] = byte;
  }

  pushInt32(value: number): void {
    const at = this.extend(4);
    this.view.setInt32(at, value, true);
  }

  pushRange(source: DataView, start: number, end: number): void {
    const at = this.extend(end - start);
    copyBytes(source, start, end, this.view, at);
  }

  pushBytes(source: Uint8Array): void {
    const at = this.extend(source.length);
    this.bytes.set(source, at);
  }

  /** What was written, not copied. */
  written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  private grow(needed: number): void {
    const grown = Buffer.allocUnsafe(Math.max(needed, this.bytes.length * 2));
    this.bytes.copy(grown, 0, 0, this.length);
    this.bytes = grown;
    this.view = new DataView(grown.buffer, grown.byteOffset, grown.length);
  }
}

/** Below this size a loop beats making the two views that a native copy needs. */
const NATIVE_COPY_BYTES = 768;

/** The ranges must not overlap. */
export function copyBytes(source: DataView, start: number, end: number, target: DataView, at: number): void {
  if (end - start < 8) {
    for (let from = start, to = at; from < end; from++, to++) target.setUint8(to, source.getUint8(from));
  } else if (end - start < 32) copyWords(source, start, end, target, at);
  else if (end - start < NATIVE_COPY_BYTES) copyQuads(source, start, end, target, at);
  else {
    const range = new Uint8Array(source.buffer, source.byteOffset + start, end - start);
    new Uint8Array(target.buffer, target.byteOffset + at, end - start).set(range);
  }
}

/** A double is the widest thing that moves without an allocation. Only a NaN may lose bits on the way. */
function copyWords(source: DataView, start: number, end: number, target: DataView, at: number): void {
  for (let next = start; next < end; next += 8) {
    const from = Math.min(next, end - 8);
    const to = from - start + at;
    const word = source.getFloat64(from, true);
    if (!Number.isNaN(word)) target.setFloat64(to, word, true);
    else {
      target.setInt32(to, source.getInt32(from, true), true);
      target.setInt32(to + 4, source.getInt32(from + 4, true), true);
    }
  }
}

/** Four words at a time. The `| 0`s spare the checks for overflow. */
function copyQuads(source: DataView, start: number, end: number, target: DataView, at: number): void {
  const last = (end - 32) | 0;
  const shift = (at - start) | 0;
  for (let next = start; next < end; next = (next + 32) | 0) {
    const from = Math.min(next, last);
    const to = (from + shift) | 0;
    const a = source.getFloat64(from, true);
    const b = source.getFloat64((from + 8) | 0, true);
    const c = source.getFloat64((from + 16) | 0, true);
    const d = source.getFloat64((from + 24) | 0, true);
    if (Number.isNaN(a) || Number.isNaN(b) || Number.isNaN(c) || Number.isNaN(d)) {
      copyWords(source, from, from + 32, target, to);
      continue;
    }
    target.setFloat64(to, a, true);
    target.setFloat64((to + 8) | 0, b, true);
    target.setFloat64((to + 16) | 0, c, true);
    target.setFloat64((to + 24) | 0, d, true);
  }
}

/** Compares the first `length` bytes at two positions. */
export function compareSpan(a: DataView, aStart: number, b: DataView, bStart: number, length: number): number {
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const x = a.getUint32(aStart + i);
    const y = b.getUint32(bStart + i);
    if (x !== y) return x < y ? -1 : 1;
  }
  for (; i < length; i++) {
    const difference = a.getUint8(aStart + i) - b.getUint8(bStart + i);
    if (difference !== 0) return difference;
  }
  return 0;
}

export function compareBytes(
  a: DataView,
  aStart: number,
  aEnd: number,
  b: DataView,
  bStart: number,
  bEnd: number,
): number {
  const aLength = aEnd - aStart;
  const bLength = bEnd - bStart;
  return compareSpan(a, aStart, b, bStart, Math.min(aLength, bLength)) || aLength - bLength;
}

/** One round of MurmurHash3. Vnodes and stored filters depend on these three functions: they never change. */
export function mixHash(hash: number, word: number): number {
  const scaled = Math.imul(word, 0xcc9e2d51);
  const mixed = hash ^ Math.imul((scaled << 15) | (scaled >>> 17), 0x1b873593);
  return (Math.imul((mixed << 13) | (mixed >>> 19), 5) + (0xe6546b64 | 0)) | 0;
}

export function finishHash(hash: number): number {
  const first = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** A signed 32-bit hash. */
export function hashBytes(view: DataView, start: number, end: number): number {
  let hash = end - start;
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mixHash(hash, view.getInt32(at, true));
  let tail = 0;
  for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
  return finishHash(mixHash(hash, tail));
}

/** Turns the sizes in `offsets[0..count)` into positions from `start`, and gives the end, also put at `offsets[count]`. */
export function sizesToOffsets(offsets: Int32Array, count: number, start: number): number {
  let end = start;
  for (let i = 0; i < count; i++) {
    const size = offsets[i];
    offsets[i] = end;
    end += size;
  }
  offsets[count] = end;
  return end;
}
