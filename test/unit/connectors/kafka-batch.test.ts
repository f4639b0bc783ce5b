import { expect, test } from 'vitest';
import { Partition } from '../../../engine/connectors/kafka/partition.js';
import { BatchBuilder } from '../../../engine/connectors/kafka/record-batch.js';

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
