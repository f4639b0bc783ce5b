import { createHash } from 'node:crypto';
import { compressionsAlgorithms } from '@platformatic/kafka';
import { expect, test } from 'vitest';
import { inflate } from '../../../../../engine/connectors/kafka/compression.js';
import { Partition } from '../../../../../engine/connectors/kafka/partition.js';
import { BatchBuilder } from '../../../../../engine/connectors/kafka/record-batch.js';

const VALUES = ['', null, ...[63, 64, 8191, 8192].map((size) => 'x'.repeat(size))];

function batchOf(codec) {
  const builder = new BatchBuilder();
  for (const value of VALUES) builder.add(undefined, value, value?.length ?? -1);
  return builder.finish(codec, undefined, 0);
}

function valuesIn(batches: Buffer, split = '0@0') {
  const partition = new Partition(split, undefined);
  partition.accept({ partition: 0, end: VALUES.length, aborted: [], batches });
  const values = [];
  for (let record = partition.peek(); record; record = partition.advance())
    values.push(record.valueStart < 0 ? null : record.bytes.toString('utf8', record.valueStart, record.valueEnd));
  return values;
}

// Snappy is a bare block here, as librdkafka writes it. Java's framing is in the tests with a broker.
test.each(['none', 'gzip', 'snappy', 'lz4'])('a batch in %s reads back, from any offset in it', (codec) => {
  expect(valuesIn(batchOf(codec))).toEqual(VALUES);
  expect(valuesIn(batchOf(codec), '0@4')).toEqual(VALUES.slice(4));
});

test('a batch that the broker cut off waits for the next fetch, and a damaged one is an error', () => {
  const batch = batchOf('none');
  for (const length of [5, 40, batch.length - 1]) expect(valuesIn(batch.subarray(0, length))).toEqual([]);
  expect(() => valuesIn(batch.fill('y', 100, 101))).toThrow('the batch at offset 0 is corrupt');
});

const MIB = 1 << 20;
const packed = (codec, plain: Buffer) => compressionsAlgorithms[codec].compressSync(plain);
const repeated = (piece: Buffer, count: number) => Buffer.concat(Array(count).fill(piece));

function framedSnappy(block: Buffer, count: number) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(block.length);
  const header = Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1');
  return Buffer.concat([header, repeated(Buffer.concat([length, block]), count)]);
}

test.each([
  ['gzip', 'members', () => repeated(packed('gzip', Buffer.alloc(MIB)), 257)],
  ['snappy', 'one block', () => Buffer.of(0x81, 0x80, 0x80, 0x80, 0x01, 0, 0)],
  ['snappy', "Java's framing", () => framedSnappy(packed('snappy', Buffer.alloc(MIB)), 257)],
  ['lz4', 'one frame', () => packed('lz4', Buffer.alloc(256 * MIB + 1))],
])('%s that inflates past the limit, in %s, is refused', (codec, _, bytes) => {
  expect(() => inflate(bytes(), codec)).toThrow('it inflates to more than 256 MiB');
});

test('batches that are large enough to be measured, but within the limit, read back', () => {
  const noise = createHash('shake128', { outputLength: 5 * MIB }).digest();
  const plain = Buffer.concat([noise, Buffer.from(noise.toString('hex', 0, MIB)), Buffer.alloc(MIB)]);
  expect(inflate(packed('lz4', plain), 'lz4').equals(plain)).toBe(true);
  expect(inflate(framedSnappy(packed('snappy', plain), 2), 'snappy').equals(repeated(plain, 2))).toBe(true);
});
