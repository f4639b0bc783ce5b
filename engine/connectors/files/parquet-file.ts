import { crc32 } from 'node:zlib';
import { type AsyncBuffer, type FileMetaData, parquetMetadataAsync, parquetRead, parquetSchema } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import type { Datum, Row } from '../../types/datum.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { matchNames } from '../formats/names.js';
import { parquetReader, type ValueReader, withoutLossyAnnotation } from '../formats/parquet-values.js';
import { missingValue, requiredNames } from '../formats/required-values.js';
import { TypedText } from '../formats/typed-text.js';
import { FileReplaced } from './errors.js';
import type { OpenFile } from './folder.js';
import type { Pass, Stretch } from './pass.js';
import { isGzip, joined, textBlocks } from './text-stream.js';

/** For the columns that are read of one row group, and for a whole file that is gzipped. */
const MAX_UNPACKED_BYTES = 512 << 20;

interface Wanted {
  name: string;
  /** Its name in the file, if that has it. */
  stored: string | undefined;
  isRequired: boolean;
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
  const { cursor, config, options, context } = pass;
  if (pass.file.size === 0) return;
  const file = await ParquetBytes.of(pass.file);
  const stored = await file.parse(() => parquetMetadataAsync(file));
  const footer = crc32(Buffer.from(await file.slice(file.byteLength - 8 - stored.metadata_length)));
  if (cursor.at > 0 && cursor.first !== footer) throw new FileReplaced();
  cursor.first = footer;

  const { children } = await file.parse(async () => parquetSchema(stored));
  const names = children.map(({ element }) => element.name);
  const positions = matchNames(names, config, options.allow_missing_columns, 'the file');
  const { parse } = new TypedText(options, context.timeZone, () => []);
  const wanted = context.fields.map((field): Wanted | undefined => {
    if (!field) return undefined;
    const { name, type } = field;
    const position = positions.get(name) ?? -1;
    const read = position < 0 ? () => null : parquetReader(children[position], type, parse);
    return { name, stored: names[position], read, isRequired: requiredNames(config).includes(name) };
  });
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
    const columns: ArrayLike<unknown>[] = [];
    for (const name of wanted.map((each) => each?.stored))
      columns.push(name === undefined ? [] : await file.parse(() => readColumn(file, metadata, name, start, end)));
    let stop: SqlError | undefined;
    yield (maxRows) => {
      if (stop || cursor.at === end) return undefined;
      const rows: Row[] = [];
      for (const last = Math.min(end, cursor.at + maxRows); cursor.at < last; cursor.at++) {
        try {
          rows.push(wanted.map((each, index) => (each ? readValue(each, columns[index][cursor.at - start]) : null)));
        } catch (error) {
          stop = error instanceof SqlError ? error : new SqlError('22000', messageOf(error));
          stop.detail = `row ${cursor.at + 1}`;
          if (pass.stopsAt(stop)) break;
          pass.skip(stop, stop.detail);
          stop = undefined;
        }
      }
      return StreamChunk.fromRows(context.types, rows);
    };
    if (stop) throw stop;
  }
}

function readValue({ name, read, isRequired }: Wanted, value: unknown): Datum {
  let datum: Datum;
  try {
    datum = read(value);
  } catch (error) {
    if (error instanceof Error) error.message = `column "${name}": ${error.message}`;
    throw error;
  }
  if (datum === null && isRequired) throw missingValue(name);
  return datum;
}

async function readColumn(
  file: AsyncBuffer,
  metadata: FileMetaData,
  name: string,
  rowStart: number,
  rowEnd: number,
): Promise<ArrayLike<unknown>> {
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
