import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Fetcher } from '../../../../../engine/connectors/kafka/fetcher.js';
import { Partition } from '../../../../../engine/connectors/kafka/partition.js';
import { BatchBuilder } from '../../../../../engine/connectors/kafka/record-batch.js';
import { eventually } from '../../../../../harness/system/eventually.js';

const OUT_OF_RANGE = 1;

/** A leader whose log has a record for each of `epochs`, and a reader that has read 3 records of the epoch 0. */
function resume(epochs: number[], skips: boolean) {
  const log = epochs.map((epoch, offset) => {
    const builder = new BatchBuilder();
    builder.add(undefined, 'v', 1);
    const batch = builder.finish('none', undefined, 0);
    batch.writeBigInt64BE(BigInt(offset));
    batch.writeInt32BE(epoch, 12);
    return batch;
  });
  const client = {
    topicName: 't',
    topic: async () => ({ leaders: [{ host: 'leader', port: 1 }] }),
    leaderOf: () => {},
    offsetsAt: async (_topic, _partitions, millis) => new Map([[0, { offset: millis === -1 ? log.length : 0 }]]),
    endOfEpoch: async (_leader, _partition, epoch) => epochs.filter((each) => each <= epoch).length,
    async call(_leader, _call, { topics }) {
      await sleep(5);
      const [{ offset }] = topics[0].partitions;
      const outcome = offset > log.length ? OUT_OF_RANGE : 0;
      const batches = Buffer.concat(log.slice(offset));
      return { topics: [{ partitions: [{ partition: 0, outcome, end: log.length, aborted: [], batches }] }] };
    },
  };
  const partition = new Partition('0', JSON.stringify({ offset: 3, leaderEpoch: 0 }));
  const reports: string[] = [];
  const context = { wake: () => {}, reportBadRecord: ({ message }) => void reports.push(message) };
  const fetcher = new Fetcher(client, new Map([['0', partition]]), skips, context);
  onTestFinished(() => fetcher.close());
  fetcher.relocate();
  return { partition, reports };
}

test('a new leader that has all that was read is followed', async () => {
  const { partition } = resume([0, 0, 0, 1], false);
  await eventually(() => expect(partition.peek()?.offset).toBe(3));
  expect(partition.takeOffset(false, {})).toContain('"leaderEpoch":1');
});

test.each([[[0, 1, 1, 1]], [[0, 1]]])(
  'a log of the epochs %j stops its partition, or is read from where it parts',
  async (epochs) => {
    const stopped = resume(epochs, false);
    await eventually(() => expect(stopped.partition.halt).toContain('offsets 1 to 2'));
    const { partition, reports } = resume(epochs, true);
    await eventually(() => expect(partition.peek()?.offset).toBe(1));
    expect(reports).toEqual([expect.stringContaining('offsets 1 to 2')]);
  },
);
