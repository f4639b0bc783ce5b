import avro from 'avsc';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compileAvro } from '../../../../../engine/connectors/formats/avro.js';
import { DebeziumEnvelope } from '../../../../../engine/connectors/formats/debezium.js';
import { Epochs } from '../../../../../engine/connectors/formats/epochs.js';
import { DATE, INT4, NUMERIC, TIMESTAMP } from '../../../../../engine/types/data-type.js';
import { SqlError } from '../../../../../engine/types/sql-error.js';

const readerOf = (schema) => compileAvro([JSON.stringify(schema)]);
const long = avro.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: () => true,
  compare: () => 0,
});
const write = (schema, value) => avro.Type.forSchema(schema, { registry: { long } }).toBuffer(value);

describe('Avro', () => {
  const tree = {
    type: 'record',
    name: 'Tree',
    namespace: 'forest',
    fields: [
      { name: 'label', type: ['null', 'string'] },
      { name: 'weights', type: { type: 'map', values: 'double' } },
      { name: 'kind', type: { type: 'enum', name: 'Kind', symbols: ['OAK', 'ASH'] } },
      { name: 'twin', type: 'forest.Kind' },
      { name: 'children', type: { type: 'array', items: 'Tree' } },
    ],
  };
  const leaf = { label: null, weights: {}, kind: 'OAK', twin: 'ASH', children: [] };
  const sample = {
    ...leaf,
    label: 'é"',
    weights: { a: 0.1, b: -1e300 },
    children: [leaf, { ...leaf, children: [leaf] }],
  };

  test('what avsc writes of a recursive record reads back', () => {
    expect(JSON.parse(readerOf(tree)(write(tree, sample)))).toEqual(sample);
  });

  test('every long is exact', () => {
    const read = readerOf('long');
    const type = avro.Type.forSchema('long', { registry: { long } });
    const longs = fc
      .tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(0n, 63n))
      .map(([value, shift]) => value >> shift);
    fc.assert(
      fc.property(longs, (value) => read(type.toBuffer(value)) === String(value)),
      { seed: 1, numRuns: 500 },
    );
  });

  test.each([
    [{ type: 'bytes', logicalType: 'decimal', scale: 2 }, Buffer.from('cfc7', 'hex'), '-123.45'],
    [
      { type: 'fixed', name: 'F', size: 9, logicalType: 'decimal', scale: 1 },
      Buffer.from('010000000000000000', 'hex'),
      '1844674407370955161.6',
    ],
    [{ type: 'int', logicalType: 'date' }, -1, '"1969-12-31"'],
    [{ type: 'int', logicalType: 'time-millis' }, 61_500, '"00:01:01.5"'],
    [{ type: 'long', logicalType: 'timestamp-millis' }, 1500, '"1970-01-01 00:00:01.5Z"'],
    [{ type: 'long', logicalType: 'local-timestamp-nanos' }, -1, '"1969-12-31 23:59:59.999999"'],
    [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 5, '"1970-01-01 00:00:00.000005"'],
    [{ type: 'long', logicalType: 'of-the-future' }, 5, '5'],
    ['float', 0.1, '0.1'],
    ['double', Number.NaN, '"NaN"'],
    ['bytes', Buffer.of(0, 255), '"\\\\x00ff"'],
  ])('%j reads as SQL spells it', (schema, value, expected) => {
    expect(readerOf(schema)(write(schema.type === 'long' ? 'long' : schema, value))).toBe(expected);
  });

  test('a damaged message is JSON or a SQL error, and never a crash or a hang', () => {
    const [read, whole] = [readerOf(tree), write(tree, sample)];
    for (const at of whole.keys()) {
      expect(() => read(whole.subarray(0, at))).toThrow(SqlError);
      for (const byte of [0, 1, 0x7e, 0xff]) {
        try {
          JSON.parse(read(Buffer.from(whole).fill(byte, at, at + 1)));
        } catch (error) {
          expect(error).toBeInstanceOf(SqlError);
        }
      }
    }
    expect(() => readerOf({ type: 'array', items: 'null' })(write('long', 2n ** 50n))).toThrow(
      'more than 4194304 values',
    );
    expect(() => readerOf({ type: 'record', name: 'R', fields: [{ name: 'r', type: 'R' }] })(Buffer.of())).toThrow(
      'nested more than',
    );
    expect(() => readerOf({ type: 'array' })).toThrow('no Avro schema');
  });
});

describe('Debezium', () => {
  const columns = Object.entries({ id: INT4, price: NUMERIC, ratio: NUMERIC, at: TIMESTAMP, gone: DATE }).map(
    ([name, type]) => ({ name, type }),
  );
  const read = (message) => {
    const change = new DebeziumEnvelope(columns, new Epochs(undefined), '__debezium_unavailable_value', false).read(
      Buffer.from(typeof message === 'string' ? message : JSON.stringify(message, null, 1)),
    );
    return change && [change.isDelete, JSON.parse(String(change.row))];
  };

  test("a message's schema settles its decimals and the units of its times", () => {
    const fields = [
      { field: 'price', type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } },
      { field: 'ratio', type: 'struct', name: 'io.debezium.data.VariableScaleDecimal' },
      { field: 'at', type: 'int64', name: 'io.debezium.time.Timestamp' },
      { field: 'gone', type: 'int32', name: 'io.debezium.time.Date' },
    ];
    const after = { price: 'MDk=', ratio: { scale: 1, value: '+w==' }, at: 1000, gone: null };
    expect(read({ schema: { fields: [{ field: 'after', fields }] }, payload: { after, op: 'r' } })).toEqual([
      false,
      { price: 123.45, ratio: -0.5, at: '1970-01-01 00:00:01', gone: null },
    ]);
  });

  test('a delete gives its old row, and a tombstone or a logical message nothing', () => {
    expect(read({ before: { id: 1 }, after: null, op: 'd' })).toEqual([true, { id: 1 }]);
    expect([read({ schema: null, payload: null }), read({ op: 'm' })]).toEqual([undefined, undefined]);
  });

  test.each([
    [{ id: 1 }, 'needs an "op"'],
    [{ op: 'd', before: null }, 'has no "before"'],
    [{ op: 't' }, 'TRUNCATE'],
    [{ schema: 1, payload: { op: 'c', after: {} } }, 'not one of Kafka Connect'],
    ['{"op": "c", "after": {}', 'expected a Debezium change event'],
  ])('%j is a bad record', (message, reason) => {
    expect(() => read(message)).toThrow(reason);
  });
});
