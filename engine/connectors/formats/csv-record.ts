import { markLength } from './text-format.js';

const [TAB, LF, CR, SPACE, QUOTE] = [0x09, 0x0a, 0x0d, 0x20, 0x22];
const [BARE, QUOTED, ESCAPED] = [0, 1, 2];
/** Above what a spreadsheet can hold. */
const MAX_FIELDS = 20_000;

/** Finds the fields of one record after another, as RFC 4180 has them. It makes no strings. */
export class CsvRecord {
  count = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** Where the next record starts. */
  end = 0;
  lines = 0;
  /** Why it is malformed. It is then taken to be its first line alone. */
  flaw: string | undefined;
  private readonly forms: number[] = [];
  private data: Buffer = Buffer.alloc(0);

  constructor(
    private readonly delimiter: number,
    private readonly newline: number,
  ) {}

  /** False if a quote is still open at `to`, and more may follow. */
  scan(data: Buffer, from: number, to: number, isFinal: boolean): boolean {
    const { delimiter, newline, starts, ends, forms } = this;
    this.data = data;
    this.flaw = undefined;
    this.lines = 1;
    let at = from + markLength(data, from);
    for (let field = 0; field < MAX_FIELDS; field++, at++) {
      const start = at;
      while (at < to && data[at] === SPACE && delimiter !== SPACE) at++;
      if (at < to && data[at] === QUOTE) {
        starts[field] = ++at;
        forms[field] = QUOTED;
        for (; at < to; at++) {
          if (data[at] === newline) this.lines++;
          else if (data[at] !== QUOTE) continue;
          else if (at + 1 === to || data[at + 1] !== QUOTE) break;
          else [forms[field], at] = [ESCAPED, at + 1];
        }
        if (at === to) return isFinal && this.fail('a quote is never closed', from, to);
        ends[field] = at++;
        while (at < to && data[at] !== delimiter && data[at] !== newline) {
          if (data[at] !== SPACE && data[at] !== CR) return this.fail('text follows a closing quote', from, to);
          at++;
        }
      } else {
        while (at < to && data[at] !== delimiter && data[at] !== newline) at++;
        let end = at;
        if (at === to || data[at] === LF) while (end > start && data[end - 1] === CR) end--;
        starts[field] = start;
        ends[field] = end;
        forms[field] = BARE;
      }
      if (at === to || data[at] === newline) {
        this.count = field + 1;
        this.end = Math.min(at + 1, to);
        return true;
      }
    }
    return this.fail(`the record has more than ${MAX_FIELDS} fields`, from, to);
  }

  isQuoted(field: number): boolean {
    return this.forms[field] !== BARE;
  }

  /** Whether the field's bytes are its text. */
  isVerbatim(field: number): boolean {
    return this.forms[field] !== ESCAPED;
  }

  text(field: number): string {
    const text = this.data.toString('utf8', this.starts[field], this.ends[field]);
    return this.isVerbatim(field) ? text : text.replaceAll('""', '"');
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, field) => this.text(field));
  }

  /** Whether the fields from `first` on hold nothing but spaces, or the mark that ends a DOS file. */
  isBlankFrom(first: number): boolean {
    const { data, starts, ends } = this;
    for (let field = first; field < this.count; field++) {
      for (let at = starts[field]; at < ends[field]; at++)
        if (data[at] !== SPACE && data[at] !== TAB && data[at] !== 0x1a) return false;
    }
    return true;
  }

  /** Takes the spaces off the fields that are not in quotes. */
  trim(): void {
    const { data, starts, ends } = this;
    for (let field = 0; field < this.count; field++) {
      if (this.isQuoted(field)) continue;
      while (starts[field] < ends[field] && data[starts[field]] === SPACE) starts[field]++;
      while (starts[field] < ends[field] && data[ends[field] - 1] === SPACE) ends[field]--;
    }
  }

  private fail(flaw: string, from: number, to: number): true {
    this.flaw = flaw;
    this.count = 0;
    this.lines = 1;
    this.end = Math.min(this.data.indexOf(this.newline, from) + 1 || to, to);
    return true;
  }
}
