import type { Column } from '../../chunk/column.js';
import { textBytes } from '../../chunk/concat.js';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { datumBytes } from './vector.js';

function columnBytes(column: Column): number {
  if (column.layout === 'object') return datumBytes(column.values);
  if (column.layout !== 'text') return column.length * 8;
  return column.hasSlices ? column.length * 8 + textBytes(column) : datumBytes(column.strings());
}

/** An estimate of what it takes to hold a chunk. */
export function chunkBytes(chunk: StreamChunk): number {
  return chunk.columns.reduce((sum, column) => sum + columnBytes(column), chunk.length);
}
