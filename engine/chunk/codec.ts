import type { DataType } from '../types/data-type.js';
import { type Bytes, bytesOf } from './bytes.js';
import { type Column, DecimalColumn, layoutOf, NumberColumn, ObjectColumn, TextColumn, type Wide } from './column.js';
import { packText, textBytes } from './concat.js';
import { DatumReader, packDatums } from './datum-codec.js';
import { StreamChunk } from './stream-chunk.js';

// A chunk is a header (format, rows, columns), its ops, and then its columns' arrays. Each array is a section: an
// 8-byte head with its length, then its bytes, padded so that a reader can use every array where it lies.
// Change logs store this form.
const FORMAT = 1;
const HEADER_BYTES = 16;
const NOTHING = new Uint8Array(0);

type Section = ArrayBufferView | { byteLength: number; fill(target: Bytes): void };

function padded(length: number): number {
  return (length + 7) & ~7;
}

function wideSection(wide: Wide, count: number): Section {
  if (wide === null) return NOTHING;
  const values = Array.from({ length: count }, (_, row) => wide[row] ?? null);
  return packDatums(values, count).bytes;
}

function textSection(column: TextColumn, count: number): Section {
  const offsetBytes = 4 * (count + 1);
  return {
    byteLength: offsetBytes + textBytes(column),
    fill({ bytes, view }: Bytes): void {
      const offsets = new Int32Array(bytes.buffer, bytes.byteOffset, count + 1);
      offsets[0] = offsetBytes;
      packText(column, { bytes, view, offsets }, 0);
    },
  };
}

function sectionsOf(column: Column, count: number): Section[] {
  const nulls = column.nulls ?? NOTHING;
  switch (column.layout) {
    case 'number':
      return [nulls, column.values, wideSection(column.wide, count)];
    case 'decimal':
      return [nulls, column.coefficients, column.scales, wideSection(column.wide, count)];
    case 'text':
      return [nulls, textSection(column, count)];
    case 'object':
      return [packDatums(column.values, count).bytes];
  }
}

/** The visible rows. The result has its ArrayBuffer to itself, so it can be transferred. */
export function encodeChunk(chunk: StreamChunk, types: readonly DataType[]): Uint8Array {
  const { ops, columns, length } = chunk.compact();
  if (columns.length !== types.length || columns.some((column, index) => column.layout !== layoutOf(types[index]))) {
    const layouts = columns.map((column) => column.layout);
    throw new Error(`a chunk of (${layouts}) columns does not have the types (${types.map((type) => type.kind)})`);
  }
  const sections = [ops, ...columns.flatMap((column) => sectionsOf(column, length))];
  const size = sections.reduce((sum, section) => sum + 8 + padded(section.byteLength), HEADER_BYTES);
  const { bytes, view } = bytesOf(new Uint8Array(size));
  view.setInt32(0, FORMAT, true);
  view.setInt32(4, length, true);
  view.setInt32(8, columns.length, true);
  let at = HEADER_BYTES;
  for (const section of sections) {
    view.setInt32(at, section.byteLength, true);
    at += 8;
    if (!ArrayBuffer.isView(section)) section.fill(bytesOf(bytes.subarray(at, at + section.byteLength)));
    else if (section.byteLength > 0)
      bytes.set(new Uint8Array(section.buffer, section.byteOffset, section.byteLength), at);
    at += padded(section.byteLength);
  }
  return bytes;
}

/**
 * The columns point into `encoded`, which is copied only if it does not start at a multiple of 8. A chunk that was
 * encoded before `types` gained a column comes back without it.
 */
export function decodeChunk(encoded: Uint8Array, types: readonly DataType[]): StreamChunk {
  const { bytes, view } = bytesOf(encoded.byteOffset % 8 === 0 ? encoded : new Uint8Array(encoded));
  const format = view.getInt32(0, true);
  if (format !== FORMAT) throw new Error(`a chunk has format ${format}, and this version reads ${FORMAT}`);
  const count = view.getInt32(4, true);
  let at = HEADER_BYTES;
  const section = (): Uint8Array => {
    const length = view.getInt32(at, true);
    const start = at + 8;
    if (length < 0 || start + length > bytes.length) throw new Error('a chunk is cut short');
    at = start + padded(length);
    return new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
  };
  const floats = (): Float64Array => new Float64Array(bytes.buffer, section().byteOffset, count);
  const wide = (): Wide => {
    const packed = section();
    if (packed.length === 0) return null;
    const reader = new DatumReader(bytesOf(packed));
    return Array.from({ length: count }, () => (reader.read() as bigint | null) ?? undefined);
  };
  const column = (type: DataType): Column => {
    const layout = layoutOf(type);
    const first = section();
    if (layout === 'object') {
      const reader = new DatumReader(bytesOf(first));
      return new ObjectColumn(Array.from({ length: count }, () => reader.read()));
    }
    const nulls = first.length === 0 ? null : first;
    if (layout === 'number') return new NumberColumn(floats(), nulls, wide(), type.kind === 'boolean');
    if (layout === 'decimal') {
      return new DecimalColumn(floats(), new Int16Array(bytes.buffer, section().byteOffset, count), nulls, wide());
    }
    const { byteOffset, length } = section();
    const offsets = new Int32Array(bytes.buffer, byteOffset, count + 1);
    const data = Buffer.from(bytes.buffer, byteOffset, length);
    return new TextColumn({ data, starts: offsets.subarray(0, count), ends: offsets.subarray(1) }, nulls);
  };
  const ops = section();
  return new StreamChunk(ops, types.slice(0, view.getInt32(8, true)).map(column));
}
