import { compareBytes } from '../../chunk/bytes.js';
import { concatChunks } from '../../chunk/concat.js';
import { KeyEncoder } from '../../chunk/key-codec.js';
import { CHUNK_ROWS, rowRange, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { DataType } from '../../types/data-type.js';
import type { Governor } from './governor.js';

/** A stable merge sort that lets other sessions run. */
export async function* sorted(
  chunks: StreamChunk[],
  types: readonly DataType[],
  order: readonly ColumnOrder[],
  governor: Governor,
): AsyncIterable<StreamChunk> {
  const all = concatChunks(chunks, types);
  const count = all.length;
  const encoder = new KeyEncoder(order.map((key) => ({ ...key, type: types[key.column] })));
  const { view, offsets } = encoder.encode(
    order.map(({ column }) => all.columns[column]),
    count,
  );
  const isAfter = (a: number, b: number): boolean =>
    compareBytes(view, offsets[a], offsets[a + 1], view, offsets[b], offsets[b + 1]) > 0;

  let [from, to]: Int32Array[] = [rowRange(0, count), new Int32Array(count)];
  for (let width = 1; width < count; width *= 2, [from, to] = [to, from]) {
    for (let start = 0; start < count; start += 2 * width) {
      const [middle, end] = [Math.min(start + width, count), Math.min(start + 2 * width, count)];
      for (let at = start, left = start, right = middle; at < end; at++) {
        to[at] = left === middle || (right < end && isAfter(from[left], from[right])) ? from[right++] : from[left++];
        if (at % CHUNK_ROWS === CHUNK_ROWS - 1) await governor.pause();
      }
    }
  }
  for (let start = 0; start < count; start += CHUNK_ROWS) yield all.take(from.subarray(start, start + CHUNK_ROWS));
}
