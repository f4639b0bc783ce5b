import { crc32 } from 'node:zlib';
import {
  type AsyncBuffer,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Datum, Row } from '../../types/datum.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { arrowFieldsOf } from '../formats/arrow-schema.js';
import { countsMet, type ScalarReaders } from '../formats/json-datum.js';
import { parquetReader, type ValueReader, withoutLossyAnnotation } from '../formats/parquet-values.js';
import { TypedText } from '../formats/typed-text.js';
import { FileReplaced } from './errors.js';
import type { OpenFile } from './folder.js';
import type { Pass, Stretch } from './pass.js';
import { isGzip, joined, textBlocks } from './text-stream.js';

/** For the columns that are read of one row group, and for a whole file that is gzipped. */
const MAX_UNPACKED_BYTES = 512 << 20;

/** Of a row group, to tell the unit of numbers that are read as times. */
const SAMPLE_ROWS = 4096;

interface Wanted {
  name: string;
  /** Its name in the file. */
  stored: string;
  read: ValueReader;
}

/** Tells what hyparquet finds wrong with a file from a failure to fetch it. */
class ParquetBytes implements AsyncBuffer {
  private failure: unknown;

  private constructor(
    readonly byteLength: number,
    private readonly read: OpenFile['read'],
  ) {}

  static async of(file: OpenFile): Promise<ParquetBytes> {
    if (!(await isGzip(file))) return new ParquetBytes(file.size, file.read);
    const whole = await joined(textBlocks(file, undefined, 0, MAX_UNPACKED_BYTES + 1));
    checkSize(whole.length, 'the unpacked file');
    return new ParquetBytes(whole.length, async (start, end) => whole.subarray(start, end));
  }

  async slice(start: number, end = this.byteLength): Promise<ArrayBuffer> {
    if (!(start >= 0 && start <= end && end <= this.byteLength)) throw new Error('it points outside itself');
    const bytes = await this.read(start, end).catch((error) => {
      this.failure = error;
      throw error;
    });
    return new Uint8Array(bytes).buffer;
  }

  async parse<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw this.failure ?? new SqlError('22000', `the file is not valid Parquet: ${messageOf(error)}`);
    }
  }
}

function checkSize(bytes: number, what: string): void {
  if (bytes > MAX_UNPACKED_BYTES)
    throw new SqlError('54000', `${what} is over the limit of ${MAX_UNPACKED_BYTES >> 20} MiB`);
}

/** One row group at a time, and only the columns that are asked for. */
export async function* readParquetFile(pass: Pass): AsyncGenerator<Stretch, void> {
  const { cursor, config, options, context, path, epochs } = pass;
  if (pass.file.size === 0) return;
  const file = await ParquetBytes.of(pass.file);
  const stored = await file.parse(() => parquetMetadataAsync(file));
  const footer = crc32(Buffer.from(await file.slice(file.byteLength - 8 - stored.metadata_length)));
  if (cursor.at > 0 && cursor.first !== footer) throw new FileReplaced();
  cursor.first = footer;

  const { children } = await file.parse(async () => parquetSchema(stored));
  const names = children.map(({ element }) => element.name);
  const positions = path.matchNames(names, config, options.allow_missing_columns, 'the file');
  path.check(context.fields);
  const { parse } = new TypedText(options, context.timeZone, () => []);
  const arrowFields = arrowFieldsOf(stored);
  const wantedBy = (readers: ScalarReaders): (Wanted | undefined)[] =>
    context.fields.map((field) => {
      const position = field && positions.get(field.name);
      if (!field || position === undefined || position === null) return undefined;
      const column = { node: children[position], arrow: arrowFields.get(names[position]) };
      return { name: field.name, stored: names[position], read: parquetReader(column, field, readers) };
    });
  const wanted = wantedBy({ parse, epochs });
  const metadata = { ...stored, schema: stored.schema.map(withoutLossyAnnotation) };

  let end = 0;
  for (const group of metadata.row_groups) {
    const start = end;
    end += Number(group.num_rows);
    if (end <= cursor.at) continue;
    const parts = group.columns.filter((part) =>
      wanted.some((each) => each?.stored === part.meta_data?.path_in_schema[0]),
    );
    checkSize(
      parts.reduce((sum, part) => sum + Number(part.meta_data?.total_uncompressed_size), 0),
      'a row group',
    );
    const readAnyColumn = (name: string): Promise<unknown[]> =>
      (hasUnsignedDeltas(metadata, group, name) ? readUnsignedDeltas : readColumn)(file, metadata, name, start, end);
    const columns: unknown[][] = [];
    for (const name of wanted.map((each) => each?.stored))
      columns.push(name === undefined ? [] : await file.parse(() => readAnyColumn(name)));
    const rowAt = (readers: (Wanted | undefined)[], at: number): Row | SqlError => {
      try {
        return readers.map((each, index) => (each ? readValue(each, columns[index][at - start]) : null));
      } catch (error) {
        return error instanceof SqlError ? error : new SqlError('22000', messageOf(error));
      }
    };
    epochs.lookAt(() =>
      countsMet((readers) => {
        const sampled = wantedBy(readers);
        for (let at = start; at < Math.min(end, start + SAMPLE_ROWS); at++) rowAt(sampled, at);
      }),
    );
    let stop: SqlError | undefined;
    yield (maxRows) => {
      if (stop || cursor.at === end) return undefined;
      const read = Array.from({ length: Math.min(end - cursor.at, maxRows) }, (_, row) =>
        rowAt(wanted, cursor.at + row),
      );
      const rows = read.map((row) => (Array.isArray(row) ? row : context.types.map(() => null)));
      const { chunk, refused } = pass.admit(StreamChunk.fromRows(context.types, rows));
      const visibility = new Uint8Array(rows.length);
      for (const [row, outcome] of read.entries()) {
        const error = Array.isArray(outcome) ? refused.get(row) : outcome;
        if (error) error.detail = `row ${cursor.at + 1}`;
        if (error && pass.stopsAt(error)) {
          stop = error;
          break;
        }
        if (error) pass.skip(error, `row ${cursor.at + 1}`);
        else visibility[row] = 1;
        cursor.at++;
      }
      return new StreamChunk(chunk.ops, chunk.columns, visibility).compact();
    };
    if (stop) throw stop;
  }
}

function readValue({ name, read }: Wanted, value: unknown): Datum {
  try {
    return read(value);
  } catch (error) {
    if (error instanceof Error) error.message = `column "${name}": ${error.message}`;
    throw error;
  }
}

async function readColumn(
  file: AsyncBuffer,
  metadata: FileMetaData,
  name: string,
  rowStart: number,
  rowEnd: number,
): Promise<unknown[]> {
  let rows: unknown[][] = [];
  await parquetRead({
    file,
    metadata,
    columns: [name],
    rowStart,
    rowEnd,
    compressors,
    utf8: false,
    parsers: { timestampFromNanoseconds: (nanos) => nanos },
    onComplete: (all) => {
      rows = all;
    },
  });
  if (rows.length !== rowEnd - rowStart) throw new Error(`column "${name}" has too few values`);
  return rows.map(([value]) => value);
}

function hasUnsignedDeltas(metadata: FileMetaData, { columns }: RowGroup, name: string): boolean {
  const element = parquetSchema(metadata).children.find((child) => child.element.name === name)?.element;
  const logical = element?.logical_type;
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : element?.converted_type === 'UINT_32';
  const encodings = String(columns.find((part) => part.meta_data?.path_in_schema[0] === name)?.meta_data?.encodings);
  return isUnsigned && element?.type === 'INT32' && /DELTA/.test(encodings) && !/PLAIN|DICTIONARY/.test(encodings);
}

/** DuckDB writes a page's first value in 33 bits, of which hyparquet keeps all only in a column of 64. */
const readUnsignedDeltas: typeof readColumn = async (file, metadata, name, rowStart, rowEnd) => {
  const wide = structuredClone(metadata);
  for (const { element } of parquetSchema(wide).children)
    if (element.name === name)
      Object.assign(element, { type: 'INT64', converted_type: undefined, logical_type: undefined });
  for (const { meta_data: part } of wide.row_groups.flatMap(({ columns }) => columns))
    if (part?.path_in_schema[0] === name) part.type = 'INT64';
  const values = await readColumn(file, wide, name, rowStart, rowEnd);
  return values.map((value) => (typeof value === 'bigint' ? Number(BigInt.asUintN(32, value)) : value));
};
