import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { KafkaClient } from '../../../engine/connectors/kafka/client.js';
import { SINK_OPTIONS } from '../../../engine/connectors/kafka/options.js';
import { BatchBuilder, committedBatches, leaderEpochOf } from '../../../engine/connectors/kafka/record-batch.js';
import { Transactions } from '../../../engine/connectors/kafka/transactions.js';
import { FETCH, OFFSET_COMMIT, PRODUCE } from '../../../engine/connectors/kafka/wire.js';
import { readOptions } from '../../../engine/connectors/options.js';
import { KafkaBroker } from '../../../harness/servers/kafka-broker.js';
import { eventually } from '../../../harness/system/eventually.js';
import { START_TIMEOUT_MS } from './rig.js';

let kafka: KafkaBroker;
beforeAll(async () => {
  kafka = await KafkaBroker.start();
}, START_TIMEOUT_MS);
afterAll(() => kafka?.stop());

/** Speaks no version of a call that is more than `steps` past its oldest. */
class OlderClient extends KafkaClient {
  steps = 0;

  override call(broker, call, request, lane?) {
    const [oldest, newest] = call.versions;
    return super.call(broker, { ...call, versions: [oldest, Math.min(newest, oldest + this.steps)] }, request, lane);
  }
}

test.each([0, 1, 2, 3, 4, 5, 6, 7])('Kafka understands each call %i versions past its oldest', async (steps) => {
  const name = `versions${steps}`;
  await kafka.createTopic(name);
  const client = new OlderClient(
    readOptions(SINK_OPTIONS, [
      ['topic', name],
      ['properties.bootstrap.server', kafka.address()],
    ]),
  );
  client.steps = steps;
  onTestFinished(() => client.close());
  const topic = await eventually(() => client.topic());
  const leader = client.leaderOf(topic, 0);
  const transactions = new Transactions(client, name);
  expect(await eventually(() => transactions.takeOver())).toEqual({ epoch: -1 });
  await transactions.enlist([0]);
  const batch = new BatchBuilder();
  batch.add(undefined, 'hello', 5);
  const partitions = [{ partition: 0, bytes: batch.finish('none', transactions.identity, 0) }];
  await client.patiently(() => client.call(leader, PRODUCE, { transactionalId: name, topics: [{ name, partitions }] }));
  await transactions.commit({ epoch: 7, sent: 1 });
  expect(await transactions.takeOver()).toEqual({ epoch: 7, sent: 1 });
  expect(await kafka.consume(name)).toMatchObject([{ value: 'hello' }]);

  expect((await client.offsetsAt(topic, [0], -1)).get(0)?.offset).toBe(2);
  const topics = [{ name, partitions: [{ partition: 0, offset: 0, maxBytes: 9999, metadata: '' }] }];
  const [fetched] = (await client.call(leader, FETCH, { waitMs: 0, maxBytes: 9999, topics })).topics[0].partitions;
  expect(String(committedBatches(fetched).batches)).toContain('hello');
  expect(await client.endOfEpoch(leader, 0, leaderEpochOf(fetched.batches) as number)).toBe(2);
  await client.call(leader, OFFSET_COMMIT, { group: `${name}-watched`, topics });
  expect(await kafka.groups()).toMatchObject({ [`${name}-watched`]: 0 });
});
