import {
  type API,
  addOffsetsToTxnV3,
  addPartitionsToTxnV3,
  endTxnV3,
  initProducerIdV3,
  offsetFetchV8,
  txnOffsetCommitV3,
} from '@platformatic/kafka';
import type { COORDINATOR, KafkaClient } from './client.js';
import type { BrokerAddress } from './options.js';
import type { ProducerIdentity } from './record-batch.js';

/** After this long a broker aborts an open transaction, which holds up the topic's read-committed consumers. */
const TIMEOUT_MS = 60_000;

/** How far a sink has got: through `epoch`, or with `sent`, through that many of the epoch's changes. */
export interface Progress {
  epoch: number;
  sent?: number;
}

/**
 * The transactions of a sink's writer. Each commits the sink's progress with its messages, as the offset of a
 * consumer group of the same name, so the topic's side always knows exactly what it has.
 */
export class Transactions {
  identity: ProducerIdentity = { producerId: -1n, producerEpoch: -1 };
  private readonly coordinators = new Map<keyof typeof COORDINATOR, BrokerAddress>();
  private readonly enlisted = new Set<number>();

  constructor(
    private readonly client: KafkaClient,
    readonly id: string,
  ) {}

  /** Fences any earlier writer, ends its transaction, and gives what it had committed. */
  async takeOver(): Promise<Progress> {
    this.identity = await this.ask('transaction', initProducerIdV3.api, [this.id, TIMEOUT_MS, -1n, -1]);
    const topics = [{ name: this.client.topicName, partitionIndexes: [0] }];
    const { groups } = await this.ask('group', offsetFetchV8.api, [
      [{ groupId: this.id, memberEpoch: -1, topics }],
      true,
    ]);
    const [{ committedOffset, metadata }] = groups[0].topics[0].partitions;
    return { epoch: Number(committedOffset), sent: metadata ? Number(metadata) : undefined };
  }

  /** Before anything is sent to these partitions. */
  async enlist(wanted: number[]): Promise<void> {
    const partitions = wanted.filter((partition) => !this.enlisted.has(partition));
    if (partitions.length === 0) return;
    const topics = [{ name: this.client.topicName, partitions }];
    await this.ask('transaction', addPartitionsToTxnV3.api, [
      [{ ...this.identity, transactionalId: this.id, verifyOnly: false, topics }],
    ]);
    for (const partition of partitions) this.enlisted.add(partition);
  }

  async commit({ epoch, sent }: Progress): Promise<void> {
    const { id } = this;
    const { producerId, producerEpoch } = this.identity;
    const offset = {
      partitionIndex: 0,
      committedOffset: BigInt(epoch),
      committedLeaderEpoch: -1,
      committedMetadata: String(sent ?? ''),
    };
    const topics = [{ name: this.client.topicName, partitions: [offset] }];
    await this.ask('transaction', addOffsetsToTxnV3.api, [id, producerId, producerEpoch, id]);
    await this.ask('group', txnOffsetCommitV3.api, [id, id, producerId, producerEpoch, -1, '', null, topics]);
    this.enlisted.clear();
    await this.ask('transaction', endTxnV3.api, [id, producerId, producerEpoch, true]);
  }

  private ask<Request extends unknown[], Response>(
    kind: keyof typeof COORDINATOR,
    api: API<Request, Response>,
    request: Request,
  ): Promise<Response> {
    return this.client.patiently(async (isRetry) => {
      const coordinator = (!isRetry && this.coordinators.get(kind)) || (await this.client.coordinator(kind, this.id));
      this.coordinators.set(kind, coordinator);
      return this.client.call(coordinator, api, request);
    });
  }
}
