import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import {
  DATE,
  INT4,
  INT8,
  JSONB,
  NUMERIC,
  TEXT,
  TIMESTAMP,
  TIMESTAMPTZ,
} from '../../../../../engine/types/data-type.js';
import { typeFromName } from '../../../../../engine/types/names.js';
import { formatDatum, parseDatum } from '../../../../../engine/types/text.js';
import { oracleRows } from '../../../../../harness/oracle/oracle.js';
import { FileReading, type ReadingOptions } from '../../../../../harness/rigs/file-reading.js';

const COLUMNS = { order_id: INT8, customer: TEXT, amount: NUMERIC, day: DATE };
const ROWS = ['1|Zoë “Z” Müller|1234.50|2026-04-03', '9007199254740993|a, "b"\nc|0.125|2026-04-25', '3|∅|∅|∅'];
const CSV =
  'order_id,customer,amount,day\n1,Zoë “Z” Müller,1234.50,2026-04-03\n9007199254740993,"a, ""b""\nc",0.125,2026-04-25\n3,,,\n';
const OBJECTS = [
  '{"order_id":1,"customer":"Zoë “Z” Müller","amount":1234.50,"day":"2026-04-03"}',
  '{"order_id":9007199254740993,"customer":"a, \\"b\\"\\nc","amount":0.125,"day":"2026-04-25"}',
  '{"order_id":3}',
];
const JSON_LINES = `${OBJECTS.join('\n')}\n`;

async function read(content: string | Buffer, settings: ReadingOptions = {}, columns: object = COLUMNS) {
  await using reading = new FileReading(columns as typeof COLUMNS, settings);
  const { rows, errors, reader } = await reading.write('f', content).read();
  return { rows, errors, stuck: reader.error };
}

const commonForms = (text: string): Record<string, string | Buffer> => ({
  clean: text,
  'with a BOM': `\uFEFF${text}`,
  'with CRLF': text.replace(/\n(?!c")/g, '\r\n'),
  'without a last line break': text.trimEnd(),
  'with blank lines': `\n${text.replace('\n', '\n\n  \n')}\n\n`,
  'in UTF-16': iconv.encode(text, 'utf-16le', { addBOM: true }),
  'in big-endian UTF-16 without a BOM': iconv.encode(text, 'utf-16be'),
  'in Windows-1252': iconv.encode(text, 'windows-1252'),
  gzipped: gzipSync(text),
  'gzipped in two members': Buffer.concat([gzipSync(text.slice(0, 40)), gzipSync(text.slice(40))]),
});

const CSV_FORMS = {
  ...commonForms(CSV),
  'with semicolons, decimal commas and German dates':
    'order_id;customer;amount;day\n1;Zoë “Z” Müller;1.234,50;03.04.2026\n9007199254740993;"a, ""b""\nc";0,125;25.04.2026\n3;;;\n',
  'with tabs and American dates':
    'order_id\tcustomer\tamount\tday\n1\tZoë “Z” Müller\t1,234.50\t4/3/2026\n9007199254740993\t"a, ""b""\nc"\t0.125\t4/25/2026\n3\t\tN/A\t\n',
  'under a title': `"Orders" of April, by customer\nExported today,,,\n,,,\n${CSV}`,
  'with a sep= line': `sep=,\n${CSV}`,
  'with other header names': CSV.replace(/^.*/, 'Order ID,CUSTOMER, Amount ,Day'),
  'with its columns in another order, and one more':
    'day,note,amount,customer,orderId,\n03/04/2026,x,1234.50,Zoë “Z” Müller,1,\n25/04/2026,,0.125,"a, ""b""\nc",9007199254740993,\n,,,,3.0,\n',
  'with every field quoted':
    '"order_id","customer","amount","day"\n"1","Zoë “Z” Müller","1234.50","2026-04-03"\n"9007199254740993","a, ""b""\nc","0.125","2026-04-25"\n"3","","",""\n',
  'with spaces after its commas': CSV.replace(/,(?! )/g, ', '),
  'joined from two files': CSV.replace('3,,,', '\uFEFForder_id,customer,amount,day\n3,,,'),
  'with CR alone': CSV.replace(/\n(?!c)/g, '\r'),
};

const JSON_FORMS = {
  ...commonForms(JSON_LINES),
  'as an array': `[${OBJECTS.join(',')}]`,
  'as an indented array': `[\n${OBJECTS.map((object) => object.replace('{', '  {\n    ')).join(',\n')}\n]\n`,
  'with day-first dates': JSON_LINES.replace(/2026-04-(\d\d)/g, '$1/04/2026'),
};

describe.each([
  ['csv', CSV_FORMS],
  ['json', JSON_FORMS],
])('a %s file gives the rows of its clean twin, also when resumed after each', (encode, forms) => {
  test.each(Object.entries(forms))('%s', async (_, content) => {
    const clean = { rows: ROWS, errors: [], stuck: undefined };
    expect(await read(content, { encode })).toEqual(clean);
    expect(await read(content, { encode, maxRows: 1, restarts: true })).toEqual(clean);
  });
});

describe('what can be read in two ways stops the file, and names the option that settles it', () => {
  test.each([
    ['n;v\n1;03/04/2026\n', DATE, { date_order: 'dmy' }, '2026-04-03'],
    ['n,v\n1,03/04/2026 10:30\n', TIMESTAMP, { date_order: 'mdy' }, '2026-03-04 10:30:00'],
    ['n,v\n1,26/04/13\n', DATE, { date_order: 'ymd' }, '2026-04-13'],
    ['n;v\n1;1,234\n', NUMERIC, { decimal_separator: ',' }, '1.234'],
    ['n;v\n1;1.234\n', NUMERIC, { decimal_separator: ',' }, '1234'],
    ['n,v\n1,"1,234"\n', NUMERIC, { decimal_separator: '.' }, '1234'],
    [iconv.encode('n,v\n1,Привет\n', 'windows-1251'), TEXT, { encoding: 'windows-1251' }, 'Привет'],
    [iconv.encode('n,v\n1,Łódź\n', 'windows-1250'), TEXT, { encoding: 'cp1250' }, 'Łódź'],
    [iconv.encode('n,v\n1,東京都\n', 'shift_jis'), TEXT, { encoding: 'shift_jis' }, '東京都'],
    ['1,a\n', TEXT, { without_header: 'true' }, 'a'],
    ['n,value\n1,a\n', TEXT, { allow_missing_columns: 'true' }, '∅'],
  ])('case %#', async (content, type, options, value) => {
    const { rows, errors, stuck } = await read(content, {}, { n: INT4, v: type });
    expect(rows).toEqual([]);
    expect(stuck).toContain(`set the option ${Object.keys(options)[0]}`);
    expect(errors).toEqual([stuck]);
    expect((await read(content, { options }, { n: INT4, v: type })).rows).toEqual([`1|${value}`]);
  });
});

test('a code page is noticed where it first shows, far into the file', async () => {
  const text = `n,v\n${`1,${'plain '.repeat(400)}\n`.repeat(2000)}2,café\n`;
  const { rows, errors } = await read(iconv.encode(text, 'latin1'), {}, { n: INT4, v: TEXT });
  expect([rows.length, rows.at(-1), errors]).toEqual([2001, '2|café', []]);
});

describe('a bad record', () => {
  const columns = { n: INT4, v: TEXT };
  const csv = Buffer.concat([
    Buffer.from('n,v\n1,"é\né"\nx,a\n2,a,b\n3\n4,"open\n5,"a"\n6,'),
    Buffer.of(0xff),
    Buffer.from('\n7,z\n8,\0\n'),
  ]);

  test('is reported with its line and cause, and the rest is read', async () => {
    expect(await read(csv, {}, columns)).toEqual({
      rows: ['1|é\né', '5|a', '7|z'],
      errors: [
        'f, line 4: column "n": invalid input syntax for type integer: "x"',
        'f, line 5: expected 2 fields, found 3',
        'f, line 6: expected 2 fields, found 1',
        'f, line 7: text follows a closing quote',
        'f, line 9: the record is not valid UTF-8',
        'f, line 11: the record holds a zero byte',
      ],
    });
    const { rows, errors } = await read('{"n":1}\n\n{"n":\n{"n":1e10}\n{"n":2}\n{"n', { encode: 'json' }, columns);
    expect(rows).toEqual(['1|∅', '2|∅']);
    expect(errors.map((error) => error.split(':')[0])).toEqual(['f, line 3', 'f, line 4', 'f, line 6']);
  });

  test('stops the file under on_error = fail, until the record is mended', async () => {
    await using reading = new FileReading(columns, { options: { on_error: 'fail' } });
    await reading.write('f', 'n,v\n1,a\nx,b\n3,c\n').read();
    expect([reading.rows, reading.reader.error]).toEqual([['1|a'], expect.stringContaining('f, line 3: column "n"')]);
    await reading.write('f', 'n,v\n1,a\n2,b\n3,c\n').read(() => reading.reader.isAtEnd);
    expect([reading.rows, reading.reader.error]).toEqual([['1|a', '2|b', '3|c'], undefined]);
  });

  test.each([
    ['csv', 'n,v\n1,a\n2,', '\n3,c\n', 3],
    ['csv', 'n,v\n1,a\n2,"', '\n3,c\n', 3],
    ['json', '{"n":1,"v":"a"}\n{"v":"', '"}\n{"n":3,"v":"c"}\n', 2],
  ])('past the size limit is dropped from %s', async (encode, before, after, line) => {
    const { rows, errors } = await read(before + 'x'.repeat(21 << 20) + after, { encode }, columns);
    expect([rows, errors]).toEqual([['1|a', '3|c'], [`f, line ${line}: the record is over the limit of 16 MiB`]]);
  });
});

test('long numbers stay exact within jsonb', async () => {
  const { rows } = await read('{"v":{"a":[12345678901234567890.123456789]}}\n', { encode: 'json' }, { v: JSONB });
  expect(rows).toEqual(['{"a": [12345678901234567890.123456789]}']);
});

test('a field without quotes keeps its doubled quotes, also beside one with a line break', async () => {
  const { rows } = await read('a,b\n5"" disk,x\n5"" disk,"x\ny"\n', {}, { a: TEXT, b: TEXT });
  expect(rows).toEqual(['5"" disk|x', '5"" disk|x\ny']);
});

test('a jsonpath in CSV is checked and spelled as in PostgreSQL', async () => {
  const { rows, errors } = await read('v\n$.a\n$.\n', {}, { v: typeFromName('jsonpath') });
  expect(rows).toEqual((await oracleRows("SELECT '$.a'::jsonpath::text")).flat());
  expect(errors).toEqual([expect.stringMatching(/^f, line 3: column "v"/)]);
});

test('a file of another kind says what it is', async () => {
  expect((await read('PK\x03\x04...')).stuck).toBe('f: the file is a ZIP archive or an Excel workbook, not text');
  expect((await read(gzipSync(CSV).subarray(0, 60))).stuck).toContain('the gzip data is damaged or cut short');
});

test('dates and times in CSV are read as SQL literals are, also by the shortcut for ISO', async () => {
  const days = ['2024-02-29', '2023-02-29', '1699-12-31', '1969-12-31', '2026-13-01', '2026-04-31', '20x6-01-01'];
  const clocks = [
    '',
    ' 23:59:59',
    'T01:02:03.5Z',
    ' 01:02:03.123456+00',
    ' 01:02:03-05',
    ' 24:00:00',
    ' 01:61:00',
    ' 01:02',
  ];
  const texts = days.flatMap((day) => clocks.map((clock) => day + clock));
  for (const type of [DATE, TIMESTAMP, TIMESTAMPTZ]) {
    const expected = texts.flatMap((text) => {
      try {
        return formatDatum(parseDatum(text, type), type);
      } catch {
        return [];
      }
    });
    expect((await read(`v\n${texts.join('\n')}\n`, {}, { v: type })).rows).toEqual(expected);
  }
});

test('a line break within quotes is kept as it was written', async () => {
  expect((await read('v\r\n"a\r\nb"\r\n', {}, { v: TEXT })).rows).toEqual(['a\r\nb']);
});

describe('a count since 1970', () => {
  const born = (counts: number[], options = {}, more = {}) =>
    read(
      counts.map((count) => `{"born":${count}}\n`).join(''),
      { encode: 'json', options, ...more },
      { born: TIMESTAMP },
    );
  const iso = (ms: number) => new Date(ms).toISOString().replace('T', ' ').slice(0, 19);

  test('has the one unit that the values of its column tell, also after a restart', async () => {
    const counts = [42_249_600_000, 642_249_600_000, -86_400_000, 0];
    expect((await born(counts)).rows).toEqual(counts.map(iso));
    expect((await born(counts, {}, { maxRows: 1, restarts: true })).rows).toEqual(counts.map(iso));
  });

  test('stops its file if they tell none, until the option does', async () => {
    expect((await born([42_249_600_000])).stuck).toContain('timestamp_unit');
    expect((await born([42_249_600_000], { timestamp_unit: 'born=ms' })).rows).toEqual([iso(42_249_600_000)]);
  });
});

test('a JSON record with no member that matches is no row of NULLs, unless that is asked for', async () => {
  const text = '{"payload":{"order_id":1}}\n{"orderId":2}\n';
  expect(await read(text, { encode: 'json' })).toMatchObject({
    rows: ['2|∅|∅|∅'],
    errors: [expect.stringContaining('"payload"')],
  });
  const options = { allow_missing_columns: 'true' };
  expect((await read(text, { encode: 'json', options })).rows).toEqual(['∅|∅|∅|∅', '2|∅|∅|∅']);
});

test.each([
  ['csv', 'n\n1\n'],
  ['json', '{"n":1}\n'],
])('folders named as Hive names them fill the columns that a %s file lacks', async (encode, text) => {
  await using reading = new FileReading({ n: INT4, city: TEXT, day: DATE }, { encode });
  reading.write('city=S%C3%A3o Paulo/day=2026-04-03/f', text).write('city=__HIVE_DEFAULT_PARTITION__/n=7/f', text);
  expect((await reading.read()).rows.sort()).toEqual(['1|São Paulo|2026-04-03', '1|∅|∅']);
});
