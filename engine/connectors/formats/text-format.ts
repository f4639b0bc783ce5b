import type { ConnectorConfig, SourceContext } from '../connector.js';
import type { Epochs } from './epochs.js';
import type { DecodedLines } from './json-decoder.js';
import type { PathValues } from './path-values.js';
import type { Conventions } from './typed-text.js';

export interface TextSetup {
  /** The start of the file, as UTF-8. */
  head: Buffer;
  /** The byte that ends a line. */
  newline: number;
  config: Pick<ConnectorConfig, 'columns' | 'primaryKey'>;
  options: Conventions & { delimiter?: string; without_header?: boolean; allow_missing_columns?: boolean };
  context: Pick<SourceContext, 'fields' | 'types' | 'timeZone'>;
  epochs: Epochs;
  path: PathValues;
}

/** Decodes the records of one file. */
export interface TextFormat {
  /** What stands before the first record. */
  start: { bytes: number; lines: number };
  /** A record that is cut short is never taken for a whole one. */
  endsItself?: boolean;
  /** Records have nothing to do with lines. */
  isFreeForm?: boolean;
  /**
   * Reads up to `maxRecords` from data[from..to). A bad record's `index` counts the lines before it.
   * @param isFinal Nothing follows `to`, so a record that is still open there is bad.
   */
  decode(data: Buffer, from: number, to: number, maxRecords: number, isFinal: boolean): DecodedLines;
}

/** The length of the byte order mark at `at`: 0 if there is none. */
export function markLength(text: Buffer, at = 0): number {
  return text[at] === 0xef && text[at + 1] === 0xbb && text[at + 2] === 0xbf ? 3 : 0;
}
