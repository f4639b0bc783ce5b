import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeChunk, encodeChunk } from '../../../../engine/chunk/codec.js';
import { StreamChunk } from '../../../../engine/chunk/stream-chunk.js';
import { BOOLEAN, INT4, INT8, NUMERIC, TEXT } from '../../../../engine/types/data-type.js';
import { Decimal } from '../../../../engine/types/decimal.js';
import { formatChunk, parseChunk } from '../../../../harness/rigs/chunk-text.js';

const types = [INT4, TEXT];
const changes = parseChunk(types, '+ 1 a; U- 2 b; U+ 2 c; - 3 d');

test('splitting keeps an update pair together', () => {
  expect(changes.split(2).map((piece) => formatChunk(types, piece))).toEqual([
    ['+ 1 a', 'U- 2 b', 'U+ 2 c'],
    ['- 3 d'],
  ]);
});

test('compacting turns half an update into a plain change', () => {
  const visible = (...mask) => formatChunk(types, changes.withVisibility(Uint8Array.from(mask)).compact());
  expect(visible(0, 1, 0, 1)).toEqual(['- 2 b', '- 3 d']);
  expect(visible(1, 0, 1, 0)).toEqual(['+ 1 a', '+ 2 c']);
});

test('the binary form keeps every op and value, past 2^53 too', () => {
  const integer = fc.oneof(fc.integer(), fc.bigInt({ min: 2n ** 53n, max: 2n ** 63n - 1n }));
  const decimal = fc.tuple(integer, fc.nat(20)).map(([coefficient, scale]) => new Decimal(coefficient, scale));
  const row = fc.tuple(
    ...[integer, decimal, fc.string({ unit: 'grapheme' }), fc.boolean()].map((value) => fc.option(value)),
  );
  const property = fc.property(fc.array(fc.tuple(row, fc.nat(1))), (entries) => {
    const rowTypes = [INT8, NUMERIC, TEXT, BOOLEAN];
    const rows = entries.map(([values]) => values);
    const ops = entries.map(([, op]) => op);
    const decoded = decodeChunk(encodeChunk(StreamChunk.fromRows(rowTypes, rows, ops), rowTypes), rowTypes);
    expect(decoded.rows()).toEqual(rows);
    expect([...decoded.ops]).toEqual(ops);
  });
  fc.assert(property, { seed: 4, numRuns: 200 });
});
