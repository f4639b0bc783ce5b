import { type ByteArena, type Bytes, bytesOf, hashBytes, type Packed, sizesToOffsets } from '../../chunk/bytes.js';
import { type Column, columnOf } from '../../chunk/column.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import { type DecodeOptions, decodeRows, encodeRows, RowWriter, SKIP_ROW } from '../../chunk/row-codec.js';
import { isRetraction, StreamChunk } from '../../chunk/stream-chunk.js';
import { vnodesOf } from '../../chunk/vnode.js';
import type { TableSchema } from '../../plan/table-schema.js';
import { BOOLEAN, type DataType } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { parseDatum } from '../../types/text.js';
import { entrySize, HEADER_BYTES, keyEnd, type Run } from './entries.js';

/** The wanted columns of the entries' rows. Text points into the run's bytes. */
export function decodeEntries(run: Run, types: readonly DataType[], options: DecodeOptions): Column[] {
  const { view, entries } = run;
  const starts = new Int32Array(entries.length);
  const ends = new Int32Array(entries.length);
  for (let i = 0; i < entries.length; i++) {
    starts[i] = keyEnd(view, entries[i]);
    ends[i] = entries[i] + entrySize(view, entries[i]);
  }
  return decodeRows(types, run, starts, ends, options);
}

/** Turns a table's rows into entries, and back. */
export class TableCodec {
  private static readonly known = new WeakMap<TableSchema, TableCodec>();
  private readonly keyTypes: DataType[];
  private readonly keys: KeyEncoder;
  private readonly missing: Datum[] | undefined;
  /** Where the distribution columns are in the key. */
  private readonly distribution: number[];

  private constructor(readonly schema: TableSchema) {
    const { key, types } = schema;
    this.keyTypes = key.map(({ column }) => types[column]);
    this.keys = new KeyEncoder(key.map((order) => ({ ...order, type: types[order.column] })));
    this.missing = schema.missing?.map((text, column) => (text === null ? null : parseDatum(text, types[column])));
    this.distribution = schema.distribution.map((column) => key.findIndex((order) => order.column === column));
  }

  static of(schema: TableSchema): TableCodec {
    const codec = TableCodec.known.get(schema) ?? new TableCodec(schema);
    TableCodec.known.set(schema, codec);
    return codec;
  }

  vnodesOfRows({ columns, length }: StreamChunk): Uint8Array {
    const { distribution, types } = this.schema;
    return vnodesOf(
      distribution.map((column) => columns[column]),
      distribution.map((column) => types[column]),
      length,
    );
  }

  /** Nothing if the prefixes are too short to tell. */
  vnodesOfPrefixes(prefixes: readonly Column[], count: number): Uint8Array | undefined {
    const { distribution, keyTypes } = this;
    if (distribution.some((position) => position < 0 || position >= prefixes.length)) return undefined;
    return vnodesOf(
      distribution.map((position) => prefixes[position]),
      distribution.map((position) => keyTypes[position]),
      count,
    );
  }

  columnsOf(prefix: Row): Column[] {
    return prefix.map((value, position) => columnOf(this.keyTypes[position], [value]));
  }

  /** The leading key columns' bytes, without a vnode. */
  encodePrefix(prefix: Row): Buffer {
    return this.keys.encode(this.columnsOf(prefix), 1).bytes;
  }

  /** The starts of keys, with their vnodes; and their hashes, if they are long enough to have them. */
  encodePrefixes(prefixes: readonly Column[], vnodes: Uint8Array): Packed & { hashes: Int32Array | undefined } {
    const count = vnodes.length;
    const offsets = new Int32Array(count + 1).fill(1);
    for (const [field, column] of prefixes.entries()) this.keys.measure(field, column, count, offsets);
    const target = bytesOf(Buffer.allocUnsafe(sizesToOffsets(offsets, count, 0)));
    return { ...target, offsets, hashes: this.writeKeys(prefixes, vnodes, target, offsets.slice(0, count)) };
  }

  /** Appends an entry for each row: a tombstone for a retraction. Gives their positions. */
  writeEntries({ ops, columns, length }: StreamChunk, vnodes: Uint8Array, out: ByteArena): Int32Array {
    const keyColumns = this.schema.key.map(({ column }) => columns[column]);
    const keySizes = new Int32Array(length).fill(1);
    for (const [field, column] of keyColumns.entries()) this.keys.measure(field, column, length, keySizes);
    const sizes = new Int32Array(length);
    // A row of no columns would be no bytes, as a tombstone is.
    const stored = columns.length > 0 ? columns : [columnOf(BOOLEAN, new Array(length).fill(null))];
    const rows = new RowWriter(stored, length, sizes);
    let total = 0;
    for (let row = 0; row < length; row++) {
      sizes[row] = HEADER_BYTES + keySizes[row] + (isRetraction(ops[row]) ? 0 : sizes[row]);
      total += sizes[row];
    }
    const start = out.extend(total);
    const { view } = out;
    const entries = new Int32Array(length);
    const cursors = new Int32Array(length);
    for (let row = 0, at = start; row < length; at += sizes[row++]) {
      entries[row] = at;
      cursors[row] = at + HEADER_BYTES;
    }
    const hashes = this.writeKeys(keyColumns, vnodes, out, cursors) as Int32Array;
    for (let row = 0, at = start; row < length; at += sizes[row++]) {
      view.setInt32(at, sizes[row], true);
      view.setInt32(at + 4, keySizes[row], true);
      view.setInt32(at + 8, hashes[row], true);
      if (isRetraction(ops[row])) cursors[row] = SKIP_ROW;
    }
    rows.write(out, cursors);
    return entries;
  }

  /** In a change log an entry's key is the vnode and the op, and a retraction has its row. */
  writeLogEntries({ ops, columns, length }: StreamChunk, vnodes: Uint8Array, out: ByteArena): void {
    const { view, offsets } = encodeRows(columns, length);
    for (let row = 0; row < length; row++) {
      out.pushInt32(HEADER_BYTES + 2 + offsets[row + 1] - offsets[row]);
      out.pushInt32(2);
      out.pushInt32(0);
      out.pushByte(vnodes[row]);
      out.pushByte(ops[row]);
      out.pushRange(view, offsets[row], offsets[row + 1]);
    }
  }

  decode(run: Run, columns?: readonly number[], ops: Uint8Array = new Uint8Array(run.entries.length)): StreamChunk {
    return new StreamChunk(ops, decodeEntries(run, this.schema.types, { columns, missing: this.missing }));
  }

  /** The columns have just been measured. */
  private writeKeys(
    columns: readonly Column[],
    vnodes: Uint8Array,
    target: Bytes,
    cursors: Int32Array,
  ): Int32Array | undefined {
    const starts = cursors.slice();
    const { bytes, view } = target;
    for (let row = 0; row < vnodes.length; row++) bytes[cursors[row]++] = vnodes[row];
    let hashes: Int32Array | undefined;
    for (let field = 0; field <= columns.length; field++) {
      if (field === this.schema.prefixLength) {
        hashes = new Int32Array(vnodes.length);
        for (let row = 0; row < hashes.length; row++) hashes[row] = hashBytes(view, starts[row], cursors[row]);
      }
      if (field < columns.length) this.keys.write(field, columns[field], vnodes.length, target, cursors);
    }
    return hashes;
  }
}
