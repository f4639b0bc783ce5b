import { isUtf8 } from 'node:buffer';
import { bytesOf } from '../../chunk/bytes.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import { parseJson } from '../../types/json.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { SourceContext } from '../connector.js';
import { JsonColumn } from './json-column.js';
import { datumOfJson, type TextParser } from './json-datum.js';
import { NEWLINE, skipName, skipSpace, skipValue } from './json-scan.js';

/** Bounds what records with ever new names can make a decoder remember. */
const MAX_MEMBERS = 4096;
const MAX_REMEMBERED_BYTES = 256;

/** What stands before a value, such as `,"price":`. Records of one writer repeat these in the same order. */
interface Member {
  name: string;
  lead: DataView;
  length: number;
  column: JsonColumn | null;
  /** Its name is the column's only in another case. */
  isFolded: boolean;
  /** What followed it last time. */
  next: Member | null;
}

export interface BadRecord {
  /** Among the records, or the lines, of this call, from 0. */
  index: number;
  /** Its first byte. */
  start: number;
  error: SqlError;
}

export interface DecodedRecords {
  /** Inserts, one for each good record. Its text points into the input, which must not be written to afterwards. */
  chunk: StreamChunk;
  bad: BadRecord[];
}

export interface DecodedLines extends DecodedRecords {
  /** The position behind the last line read. */
  end: number;
  /** Blank and bad ones included. */
  lines: number;
}

function leadMatches({ lead, length }: Member, view: DataView, at: number, end: number): boolean {
  if (at + length > end) return false;
  for (let i = 0; i + 4 < length; i += 4) if (lead.getInt32(i, true) !== view.getInt32(at + i, true)) return false;
  return lead.getInt32(length - 4, true) === view.getInt32(at + length - 4, true);
}

/**
 * Decodes JSON objects straight into columns. Members are matched by name, then in any case; a missing one is NULL,
 * and one that no column wants is only stepped over.
 */
export class JsonDecoder {
  private readonly columns: JsonColumn[];
  private readonly byName = new Map<string, JsonColumn>();
  private readonly byFoldedName = new Map<string, JsonColumn>();
  private readonly members = new Map<string, Member>();
  private readonly opening: Pick<Member, 'next'> = { next: null };
  private readonly parse: TextParser;

  /** @param parse Reads the values that are not spelled the ISO way. */
  constructor({ fields, types, timeZone }: Pick<SourceContext, 'fields' | 'types' | 'timeZone'>, parse?: TextParser) {
    this.parse = parse ?? ((text, type) => parseDatum(text, type, timeZone));
    this.columns = types.map((type) => new JsonColumn(type, timeZone === 'UTC'));
    for (const [index, field] of fields.entries()) {
      if (!field) continue;
      this.byName.set(field.name, this.columns[index]);
      this.byFoldedName.set(field.name.toLowerCase(), this.columns[index]);
    }
  }

  /** Record i is input[starts[i]..ends[i]). */
  decodeRecords(input: Buffer, starts: ArrayLike<number>, ends: ArrayLike<number>): DecodedRecords {
    const { view } = bytesOf(input);
    const bad: BadRecord[] = [];
    for (const column of this.columns) column.begin(starts.length);
    for (let index = 0; index < starts.length; index++) {
      const [start, end, row] = [starts[index], ends[index], index - bad.length];
      try {
        checkEncoding(input, start, end);
        this.readObject(input, view, skipSpace(view, start, end, false), end, row, false);
      } catch (error) {
        bad.push({ index, start, error: this.refuse(error, row) });
      }
    }
    return { chunk: this.finish(input, starts.length - bad.length), bad };
  }

  /**
   * Reads up to `maxLines` of the whole lines in input[from..to), where the last needs no newline.
   * With `stopsAtBad`, a bad line is reported but not consumed.
   */
  decodeLines(input: Buffer, from: number, to: number, maxLines: number, stopsAtBad = false): DecodedLines {
    // One check of all that was read is far cheaper than one a line, and almost always passes.
    const decoded = this.readLines(input, from, to, maxLines, stopsAtBad, false);
    if (isUtf8(input.subarray(from, decoded.end))) return decoded;
    return this.readLines(input, from, to, maxLines, stopsAtBad, true);
  }

  private readLines(
    input: Buffer,
    from: number,
    to: number,
    maxLines: number,
    stopsAtBad: boolean,
    checksEncoding: boolean,
  ): DecodedLines {
    const { view } = bytesOf(input);
    const lineEnd = (start: number): number => Math.min(input.indexOf(NEWLINE, start) >>> 0, to);
    const bad: BadRecord[] = [];
    for (const column of this.columns) column.begin(Math.min(maxLines, (to - from + 1) >> 1));
    let at = from;
    let rows = 0;
    let lines = 0;
    for (; at < to && lines < maxLines; lines++) {
      const first = view.getUint8(at) === 0x7b ? at : skipSpace(view, at, to, true);
      if (first === to || view.getUint8(first) === NEWLINE) {
        at = first + 1;
        continue;
      }
      try {
        if (checksEncoding) checkEncoding(input, at, lineEnd(at));
        at = this.readObject(input, view, first, to, rows, true) + 1;
        rows++;
      } catch (error) {
        bad.push({ index: lines, start: at, error: this.refuse(error, rows) });
        if (stopsAtBad) break;
        at = lineEnd(at) + 1;
      }
    }
    return { chunk: this.finish(input, rows), bad, end: Math.min(at, to), lines };
  }

  /** Gives the position of the record's end: `end`, or a line's newline. */
  private readObject(input: Buffer, view: DataView, from: number, end: number, row: number, isLine: boolean): number {
    if (from === end || view.getUint8(from) !== 0x7b) throw new SqlError('22P02', 'expected a JSON object');
    let at = from;
    let previous = this.opening;
    for (;;) {
      let member = previous.next;
      if (member !== null && leadMatches(member, view, at, end)) at += member.length;
      else {
        const mark = at === from ? at + 1 : at;
        const spaced = skipSpace(view, mark, end, isLine);
        const byte = spaced < end ? view.getUint8(spaced) : 0;
        if (byte === 0x7d) {
          at = skipSpace(view, spaced + 1, end, isLine);
          if (at === end || view.getUint8(at) === NEWLINE) return at;
          throw malformed(at - from);
        }
        if (at > from && byte !== 0x2c) throw malformed(spaced - from);
        const name = at === from ? spaced : skipSpace(view, spaced + 1, end, isLine);
        const value = skipName(view, name, end, isLine);
        if (value < 0) throw malformed(name - from);
        member = this.memberAt(input, at, name, value);
        // A lead with a newline, learnt from a record, must never match across two lines.
        previous.next = isLine || !input.subarray(at, value).includes(NEWLINE) ? member : null;
        at = value;
      }
      previous = member;
      const { column } = member;
      const next = column !== null && column.nulls[row] === 1 ? column.read(view, at, end, row) : -1;
      if (next >= 0) at = next;
      else {
        const start = at < end && view.getUint8(at) <= 0x20 ? skipSpace(view, at, end, isLine) : at;
        at = skipValue(view, start, end, isLine);
        if (at < 0) throw malformed(start - from);
        if (column !== null) this.readSlowly(member, column, input, start, at, row);
      }
    }
  }

  private readSlowly(member: Member, column: JsonColumn, input: Buffer, start: number, end: number, row: number): void {
    if (column.nulls[row] === 0) {
      if (member.isFolded) return;
      column.clear(row);
    }
    if (input[start] === 0x6e) return;
    try {
      column.set(row, datumOfJson(parseJson(input.toString('utf8', start, end)), column.type, this.parse));
    } catch (error) {
      if (error instanceof SqlError) error.message = `member "${member.name}": ${error.message}`;
      throw error;
    }
  }

  private memberAt(input: Buffer, start: number, nameStart: number, end: number): Member {
    const lead = input.toString('latin1', start, end);
    let member = this.members.get(lead);
    if (member) return member;
    const name = parseJson(input.toString('utf8', nameStart, input.lastIndexOf(0x22, end - 1) + 1)) as string;
    member = {
      name,
      lead: bytesOf(Uint8Array.from(input.subarray(start, end))).view,
      length: end - start,
      column: this.byName.get(name) ?? this.byFoldedName.get(name.toLowerCase()) ?? null,
      isFolded: !this.byName.has(name),
      next: null,
    };
    if (this.members.size === MAX_MEMBERS) {
      this.members.clear();
      this.opening.next = null;
    }
    if (lead.length <= MAX_REMEMBERED_BYTES) this.members.set(lead, member);
    return member;
  }

  private refuse(error: unknown, row: number): SqlError {
    if (!(error instanceof SqlError)) throw error;
    for (const column of this.columns) column.clear(row);
    return error;
  }

  private finish(input: Buffer, rows: number): StreamChunk {
    return new StreamChunk(
      new Uint8Array(rows),
      this.columns.map((column) => column.finish(input, rows)),
    );
  }
}

function malformed(offset: number): SqlError {
  return new SqlError('22P02', `invalid JSON at byte ${offset + 1} of the record`);
}

function checkEncoding(input: Buffer, start: number, end: number): void {
  if (!isUtf8(input.subarray(start, end))) throw new SqlError('22021', 'the record is not valid UTF-8');
}
