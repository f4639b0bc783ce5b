import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DELETE, INSERT, StreamChunk } from '../../../../engine/chunk/stream-chunk.js';
import { jsonRowEncoder } from '../../../../engine/connectors/formats/row-json.js';
import { netChanges } from '../../../../engine/connectors/net-changes.js';
import { arrayOf, INT4, TEXT } from '../../../../engine/types/data-type.js';
import { typeFromName } from '../../../../engine/types/names.js';
import { parseDatum } from '../../../../engine/types/text.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';

test('in whatever order an epoch lists its changes, they fold to the difference between its two ends', async () => {
  const columns = [
    { name: 'value', type: TEXT },
    { name: 'key', type: INT4 },
  ];
  // An undefined value deletes. The rank shuffles the changes.
  const write = fc.record({
    key: fc.constantFrom(null, 1, 2, 3),
    value: fc.constantFrom(undefined, null, '', 'a'),
    ranks: fc.tuple(fc.nat(9), fc.nat(9)),
  });
  const property = fc.asyncProperty(fc.array(fc.array(write)), async (epochs) => {
    const table = new Map();
    const log = [];
    const expected = [];
    for (const [epoch, writes] of epochs.entries()) {
      const start = new Map(table);
      const changes = [];
      for (const { key, value, ranks } of writes) {
        if (table.has(key)) changes.push({ rank: ranks[0], op: DELETE, row: table.get(key) });
        if (value === undefined) table.delete(key);
        else changes.push({ rank: ranks[1], op: INSERT, row: table.set(key, [value, key]).get(key) });
      }
      for (const { op, row } of changes.sort((a, b) => a.rank - b.rank))
        log.push({ epoch, chunk: StreamChunk.fromRows([TEXT, INT4], [row], [op]) });
      for (const key of new Set([...start.keys(), ...table.keys()])) {
        if (start.get(key)?.[0] !== table.get(key)?.[0])
          expected.push(JSON.stringify([epoch, start.get(key), table.get(key)]));
      }
    }
    const folded = [];
    for await (const { epoch, changes } of netChanges(log, { columns, primaryKey: [1] }))
      folded.push(...changes.map(({ before, after }) => JSON.stringify([epoch, before, after])));
    expect(folded.sort()).toEqual(expected.sort());
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each([
  ['int8', '-9223372036854775808'],
  ['numeric', '12345678901234567890.100'],
  ['numeric', 'NaN'],
  ['float8', '0.1'],
  ['float4', '-Infinity'],
  ['bool', 'f'],
  ['text', 'a"\\\n\u0001é😀'],
  ['bytea', '\\x00ff'],
  ['date', '2026-01-31'],
  ['timestamp', '2026-01-31 01:02:03.5'],
  ['timestamptz', '2026-01-31 01:02:03+02'],
  ['interval', '1 mon 02:00:00'],
  ['jsonb', '"a"'],
  ['int4[]', '{1,NULL}'],
])('a row with the %s %s is the JSON that PostgreSQL makes of it', async (name, text) => {
  const type = name.endsWith('[]') ? arrayOf(typeFromName(name.slice(0, -2))) : typeFromName(name);
  const encode = jsonRowEncoder(
    [
      { name: 'the "value"', type },
      { name: 'absent', type },
    ],
    'UTC',
  );
  const [[expected]] = await oracleRows(
    `SELECT row_to_json(r)::text FROM (SELECT $1::text::${name} AS "the ""value""", NULL AS absent) r`,
    [text],
  );
  expect(encode([parseDatum(text, type), null])).toBe(expected);
});
