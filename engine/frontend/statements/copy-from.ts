import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import { storing } from '../../expr/casts.js';
import type { BoundCopyFrom } from '../../sql/binder/bound.js';
import { decodeBinary } from '../../types/binary.js';
import type { Field } from '../../types/data-type.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { BinaryReader } from '../copy/binary.js';
import { type CopyFormat, copyFormatOf } from '../copy/format.js';
import { type CopyField, RecordReader } from '../copy/record-reader.js';
import { type ClientError, placed } from '../errors.js';
import { BulkInsert, defaultsOf } from '../write/bulk-insert.js';
import { project, wholeRows } from '../write/rows.js';
import { type Command, typesOf } from './command.js';
import type { StatementSession } from './session.js';
import { textReader } from './values.js';

/** A client may send its whole input in one message. It is read this much at a time, with turns between. */
const READ_BYTES = 128 * 1024;
/** A chunk of wide rows ends early. */
const CHUNK_BYTES = 4 << 20;

export function copyFromCommand(session: StatementSession, bound: BoundCopyFrom): Command {
  const format = copyFormatOf(bound.options);
  return {
    async run(): Promise<string> {
      session.transactions.checkWritable('COPY FROM');
      const bulk = new BulkInsert(session, bound.table, session.exprContext());
      try {
        await new CopyInput(session, bound, format, bulk).receive();
        await bulk.insert();
      } finally {
        bulk.close();
      }
      session.transactions.record(undefined);
      return `COPY ${bulk.rowCount}`;
    },
  };
}

/** Turns what the client sends into whole rows of the table. */
class CopyInput {
  private readonly reader: RecordReader | BinaryReader;
  private rows: Row[] = [];
  private lines: number[] = [];
  private skipped = 0;

  constructor(
    private readonly session: StatementSession,
    private readonly bound: BoundCopyFrom,
    private readonly format: CopyFormat,
    private readonly bulk: BulkInsert,
  ) {
    this.reader = format.isBinary ? this.binaryReader() : this.textReader();
  }

  async receive(): Promise<void> {
    const { session, reader } = this;
    let bytes = 0;
    try {
      for await (const data of session.client.copyIn(this.bound.fields.length, this.format.isBinary)) {
        for (let at = 0; at < data.length; at += READ_BYTES) {
          const piece = data.subarray(at, at + READ_BYTES);
          reader.push(piece);
          bytes += piece.length;
          if (this.rows.length >= CHUNK_ROWS || bytes >= CHUNK_BYTES) {
            await this.finishChunks();
            bytes = 0;
          }
          await this.bulk.context.beforeChunk();
        }
      }
      reader.end();
      await this.finishChunks();
    } catch (error) {
      if (error instanceof SqlError) (error as ClientError).where ??= this.place;
      throw error;
    }
    const { skipped } = this;
    if (skipped > 0)
      session.notify(`${skipped} ${skipped === 1 ? 'row was' : 'rows were'} skipped due to data type incompatibility`);
  }

  private get place(): string {
    return `COPY ${this.bound.table.name}, line ${this.reader.line}`;
  }

  private binaryReader(): BinaryReader {
    const readers = this.bound.fields.map((field) =>
      this.fieldReader(field, (bytes: Buffer) => decodeBinary(bytes, field.type)),
    );
    return new BinaryReader(readers.length, (record) =>
      this.addRow(record.map((bytes, column) => readers[column](bytes))),
    );
  }

  private textReader(): RecordReader {
    const { bound, format } = this;
    const names = bound.fields.map(({ name }) => name);
    const readers = bound.fields.map((field) => this.fieldReader(field, textReader(this.session, field.type)));
    const defaults = defaultsOf(bound.table, bound.fields, this.bulk.context.expr);
    let expectsHeader = format.header !== false;
    return new RecordReader(format, names, (record) => {
      if (expectsHeader) {
        expectsHeader = false;
        if (format.header === 'match') checkHeader(record, names);
        return;
      }
      if (record.length > names.length) throw new SqlError('22P04', 'extra data after last expected column');
      if (record.length < names.length)
        throw new SqlError('22P04', `missing data for column "${names[record.length]}"`);
      try {
        this.addRow(record.map((text, column) => (text === undefined ? defaults[column]() : readers[column](text))));
      } catch (error) {
        if (!format.ignoreErrors || !(error instanceof SqlError)) throw error;
        this.skipped++;
      }
    });
  }

  private fieldReader<Given>({ name, type }: Field, parse: (given: Given) => Datum): (given: Given | null) => Datum {
    const store = storing(type);
    return (given) => {
      try {
        if (given === null) return null;
        return store ? store(parse(given)) : parse(given);
      } catch (error) {
        if (!(error instanceof SqlError)) throw error;
        const text = typeof given === 'string' ? `: "${given.slice(0, 100)}"` : '';
        throw placed(error, { where: `${this.place}, column ${name}${text}` });
      }
    };
  }

  private addRow(row: Row): void {
    this.rows.push(row);
    this.lines.push(this.reader.line);
  }

  private async finishChunks(): Promise<void> {
    const { bound, bulk } = this;
    while (this.rows.length > 0) {
      const supplied = StreamChunk.fromRows(typesOf(bound.fields), this.rows.splice(0, 2 * CHUNK_ROWS));
      let lines = this.lines.splice(0, supplied.length);
      let whole = await wholeRows(bound, supplied, bulk.context);
      if (bound.where) {
        const [verdicts] = (await project([bound.where], whole, bulk.context)).columns;
        lines = lines.filter((_, row) => verdicts.get(row) === true);
        whole = whole.withVisibility(whole.ops.map((_, row) => Number(verdicts.get(row) === true))).compact();
      }
      await bulk.add(whole, lines);
    }
  }
}

function checkHeader(record: CopyField[], names: string[]): void {
  if (record.length !== names.length) {
    throw new SqlError(
      '22P04',
      `wrong number of fields in header line: got ${record.length}, expected ${names.length}`,
    );
  }
  const column = names.findIndex((name, index) => name !== record[index]);
  if (column < 0) return;
  throw new SqlError(
    '22P04',
    `column name mismatch in header line field ${column + 1}: got "${record[column] ?? ''}", expected "${names[column]}"`,
  );
}
