import { isUtf8 } from 'node:buffer';
import { bytesOf } from '../../chunk/bytes.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Field } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import type { SourceContext } from '../connector.js';
import { ColumnBuilder } from './column-builder.js';
import { type Count, Epochs } from './epochs.js';
import { countsMet, type ScalarReaders } from './json-datum.js';
import { JsonKernel, type JsonTarget } from './json-kernel.js';
import { NEWLINE, OPEN_BRACE, skipSpace } from './json-scan.js';
import { foldMemberName } from './names.js';

/** Lines reach the kernel in pieces of about this size, which stay in the processor's cache. */
const LOADED_BYTES = 32 << 10;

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

export interface JsonSettings extends Partial<ScalarReaders> {
  /** All that the table has. A record that has members, but none of these, is bad. */
  columns?: readonly Field[];
  allowsMissing?: boolean;
}

/**
 * Decodes JSON objects straight into columns. Members are matched by name, then in any style; a missing one is NULL,
 * and one that no column wants is only stepped over.
 */
export class JsonDecoder {
  private readonly target: JsonTarget;

  constructor(
    private readonly context: Pick<SourceContext, 'fields' | 'types' | 'timeZone'>,
    { columns = [], allowsMissing, parse, epochs = new Epochs(undefined) }: JsonSettings = {},
  ) {
    const { fields, types, timeZone } = context;
    const named = fields.flatMap((field, index): [string, number][] => (field ? [[field.name, index]] : []));
    const isChecked = columns.length > 0 && !allowsMissing;
    this.target = {
      columns: types.map((type) => new ColumnBuilder(type)),
      names: fields.map((field) => field?.name),
      byName: new Map([...columns.map(({ name }): [string, number] => [name, -1]), ...named]),
      byFoldedName: new Map(named.map(([name, index]) => [foldMemberName(name), index])),
      expected: isChecked ? new Set(columns.map(({ name }) => foldMemberName(name))) : undefined,
      isUtc: timeZone === 'UTC',
      readers: { parse: parse ?? ((text, type) => parseDatum(text, type, timeZone)), epochs },
    };
  }

  /** The counts since 1970 in what `decode` reads. */
  countsIn(decode: (decoder: JsonDecoder) => void): Count[] {
    return countsMet((readers) => decode(new JsonDecoder(this.context, readers)));
  }

  /** Record i is input[starts[i]..ends[i]). */
  decodeRecords(input: Buffer, starts: ArrayLike<number>, ends: ArrayLike<number>): DecodedRecords {
    const bad: BadRecord[] = [];
    return JsonKernel.use(this.target, { input, rows: starts.length, isLines: false }, (kernel) => {
      for (let index = 0; index < starts.length; index++) {
        const [start, end, row] = [starts[index], ends[index], index - bad.length];
        try {
          checkEncoding(input, start, end);
          kernel.load(start, end);
          kernel.read(start, row);
        } catch (error) {
          bad.push({ index, start, error: this.refuse(error, row) });
        }
      }
      return { chunk: this.finish(input, starts.length - bad.length), bad };
    });
  }

  /** Reads up to `maxLines` of the whole lines in input[from..to), where the last needs no newline. */
  decodeLines(input: Buffer, from: number, to: number, maxLines: number): DecodedLines {
    const lines = input.subarray(0, to);
    const work = { input: lines, rows: Math.min(maxLines, (to - from + 1) >> 1), isLines: true };
    return JsonKernel.use(this.target, work, (kernel) => this.readLines(kernel, lines, from, maxLines));
  }

  private readLines(kernel: JsonKernel, input: Buffer, from: number, maxLines: number): DecodedLines {
    const { view } = bytesOf(input);
    const to = input.length;
    const lineEnd = (start: number): number => Math.min(input.indexOf(NEWLINE, start) >>> 0, to);
    const bad: BadRecord[] = [];
    let at = from;
    let loadedTo = from;
    let isValid = true;
    let rows = 0;
    let lines = 0;
    for (; at < to && lines < maxLines; lines++) {
      const first = input[at] === OPEN_BRACE ? at : skipSpace(view, at, to, true);
      if (first === to || input[first] === NEWLINE) {
        at = first + 1;
        continue;
      }
      if (at >= loadedTo) {
        loadedTo = lineEnd(at + LOADED_BYTES);
        kernel.load(at, loadedTo);
        // One check of the piece is far cheaper than one a line, and almost always passes.
        isValid = isUtf8(input.subarray(at, loadedTo));
      }
      try {
        if (!isValid) checkEncoding(input, at, lineEnd(at));
        at = kernel.read(first, rows) + 1;
        rows++;
      } catch (error) {
        bad.push({ index: lines, start: at, error: this.refuse(error, rows) });
        at = lineEnd(at) + 1;
      }
    }
    return { chunk: this.finish(input, rows), bad, end: Math.min(at, to), lines };
  }

  private refuse(error: unknown, row: number): SqlError {
    if (!(error instanceof SqlError)) throw error;
    for (const column of this.target.columns) column.clear(row);
    return error;
  }

  private finish(input: Buffer, rows: number): StreamChunk {
    return new StreamChunk(
      new Uint8Array(rows),
      this.target.columns.map((column) => column.finish(input, rows)),
    );
  }
}

function checkEncoding(input: Buffer, start: number, end: number): void {
  if (!isUtf8(input.subarray(start, end))) throw new SqlError('22021', 'the record is not valid UTF-8');
}
