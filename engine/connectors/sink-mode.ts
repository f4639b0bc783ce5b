import { isRetraction, type StreamChunk } from '../chunk/stream-chunk.js';
import { SqlError } from '../types/sql-error.js';
import type { ConnectedRelation } from './options.js';

/** For a sink that can only append. `isForced` is its option `force_append_only`. */
export function requireAppendOnly({ appendOnly }: { appendOnly: boolean }, isForced: boolean): void {
  if (appendOnly || isForced) return;
  throw new SqlError('42P16', "the query's rows can change, but this sink only appends", {
    hint: "Set force_append_only = 'true' to drop deletes and send updates as inserts.",
  });
}

export function requireSinkKey({ primaryKey }: ConnectedRelation): void {
  if (primaryKey.length > 0) return;
  throw new SqlError('22023', 'the option "primary_key" is missing', {
    hint: "A sink that sends updates needs the columns that identify a row: primary_key = 'a,b'.",
  });
}

/** What an appending sink sends of a chunk. */
export function insertsOf(changes: StreamChunk): StreamChunk {
  const chunk = changes.compact();
  return chunk.withVisibility(chunk.ops.map((op) => (isRetraction(op) ? 0 : 1))).compact();
}
