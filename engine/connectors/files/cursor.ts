import { SqlError } from '../../types/sql-error.js';
import type { Guesses } from '../formats/epochs.js';

const FORMAT = 1;

/** How far a file has been read. It is stored as the split's offset. */
export interface Cursor {
  format: number;
  /** The table's refresh that it belongs to. */
  reload?: number;
  /** Bytes of the file's text, unpacked and as UTF-8; for Parquet, rows. */
  at: number;
  /** Line breaks before `at`. */
  lines: number;
  /** `at` is within a line: one that was read for want of a line break, or one whose rest is dropped. */
  within?: 'read' | 'dropped';
  /** For a line that was read for want of a line break: the cursor before it. */
  beforeCut?: Pick<Cursor, 'at' | 'first' | 'last'>;
  guesses?: Guesses;
  /** Once a character has shown it. */
  encoding?: string;
  /** Checksums of what was read first and last, which tell a grown file from another. */
  first: number;
  last?: [length: number, checksum: number];
  /** The version of the file that `at` is known to hold for. */
  version?: string;
  /** The version that there is nothing more to read of. */
  finished?: string;
}

export function newCursor(reload: number | undefined): Cursor {
  return { format: FORMAT, reload, at: 0, lines: 0, first: 0 };
}

/** A refresh reads every file from its start. */
export function storedCursor(offset: string | undefined, reload: number | undefined): Cursor {
  const cursor: Cursor | undefined = offset === undefined ? undefined : JSON.parse(offset);
  if (cursor && cursor.format > FORMAT) throw new SqlError('55000', "a file's position is in a newer format");
  return cursor && cursor.reload === reload ? cursor : newCursor(reload);
}
