import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { messageOf } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceConnector, SourceContext, SourceReader } from '../connector.js';
import { Ambiguity } from '../formats/ambiguity.js';
import { type OptionsOf, readOptions } from '../options.js';
import { KafkaClient } from './client.js';
import { EventClock } from './event-clock.js';
import { Fetcher } from './fetcher.js';
import { MessageDecoder } from './message-decoder.js';
import type { Messages } from './messages.js';
import { SOURCE_OPTIONS } from './options.js';
import { Partition } from './partition.js';
import type { RecordCursor } from './record-batch.js';
import { listPartitions, parseSplit } from './splits.js';
import { OFFSET_COMMIT } from './wire.js';

const MAX_CHUNK_BYTES = 4 * 2 ** 20;
const SCHEMA_RETRY_MS = 1000;

interface Head {
  partition: Partition;
  record: RecordCursor;
}

class KafkaReader implements SourceReader {
  private readonly settings: OptionsOf<typeof SOURCE_OPTIONS>;
  private readonly client: KafkaClient;
  private readonly partitions = new Map<string, Partition>();
  private readonly fetcher: Fetcher;
  private readonly decoder: MessageDecoder;
  private readonly clock = new EventClock(this.partitions);
  private awaitsSchema = false;
  private schemaError: string | undefined;
  private readonly unannounced = new Map<number, number>();
  private isAnnouncing = false;

  constructor(
    private readonly config: ConnectorConfig,
    private readonly context: SourceContext,
  ) {
    this.settings = readOptions(SOURCE_OPTIONS, config.options);
    this.decoder = new MessageDecoder(config, context);
    this.client = new KafkaClient(this.settings);
    const skipsLostOffsets = this.settings['properties.auto.offset.reset'] === 'earliest';
    this.fetcher = new Fetcher(this.client, this.partitions, skipsLostOffsets, context);
  }

  get lagRows(): number {
    return [...this.partitions.values()].reduce((sum, { lag }) => sum + lag, 0);
  }

  get heldAt(): number | undefined {
    return this.clock.heldAt;
  }

  get isCaughtUp(): boolean {
    return [...this.partitions.values()].every(({ isCaughtUp }) => isCaughtUp);
  }

  get error(): string | undefined {
    const halted = [...this.partitions.values()].find(({ halt }) => halt !== undefined);
    if (halted) return `partition ${halted.number} of topic "${this.settings.topic}" has stopped: ${halted.halt}`;
    return this.fetcher.error ?? this.schemaError;
  }

  addSplit(split: string, offset: string | undefined): void {
    this.partitions.set(split, new Partition(split, offset));
    Object.assign(this.decoder.guesses, Partition.guessesIn(offset), { ...this.decoder.guesses });
    this.fetcher.relocate();
  }

  removeSplit(split: string): void {
    this.clock.release(split);
    this.partitions.delete(split);
  }

  poll(maxRows: number): StreamChunk | undefined {
    if (this.awaitsSchema) return undefined;
    const messages = this.gather(maxRows);
    const chunk = messages && this.decode(messages);
    this.fetcher.schedule();
    return chunk;
  }

  takeOffsets(): [string, string][] {
    return [...this.partitions].flatMap(([split, partition]): [string, string][] => {
      const offset = partition.takeOffset(this.context.eventTime !== undefined, this.decoder.guesses);
      return offset === undefined ? [] : [[split, offset]];
    });
  }

  onCommitted(offsets: [string, string][]): void {
    if (this.settings['group.id.prefix'] === undefined) return;
    for (const [split, stored] of offsets) {
      const offset = Partition.offsetIn(stored);
      if (offset !== undefined) this.unannounced.set(parseSplit(split).partition, offset);
    }
    if (!this.isAnnouncing) void this.announce(`${this.settings['group.id.prefix']}-${this.config.identity}`);
  }

  onCheckpoint(offsets: [string, string][]): void {
    this.clock.learn(offsets);
  }

  async close(): Promise<void> {
    this.fetcher.close();
    this.client.close();
  }

  /** Across partitions by timestamp, so that they catch up together, and windows close as they do. */
  private gather(maxRows: number): Messages | undefined {
    const heads: Head[] = [];
    for (const partition of this.partitions.values()) {
      const record = partition.peek();
      if (record) heads.push({ partition, record });
      else if (partition.hasBacklog) return undefined;
    }
    if (heads.length === 0) return undefined;
    heads.sort((a, b) => b.record.timestamp - a.record.timestamp);
    const messages = this.decoder.begin();
    while (heads.length > 0 && messages.length < maxRows && messages.bytes < MAX_CHUNK_BYTES) {
      const head = heads[heads.length - 1];
      messages.add(head.partition.number, head.record);
      const record = head.partition.advance();
      if (!record) {
        if (head.partition.hasBacklog) break;
        heads.pop();
        continue;
      }
      head.record = record;
      let at = heads.length - 1;
      for (; at > 0 && heads[at - 1].record.timestamp < record.timestamp; at--) heads[at] = heads[at - 1];
      heads[at] = head;
    }
    return messages;
  }

  private decode(messages: Messages): StreamChunk {
    const stopsAt = (error: unknown): boolean => this.settings.on_error === 'fail' || error instanceof Ambiguity;
    const { chunk, indices, bad, consumed, fetchSchema } = this.decoder.decode(messages, stopsAt);
    const numbered = (number: number): Partition | undefined =>
      [...this.partitions.values()].find((partition) => partition.number === number);
    const unread = new Map<number, number>();
    for (let index = messages.length - 1; index >= consumed; index--)
      unread.set(messages.partitions[index], messages.offsets[index]);
    for (const [number, offset] of unread) numbered(number)?.seek(offset);
    for (const { index, error } of bad) {
      const [number, offset] = [messages.partitions[index], messages.offsets[index]];
      const position = `partition ${number}, offset ${offset}`;
      if (stopsAt(error)) numbered(number)?.stop(`the record at offset ${offset} is bad: ${error.message}`);
      else this.context.reportBadRecord({ code: error.code, message: error.message, position });
    }
    if (fetchSchema) void this.awaitSchema(fetchSchema);
    const { eventTime } = this.context;
    if (eventTime !== undefined)
      this.clock.observe(chunk.columns[eventTime], (row) => messages.partitions[indices[row]]);
    return chunk.compact();
  }

  private async awaitSchema(fetchSchema: () => Promise<void>): Promise<void> {
    this.awaitsSchema = true;
    try {
      await fetchSchema();
      this.schemaError = undefined;
    } catch (error) {
      this.schemaError = messageOf(error);
      await sleep(SCHEMA_RETRY_MS, undefined, { ref: false });
    }
    this.awaitsSchema = false;
    this.context.wake();
  }

  /** For tools that watch a group's lag. Weir never reads these offsets, so a failure waits for the next commit. */
  private async announce(group: string): Promise<void> {
    this.isAnnouncing = true;
    const { client, unannounced } = this;
    try {
      while (unannounced.size > 0) {
        const sent = [...unannounced];
        const partitions = sent.map(([partition, offset]) => ({ partition, offset, metadata: '' }));
        const topics = [{ name: client.topicName, partitions }];
        await client.patiently(async () =>
          client.call(await client.coordinator('group', group), OFFSET_COMMIT, { group, topics }),
        );
        for (const [number, offset] of sent) if (unannounced.get(number) === offset) unannounced.delete(number);
      }
    } catch {
      // They stay unannounced.
    }
    this.isAnnouncing = false;
  }
}

export const kafkaSource: SourceConnector = {
  listSplits: listPartitions,
  createReader: (config, context) => new KafkaReader(config, context),
};
