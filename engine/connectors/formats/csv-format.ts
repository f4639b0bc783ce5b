import { isUtf8 } from 'node:buffer';
import { bytesOf } from '../../chunk/bytes.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import { aliasOf } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { ColumnBuilder } from './column-builder.js';
import { type CsvLayout, csvLayout } from './csv-layout.js';
import { CsvRecord } from './csv-record.js';
import { type Count, countIn, isDated } from './epochs.js';
import { isoDate, isoTimestamp } from './iso-time.js';
import type { BadRecord, DecodedLines } from './json-decoder.js';
import type { TextFormat, TextSetup } from './text-format.js';
import { type Sample, TypedText } from './typed-text.js';

const SAMPLE_RECORDS = 4096;

interface Wanted {
  name: string;
  field: number;
  column: ColumnBuilder;
  /** How it is read without making a string, if it can be. */
  shortcut: 'text' | 'number' | 'date' | 'timestamp' | 'zoned' | undefined;
}

export function csvFormat(setup: TextSetup): TextFormat {
  const layout = csvLayout(setup);
  if (layout) return new CsvFormat(layout, setup);
  const chunk = StreamChunk.fromRows(setup.context.types, []);
  return { start: { bytes: 0, lines: 0 }, decode: (_, from) => ({ chunk, bad: [], end: from, lines: 0 }) };
}

class CsvFormat implements TextFormat {
  readonly start: TextFormat['start'];
  private readonly record: CsvRecord;
  private readonly values: TypedText;
  private readonly columns: ColumnBuilder[];
  private readonly wanted: Wanted[];
  /** Tells at a glance most records from a repeated header. */
  private readonly firstName: Buffer;

  constructor(
    private readonly layout: CsvLayout,
    private readonly setup: TextSetup,
  ) {
    const { fields, types, timeZone } = setup.context;
    this.start = layout.start;
    this.record = new CsvRecord(layout.delimiter.charCodeAt(0), setup.newline);
    // Where semicolons part the fields, a point is as likely to group thousands.
    this.values = new TypedText(setup.options, timeZone, () => this.samples(), layout.delimiter !== ';');
    setup.epochs.lookAt(() =>
      this.samples().flatMap(([text, type, name = '']): Count[] => {
        const count = isDated(type) && countIn(text.trim());
        return count ? [[name, count]] : [];
      }),
    );
    this.columns = types.map((type) => new ColumnBuilder(type));
    this.wanted = this.columns.flatMap((column, index) => {
      const name = fields[index]?.name;
      const field = name === undefined ? undefined : layout.fieldOf.get(name);
      return field === undefined ? [] : [{ name: name as string, field, column, shortcut: this.shortcutFor(column) }];
    });
    this.firstName = Buffer.from(layout.header?.[0] ?? '');
  }

  decode(data: Buffer, from: number, to: number, maxRecords: number, isFinal: boolean): DecodedLines {
    const { record, columns } = this;
    const { view } = bytesOf(data);
    const bad: BadRecord[] = [];
    for (const column of columns) column.begin(Math.min(maxRecords, to - from));
    let [at, rows, lines, checkedTo] = [from, 0, 0, from];
    for (let count = 0; at < to && count < maxRecords && record.scan(data, at, to, isFinal); count++) {
      try {
        if (record.end > checkedTo) checkedTo = this.checkEncoding(data, at, to);
        if (this.readRecord(data, view, rows)) rows++;
      } catch (error) {
        if (!(error instanceof SqlError)) throw error;
        for (const column of columns) column.clear(rows);
        bad.push({ index: lines, start: at, error });
      }
      lines += record.lines;
      at = record.end;
    }
    const finished = columns.map((column) => column.finish(data, rows));
    return { chunk: new StreamChunk(new Uint8Array(rows), finished), bad, end: at, lines };
  }

  /** Gives how far the text is valid: many records are checked at once, which is far cheaper. */
  private checkEncoding(data: Buffer, from: number, to: number): number {
    const { end } = this.record;
    const far = Math.min(data.indexOf(this.setup.newline, end + 4096) >>> 0, to);
    const [many, one] = [data.subarray(from, far), data.subarray(from, end)];
    if (isUtf8(many) && !many.includes(0)) return far;
    if (isUtf8(one) && !one.includes(0)) return end;
    throw new SqlError('22021', one.includes(0) ? 'the record holds a zero byte' : 'the record is not valid UTF-8');
  }

  /** False for a record that holds no row. */
  private readRecord(data: Buffer, view: DataView, row: number): boolean {
    const { record, layout } = this;
    if (record.flaw) throw new SqlError('22P04', record.flaw);
    if (record.isBlankFrom(0) || this.repeatsHeader(data)) return false;
    if (record.count < layout.width || !record.isBlankFrom(layout.width))
      throw new SqlError('22P04', `expected ${layout.width} fields, found ${record.count}`);
    if (layout.isPadded) record.trim();
    for (const wanted of this.wanted) {
      const { name, field, column } = wanted;
      if (record.starts[field] === record.ends[field] && (layout.isAllQuoted || !record.isQuoted(field))) continue;
      if (this.readQuickly(wanted, data, view, row)) continue;
      column.clear(row);
      try {
        const [text, { type }] = [record.text(field), column];
        const count = isDated(type) && countIn(text.trim());
        column.set(row, count ? this.setup.epochs.read(count, type, name) : this.values.parse(text, type));
      } catch (error) {
        if (error instanceof SqlError) error.message = `column "${name}": ${error.message}`;
        throw error;
      }
    }
    return true;
  }

  private readQuickly({ field, column, shortcut }: Wanted, data: Buffer, view: DataView, row: number): boolean {
    const start = this.record.starts[field];
    const end = this.record.ends[field];
    if (shortcut === undefined || !this.record.isVerbatim(field)) return false;
    if (shortcut === 'number') return column.readNumber(view, start, end, row) === end;
    if (shortcut === 'text') {
      column.setSlice(row, start, end);
      return true;
    }
    const time = shortcut === 'date' ? isoDate(data, start, end) : isoTimestamp(data, start, end, shortcut === 'zoned');
    column.set(row, time);
    return !Number.isNaN(time);
  }

  /** As in files that were joined end to end. With one column it may as well be a value. */
  private repeatsHeader(data: Buffer): boolean {
    const { record, firstName } = this;
    const { header } = this.layout;
    if (record.count !== header?.length || record.count === 1) return false;
    if (record.ends[0] - record.starts[0] !== firstName.length) return false;
    if (firstName.length > 0 && data[record.starts[0]] !== firstName[0]) return false;
    return header.every((name, field) => name === record.text(field));
  }

  private shortcutFor({ type }: ColumnBuilder): Wanted['shortcut'] {
    // Types such as json and jsonpath have a syntax of their own.
    const alias = aliasOf(type);
    if (alias !== undefined && alias !== 'varchar') return undefined;
    if (type.kind === 'text') return 'text';
    if (type.kind === 'date' || type.kind === 'timestamp') return type.kind;
    if (type.kind === 'timestamptz') return this.setup.context.timeZone === 'UTC' ? 'timestamp' : 'zoned';
    if (/^int[248]$/.test(type.kind)) return 'number';
    return (type.kind === 'numeric' || type.kind === 'float8') && this.values.takesPoint ? 'number' : undefined;
  }

  /** Of every column, read or not, so that all views of a source take its files the same way. */
  private samples(): Sample[] {
    const { head, newline, config } = this.setup;
    const { delimiter, fieldOf, width } = this.layout;
    const record = new CsvRecord(delimiter.charCodeAt(0), newline);
    const typed = config.columns.filter(({ name, type }) => fieldOf.has(name) && type.kind !== 'text');
    const samples: Sample[] = [];
    for (let at = this.start.bytes, count = 0; at < head.length && count < SAMPLE_RECORDS; at = record.end, count++) {
      if (!record.scan(head, at, head.length, false)) break;
      if (record.count < width) continue;
      for (const { name, type } of typed) samples.push([record.text(fieldOf.get(name) as number), type, name]);
    }
    return samples;
  }
}
