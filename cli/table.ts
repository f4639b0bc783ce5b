import stringWidth from 'string-width';
import { paint, printable, type Style } from './terminal.js';

export interface Cell {
  text: string;
  style?: Style;
}

export type Row = (string | Cell)[];

const BAR_WIDTH = 10;
/** One long value does not widen its whole column past this. */
const MAX_PADDING = 80;
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export const count = (value: number | undefined): string =>
  value === undefined ? '-' : compact.format(Math.round(value));

export function bar(share: number): string {
  const filled = Math.round(Math.min(1, share) * BAR_WIDTH);
  return '█'.repeat(filled) + '░'.repeat(BAR_WIDTH - filled);
}

/** Aligns rows in columns. A column never narrows, so rows that come later line up as far as they can. */
export class Table {
  private readonly widths: number[] = [];

  /** @param isRight For each column, whether it is aligned to the right. */
  constructor(
    private readonly isRight: boolean[] = [],
    private readonly separator = '  ',
  ) {}

  lines(rows: Row[]): string[] {
    const { widths } = this;
    const measured = rows.map((row) =>
      row.map((given, column) => {
        const cell = typeof given === 'string' ? { text: given } : given;
        const text = printable(cell.text);
        const width = stringWidth(text);
        widths[column] = Math.max(widths[column] ?? 0, Math.min(width, MAX_PADDING));
        return { text: paint(cell.style, text), width };
      }),
    );
    return measured.map((row) =>
      row
        .map(({ text, width }, column) => {
          const padding = ' '.repeat(Math.max(0, widths[column] - width));
          return this.isRight[column] ? padding + text : text + padding;
        })
        .join(this.separator)
        .trimEnd(),
    );
  }

  rule(): string {
    return this.widths.map((width) => '─'.repeat(width)).join('─┼─');
  }
}

export function headings(...titles: string[]): Row {
  return titles.map((text) => ({ text, style: 'bold' }));
}

/** By the OID of a column's type. */
export function isNumeric({ dataTypeID }: { dataTypeID: number }): boolean {
  return [20, 21, 23, 700, 701, 1700].includes(dataTypeID);
}

export function valueCell(value: string | null, style?: Style): Cell {
  return value === null ? { text: 'NULL', style: 'dim' } : { text: value, style };
}
