import type { ConnectorConfig, ConnectorContext, SinkBatch, SinkConnector, SinkWriter } from '../connector.js';
import { type NetChange, netChanges } from '../net-changes.js';
import { readOptions } from '../options.js';
import { insertsOf } from '../sink-mode.js';
import { KafkaClient } from './client.js';
import { messageEncoder } from './message-encoder.js';
import { SINK_OPTIONS } from './options.js';
import { type OutgoingMessage, Producer } from './producer.js';
import { type Progress, Transactions } from './transactions.js';

/** A transaction ends with the first epoch that ends after this long, */
const TRANSACTION_MS = 1000;
/** and within an epoch only under a rate limit, or after this long: well before the broker would abort it. */
const LONGEST_TRANSACTION_MS = 10_000;

class KafkaWriter implements SinkWriter {
  private readonly client: KafkaClient;
  private readonly transactions: Transactions | undefined;
  private readonly producer: Producer;
  private readonly encode: (change: NetChange, epoch: number) => OutgoingMessage[];
  /** What an earlier writer has committed. */
  private inherited: Progress = { epoch: 0 };

  constructor(
    private readonly config: ConnectorConfig,
    { timeZone }: ConnectorContext,
  ) {
    const settings = readOptions(SINK_OPTIONS, config.options);
    this.encode = messageEncoder(config, settings.topic, timeZone);
    this.client = new KafkaClient(settings);
    const id = `${settings['transactional.id.prefix']}-${config.identity}`;
    this.transactions = settings.is_exactly_once ? new Transactions(this.client, id) : undefined;
    this.producer = new Producer(this.client, this.transactions, {
      codec: settings['properties.compression.codec'],
      maxBytes: settings['properties.message.max.bytes'],
      mayCreateTopic: settings['properties.allow.auto.create.topics'],
    });
  }

  async open(): Promise<void> {
    await this.producer.locate();
    if (this.transactions) this.inherited = await this.transactions.takeOver();
  }

  async deliver(batch: SinkBatch): Promise<void> {
    const { producer, inherited } = this;
    await producer.locate();
    // An epoch's changes always come in the same order, so a count of them is a position.
    const at = { epoch: 0, sent: 0 };
    let openedAt: number | undefined;
    const commit = async (progress: Progress): Promise<void> => {
      await producer.flush();
      await this.transactions?.commit(progress);
      openedAt = undefined;
    };
    const isOlderThan = (milliseconds: number): boolean =>
      openedAt !== undefined && performance.now() - openedAt > milliseconds;
    const from = Math.max(batch.from, inherited.sent === undefined ? inherited.epoch : inherited.epoch - 1);
    for await (const { epoch, changes } of this.changesOf(batch, from)) {
      if (epoch !== at.epoch) {
        if (isOlderThan(TRANSACTION_MS)) await commit({ epoch: at.epoch });
        Object.assign(at, { epoch, sent: 0 });
      }
      const committed = epoch === inherited.epoch ? (inherited.sent ?? 0) : 0;
      const unsent = changes.slice(Math.max(0, committed - at.sent));
      at.sent += changes.length - unsent.length;
      for await (const piece of batch.paced(unsent)) {
        if (isOlderThan(batch.isLimited() ? TRANSACTION_MS : LONGEST_TRANSACTION_MS)) await commit(at);
        openedAt ??= performance.now();
        for (const change of piece) {
          for (const message of this.encode(change, epoch)) producer.add(message);
          if (producer.isFull) await producer.flush();
        }
        at.sent += piece.length;
      }
    }
    if (openedAt !== undefined) await commit({ epoch: at.epoch });
  }

  async close(): Promise<void> {
    this.client.close();
  }

  private async *changesOf(batch: SinkBatch, from: number): AsyncGenerator<{ epoch: number; changes: NetChange[] }> {
    if (this.config.format?.format !== 'plain') return yield* netChanges(batch.unpaced(from), this.config);
    for await (const { epoch, chunk } of batch.unpaced(from)) {
      yield {
        epoch,
        changes: insertsOf(chunk)
          .rows()
          .map((after) => ({ after })),
      };
    }
  }
}

export const kafkaSink: SinkConnector = {
  createWriter: (config, context) => new KafkaWriter(config, context),
};
