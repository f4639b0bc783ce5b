import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { selfSigned } from '../system/certificate.js';
import { eventually } from '../system/eventually.js';
import { freePort } from '../system/free-port.js';
import { classPathOf, JVM } from './java.js';

const run = promisify(execFile);
const LISTENERS = ['PLAINTEXT', 'SASL_PLAINTEXT', 'SASL_SSL', 'SSL', 'CONTROLLER'] as const;

export interface Message {
  key?: string | Buffer | null;
  /** An object is sent as JSON. */
  value: string | Buffer | object | null;
  partition?: number;
  timestamp?: number;
  headers?: Record<string, string>;
}

/** Apache Kafka on loopback, in KRaft mode, with a listener for each protocol. It ends with the test process. */
export class KafkaBroker {
  readonly directory = mkdtempSync(join(tmpdir(), 'weir-kafka-'));
  /** Self-signed, for 127.0.0.1. It is also the one client certificate that the SSL listener takes. */
  certificate = '';
  key = '';
  logs = '';
  private readonly ports = new Map<string, number>();
  private classPath = '';
  private child: ChildProcess | undefined;
  private tool: { process: ChildProcess; lines: AsyncIterator<string> } | undefined;

  /** @param first Makes this a second broker, with the id 2, in the cluster of that one. */
  static async start(first?: KafkaBroker): Promise<KafkaBroker> {
    const broker = new KafkaBroker();
    broker.classPath = await classPathOf('kafka', 'kafka-broker.pom.xml', 'KafkaTool.java');
    for (const listener of LISTENERS) {
      let port: number;
      do port = await freePort();
      while ([...broker.ports.values()].includes(port));
      broker.ports.set(listener, port);
    }
    await broker.configure(first);
    await broker.resume();
    return broker;
  }

  address(listener: (typeof LISTENERS)[number] = 'PLAINTEXT'): string {
    return `127.0.0.1:${this.ports.get(listener)}`;
  }

  /** Starts it again after `kill`, on the same ports. */
  async resume(): Promise<void> {
    this.logs = '';
    const child = this.java('info', 'kafka.Kafka', 'server.properties');
    this.child = child;
    await eventually(() => {
      if (child.exitCode === null && !this.logs.includes('Kafka Server started'))
        throw new Error(`Kafka does not start:\n${this.logs.slice(-3000)}`);
    }, 240_000);
    if (child.exitCode !== null) throw new Error(`Kafka ended as it started:\n${this.logs.slice(-3000)}`);
  }

  async kill(): Promise<void> {
    if (this.child?.kill('SIGKILL')) await once(this.child, 'exit');
  }

  /** SIGSTOP makes it a broker that takes connections and answers nothing. */
  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.child?.kill(signal);
  }

  async stop(): Promise<void> {
    this.tool?.process.kill('SIGKILL');
    await this.kill();
    rmSync(this.directory, { recursive: true, force: true });
  }

  async createTopic(topic: string, partitions = 1, settings: Record<string, string> = {}): Promise<void> {
    // A topic of that name may be on its way out.
    await eventually(() => this.ask({ verb: 'create', topic, number: partitions, settings }));
  }

  async addPartitions(topic: string, total: number): Promise<void> {
    await this.ask({ verb: 'grow', topic, number: total });
  }

  async deleteTopic(topic: string): Promise<void> {
    await this.ask({ verb: 'delete', topic });
  }

  /** Deletes the records of partition 0 before the offset, as retention would. */
  async expire(topic: string, offset: number): Promise<void> {
    await this.ask({ verb: 'expire', topic, number: offset });
  }

  async movePartition(topic: string, partition: number, broker: number): Promise<void> {
    await this.ask({ verb: 'move', topic, number: partition, broker });
  }

  async setPassword(user: string, password: string, mechanism = 'SCRAM-SHA-512'): Promise<void> {
    await this.ask({ verb: 'password', user, password, mechanism });
  }

  /** By consumer group, the sum of its offsets. */
  groups(): Promise<Record<string, number>> {
    return this.ask({ verb: 'groups' });
  }

  /** Gives each message's partition. A `transaction` stays open until `endTransaction`. */
  produce(
    topic: string,
    given: Message[],
    options: { settings?: object; transaction?: string } = {},
  ): Promise<number[]> {
    const base64 = (field: Message['value'] | undefined): string | null =>
      field === null || field === undefined
        ? null
        : Buffer.from(Buffer.isBuffer(field) || typeof field === 'string' ? field : JSON.stringify(field)).toString(
            'base64',
          );
    const messages = given.map((message) => ({ ...message, key: base64(message.key), value: base64(message.value) }));
    return this.ask({ verb: 'produce', topic, messages, ...options });
  }

  async endTransaction(transaction: string, commits: boolean): Promise<void> {
    await this.ask({ verb: 'end', transaction, commits });
  }

  /** All that is committed, in order within each partition. */
  async consume(topic: string): Promise<{ partition: number; key: string | null; value: string | null }[]> {
    const records = await this.ask<[number, string | null, string | null][]>({ verb: 'consume', topic });
    return records.map(([partition, key, value]) => ({ partition, key, value }));
  }

  private async ask<T>(request: object): Promise<T> {
    if (!this.tool) {
      const process = this.java('error', 'KafkaTool', this.address());
      this.tool = { process, lines: createInterface(process.stdout as NodeJS.ReadableStream)[Symbol.asyncIterator]() };
    }
    this.tool.process.stdin?.write(`${JSON.stringify(request)}\n`);
    const line = await this.tool.lines.next();
    const { result, error } = line.done ? { result: null, error: this.logs.slice(-2000) } : JSON.parse(line.value);
    if (error) throw new Error(error);
    return result;
  }

  private java(level: string, ...args: string[]): ChildProcess {
    const flags = [
      ...JVM,
      `-Dorg.slf4j.simpleLogger.defaultLogLevel=${level}`,
      `-Djava.io.tmpdir=${this.directory}`,
      '-cp',
      this.classPath,
    ];
    const child = spawn('setpriv', ['--pdeathsig', 'KILL', 'java', ...flags, ...args], { cwd: this.directory });
    child.stderr.on('data', (data) => {
      this.logs += data;
    });
    return child;
  }

  private async configure(first: KafkaBroker | undefined): Promise<void> {
    const { directory } = this;
    const { key, certificate } = selfSigned(directory, 'kafka');
    [this.key, this.certificate] = [key, certificate];
    writeFileSync(join(directory, 'keystore.pem'), this.key + this.certificate);
    const logins = {
      plain: 'plain.PlainLoginModule required user_plain="plain-secret";',
      'scram-sha-256': 'scram.ScramLoginModule required;',
      'scram-sha-512': 'scram.ScramLoginModule required;',
    };
    const own = LISTENERS.filter((name) => !first || name !== 'CONTROLLER');
    const settings = {
      'process.roles': first ? 'broker' : 'broker,controller',
      'node.id': first ? 2 : 1,
      'controller.quorum.voters': `1@${(first ?? this).address('CONTROLLER')}`,
      'controller.listener.names': 'CONTROLLER',
      listeners: own.map((name) => `${name}://${this.address(name)}`),
      'listener.security.protocol.map': LISTENERS.map(
        (name) => `${name}:${name === 'CONTROLLER' ? 'PLAINTEXT' : name}`,
      ),
      'log.dirs': 'data',
      'sasl.enabled.mechanisms': Object.keys(logins).join().toUpperCase(),
      ...Object.fromEntries(
        ['sasl_plaintext', 'sasl_ssl'].flatMap((listener) =>
          Object.entries(logins).map(([mechanism, login]) => [
            `listener.name.${listener}.${mechanism}.sasl.jaas.config`,
            `org.apache.kafka.common.security.${login}`,
          ]),
        ),
      ),
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': 'keystore.pem',
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': 'kafka.crt',
      'listener.name.ssl.ssl.client.auth': 'required',
      'offsets.topic.replication.factor': 1,
      'offsets.topic.num.partitions': 1,
      'transaction.state.log.replication.factor': 1,
      'transaction.state.log.min.isr': 1,
      'transaction.state.log.num.partitions': 1,
      'log.cleaner.dedupe.buffer.size': 2 ** 21,
      'log.index.size.max.bytes': 2 ** 16,
      // Tests stamp messages with times long past.
      'log.retention.ms': -1,
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(join(directory, 'server.properties'), lines.join(''));
    const format = ['format', '--cluster-id', 'd2Vpci10ZXN0LWNsdXN0ZQ', '--config', 'server.properties'];
    await run('java', [...JVM, '-cp', this.classPath, 'kafka.tools.StorageTool', ...format], { cwd: directory });
  }
}
