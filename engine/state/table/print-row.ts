import type { DataType } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import { formatDatum } from '../../types/text.js';

/**
 * A text by which rows are compared as a reader sees them: 1.0 and 1.00 are equal, and yet differ here.
 * A refresh stores digests of it, so it never changes.
 */
export function printRow(row: Row, types: readonly DataType[]): string {
  return JSON.stringify(row.map((value, i) => (value === null ? null : formatDatum(value, types[i]))));
}
