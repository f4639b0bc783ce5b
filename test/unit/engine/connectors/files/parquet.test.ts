import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import * as types from '../../../../../engine/types/data-type.js';
import { FileReading } from '../../../../../harness/rigs/file-reading.js';

const fixture = (codec: string) =>
  readFileSync(new URL(`../../../../fixtures/parquet/${codec}.parquet`, import.meta.url));

const COLUMNS: Record<string, types.DataType> = {
  id: types.INT8,
  small: types.INT2,
  name: types.TEXT,
  price: types.NUMERIC,
  ratio: types.FLOAT4,
  flag: types.BOOLEAN,
  day: types.DATE,
  clock: types.TIME,
  local: types.TIMESTAMP,
  instant: types.TIMESTAMPTZ,
  bytes: types.BYTEA,
  amounts: types.arrayOf(types.NUMERIC),
  place: { kind: 'struct', fields: [{ name: 'since', type: types.DATE }] },
  tags: types.JSONB,
};
const ROWS = [
  '9223372036854775807|200|Zoë|-1234567890123456789012345678.0123456789|0.1|t|2026-04-03|01:02:03.000004|' +
    '1969-12-31 23:59:59.123456|1969-12-31 23:59:59.123456+00|\\x00ff|{1.50,NULL}|(2020-01-02)|{"a": 9007199254740993}',
  new Array(14).fill('∅').join('|'),
  '-1|0||0.1000000000|Infinity|f|0001-01-01|00:00:00|2026-04-03 00:00:00|2026-04-03 00:00:00+00|\\x|{}|()|{}',
];

test.each(['snappy', 'zstd', 'gzip', 'brotli', 'lz4'])('every type of a %s file is read exactly', async (codec) => {
  await using reading = new FileReading(COLUMNS, { encode: 'parquet', maxRows: 1, restarts: true });
  await reading.write('f', fixture(codec)).read();
  expect([reading.rows, reading.errors]).toEqual([ROWS, []]);
});

test('a gzipped file is read, and values are converted to the types of their columns', async () => {
  const columns = { small: types.NUMERIC, day: types.TIMESTAMP, price: types.TEXT, place: types.JSONB };
  await using reading = new FileReading(columns, { encode: 'parquet' });
  await reading.write('f', gzipSync(fixture('snappy'))).read();
  expect(reading.rows[0]).toBe(
    '200|2026-04-03 00:00:00|-1234567890123456789012345678.0123456789|{"city": "Oslo", "since": "2020-01-02"}',
  );
});

test('a value that does not fit is reported with its row, and a damaged file with its name', async () => {
  const columnData = [{ name: 'n', data: [1n, 2n, 2n ** 40n, null, 5n], type: 'INT64' as const }];
  const file = new Uint8Array(parquetWriteBuffer({ columnData, rowGroupSize: 2 }));
  await using reading = new FileReading({ n: types.INT4 }, { encode: 'parquet', primaryKey: [0] });
  await reading.write('a', file).write('b', file.subarray(0, 50)).read();
  expect(reading.rows).toEqual(['1', '2', '5']);
  expect(reading.errors).toEqual([
    'a, row 3: column "n": value "1099511627776" is out of range for type integer',
    'a, row 4: column "n" is NOT NULL, but has no value',
    expect.stringMatching(/^b: the file is not valid Parquet/),
  ]);
});

test('signs and units are those that the file and its Arrow schema declare', async () => {
  const { INT8, NUMERIC, INTERVAL, FLOAT4, TIMESTAMP } = types;
  const columns = { u32: INT8, u64: NUMERIC, seconds: INTERVAL, nanos: INTERVAL, half: FLOAT4, coarse: TIMESTAMP };
  await using reading = new FileReading(columns, { encode: 'parquet' });
  await reading.write('f', fixture('declared')).read();
  expect(reading.rows).toEqual(['4294967295|18446744073709551615|00:01:30|00:00:01.5|1.5|1971-05-05 00:00:00']);
});

test("DuckDB's unsigned deltas keep their highest bit", async () => {
  await using reading = new FileReading({ ip: types.INT8 }, { encode: 'parquet' });
  await reading.write('f', fixture('duckdb')).read();
  expect(reading.rows).toEqual(['3232235777', '3232235778', '3232235779']);
});
