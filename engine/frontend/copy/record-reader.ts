import { SqlError } from '../../types/sql-error.js';
import { markedEncoding, transcoder, UTF8 } from '../../types/text-encoding.js';
import { LIMITS } from '../limits.js';
import { decodeUtf8 } from '../utf8.js';
import { type CopyFormat, namesColumn } from './format.js';

/** A field's text; null for NULL, undefined for the column's default. */
export type CopyField = string | null | undefined;

const [LF, CR, BACKSLASH] = [10, 13, 92];
const UNESCAPED = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }));

function unescapeText(raw: string): string {
  return raw.replace(/((?:\\(?:[0-7]{1,3}|x[0-9a-fA-F]{1,2}))+)|\\(.?)/gs, (_, bytes?: string, other = '') => {
    if (bytes === undefined) return UNESCAPED.get(other) ?? other;
    const codes = bytes.split('\\').slice(1);
    return decodeUtf8(Buffer.from(codes.map((code) => Number(`0${code[0] === 'x' ? '' : 'o'}${code}`))));
  });
}

/** Cuts COPY's input, in whatever pieces it comes, into records. Lines end in LF, CRLF or CR. */
export class RecordReader {
  /** The line on which the current record starts, from 1. */
  line = 1;
  private pieces: Buffer[] = [];
  private pieceBytes = 0;
  private innerLines = 0;
  private inQuotes = false;
  private isEscaped = false;
  private afterCr = false;
  private isFinished = false;
  /** The first bytes, until there are enough to show a byte order mark. */
  private opening: Buffer | undefined = Buffer.alloc(0);
  private toUtf8: ((bytes: Buffer) => Buffer) | undefined;
  /** UTF-16 has a NUL byte in each line's end, and psql's \copy drops what follows one. */
  private lacksNul = false;
  private readonly forceNull: boolean[];
  private readonly forceNotNull: boolean[];

  constructor(
    private readonly format: CopyFormat,
    columns: string[],
    private readonly onRecord: (fields: CopyField[]) => void,
  ) {
    this.forceNull = columns.map((name) => namesColumn(format.forceNull, name));
    this.forceNotNull = columns.map((name) => namesColumn(format.forceNotNull, name));
  }

  push(data: Buffer): void {
    this.lacksNul &&= !data.includes(0);
    if (!this.opening) this.cut(this.toUtf8?.(data) ?? data);
    else this.opening = Buffer.concat([this.opening, data]);
    if (this.opening && this.opening.length >= 4) this.begin(this.opening);
  }

  end(): void {
    if (this.opening) this.begin(this.opening);
    if (this.lacksNul) {
      throw new SqlError('22021', 'the input is in UTF-16, but its NUL bytes are missing', {
        hint: "psql's \\copy cannot send UTF-16. Convert the file to UTF-8.",
      });
    }
    if (this.inQuotes) throw new SqlError('22P04', 'unterminated CSV quoted field');
    if (this.pieceBytes > 0) this.emit(Buffer.alloc(0));
  }

  private begin(opening: Buffer): void {
    const encoding = markedEncoding(opening) ?? this.format.encoding;
    this.opening = undefined;
    if (encoding !== UTF8) this.toUtf8 = transcoder(encoding);
    this.lacksNul = encoding.startsWith('utf-16') && opening.length > 2;
    this.push(opening);
  }

  private cut(data: Buffer): void {
    const { isCsv } = this.format;
    const quote = isCsv ? this.format.quote.charCodeAt(0) : -1;
    const escaper = isCsv ? this.format.escape.charCodeAt(0) : BACKSLASH;
    let start = 0;
    for (let i = 0; i < data.length && !this.isFinished; i++) {
      const byte = data[i];
      const endsCrLf = this.afterCr && byte === LF;
      this.afterCr = false;
      if (endsCrLf) start = i + 1;
      else if (this.isEscaped) this.isEscaped = false;
      else if (byte === quote) this.inQuotes = !this.inQuotes;
      else if (byte === escaper) this.isEscaped = !isCsv || this.inQuotes;
      else if (this.inQuotes) this.innerLines += Number(byte === LF);
      else if (byte === LF || byte === CR) {
        this.afterCr = byte === CR;
        this.emit(data.subarray(start, i));
        start = i + 1;
      }
    }
    if (this.isFinished || start === data.length) return;
    this.pieces.push(data.subarray(start));
    this.pieceBytes += data.length - start;
    if (this.pieceBytes > LIMITS.copyRowBytes) {
      throw new SqlError('54000', `a row is over the limit of ${LIMITS.copyRowBytes} bytes`, {
        hint: this.inQuotes ? 'A quote may have been left open.' : undefined,
      });
    }
  }

  private emit(last: Buffer): void {
    const bytes = this.pieceBytes === 0 ? last : Buffer.concat([...this.pieces, last]);
    if (this.pieceBytes > 0) [this.pieces, this.pieceBytes] = [[], 0];
    let text = decodeUtf8(bytes);
    if (this.line === 1 && text.startsWith('\uFEFF')) text = text.slice(1);
    if (text === '\\.') this.isFinished = true;
    else this.onRecord(this.format.isCsv ? this.csvFields(text) : this.textFields(text));
    this.line += 1 + this.innerLines;
    this.innerLines = 0;
  }

  private textFields(line: string): CopyField[] {
    const { delimiter, nullText, defaultText } = this.format;
    const fields: CopyField[] = [];
    for (let start = 0, i = 0, hasEscapes = false; i <= line.length; i++) {
      if (line[i] === '\\' && i + 1 < line.length) {
        hasEscapes = true;
        i++;
      } else if (i === line.length || line[i] === delimiter) {
        const raw = line.slice(start, i);
        if (raw === nullText) fields.push(null);
        else if (raw === defaultText) fields.push(undefined);
        else fields.push(hasEscapes ? unescapeText(raw) : raw);
        [start, hasEscapes] = [i + 1, false];
      }
    }
    return fields;
  }

  private csvFields(line: string): CopyField[] {
    const { delimiter, quote, escape: escaper } = this.format;
    if (!line.includes(quote)) return line.split(delimiter).map((text, column) => this.csvField(text, false, column));
    const fields: CopyField[] = [];
    let [text, start, inQuotes, wasQuoted] = ['', 0, false, false];
    for (let i = 0; i <= line.length; i++) {
      const character = line[i];
      if (inQuotes && character === escaper && (line[i + 1] === quote || line[i + 1] === escaper)) {
        text += line.slice(start, i);
        start = ++i;
      } else if (character === quote) {
        text += line.slice(start, i);
        [start, inQuotes, wasQuoted] = [i + 1, !inQuotes, true];
      } else if (i === line.length || (character === delimiter && !inQuotes)) {
        fields.push(this.csvField(text + line.slice(start, i), wasQuoted, fields.length));
        [text, start, wasQuoted] = ['', i + 1, false];
      }
    }
    return fields;
  }

  private csvField(text: string, wasQuoted: boolean, column: number): CopyField {
    if (text === this.format.nullText)
      return (wasQuoted ? this.forceNull[column] : !this.forceNotNull[column]) ? null : text;
    return !wasQuoted && text === this.format.defaultText ? undefined : text;
  }
}
