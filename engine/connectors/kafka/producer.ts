import { byBroker, type KafkaClient, type Topic } from './client.js';
import type { Codec } from './compression.js';
import { BatchBuilder } from './record-batch.js';
import type { Transactions } from './transactions.js';
import { PRODUCE } from './wire.js';

const BATCH_BYTES = 2 ** 18;
const BUFFER_BYTES = 2 ** 22;
/** More than a record's own fields take. */
const RECORD_OVERHEAD = 24;
const METADATA_AGE_MS = 10_000;

export interface OutgoingMessage {
  key: string | null;
  value: string | null;
}

/** As Java's client hashes a key, so that both send it to the same partition. */
function murmur2(key: Buffer): number {
  const MIX = 0x5bd1e995;
  const whole = key.length & ~3;
  let hash = 0x9747b28c ^ key.length;
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(key.readInt32LE(at), MIX);
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX);
  }
  if (whole < key.length) hash = Math.imul(hash ^ key.readUIntLE(whole, key.length - whole), MIX);
  hash = Math.imul(hash ^ (hash >>> 13), MIX);
  return hash ^ (hash >>> 15);
}

/** Sends messages in order within each partition. After a failure it is of no further use. */
export class Producer {
  private topic: Topic = { leaders: [] };
  private locatedAt = -Infinity;
  private queues = new Map<number, BatchBuilder[]>();
  private queuedBytes = 0;
  private readonly sequences = new Map<number, number>();
  /** Where messages without a key go, until a batch is full. */
  private sticky = 0;

  constructor(
    private readonly client: KafkaClient,
    private readonly transactions: Transactions | undefined,
    private readonly settings: { codec: Codec; maxBytes: number; mayCreateTopic: boolean },
  ) {}

  get isFull(): boolean {
    return this.queuedBytes >= BUFFER_BYTES;
  }

  /** Finds the topic's partitions, unless it has just done so. Nothing may be queued. */
  async locate(): Promise<void> {
    if (performance.now() - this.locatedAt < METADATA_AGE_MS) return;
    this.topic = await this.client.patiently(() => this.client.topic(this.settings.mayCreateTopic));
    this.locatedAt = performance.now();
  }

  add({ key, value }: OutgoingMessage): void {
    const { maxBytes } = this.settings;
    const keyBytes = key === null ? undefined : Buffer.from(key);
    const valueSize = value === null ? -1 : Buffer.byteLength(value);
    const size = (keyBytes?.length ?? 0) + valueSize + RECORD_OVERHEAD;
    if (size > maxBytes) {
      const which = key === null ? 'a message' : `the message with the key ${key.slice(0, 200)}`;
      throw new Error(`${which} takes ${size} bytes, more than properties.message.max.bytes, which is ${maxBytes}`);
    }
    const partition = (keyBytes ? murmur2(keyBytes) & 0x7fffffff : this.sticky) % this.topic.leaders.length;
    const queue = this.queues.get(partition) ?? [];
    if (queue.length === 0) this.queues.set(partition, queue);
    const isRoomy = queue.length > 0 && queue[queue.length - 1].size + size <= Math.min(BATCH_BYTES, maxBytes);
    if (!isRoomy) {
      if (queue.length > 0) this.sticky++;
      queue.push(new BatchBuilder());
    }
    queue[queue.length - 1].add(keyBytes, value, valueSize);
    this.queuedBytes += size;
  }

  /** Resolves once every replica in sync has what was added. */
  async flush(): Promise<void> {
    const { client, transactions, queues } = this;
    this.queues = new Map();
    this.queuedBytes = 0;
    this.sticky++;
    await transactions?.enlist([...queues.keys()]);
    while (queues.size > 0) {
      const round = [...queues].map(([partition, queue]) => {
        const batch = queue.shift() as BatchBuilder;
        const sequence = this.sequences.get(partition) ?? 0;
        this.sequences.set(partition, sequence + batch.count);
        if (queue.length === 0) queues.delete(partition);
        return { partition, bytes: batch.finish(this.settings.codec, transactions?.identity, sequence) };
      });
      // In a transaction, a broker knows a batch that comes again by its sequence.
      await client.patiently(async (isRetry) => {
        if (isRetry) this.topic = await client.topic();
        const sends = byBroker(round, ({ partition }) => client.leaderOf(this.topic, partition)).map(
          ([leader, batches]) =>
            client.call(leader, PRODUCE, {
              transactionalId: transactions?.id ?? null,
              topics: [{ name: client.topicName, partitions: batches }],
            }),
        );
        await Promise.all(sends);
      });
    }
  }
}
