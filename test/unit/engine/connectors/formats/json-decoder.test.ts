import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Epochs } from '../../../../../engine/connectors/formats/epochs.js';
import { datumOfJson, membersOf } from '../../../../../engine/connectors/formats/json-datum.js';
import { JsonDecoder } from '../../../../../engine/connectors/formats/json-decoder.js';
import { arrayOf } from '../../../../../engine/types/data-type.js';
import { parseJson } from '../../../../../engine/types/json.js';
import { formatDatum, parseDatum } from '../../../../../engine/types/text.js';
import { oracleRows } from '../../../../../harness/oracle/oracle.js';

const KINDS = ['int2', 'int8', 'float8', 'numeric', 'text', 'timestamp', 'timestamptz', 'boolean', 'jsonb'];
const FIELDS = [
  ...KINDS.map((kind) => ({ name: kind, type: { kind } })),
  { name: 'list', type: arrayOf({ kind: 'int4' }) },
];

const decoderOf = (fields, timeZone = 'UTC') =>
  new JsonDecoder({ fields, types: fields.map(({ type }) => type), timeZone });
const show = (row, fields) =>
  row.map((datum, i) => (datum === null ? null : formatDatum(datum, fields[i].type, 'UTC')));

function decode(text, fields = FIELDS, timeZone = 'UTC') {
  const input = Buffer.from(text);
  const { chunk, bad } = decoderOf(fields, timeZone).decodeLines(input, 0, input.length, 100);
  return { rows: chunk.rows().map((row) => show(row, fields)), bad };
}

describe('the JSON decoder', () => {
  it.each([
    ['int8', ['0', '-7', '9007199254740993', '-9223372036854775808', '999999999999999', '"12"']],
    ['int2', ['32767', '-32768']],
    ['numeric', ['1.50', '-0.001', '0.0', '12345678901234567890.123456789', '1e3', '2.5E-3']],
    ['float8', ['0.1', '123456.789012', '1e-7', '0.30000000000000004', '-5']],
    ['text', ['""', '"é€😀"', '"a\\"b\\\\\\n\\u00e9\\ud83d\\ude00"', '12.50', 'true']],
    [
      'timestamp',
      ['"2024-02-29 23:59:59"', '"2026-01-02T03:04:05.6Z"', '"1969-12-31 23:59:59.123456"', '"9999-01-01"'],
    ],
    [
      'timestamptz',
      ['"2026-07-01 12:00:00"', '"2026-07-01T12:00:00Z"', '"2026-07-01T12:00:00.25+05:30"', '"2026-07-01 00:00:00-08"'],
    ],
  ])('reads %s as PostgreSQL does', async (kind, values) => {
    const lines = values.map((value) => `{"v":${value}}`);
    const expected = [];
    for (const line of lines) {
      expected.push(...(await oracleRows(`SELECT v FROM jsonb_to_record($1::text::jsonb) AS t(v ${kind})`, [line])));
    }
    expect(decode(lines.join('\n'), [{ name: 'v', type: { kind } }])).toEqual({ rows: expected, bad: [] });
  });

  it('reads a time without a zone in the zone of the job, and a number as a count since 1970', () => {
    const values = ['"2026-07-01 14:00:00"', '1782907200', '1782907200000', '1782907200000000', '1782907200000000000'];
    const fields = [{ name: 'v', type: { kind: 'timestamptz' } }];
    for (const value of values)
      expect(decode(`{"v": ${value}}\r\n`, fields, 'Europe/Berlin').rows).toEqual([['2026-07-01 12:00:00+00']]);
  });

  it('names each bad line with its cause, and keeps nothing of it', () => {
    const fields = FIELDS.filter(({ name }) => name === 'int2' || name === 'text');
    const text = '{"text":"lost","int2":32768}\n\n{"text":"cut\n[1]\n{"text":"\xff"}\n{"INT2":1}';
    const { rows, bad } = decode(Buffer.from(text, 'latin1'), fields);
    expect(rows).toEqual([['1', null]]);
    expect(bad.map(({ index, error }) => [index, error.message])).toEqual([
      [0, 'member "int2": value "32768" is out of range for type smallint'],
      [2, 'invalid JSON at byte 9 of the record'],
      [3, 'expected a JSON object'],
      [4, 'the record is not valid UTF-8'],
    ]);
  });

  it('reads records with more names than it remembers, long names, and lines longer than its memory', () => {
    const fields = [
      { name: 'n'.repeat(200), type: { kind: 'int4' } },
      { name: 'text', type: { kind: 'text' } },
    ];
    const long = 'x'.repeat(3 << 20);
    const others = (line) => Array.from({ length: 300 }, (_, i) => `"k${line}_${i}":${i}`);
    const lines = [0, 1, 2].map(
      (line) => `{"${fields[0].name}":${line},${others(line)},"text":"${line === 1 ? long : line}"}`,
    );
    const { rows } = decode(lines.join('\n'), fields);
    expect(rows.map(([number, text]) => [number, text.length])).toEqual([
      ['0', 1],
      ['1', long.length],
      ['2', 1],
    ]);
  });

  it('agrees with the general parser on any record, whole or damaged', () => {
    const number = fc
      .oneof(
        fc.integer({ min: -40_000, max: 40_000 }),
        fc.bigInt().map((n) => n % 10n ** 18n),
      )
      .map(String);
    const fraction = fc.tuple(fc.integer({ min: -99, max: 99 }), fc.nat()).map((parts) => parts.join('.'));
    const time = fc.date({ min: new Date('1600-01-01'), max: new Date('2400-01-01'), noInvalidDate: true });
    const json = (arbitrary) => arbitrary.map((value) => JSON.stringify(value).replaceAll('\\u0000', ''));
    const values = {
      int2: number,
      int8: number,
      float8: fraction,
      numeric: fc.oneof(number, fraction),
      text: json(fc.string({ unit: 'grapheme' })),
      timestamp: json(time),
      timestamptz: json(time),
      boolean: json(fc.boolean()),
      jsonb: json(fc.jsonValue({ maxDepth: 2 })),
      list: json(fc.array(fc.nat())),
      other: fc.oneof(fraction, json(fc.array(fc.dictionary(fc.constantFrom('a', 'b'), fc.boolean())))),
    };
    const line = fc
      .tuple(
        fc.record(values, { requiredKeys: [] }),
        fc.constantFrom('', '', ' '),
        fc.option(fc.tuple(fc.nat(), fc.constantFrom('', ...'"{}[],:.-0e ')), { freq: 2 }),
      )
      .map(([record, gap, damage]) => {
        const members = Object.entries(record).map(([name, value]) => `"${name}"${gap}:${gap}${value}`);
        const characters = [...`{${members.join(`${gap},${gap}`)}}`];
        if (damage) characters[damage[0] % characters.length] = damage[1];
        return characters.join('');
      });
    const readers = { parse: parseDatum, epochs: new Epochs(new Map([['', 's']])) };
    const slowly = (text) => {
      try {
        const record = parseJson(text);
        const members = membersOf(record, FIELDS);
        if (record.size > 0 && members.every((member) => member === undefined)) return [];
        return [
          show(
            FIELDS.map(({ type, name }, i) => datumOfJson(members[i] ?? null, type, readers, name)),
            FIELDS,
          ),
        ];
      } catch {
        return [];
      }
    };
    const property = fc.property(fc.array(line, { maxLength: 20, size: 'max' }), (lines) => {
      const expected = lines.flatMap(slowly);
      expect(decode(lines.join('\n')).rows).toEqual(expected);
      const ends = lines.map((_, i) => Buffer.byteLength(lines.slice(0, i + 1).join('')));
      const { chunk } = decoderOf(FIELDS).decodeRecords(Buffer.from(lines.join('')), [0, ...ends].slice(0, -1), ends);
      expect(chunk.rows().map((row) => show(row, FIELDS))).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
