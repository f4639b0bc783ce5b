import type { Field } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import { formatDatum } from '../../types/text.js';

/** As PostgreSQL's COPY writes it: NULL is an empty field, and empty text is `""`. */
export function csvLine(texts: (string | null)[], delimiter: string): string {
  const field = (text: string): string =>
    /^$|^\\\.$|["\r\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  return texts.map((text) => (text === null ? '' : field(text))).join(delimiter);
}

export function csvRowEncoder(fields: readonly Field[], timeZone: string, delimiter: string): (row: Row) => string {
  return (row) =>
    csvLine(
      row.map((datum, index) => (datum === null ? null : formatDatum(datum, fields[index].type, timeZone))),
      delimiter,
    );
}
