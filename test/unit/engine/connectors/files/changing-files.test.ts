import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fileSource } from '../../../../../engine/connectors/files/source.js';
import { INT4, TEXT } from '../../../../../engine/types/data-type.js';
import { FileReading } from '../../../../../harness/rigs/file-reading.js';

const COLUMNS = { n: INT4, v: TEXT };
const PATIENT = { 'settle.interval.sec': '3600' };

test.each([
  ['csv', 'n,v\n1,a\n2,"b', '\nb"\n3,c\n'],
  ['csv', 'n,v\n1,a\n2,"b\n', 'b"\n3,c\n'],
  ['json', '{"n":1,"v":"a"}\n{"n":2,"v', '":"b\\nb"}\n{"n":3,"v":"c"}'],
])('half a %s record waits for its other half', async (encode, start, rest) => {
  await using reading = new FileReading(COLUMNS, { encode, options: PATIENT });
  await reading.write('f', start, { fresh: true }).read(() => reading.rows.length > 0);
  await reading.restart();
  await reading.write('f', rest, { append: true, fresh: true }).read();
  expect([reading.rows, reading.errors]).toEqual([['1|a', '2|b\nb', '3|c'], []]);
});

test('half a header is not taken for a whole one', async () => {
  await using reading = new FileReading({ n: INT4, name: TEXT }, { options: PATIENT });
  reading.write('f', 'n', { fresh: true }).write('g', 'n,name\n0,z\n');
  await reading.read(() => reading.rows.length > 0);
  await reading.write('f', 'ame,n\na,1\n', { append: true, fresh: true }).read();
  expect([reading.rows, reading.errors]).toEqual([['0|z', '1|a'], []]);
});

test('a gzip file that is still being written is read once it is whole', async () => {
  const packed = gzipSync('n,v\n1,a\n2,b\n');
  await using reading = new FileReading(COLUMNS, { options: PATIENT });
  reading.write('f', packed.subarray(0, -12), { fresh: true }).write('g', 'n,v\n0,z\n');
  await reading.read(() => reading.rows.includes('0|z'));
  await reading.write('f', packed.subarray(-12), { append: true, fresh: true }).read();
  expect([reading.rows.sort(), reading.errors]).toEqual([['0|z', '1|a', '2|b'], []]);
});

test('a last line without a line break is read once, and reported if it goes on', async () => {
  await using reading = new FileReading(COLUMNS);
  await reading.write('f', 'n,v\n1,a').read();
  await reading.write('f', '\r\n2,b', { append: true }).read(() => reading.rows.length === 2);
  await reading.write('f', 'c\n3,d\n', { append: true }).read(() => reading.rows.length === 3);
  expect(reading.rows).toEqual(['1|a', '2|b', '3|d']);
  expect(reading.errors).toEqual([expect.stringMatching(/^f, line 3: the line went on after it was read/)]);
});

test('a file that is saved again with more rows gives only those', async () => {
  await using reading = new FileReading(COLUMNS);
  await reading.write('f', 'n,v\n1,a\n').read();
  await reading.write('f', 'n,v\n1,a\n2,b\n').read(() => reading.rows.length > 1);
  expect(reading.rows).toEqual(['1|a', '2|b']);
});

test('a file with other content is read again where a key makes that safe, and reported where not', async () => {
  await using keyed = new FileReading(COLUMNS, { primaryKey: [0] });
  await using keyless = new FileReading(COLUMNS);
  for (const reading of [keyed, keyless]) (await reading.write('f', 'n,v\n1,a\n').read()).write('f', 'n,v\n1,x\n2,b\n');
  expect((await keyed.read(() => keyed.rows.length === 3)).rows).toEqual(['1|a', '1|x', '2|b']);
  expect((await keyless.read(() => keyless.reader.error)).rows).toEqual(['1|a']);
  expect(keyless.errors).toEqual([expect.stringContaining('REFRESH TABLE reloads it')]);
});

test.each([
  ['csv', 'n,v\n1,a\n\n,b\n3,c\n'],
  ['json', '{"n":1,"v":"a"}\n\n\n{"v":"b"}\n{"n":3,"v":"c"}\n'],
])('a %s record without its key is a bad one', async (encode, content) => {
  await using reading = new FileReading(COLUMNS, { encode, primaryKey: [0] });
  await reading.write('f', content).read();
  expect([reading.rows, reading.errors]).toEqual([
    ['1|a', '3|c'],
    ['f, line 4: column "n" is NOT NULL, but has no value'],
  ]);
});

test('records that lie across blocks are read whole, wherever reading resumes', async () => {
  const value = `${'x'.repeat(700)}\n`.repeat(7);
  const numbers = Array.from({ length: 2000 }, (_, n) => n);
  await using reading = new FileReading(COLUMNS, { maxRows: 900, restarts: true });
  await reading.write('f', `n,v\n${numbers.map((n) => `${n},"${value}"\n`).join('')}`).read();
  expect(reading.rows.map((row) => row.replace(value, ''))).toEqual(numbers.map((n) => `${n}|`));
});

test('a line that was taken for whole is taken back, by its key, when it goes on', async () => {
  await using reading = new FileReading(COLUMNS, { primaryKey: [0] });
  await reading.write('f', 'v,n\na,1\nb,2').read();
  await reading.restart();
  await reading.write('f', '34\nc,5\n', { append: true }).read(() => reading.rows.length === 5);
  expect([reading.rows, reading.errors]).toEqual([['1|a', '2|b', 'delete 2|b', '234|b', '5|c'], []]);
});

test('a bad option, as a secret can give, fails the listing and leaves no rejection that would end the process', async () => {
  await using reading = new FileReading(COLUMNS);
  const config = { ...reading.config, options: [...reading.config.options, ['encoding', 'base-64']] };
  await expect(fileSource.listSplits(config, { timeZone: 'UTC', known: [] })).rejects.toThrow('character set');
});
