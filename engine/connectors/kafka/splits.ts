/**
 * A split is a partition, named by its number. Where a source does not begin at the beginning, the partitions that it
 * first finds are named `number@offset`, so that the start is settled once and those found later are read whole.
 */
import type { ConnectorConfig, ListingContext } from '../connector.js';
import { readOptions } from '../options.js';
import { KafkaClient, LATEST, type Topic } from './client.js';
import { SOURCE_OPTIONS } from './options.js';

/** Longer than a listing can take to fail. */
const IDLE_CLIENT_MS = 45_000;

/** Listings come every few seconds, and a login is costly. */
const clients = new Map<string, { client: KafkaClient; expiry: NodeJS.Timeout }>();

function clientFor({ options }: ConnectorConfig): KafkaClient {
  const key = JSON.stringify(options);
  const kept = clients.get(key);
  kept?.expiry.refresh();
  if (kept) return kept.client;
  const client = new KafkaClient(readOptions(SOURCE_OPTIONS, options));
  const expire = (): void => {
    clients.delete(key);
    client.close();
  };
  clients.set(key, { client, expiry: setTimeout(expire, IDLE_CLIENT_MS).unref() });
  return client;
}

export function parseSplit(split: string): { partition: number; start?: number } {
  const [partition, start] = split.split('@').map(Number);
  return { partition, start };
}

/** By partition, the first record from that time on that is stamped no later than `notAfter`, or else the end. */
async function startsAt(client: KafkaClient, topic: Topic, millis: number, notAfter: () => number): Promise<number[]> {
  const partitions = [...topic.leaders.keys()];
  // The ends come first: a record that arrives between the two calls is then behind either answer.
  const ends = await client.offsetsAt(topic, partitions, LATEST);
  const found = await client.offsetsAt(topic, partitions, millis);
  return partitions.map((partition) => {
    const first = found.get(partition);
    if (first && first.offset >= 0 && first.timestamp <= notAfter()) return first.offset;
    return ends.get(partition)?.offset ?? 0;
  });
}

export async function listPartitions(
  config: ConnectorConfig,
  { known, watchedSince }: ListingContext,
): Promise<string[]> {
  const settings = readOptions(SOURCE_OPTIONS, config.options);
  const client = clientFor(config);
  const topic = await client.topic();
  const millis = settings['scan.startup.timestamp.millis'];
  if (known.length === 0 && (millis !== undefined || settings['scan.startup.mode'] === 'latest')) {
    // "Latest" is as of the CREATE, which has returned by now. A stamp from the future says nothing about that.
    const starts = await startsAt(
      client,
      topic,
      millis ?? watchedSince,
      millis === undefined ? Date.now : () => Infinity,
    );
    return starts.map((offset, partition) => `${partition}@${offset}`);
  }
  const named = new Set(known.map((split) => parseSplit(split).partition));
  return [...known, ...[...topic.leaders.keys()].filter((partition) => !named.has(partition)).map(String)];
}
