import type { COORDINATOR, KafkaClient } from './client.js';
import type { BrokerAddress } from './options.js';
import type { Call } from './protocol.js';
import type { ProducerIdentity } from './record-batch.js';
import {
  ADD_OFFSETS_TO_TXN,
  ADD_PARTITIONS_TO_TXN,
  END_TXN,
  INIT_PRODUCER_ID,
  OFFSET_FETCH,
  TXN_OFFSET_COMMIT,
} from './wire.js';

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
    const { producerId, producerEpoch } = await this.ask('transaction', INIT_PRODUCER_ID, {
      transactionalId: this.id,
      timeoutMs: TIMEOUT_MS,
    });
    this.identity = { producerId, producerEpoch };
    const topics = [{ name: this.client.topicName, partitions: [0] }];
    const [{ offset, metadata }] = (await this.ask('group', OFFSET_FETCH, { group: this.id, topics })).topics[0]
      .partitions;
    return { epoch: offset, sent: metadata ? Number(metadata) : undefined };
  }

  /** Before anything is sent to these partitions. */
  async enlist(wanted: number[]): Promise<void> {
    const partitions = wanted.filter((partition) => !this.enlisted.has(partition));
    if (partitions.length === 0) return;
    const topics = [{ name: this.client.topicName, partitions }];
    await this.ask('transaction', ADD_PARTITIONS_TO_TXN, { ...this.identity, transactionalId: this.id, topics });
    for (const partition of partitions) this.enlisted.add(partition);
  }

  async commit({ epoch, sent }: Progress): Promise<void> {
    const who = { ...this.identity, transactionalId: this.id, group: this.id };
    const partitions = [{ partition: 0, offset: epoch, metadata: String(sent ?? '') }];
    await this.ask('transaction', ADD_OFFSETS_TO_TXN, who);
    await this.ask('group', TXN_OFFSET_COMMIT, { ...who, topics: [{ name: this.client.topicName, partitions }] });
    this.enlisted.clear();
    await this.ask('transaction', END_TXN, who);
  }

  private ask<Request, Response>(
    kind: keyof typeof COORDINATOR,
    call: Call<Request, Response>,
    request: NoInfer<Request>,
  ): Promise<Response> {
    return this.client.patiently(async (isRetry) => {
      const coordinator = (!isRetry && this.coordinators.get(kind)) || (await this.client.coordinator(kind, this.id));
      this.coordinators.set(kind, coordinator);
      return this.client.call(coordinator, call, request);
    });
  }
}
