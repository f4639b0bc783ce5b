import type { StreamChunk } from '../../chunk/stream-chunk.js';
import type { SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceContext } from '../connector.js';
import type { Admission } from '../door.js';
import type { Epochs } from '../formats/epochs.js';
import type { PathValues } from '../formats/path-values.js';
import type { OptionsOf } from '../options.js';
import type { Cursor } from './cursor.js';
import type { OpenFile } from './folder.js';
import type { READING } from './options.js';

/** One reading of a file, from its cursor to its present end. */
export interface Pass {
  file: OpenFile;
  /** The format moves it along with the rows that it gives. */
  cursor: Cursor;
  /** Nothing has been written to the file for a while, so it ends where its writer meant it to. */
  isSettled: boolean;
  /** Its share of what a reader fetches at a time. */
  maxBlockBytes: number;
  config: ConnectorConfig;
  options: OptionsOf<typeof READING>;
  context: SourceContext;
  epochs: Epochs;
  path: PathValues;
  /** The last step of the file's rows: they gain the values of its path, and pass the door. */
  admit(chunk: StreamChunk): Admission;
  /** Whether a record with this error stops the file. */
  stopsAt(error: SqlError): boolean;
  /** Reports a record that is left out. */
  skip(error: SqlError, place: string): void;
}

/** A part of a file that is in memory. Each call decodes some more, until it gives nothing. */
export type Stretch = (maxRows: number) => StreamChunk | undefined;

/**
 * Goes on once the last stretch is used up. Throws a SqlError where the file cannot be read on, FileReplaced if the
 * cursor does not fit it, and FileChanged if its end has yet to be written.
 */
export type FileFormat = (pass: Pass) => AsyncGenerator<Stretch, void>;
