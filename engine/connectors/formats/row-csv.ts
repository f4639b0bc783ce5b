import type { Field } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { formatDatum } from '../../types/text.js';

/** As PostgreSQL's COPY writes it: NULL is an empty field, and empty text is `""`. */
export function csvLine(texts: (string | null)[], delimiter: string): string {
  const field = (text: string): string =>
    /^$|^\\\.$|["\r\n]/.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
  return texts.map((text) => (text === null ? '' : field(text))).join(delimiter);
}

/** A spreadsheet runs a cell that starts like a formula, also after spaces. An apostrophe keeps it text. */
export function withoutFormula(text: string): string {
  return /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(text) ? `'${text}` : text;
}

/** @param guard For the values of text columns. A number's sign is no formula. */
export function csvRowEncoder(
  fields: readonly Field[],
  timeZone: string,
  delimiter: string,
  guard: (text: string) => string,
): (row: Row) => string {
  const writers = fields.map(({ type }) => (datum: Datum) => {
    const text = formatDatum(datum, type, timeZone);
    return type.kind === 'text' ? guard(text) : text;
  });
  return (row) =>
    csvLine(
      row.map((datum, index) => (datum === null ? null : writers[index](datum))),
      delimiter,
    );
}
