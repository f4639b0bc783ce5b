import { type Bytes, bytesOf } from '../../chunk/bytes.js';
import { MICROS_PER_DAY } from '../../types/calendar.js';
import type { DataType } from '../../types/data-type.js';
import { parseJson } from '../../types/json.js';
import { aliasOf } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { blockBytes, type ColumnBuilder } from './column-builder.js';
import { isoDate } from './iso-time.js';
import { datumOfJson, JSON_NULL, type ScalarReaders, strangeRecord } from './json-datum.js';
import { JSON_KERNEL } from './json-kernel-code.js';
import { membersIn, NEWLINE, OPEN_BRACE, skipName, skipSpace, skipValue } from './json-scan.js';
import { foldMemberName } from './names.js';

// The kernel's memory is its members, then a block for each column, then the text. json-kernel.wat has the details.
const TERMINATOR_AT = 16;
const MEMBER_BYTES = 192;
const LEAD_AT = 64;
const MEMBERS_END = MEMBER_BYTES * 256;
/** The kernel reads a little past the text. */
const PADDING = 256;
const PAGE_BYTES = 1 << 16;
/** A kernel that a long record has made larger than this is not kept. */
const KEPT_BYTES = 32 << 20;

export interface JsonTarget {
  columns: ColumnBuilder[];
  /** Positions in `columns`; -1 for a column that is not read. */
  byName: Map<string, number>;
  byFoldedName: Map<string, number>;
  /** The names of all the table's columns, read or not, as `foldMemberName` gives them. Absent if a record need have none. */
  expected: ReadonlySet<string> | undefined;
  /** Of the output columns. */
  names: (string | undefined)[];
  isUtc: boolean;
  readers: ScalarReaders;
}

interface Work {
  input: Buffer;
  rows: number;
  isLines: boolean;
}

interface Exports {
  capacity: WebAssembly.Global;
  membersEnd: WebAssembly.Global;
  shift: WebAssembly.Global;
  resume: WebAssembly.Global;
  read(at: number, row: number): number;
}

function formOf(type: DataType, isUtc: boolean): number {
  if ('alias' in type && type.alias !== 'varchar') return 9;
  const forms = { int2: 1, int4: 1, int8: 1, numeric: 2, float8: 3, text: 4, boolean: 5, timestamp: 6 };
  return type.kind === 'timestamptz' ? (isUtc ? 7 : 8) : (forms[type.kind as keyof typeof forms] ?? 9);
}

function blockAt(column: number, { rows }: Work): number {
  return MEMBERS_END + column * blockBytes(rows);
}

let compiled: WebAssembly.Module | undefined;
/** More than one only where a parser's callback decodes something itself. */
const idle: JsonKernel[] = [];

/** Runs json-kernel.wat, and does for it what is rare. Positions are those of the input. */
export class JsonKernel {
  private readonly exports: Exports;
  private readonly buffer: ArrayBuffer;
  private readonly memory: Bytes;
  private target!: JsonTarget;
  private work!: Work;
  private view!: DataView;
  private members: { name: string; index: number; isFolded: boolean; isExpected: boolean }[] = [];
  private hasMetStranger = false;
  private textAt = 0;
  private shift = 0;
  private start = 0;
  private end = 0;

  /** Its memory never grows: once any buffer has been detached, V8 checks every typed array at every access. */
  private constructor(bytes: number) {
    compiled ??= new WebAssembly.Module(Buffer.from(JSON_KERNEL, 'base64'));
    const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
    this.buffer = memory.buffer;
    this.memory = bytesOf(new Uint8Array(this.buffer));
    const host = {
      memory,
      member: (at: number) => this.readLead(at - this.shift),
      value: (member: number, at: number, row: number) => this.readValue(member, at - this.shift, row) + this.shift,
      midnight: (at: number) => isoDate(this.memory.bytes, at, at + 10) * MICROS_PER_DAY,
    };
    this.exports = new WebAssembly.Instance(compiled, { host }).exports as unknown as Exports;
  }

  /** Begins the target's columns in a kernel's memory. They must be finished within `decode`. */
  static use<T>(target: JsonTarget, work: Work, decode: (kernel: JsonKernel) => T): T {
    const needed = blockAt(target.columns.length, work) + work.input.length + PADDING;
    let kernel = idle.pop();
    if (!kernel || kernel.buffer.byteLength < needed) kernel = new JsonKernel(needed * 2);
    kernel.begin(target, work);
    const result = decode(kernel);
    if (kernel.buffer.byteLength <= KEPT_BYTES) idle.push(kernel);
    return result;
  }

  /** Copies in one record, or some whole lines. */
  load(start: number, end: number): void {
    const { bytes } = this.memory;
    bytes.set(this.work.input.subarray(start, end), this.textAt);
    bytes[this.textAt + end - start] = bytes[TERMINATOR_AT];
    this.shift = this.textAt - start;
    this.exports.shift.value = this.shift;
    this.end = end;
  }

  /** Reads a record that has been loaded, and gives its end. */
  read(from: number, row: number): number {
    const { input, isLines } = this.work;
    this.start = isLines ? from : skipSpace(this.view, from, this.end, false);
    if (this.start === this.end || input[this.start] !== OPEN_BRACE) {
      throw new SqlError('22P02', 'expected a JSON object');
    }
    const end = this.exports.read(this.start + this.shift, row) - this.shift;
    if (!isLines && end < this.end) throw this.malformed(end);
    if (this.hasMetStranger) this.requireColumn(end, row);
    return end;
  }

  /** Most records begin with a column, or have filled one. Only the others are looked at again. */
  private requireColumn(end: number, row: number): void {
    const { columns, expected } = this.target;
    if (this.members[this.memory.view.getInt32(0, true) / MEMBER_BYTES]?.isExpected) return;
    if (columns.some(({ nulls }) => nulls[row] === 0)) return;
    const names = [...(membersIn(this.work.input.subarray(this.start, end))?.keys() ?? [])];
    if (names.length > 0 && !names.some((name) => expected?.has(foldMemberName(name)))) throw strangeRecord(names);
  }

  private begin(target: JsonTarget, work: Work): void {
    const { capacity, membersEnd } = this.exports;
    this.target = target;
    this.work = work;
    this.hasMetStranger = false;
    this.view = bytesOf(work.input).view;
    this.textAt = blockAt(target.columns.length, work);
    this.memory.view.setInt32(0, 0);
    this.memory.bytes[TERMINATOR_AT] = work.isLines ? NEWLINE : 0;
    capacity.value = work.rows;
    membersEnd.value = MEMBER_BYTES;
    for (const [index, column] of target.columns.entries()) column.begin(work.rows, this.buffer, blockAt(index, work));
  }

  private readLead(at: number): number {
    const { view, end } = this;
    const { input, isLines } = this.work;
    const isFirst = at === this.start;
    const mark = skipSpace(view, isFirst ? at + 1 : at, end, isLines);
    if (mark < end && input[mark] === 0x7d) {
      const behind = skipSpace(view, mark + 1, end, isLines);
      if (behind < end && input[behind] !== NEWLINE) throw this.malformed(behind);
      this.exports.resume.value = behind + this.shift;
      return 0;
    }
    if (!isFirst && input[mark] !== 0x2c) throw this.malformed(mark);
    const nameStart = isFirst ? mark : skipSpace(view, mark + 1, end, isLines);
    const value = skipName(view, nameStart, end, isLines);
    if (value < 0) throw this.malformed(nameStart);
    this.exports.resume.value = value + this.shift;
    const quoted = input.toString('utf8', nameStart, input.lastIndexOf(0x22, value - 1) + 1);
    const name = quoted.includes('\\') ? (parseJson(quoted) as string) : quoted.slice(1, -1);
    return this.addMember(name, input.subarray(at, value));
  }

  /** Once the table is full it starts again. A link to a member that was overwritten is only a wrong guess. */
  private addMember(name: string, lead: Buffer): number {
    const { columns, byName, byFoldedName, expected, isUtc } = this.target;
    const { bytes, view } = this.memory;
    const { membersEnd } = this.exports;
    const at = membersEnd.value === MEMBERS_END ? MEMBER_BYTES : membersEnd.value;
    membersEnd.value = at + MEMBER_BYTES;
    const index = byName.get(name) ?? byFoldedName.get(foldMemberName(name)) ?? -1;
    const column = columns[index] as ColumnBuilder | undefined;
    const isExpected = expected?.has(foldMemberName(name)) ?? true;
    this.hasMetStranger ||= !isExpected;
    this.members[at / MEMBER_BYTES] = { name, index, isFolded: !byName.has(name), isExpected };
    bytes.fill(0, at, at + LEAD_AT + 1);
    // A lead too long to keep gets a length that nothing can match.
    const fits = lead.length <= MEMBER_BYTES - LEAD_AT;
    if (fits) bytes.set(lead, at + LEAD_AT);
    view.setInt32(at + 4, fits ? lead.length : 2 ** 30, true);
    view.setInt32(at + 8, column ? formOf(column.type, isUtc) : 0, true);
    view.setInt32(at + 12, blockAt(Math.max(index, 0), this.work), true);
    view.setFloat64(at + 16, column?.bound ?? 0, true);
    view.setFloat64(at + 40, Number.NaN, true);
    return at;
  }

  private readValue(member: number, at: number, row: number): number {
    const { input, isLines } = this.work;
    const start = skipSpace(this.view, at, this.end, isLines);
    const end = skipValue(this.view, start, this.end, isLines);
    if (end < 0) throw this.malformed(start);
    const { name, index, isFolded } = this.members[member / MEMBER_BYTES];
    const { columns, names, readers } = this.target;
    const column = columns[index] as ColumnBuilder | undefined;
    if (!column || (isFolded && column.nulls[row] === 0)) return end;
    column.clear(row);
    try {
      const text = input.toString('utf8', start, end);
      const datum = datumOfJson(parseJson(text), column.type, readers, names[index] as string);
      // The type json keeps its text.
      column.set(row, datum !== null && aliasOf(column.type) === 'json' && text !== JSON_NULL ? text : datum);
    } catch (error) {
      if (error instanceof SqlError) error.message = `member "${name}": ${error.message}`;
      throw error;
    }
    return end;
  }

  private malformed(at: number): SqlError {
    return new SqlError('22P02', `invalid JSON at byte ${at - this.start + 1} of the record`);
  }
}
