import type { DataType } from '../types/data-type.js';
import { ByteArena, bytesOf, finishHash, hashBytes, mixHash } from './bytes.js';
import type { Column, DecimalColumn, NumberColumn, TextColumn } from './column.js';
import { isBlankPadded, pushKeyValue } from './key-value.js';

const NULL_WORD = 0x2545f491;
const NAN_WORD = 0x7ff80000;
const float = new DataView(new ArrayBuffer(8));

/**
 * The vnode of each row, from its distribution columns and their types. Stored rows are found by it, so it never
 * changes. Values that are equal hash alike, whatever their scale, sign of zero or integer width.
 */
export function vnodesOf(columns: readonly Column[], types: readonly DataType[], count: number): Uint8Array {
  const vnodes = new Uint8Array(count);
  if (columns.length === 0) return vnodes;
  if (columns.length === 1 && types[0].kind === 'serial') {
    const { values, nulls } = columns[0] as NumberColumn;
    for (let row = 0; row < count; row++) if (nulls === null || nulls[row] === 0) vnodes[row] = values[row];
    return vnodes;
  }
  vnodes.set(hashRows(columns, types, count));
  return vnodes;
}

/** A 32-bit hash of each row. Its lowest byte is the vnode. */
export function hashRows(columns: readonly Column[], types: readonly DataType[], count: number): Int32Array {
  const hashes = new Int32Array(count);
  for (const [index, column] of columns.entries()) {
    if (column.layout === 'number') mixNumbers(column, hashes);
    else if (column.layout === 'decimal') mixDecimals(column, hashes);
    else if (column.layout === 'text') mixText(column, isBlankPadded(types[index]), hashes);
    else mixObjects(column, types[index], hashes);
  }
  for (let row = 0; row < count; row++) hashes[row] = finishHash(hashes[row]);
  return hashes;
}

function mixNumber(hash: number, value: number): number {
  if ((value | 0) === value) return mixHash(hash, value | 0);
  if (Number.isNaN(value)) return mixHash(hash, NAN_WORD);
  float.setFloat64(0, value, true);
  return mixHash(mixHash(hash, float.getInt32(0, true)), float.getInt32(4, true));
}

function mixBigint(hash: number, value: bigint): number {
  const rounded = Number(value);
  if (Number.isSafeInteger(rounded)) return mixNumber(hash, rounded);
  return mixHash(mixNumber(hash, rounded), Number(BigInt.asIntN(32, value)));
}

function mixNumbers({ values, nulls, wide }: NumberColumn, hashes: Int32Array): void {
  for (let row = 0; row < hashes.length; row++) {
    if (nulls !== null && nulls[row] === 1) hashes[row] = mixHash(hashes[row], NULL_WORD);
    else if (wide !== null && wide[row] !== undefined) hashes[row] = mixBigint(hashes[row], wide[row] as bigint);
    else hashes[row] = mixNumber(hashes[row], values[row]);
  }
}

function mixDecimals({ coefficients, scales, nulls, wide }: DecimalColumn, hashes: Int32Array): void {
  for (let row = 0; row < hashes.length; row++) {
    if (nulls !== null && nulls[row] === 1) {
      hashes[row] = mixHash(hashes[row], NULL_WORD);
      continue;
    }
    let scale = scales[row];
    let big = wide?.[row];
    let hash: number;
    if (big === undefined) {
      let coefficient = coefficients[row];
      if (!Number.isFinite(coefficient)) scale = 0;
      for (; scale > 0 && coefficient % 10 === 0; scale--) coefficient /= 10;
      hash = mixNumber(hashes[row], coefficient);
    } else {
      for (; scale > 0 && big % 10n === 0n; scale--) big /= 10n;
      hash = mixBigint(hashes[row], big);
    }
    hashes[row] = scale === 0 ? hash : mixHash(hash, scale);
  }
}

function mixText(column: TextColumn, isPadded: boolean, hashes: Int32Array): void {
  const { nulls } = column;
  const { data, starts, ends } = column.slices();
  const { view } = bytesOf(data);
  for (let row = 0, word = 0; row < hashes.length; row++) {
    if (row === 0 || starts[row] !== starts[row - 1] || ends[row] !== ends[row - 1]) {
      let end = ends[row];
      if (isPadded) while (end > starts[row] && data[end - 1] === 32) end--;
      word = hashBytes(view, starts[row], end);
    }
    hashes[row] = mixHash(hashes[row], nulls !== null && nulls[row] === 1 ? NULL_WORD : word);
  }
}

function mixObjects(column: Column, type: DataType, hashes: Int32Array): void {
  const key = new ByteArena();
  for (let row = 0; row < hashes.length; row++) {
    key.length = 0;
    pushKeyValue(key, type, column.get(row));
    hashes[row] = mixHash(hashes[row], hashBytes(key.view, 0, key.length));
  }
}
