import { isAscii } from 'node:buffer';
import { crc32 } from 'node:zlib';
import { CHUNK_ROWS, DELETE, StreamChunk } from '../../chunk/stream-chunk.js';
import { SqlError } from '../../types/sql-error.js';
import { likelyEncoding, markedEncoding, UTF8 } from '../../types/text-encoding.js';
import { MAX_RECORD_BYTES } from '../connector.js';
import { admitting } from '../formats/admitting.js';
import { Ambiguity } from '../formats/ambiguity.js';
import { csvFormat } from '../formats/csv-format.js';
import { jsonFormat } from '../formats/json-format.js';
import type { TextFormat } from '../formats/text-format.js';
import { FileChanged, FileReplaced } from './errors.js';
import type { Pass, Stretch } from './pass.js';
import { joined, textBlocks } from './text-stream.js';

/** What a file's layout and conventions are learnt from. */
const HEAD_BYTES = 256 << 10;
/** How much of what was read, at its start and at its end, is compared once the file has changed. */
const [FIRST_BYTES, LAST_BYTES] = [8 << 20, 256];
const [LF, CR] = [0x0a, 0x0d];
const NOTHING = Buffer.alloc(0);
const OTHER_FILES: [opening: string, kind: string][] = [
  ['PK\x03\x04', 'a ZIP archive or an Excel workbook'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook'],
  ['PAR1\x15', 'Parquet'],
  ['\x28\xb5\x2f\xfd', 'compressed with Zstandard'],
];

/** Reads CSV or JSON. */
export async function* readTextFile(pass: Pass): AsyncGenerator<Stretch, void> {
  const { file, cursor, options } = pass;
  const opening = await joined(textBlocks(file, UTF8, 0, 256));
  const kind = OTHER_FILES.find(([start]) => opening.toString('latin1').startsWith(start))?.[1];
  if (kind) throw new SqlError('22000', `the file is ${kind}, not text`);
  const encoding = markedEncoding(opening) ?? options.encoding ?? (cursor.at > 0 ? cursor.encoding : undefined);
  if (cursor.version !== file.version) await verify(pass, encoding);
  Object.assign(cursor, { version: file.version, encoding });
  // While all is ASCII the encoding is open, and makes no difference to positions.
  while (yield* new TextFile(pass).read());
}

async function verify({ file, cursor }: Pass, encoding: string | undefined): Promise<void> {
  if (!cursor.last) return;
  const checksumOf = async (from: number, to: number): Promise<number> =>
    crc32(await joined(textBlocks(file, encoding, from, to)));
  const [length, last] = cursor.last;
  if (cursor.first !== (await checksumOf(0, Math.min(cursor.at, FIRST_BYTES)))) throw new FileReplaced();
  if (cursor.at > FIRST_BYTES && last !== (await checksumOf(cursor.at - length, cursor.at))) throw new FileReplaced();
}

/**
 * A chunk ends with its block. A block of just under some full chunks leaves no small one at its end.
 * A sample without a line, even an empty one, gives `most`.
 */
function blockBytesFor(sample: Buffer, newline: number, most: number): number {
  let lines = 0;
  for (let at = sample.indexOf(newline); at >= 0; at = sample.indexOf(newline, at + 1)) lines++;
  const chunkBytes = (sample.length / lines) * CHUNK_ROWS;
  return Math.floor(chunkBytes < most ? (Math.floor(most / chunkBytes) - 0.03) * chunkBytes : most);
}

const goesOn = (restOfLine: Buffer): boolean => restOfLine.some((byte) => byte > 0x20);

class TextFile {
  /** Fetched text, whose byte `at` is the cursor's. */
  private data: Buffer = NOTHING;
  private at = 0;
  private newline = LF;
  private stop: SqlError | undefined;

  constructor(private readonly pass: Pass) {}

  /** True if it has found out that the text has another encoding, and must be read on in that. */
  async *read(): AsyncGenerator<Stretch, boolean> {
    const { file, cursor, config, options, context, isSettled, epochs, path, admit } = this.pass;
    const head = await joined(textBlocks(file, cursor.encoding, 0, HEAD_BYTES));
    const firstCr = head.indexOf(CR);
    const firstLf = head.indexOf(LF) >>> 0;
    // Excel for the Mac ends lines with CR, and may have LF within a cell.
    if (firstCr >= 0 && firstCr < head.length - 1 && head.subarray(firstCr, firstLf).some((byte) => byte !== CR)) {
      if (!head.includes('\r\n') && head.lastIndexOf(CR) > head.lastIndexOf(LF, -2)) this.newline = CR;
    }
    const isWhole = head.length < HEAD_BYTES && isSettled;
    const sample = isWhole ? head : head.subarray(0, head.lastIndexOf(this.newline) + 1 || head.length);
    if (this.meetsOtherEncoding(sample)) return true;
    const isCsv = config.format?.encode === 'csv';
    if (isCsv && !isSettled && head.length < HEAD_BYTES && !head.includes(this.newline)) throw new FileChanged();
    const setup = { head: sample, newline: this.newline, config, options, context, epochs, path };
    const plain = isCsv ? csvFormat(setup) : jsonFormat(setup);
    const format = admitting(admit, plain);
    path.check(context.fields);
    yield* this.takeBackCutLine(format);

    const blockBytes = blockBytesFor(sample, this.newline, this.pass.maxBlockBytes);
    for await (const block of textBlocks(file, cursor.encoding, cursor.at, Infinity, blockBytes)) {
      this.data = this.at < this.data.length ? Buffer.concat([this.data.subarray(this.at), block]) : block;
      this.at = 0;
      const end = this.data.lastIndexOf(this.newline) + 1;
      if (this.meetsOtherEncoding(this.data.subarray(0, end))) return true;
      yield (maxRows) => this.decode(format, end, maxRows, false);
      if (this.stop) throw this.stop;
    }
    if (this.at === this.data.length) return false;
    if (!isSettled && !format.endsItself) throw new FileChanged();
    if (this.meetsOtherEncoding(this.data.subarray(this.at))) return true;
    yield (maxRows) => this.decode(format, this.data.length, maxRows, true);
    if (this.stop) throw this.stop;
    if (!isSettled && this.at < this.data.length) throw new FileChanged();
    return false;
  }

  /** If the last line that was read has gone on, deletes its row, and puts the cursor before it again. */
  private async *takeBackCutLine(format: TextFormat): AsyncGenerator<Stretch, void> {
    const { file, cursor, context } = this.pass;
    const { beforeCut } = cursor;
    if (!beforeCut || !context.takesDeletes) return;
    const text = await joined(textBlocks(file, cursor.encoding, beforeCut.at, cursor.at + LAST_BYTES));
    const length = cursor.at - beforeCut.at;
    if (!goesOn(text.subarray(length, text.indexOf(this.newline, length) >>> 0))) return;
    const { chunk } = format.decode(text, 0, length, 1, true);
    yield () => {
      if (!cursor.beforeCut) return undefined;
      Object.assign(cursor, beforeCut, { within: undefined, beforeCut: undefined });
      return new StreamChunk(new Uint8Array(chunk.length).fill(DELETE), chunk.columns);
    };
  }

  private meetsOtherEncoding(text: Buffer): boolean {
    const { cursor } = this.pass;
    if (cursor.encoding !== undefined || isAscii(text)) return false;
    cursor.encoding = likelyEncoding(text);
    if (cursor.encoding) return cursor.encoding !== UTF8;
    const values = 'its code page, such as windows-1250, windows-1251 or shift_jis';
    throw new Ambiguity('22021', 'the text is not UTF-8, and does not look like Windows-1252', 'encoding', values);
  }

  private decode(format: TextFormat, end: number, maxRows: number, isLast: boolean): StreamChunk | undefined {
    const { pass, data } = this;
    const { cursor } = pass;
    if (cursor.at < format.start.bytes) this.passPreamble(format);
    if (cursor.within) this.passRestOfLine();
    if (this.stop || cursor.within || cursor.at < format.start.bytes) return undefined;
    const from = this.at;
    const lineEnd = Math.min(data.indexOf(this.newline, from) >>> 0, data.length);
    if (lineEnd - from > MAX_RECORD_BYTES) return this.dropRecord(format);
    if (from >= end) return undefined;

    let decoded = format.decode(data, from, end, maxRows, isLast && pass.isSettled);
    // A bad record at the very end may yet be completed, so the cursor stays before it.
    const isOpen = (start: number): boolean => isLast && !data.includes(this.newline, start);
    const halt = decoded.bad.find(({ error, start }) => pass.stopsAt(error) || isOpen(start));
    const haltLine = cursor.lines + (halt?.index ?? 0) + 1;
    if (halt) decoded = format.decode(data, from, halt.start, maxRows, true);
    for (const { error, index } of decoded.bad) pass.skip(error, `line ${cursor.lines + index + 1}`);
    const isCut = decoded.end > from && data[decoded.end - 1] !== this.newline && !format.isFreeForm;
    if (isCut) {
      const isAlone = decoded.lines === 1 && decoded.chunk.length === 1 && !format.endsItself;
      cursor.beforeCut = isAlone ? { at: cursor.at, first: cursor.first, last: cursor.last } : undefined;
    }
    this.advance(decoded.end, decoded.lines - Number(isCut));
    if (isCut) cursor.within = 'read';
    if (halt && decoded.end === from) {
      if (pass.isSettled || !isOpen(halt.start)) this.refuse(halt.error, haltLine);
      return undefined;
    }
    if (decoded.end > from) return decoded.chunk;
    return data.length - from > MAX_RECORD_BYTES ? this.dropRecord(format) : undefined;
  }

  private passPreamble({ start }: TextFormat): void {
    const { cursor } = this.pass;
    const end = this.at + start.bytes - cursor.at;
    if (end <= this.data.length) this.advance(end, start.lines - cursor.lines);
  }

  private passRestOfLine(): void {
    const { cursor } = this.pass;
    const end = this.data.indexOf(this.newline, this.at) + 1 || this.data.length;
    if (cursor.within === 'read' && goesOn(this.data.subarray(this.at, end))) {
      const remedy = 'raise "settle.interval.sec" for a writer that pauses within a line';
      this.refuse(new SqlError('22000', `the line went on after it was read; ${remedy}`), cursor.lines + 1);
      if (this.stop) return;
      cursor.within = 'dropped';
    }
    const isEnded = end > this.at && this.data[end - 1] === this.newline;
    this.advance(end, Number(isEnded));
    if (isEnded) cursor.within = cursor.beforeCut = undefined;
  }

  /** Reading goes on with the next line. */
  private dropRecord(format: TextFormat): StreamChunk | undefined {
    const error = new SqlError('54000', `the record is over the limit of ${MAX_RECORD_BYTES >> 20} MiB`);
    this.refuse(error, this.pass.cursor.lines + 1, format.isFreeForm);
    if (this.stop) return undefined;
    this.pass.cursor.within = 'dropped';
    return format.decode(NOTHING, 0, 0, 0, true).chunk;
  }

  private refuse(error: SqlError, line: number, isFatal = false): void {
    error.detail = `line ${line}`;
    if (isFatal || this.pass.stopsAt(error)) this.stop = error;
    else this.pass.skip(error, error.detail);
  }

  private advance(end: number, lines: number): void {
    const { cursor } = this.pass;
    const read = this.data.subarray(this.at, end);
    if (read.length === 0) return;
    if (cursor.at < FIRST_BYTES) cursor.first = crc32(read.subarray(0, FIRST_BYTES - cursor.at), cursor.first);
    const last = read.subarray(-LAST_BYTES);
    cursor.last = [last.length, crc32(last)];
    cursor.at += read.length;
    cursor.lines += lines;
    this.at = end;
  }
}
