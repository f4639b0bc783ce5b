/**
 * Finds brokers and calls them. Weir assigns partitions and keeps offsets itself, so it uses the library's
 * connections, and not its consumer, which is built around a group.
 */
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Connection,
  type ConnectionOptions,
  protocolAPIsById,
  protocolErrors,
  type SASLCustomAuthenticator,
  saslPlain,
  saslScramSha,
} from '@platformatic/kafka';
import { messageOf } from '../../types/sql-error.js';
import type { OptionsOf } from '../options.js';
import type { BrokerAddress, CONNECTION_OPTIONS } from './options.js';
import { BrokerError, type Call, errorIn } from './protocol.js';
import {
  API_VERSIONS,
  FIND_COORDINATOR,
  LIST_OFFSETS,
  METADATA,
  OFFSET_FOR_LEADER_EPOCH,
  REQUEST_TIMEOUT_MS,
  SASL_AUTHENTICATE,
} from './wire.js';

const CONNECT_TIMEOUT_MS = 10_000;
const PATIENCE_MS = 8000;
/** In place of a timestamp, for `offsetsAt`. */
export const [LATEST, EARLIEST] = [-1, -2];
export const COORDINATOR = { group: 0, transaction: 1 };

type Settings = OptionsOf<typeof CONNECTION_OPTIONS>;

export interface Topic {
  /** Tells a topic from an earlier one of its name. Absent before Kafka 2.8. */
  id?: string;
  /** By partition. Absent while one has no leader. */
  leaders: (BrokerAddress | undefined)[];
}

/** The library wraps the reason in layers that say little. */
function reasonOf(error: unknown): string {
  const { cause, errors, serverErrorMessage } = error as Error & { errors?: Error[]; serverErrorMessage?: string };
  const inner = cause ?? errors?.[0];
  return inner ? reasonOf(inner) : serverErrorMessage || messageOf(error).trim().replace(/\.$/, '');
}

/** The library's own way needs a version of the call that only Kafka itself is sure to have. */
const authenticate: SASLCustomAuthenticator = (mechanism, connection, _, username, password, _token, done) => {
  type Exchange = Parameters<typeof saslPlain.authenticate>[0];
  const exchange = ((_: Connection, authBytes: Buffer, answer: typeof done): void => {
    SASL_AUTHENTICATE.at(1)(connection, { authBytes }, (error, response) =>
      answer(error ?? errorIn(response, 'the login failed') ?? null, response),
    );
  }) as Exchange;
  const login = [username, password] as [string, string];
  if (mechanism === 'PLAIN') saslPlain.authenticate(exchange, connection, ...login, done);
  else {
    const hash = mechanism === 'SCRAM-SHA-256' ? 'SHA-256' : 'SHA-512';
    saslScramSha.authenticate(exchange, connection, hash, ...login, saslScramSha.defaultCrypto, done);
  }
};

function connectionOptions(settings: Settings, host: string): ConnectionOptions {
  const protocol = settings['properties.security.protocol'];
  const sasl = {
    mechanism: settings['properties.sasl.mechanism'],
    username: settings['properties.sasl.username'],
    password: settings['properties.sasl.password'],
    authenticate,
  };
  const checksName = settings['properties.ssl.endpoint.identification.algorithm'] === 'https';
  const tls = {
    ca: settings['properties.ssl.ca.pem'],
    cert: settings['properties.ssl.certificate.pem'],
    key: settings['properties.ssl.key.pem'],
    passphrase: settings['properties.ssl.key.password'],
    rejectUnauthorized: settings['properties.enable.ssl.certificate.verification'],
    ...(!checksName && { checkServerIdentity: () => undefined }),
  };
  return {
    connectTimeout: CONNECT_TIMEOUT_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    ...(protocol.startsWith('SASL') && { sasl }),
    ...(protocol.endsWith('SSL') && { tls, tlsServerName: isIP(host) === 0 }),
  };
}

interface Link {
  connection: Connection;
  versions: Promise<Versions>;
}

/** By the key of a call, the oldest and the newest version that a broker speaks. */
type Versions = Map<number, [number, number]>;

/** The newest that both speak. */
function commonVersion(
  { key, versions: [oldest, newest] }: Call<never, unknown>,
  theirs: Versions,
): number | undefined {
  const [from, to] = theirs.get(key) ?? [0, -1];
  return Math.min(newest, to) >= Math.max(oldest, from) ? Math.min(newest, to) : undefined;
}

export class KafkaClient {
  readonly topicName: string;
  private readonly links = new Map<string, Link>();
  /** Where to ask for metadata, the one that last answered first. */
  private candidates: BrokerAddress[];
  private isClosed = false;

  constructor(private readonly settings: Settings) {
    this.topicName = settings.topic;
    this.candidates = settings['properties.bootstrap.server'];
  }

  /** A broker answers a connection's requests in turn, so a call that waits for data takes a `lane` of its own. */
  async call<Request, Response>(
    broker: BrokerAddress,
    call: Call<Request, Response>,
    request: Request,
    lane = '',
  ): Promise<Response> {
    const response = await this.over(broker, lane, (connection, versions) => {
      const version = commonVersion(call, versions);
      if (version === undefined)
        throw new Error(`it has none of the versions ${call.versions.join(' to ')} of ${protocolAPIsById[call.key]}`);
      return call.at(version).async(connection, request);
    });
    const error = errorIn(response, `topic "${this.topicName}"`);
    if (error) throw error;
    return response;
  }

  async topic(mayCreate = false): Promise<Topic> {
    const { brokers, topics } = await this.askAny((broker) =>
      this.call(broker, METADATA, { topics: [{ name: this.topicName }], mayCreate }),
    ).catch((error) => {
      if (!(error instanceof BrokerError) || error.id !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
      throw new BrokerError(error.id, `topic "${this.topicName}" does not exist`);
    });
    const byId = new Map(brokers.map(({ id, host, port }) => [id, { host, port }]));
    const known = [this.candidates[0], ...this.settings['properties.bootstrap.server'], ...byId.values()];
    this.candidates = [...new Map(known.map((broker) => [nameOf(broker), broker])).values()];
    const [{ id, partitions }] = topics;
    const leaders = partitions.sort((a, b) => a.partition - b.partition).map(({ leader }) => byId.get(leader));
    return { id: id && !/^[0-]+$/.test(id) ? id : undefined, leaders };
  }

  leaderOf({ leaders }: Topic, partition: number): BrokerAddress {
    const leader = leaders[partition];
    if (leader) return leader;
    const trouble = partition < leaders.length ? 'has no leader' : 'does not exist';
    throw new BrokerError('LEADER_NOT_AVAILABLE', `partition ${partition} of topic "${this.topicName}" ${trouble}`);
  }

  /** By partition, its first committed record at or after the time. The offset is -1 where there is none. */
  async offsetsAt(
    topic: Topic,
    partitions: number[],
    millis: number,
  ): Promise<Map<number, { offset: number; timestamp: number }>> {
    const calls = byBroker(partitions, (partition) => this.leaderOf(topic, partition)).map(([leader, own]) => {
      const wanted = own.map((partition) => ({ partition, timestamp: millis }));
      return this.call(leader, LIST_OFFSETS, { topics: [{ name: this.topicName, partitions: wanted }] });
    });
    const found = (await Promise.all(calls)).flatMap(({ topics }) => topics[0].partitions);
    return new Map(found.map(({ partition, offset, timestamp }) => [partition, { offset, timestamp }]));
  }

  async coordinator(kind: keyof typeof COORDINATOR, name: string): Promise<BrokerAddress> {
    return this.askAny((broker) => this.call(broker, FIND_COORDINATOR, { name, kind: COORDINATOR[kind] }));
  }

  /** Where the records of a leader's epoch end in the log of the present leader. Nothing if it cannot say. */
  async endOfEpoch(leader: BrokerAddress, partition: number, leaderEpoch: number): Promise<number | undefined> {
    if (!(await this.over(leader, '', async (_, versions) => commonVersion(OFFSET_FOR_LEADER_EPOCH, versions))))
      return undefined;
    const topics = [{ name: this.topicName, partitions: [{ partition, leaderEpoch }] }];
    const [{ end }] = (await this.call(leader, OFFSET_FOR_LEADER_EPOCH, { topics })).topics[0].partitions;
    return end < 0 ? undefined : end;
  }

  /** Tries again for a while, as long as brokers answer that something is loading, moving or still ending. */
  async patiently<T>(attempt: (isRetry: boolean) => Promise<T>): Promise<T> {
    const deadline = performance.now() + PATIENCE_MS;
    for (let tries = 0; ; tries++) {
      try {
        return await attempt(tries > 0);
      } catch (error) {
        const passes =
          error instanceof BrokerError &&
          (error.id === 'CONCURRENT_TRANSACTIONS' || protocolErrors[error.id]?.canRetry);
        if (!passes || performance.now() > deadline) throw error;
      }
      await sleep(Math.min(5 * 2 ** tries, 500));
    }
  }

  /** At once: calls under way fail, and nothing more is sent. */
  close(): void {
    this.isClosed = true;
    for (const [name, link] of this.links) this.drop(name, link);
  }

  private async askAny<T>(ask: (broker: BrokerAddress) => Promise<T>): Promise<T> {
    let failure: unknown;
    for (const broker of this.candidates) {
      try {
        const answer = await ask(broker);
        this.candidates = [broker, ...this.candidates.filter((other) => other !== broker)];
        return answer;
      } catch (error) {
        if (error instanceof BrokerError) throw error;
        failure ??= error;
      }
    }
    throw failure;
  }

  private async over<T>(
    broker: BrokerAddress,
    lane: string,
    use: (connection: Connection, versions: Versions) => Promise<T>,
  ): Promise<T> {
    if (this.isClosed) throw new Error('the Kafka client is closed');
    const name = `${nameOf(broker)} ${lane}`;
    const link = this.links.get(name) ?? this.open(name, broker);
    try {
      return await use(link.connection, await link.versions);
    } catch (error) {
      this.drop(name, link);
      throw new Error(`Kafka broker ${nameOf(broker)}: ${reasonOf(error)}`);
    }
  }

  private open(name: string, { host, port }: BrokerAddress): Link {
    const connection = new Connection(this.settings['properties.client.id'], connectionOptions(this.settings, host));
    const greet = async (): Promise<Versions> => {
      await new Promise<void>((resolve, reject) =>
        connection.connect(host, port, (error) => (error ? reject(error) : resolve())),
      );
      const { calls } = await API_VERSIONS.at(0)
        .async(connection, {})
        .catch((error) => {
          throw new Error(`${reasonOf(error)}; does properties.security.protocol match its listener?`);
        });
      return new Map(calls.map(({ key, oldest, newest }) => [key, [oldest, newest]]));
    };
    // Whoever is calling gets the error too.
    connection.on('error', () => {});
    const link = { connection, versions: greet() };
    connection.once('close', () => this.drop(name, link));
    this.links.set(name, link);
    return link;
  }

  private drop(name: string, link: Link): void {
    if (this.links.get(name) !== link) return;
    this.links.delete(name);
    link.connection.close(() => {});
    link.connection.socket?.destroy();
  }
}

export function nameOf({ host, port }: BrokerAddress): string {
  return `${host}:${port}`;
}

/** Leaves out the items that have no broker. */
export function byBroker<T>(
  items: Iterable<T>,
  brokerOf: (item: T) => BrokerAddress | undefined,
): [BrokerAddress, T[]][] {
  const groups = new Map<string, [BrokerAddress, T[]]>();
  for (const item of items) {
    const broker = brokerOf(item);
    if (!broker) continue;
    const group = groups.get(nameOf(broker));
    if (group) group[1].push(item);
    else groups.set(nameOf(broker), [broker, [item]]);
  }
  return [...groups.values()];
}
