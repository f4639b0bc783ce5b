import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DATE, TIME, TIMESTAMPTZ } from '../../../../engine/types/data-type.js';
import { typeName } from '../../../../engine/types/names.js';
import { formatDatum, parseDatum } from '../../../../engine/types/text.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';

const DATES = `2026-03-04,2026/3/4,3/4/26,03.04.2026,20260304,120304,2026.063,04-Mar-2026,Mar-04-26,04/Mar/2026,
  Mar 4 2026,4 March 26,2026 Mar 04,26MAR04,J2461104,Feb 29 2026,13/1/2026,0099-01-01 BC,1 2 3`.split(/,\s*/);
const CLOCKS = ',14:05,2:05:09 pm,12:00 AM,14:05:09.1234567,140509,T140509.5,1405,24:00,23:59:60,14:65,allballs'.split(
  ',',
);
const ZONES = ',Z,+0000,-08,+5:30,-0330,+16,PST,CET,MET DST,Asia/Tokyo,GMT+8,Mars/Base,xyz'.split(',');

const texts = fc
  .tuple(...[DATES, CLOCKS, ZONES].map((parts) => fc.constantFrom(...parts)), fc.nat(3))
  .map(([date, clock, zone, order]) => {
    const [day, year] = /^Mar 4 /.test(`${date}`) ? ['Tue, Mar 04', '2026'] : [date, ''];
    return [
      `${day} ${clock} ${zone} ${year}`,
      `${date} ${clock}${/^[+-]/.test(zone) ? zone : ''}`,
      `${clock} ${date} ${zone}`,
      `${clock} ${zone}`,
    ][Number(order)];
  });

test.each([TIMESTAMPTZ, DATE, TIME])('whatever PostgreSQL reads as a $kind reads the same', async (type) => {
  // Before a time alone, PostgreSQL takes a day of the year only by accident.
  const samples = fc
    .sample(texts, { seed: 1, numRuns: 1500 })
    .filter((text) => type !== TIME || !text.includes('.063'));
  const name = typeName(type);
  const expected = await oracleRows(
    `SELECT text, text::${name}::text FROM unnest($1::text[]) text WHERE pg_input_is_valid(text, '${name}')`,
    [samples],
  );
  const read = (text) => {
    try {
      return formatDatum(parseDatum(text, type), type);
    } catch (error) {
      return String(error);
    }
  };
  expect(expected.length).toBeGreaterThan(200);
  expect(expected.map(([text]) => [text, read(text)])).toEqual(expected);
});

test.each([
  ['2026-02-30', '22008'],
  ['2026-03-04 14:65', '22008'],
  ['2026-03-04 14:05+16', '22009'],
  ['2026-03-04 14:05 Mars/Base', '22023'],
  ['2026-03', '22007'],
  ['Mar 3rd 2026', '22007'],
])('%s is refused as in PostgreSQL', async (text, code) => {
  await expect(oracleRows('SELECT $1::text::timestamptz', [text])).rejects.toMatchObject({ code });
  expect(() => parseDatum(text, TIMESTAMPTZ)).toThrow(expect.objectContaining({ code }));
});
