import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../types/sql-error.js';
import type { SourceContext } from '../connector.js';
import { byBroker, EARLIEST, type KafkaClient, LATEST, nameOf, type Topic } from './client.js';
import type { BrokerAddress } from './options.js';
import type { Partition } from './partition.js';
import { BrokerError, errorOf } from './protocol.js';
import { leaderEpochOf } from './record-batch.js';
import { FETCH, type Fetched } from './wire.js';

/** What one reader fetches ahead, about. A batch that is larger still comes whole. */
const BUFFER_BYTES = 16 * 2 ** 20;
const [LEAST_PARTITION_BYTES, MOST_PARTITION_BYTES] = [2 ** 14, 2 ** 20];
const WAIT_MS = 500;
const TICK_MS = 1000;
const METADATA_AGE_MS = 10_000;
const [FIRST_RETRY_MS, LAST_RETRY_MS] = [50, 2000];
/** A change of leader costs a failure or two, and is no error to show. */
const QUIET_FAILURES = 2;
/** The name of the errand that is no one broker's. */
const SURVEY = 'survey';

/** Keeps the partitions' buffers filled, with one fetch at a time from each leader. */
export class Fetcher {
  private topic: Topic | undefined;
  private surveyedAt = -Infinity;
  private readonly busy = new Set<string>();
  private readonly failures = new Map<string, { count: number; message: string }>();
  private readonly ticker = setInterval(() => this.schedule(), TICK_MS);
  private isClosed = false;
  private turn = 0;

  constructor(
    private readonly client: KafkaClient,
    private readonly partitions: ReadonlyMap<string, Partition>,
    private readonly skipsLostOffsets: boolean,
    private readonly context: Pick<SourceContext, 'wake' | 'reportBadRecord'>,
  ) {}

  get error(): string | undefined {
    // What the survey met is the cause, and what the fetches met follows from it.
    return [this.failures.get(SURVEY), ...this.failures.values()].find(
      (failure) => failure && failure.count > QUIET_FAILURES,
    )?.message;
  }

  /** For when partitions were added: they must be located and checked before their first fetch. */
  relocate(): void {
    this.topic = undefined;
    queueMicrotask(() => this.schedule());
  }

  schedule(): void {
    const { topic } = this;
    const all = [...this.partitions.values()];
    const now = performance.now();
    if (this.isClosed) return;
    const isStale = !topic || now - this.surveyedAt > METADATA_AGE_MS;
    // A partition that is full or halted gets no fetch to tell its lag.
    const isUnheard = now - this.surveyedAt > TICK_MS && all.some(({ heardAt }) => now - heardAt > TICK_MS);
    if (isStale || isUnheard) void this.run(SURVEY, () => this.survey());
    if (!topic) return;
    const share = Math.min(
      Math.max(Math.floor(BUFFER_BYTES / 2 / all.length), LEAST_PARTITION_BYTES),
      MOST_PARTITION_BYTES,
    );
    const running = all.filter(({ halt, position }) => halt === undefined && position !== undefined);
    const leaders = byBroker(running, ({ number }) => topic.leaders[number]);
    for (const name of this.failures.keys()) {
      if (name !== SURVEY && !leaders.some(([leader]) => nameOf(leader) === name)) this.failures.delete(name);
    }
    for (const [leader, own] of leaders) {
      const hungry = own.filter(({ bufferedBytes }) => bufferedBytes < share);
      const isBehind = hungry.some(({ fetchOffset, end = Infinity }) => fetchOffset < end);
      // To wait for new records would delay the refill of those that are full now.
      if (hungry.length === own.length || isBehind)
        void this.run(nameOf(leader), () => this.fetch(leader, hungry, share));
    }
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.ticker);
  }

  private async run(name: string, errand: () => Promise<void>): Promise<void> {
    if (this.busy.has(name)) return;
    this.busy.add(name);
    try {
      await errand();
      this.failures.delete(name);
    } catch (error) {
      const count = (this.failures.get(name)?.count ?? 0) + 1;
      this.failures.set(name, { count, message: messageOf(error) });
      // If it comes back as another topic, the survey must see that before anything is fetched.
      if (error instanceof BrokerError && error.id === 'UNKNOWN_TOPIC_OR_PARTITION') this.topic = undefined;
      await sleep(Math.min(FIRST_RETRY_MS * 2 ** (count - 1), LAST_RETRY_MS), undefined, { ref: false });
      this.surveyedAt = -Infinity;
    }
    this.busy.delete(name);
    if (this.isClosed) return;
    this.context.wake();
    this.schedule();
  }

  /** Learns the leaders, and where the partitions begin and end. */
  private async survey(): Promise<void> {
    const { client } = this;
    const topic = await client.topic();
    this.topic = topic;
    this.surveyedAt = performance.now();
    const all = [...this.partitions.values()];
    for (const partition of all) this.checkIdentity(partition, topic);
    const locate = async (own: Partition[]): Promise<void> => {
      const fresh = own.filter(({ position }) => position === undefined);
      const numbers = (some: Partition[]): number[] => some.map(({ number }) => number);
      const starts = await client.offsetsAt(topic, numbers(fresh), EARLIEST);
      for (const partition of fresh) partition.seek(starts.get(partition.number)?.offset ?? 0);
      const ends = await client.offsetsAt(topic, numbers(own), LATEST);
      for (const partition of own) partition.hear(ends.get(partition.number)?.offset ?? 0);
    };
    for (const partition of all) if (!topic.leaders[partition.number]) partition.hasFailed = true;
    const located = byBroker(all, ({ number }) => topic.leaders[number]).map(([, own]) => this.about(own, locate(own)));
    for (const result of await Promise.allSettled(located)) if (result.status === 'rejected') throw result.reason;
    for (const { number, halt } of all) if (halt === undefined) client.leaderOf(topic, number);
  }

  /** Marks the partitions as failed if the call does. */
  private async about<T>(partitions: Partition[], call: Promise<T>): Promise<T> {
    try {
      return await call;
    } catch (error) {
      for (const partition of partitions) partition.hasFailed = true;
      this.context.wake();
      throw error;
    }
  }

  private checkIdentity(partition: Partition, { id }: Topic): void {
    if (id && partition.topicId && id !== partition.topicId) {
      if (!this.lose(partition, 'the topic was deleted and made anew, so the offsets read before mean nothing in it'))
        return;
      partition.seek(0);
      partition.position = partition.leaderEpoch = undefined;
    }
    partition.topicId = id ?? partition.topicId;
  }

  /** True if the partition goes on. */
  private lose(partition: Partition, message: string): boolean {
    const position = `partition ${partition.number}, offset ${partition.position}`;
    if (this.skipsLostOffsets) this.context.reportBadRecord({ code: '22000', message, position });
    else partition.stop(`${message}; set properties.auto.offset.reset = 'earliest' to go on with what is there`);
    return this.skipsLostOffsets;
  }

  private async fetch(leader: BrokerAddress, partitions: Partition[], partitionBytes: number): Promise<void> {
    // A broker fills its answer in the order asked, and only the first is sure to get an oversized batch.
    const first = this.turn++ % partitions.length;
    const asked = new Map(
      [...partitions.slice(first), ...partitions.slice(0, first)].map((partition) => [partition.number, partition]),
    );
    const offsets = new Map([...asked].map(([number, { fetchOffset }]) => [number, fetchOffset]));
    const wanted = [...offsets].map(([partition, offset]) => ({ partition, offset, maxBytes: partitionBytes }));
    const topics = [{ name: this.client.topicName, partitions: wanted }];
    const request = { waitMs: WAIT_MS, maxBytes: BUFFER_BYTES / 2, topics };
    const response = await this.about(partitions, this.client.call(leader, FETCH, request, 'fetch'));
    const answers = response.topics.flatMap((topic) => topic.partitions);
    const isEmpty = answers.every(({ batches }) => batches.length === 0);
    let failure: unknown;
    for (const fetched of answers) {
      const partition = asked.get(fetched.partition);
      // It may have been sought or stopped meanwhile.
      if (!partition || partition.fetchOffset !== offsets.get(partition.number)) continue;
      if (partition.halt !== undefined || partition.position === undefined) continue;
      partition.isStarved = isEmpty;
      try {
        await this.take(leader, partition, fetched);
      } catch (error) {
        partition.hasFailed = true;
        failure ??= error;
      }
    }
    if (failure) throw failure;
  }

  /** A replica that was behind has become the leader, if the epoch last fetched ends there before what was fetched. */
  private async wasTruncated(leader: BrokerAddress, partition: Partition): Promise<boolean> {
    const { number, leaderEpoch, fetchOffset } = partition;
    const end = leaderEpoch === undefined ? undefined : await this.client.endOfEpoch(leader, number, leaderEpoch);
    const { position } = partition;
    // What was fetched no longer follows on, if it was sought meanwhile.
    if (partition.fetchOffset !== fetchOffset || position === undefined) return true;
    if (end === undefined || end >= fetchOffset) return false;
    const message = `offsets ${end} to ${position - 1}, which were read, were lost in a change of leader, and other records may have them now`;
    if (end < position && !this.lose(partition, message)) return true;
    partition.seek(Math.min(end, position));
    partition.leaderEpoch = undefined;
    return true;
  }

  private async take(leader: BrokerAddress, partition: Partition, fetched: Fetched): Promise<void> {
    const error = errorOf(fetched.outcome, `partition ${partition.number} of topic "${this.client.topicName}"`);
    if (!error) {
      const hasNewLeader = (leaderEpochOf(fetched.batches) ?? partition.leaderEpoch) !== partition.leaderEpoch;
      if (!hasNewLeader || !(await this.wasTruncated(leader, partition))) partition.accept(fetched);
      return;
    }
    // What is buffered is still good.
    if (error.id !== 'OFFSET_OUT_OF_RANGE' || partition.peek()) throw error;
    const { client } = this;
    const { number, fetchOffset } = partition;
    const topic = await client.topic();
    if (topic.id !== partition.topicId) return this.checkIdentity(partition, topic);
    const edge = async (millis: number): Promise<number> =>
      (await client.offsetsAt(topic, [number], millis)).get(number)?.offset ?? 0;
    const [start, end] = [await edge(EARLIEST), await edge(LATEST)];
    if (fetchOffset >= start && fetchOffset <= end) throw error;
    if (fetchOffset > end && (await this.wasTruncated(leader, partition))) return;
    const message =
      fetchOffset < start
        ? `offsets ${fetchOffset} to ${start - 1} were deleted before they were read`
        : `it now ends at offset ${end}, before offset ${fetchOffset}, which was reached`;
    if (!this.lose(partition, message)) return;
    partition.seek(start);
    partition.leaderEpoch = undefined;
  }
}
