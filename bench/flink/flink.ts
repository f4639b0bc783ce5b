import { type ChildProcessByStdio, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CACHE } from '../../harness/system/cache.js';

export const BACKENDS = ['hashmap', 'rocksdb'] as const;
export type Backend = (typeof BACKENDS)[number];

const POLL_MS = 100;
const beside = (name: string): string => fileURLToPath(new URL(`../../../bench/flink/${name}`, import.meta.url));

export const FLINK_VERSION = /<flink.version>(.*?)</.exec(readFileSync(beside('pom.xml'), 'utf8'))?.[1] as string;

export interface FlinkOptions {
  backend: Backend;
  slots: number;
  checkpointMs: number;
  memoryMebibytes: number;
}

interface JobDetails {
  state: string;
  'end-time': number;
  vertices: { id: string }[];
}

export interface Checkpoint {
  status: string;
  latest_ack_timestamp: number;
  end_to_end_duration: number;
}

function jars(): string {
  const folder = join(CACHE, `flink-${FLINK_VERSION}`);
  if (existsSync(folder)) return folder;
  const args = [
    '-q',
    '-f',
    beside('pom.xml'),
    'dependency:copy-dependencies',
    `-DoutputDirectory=${folder}.unfinished`,
  ];
  execFileSync('mvn', args, { stdio: ['ignore', 2, 2] });
  renameSync(`${folder}.unfinished`, folder);
  return folder;
}

function settingsOf({ backend, slots, checkpointMs, memoryMebibytes }: FlinkOptions, folder: string): string[] {
  return [
    ...['rest', 'jobmanager', 'taskmanager'].map(
      (part) => `${part}.bind-${part === 'rest' ? 'address' : 'host'}=127.0.0.1`,
    ),
    'rest.address=127.0.0.1',
    'rest.bind-port=0',
    `web.refresh-interval=${POLL_MS}`,
    'web.checkpoints.history=1000',
    `io.tmp.dirs=${folder}`,
    `taskmanager.numberOfTaskSlots=${slots}`,
    `parallelism.default=${slots}`,
    `taskmanager.memory.managed.size=${Math.round(memoryMebibytes / (backend === 'rocksdb' ? 2 : 16))}m`,
    'taskmanager.memory.network.min=256m',
    'taskmanager.memory.network.max=256m',
    'restart-strategy.type=none',
    // A long pause of the collector must not count as a lost task manager.
    'heartbeat.timeout=10min',
    'pekko.ask.timeout=10min',
    `state.backend.type=${backend}`,
    'execution.checkpointing.mode=EXACTLY_ONCE',
    `execution.checkpointing.interval=${checkpointMs}ms`,
    'execution.checkpointing.incremental=true',
    `execution.checkpointing.dir=file://${folder}/checkpoints`,
    'pipeline.object-reuse=true',
    'table.local-time-zone=UTC',
    'table.exec.mini-batch.enabled=true',
    `table.exec.mini-batch.allow-latency=${checkpointMs}ms`,
    'table.exec.mini-batch.size=50000',
    'table.optimizer.agg-phase-strategy=TWO_PHASE',
  ];
}

/** Apache Flink in one Java process, on loopback. It needs Java 17, and Maven to fetch it the first time. */
export class Flink {
  readonly folder = mkdtempSync(join(tmpdir(), 'flink-'));
  private readonly process: ChildProcessByStdio<Writable, Readable, Readable>;
  private readonly lines: AsyncIterator<string>;
  private readonly address: Promise<string>;
  private errors = '';

  constructor(options: FlinkOptions) {
    const heap = Math.round(options.memoryMebibytes * (options.backend === 'rocksdb' ? 0.4 : 0.9));
    const java = [`-Xmx${heap}m`, `-Xms${heap}m`, '-XX:+UseParallelGC', `-Djava.io.tmpdir=${this.folder}`];
    const opened = ['java.lang', 'java.util'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
    const program = ['-cp', `${jars()}/*`, beside('Session.java'), ...settingsOf(options, this.folder)];
    this.process = spawn('java', [...java, ...opened, ...program]);
    this.process.stderr.on('data', (data) => {
      this.errors += data;
    });
    this.lines = createInterface(this.process.stdout)[Symbol.asyncIterator]();
    this.address = this.answer().then(([address]) => address);
  }

  get pid(): number {
    return this.process.pid as number;
  }

  /** A SELECT gives its changes, and any other statement that starts a job gives its id. */
  async sql(statement: string): Promise<string[]> {
    await this.address;
    this.process.stdin.write(`${statement.trim().replace(/\s+/g, ' ')}\n`);
    return this.answer();
  }

  async api<T>(path: string, body?: object): Promise<T> {
    const request = body && { method: 'POST', body: JSON.stringify(body) };
    const response = await fetch(`${await this.address}/${path}`, request);
    if (!response.ok) throw new Error(`Flink answered ${path} with ${await response.text()}`);
    return (await response.json()) as T;
  }

  /** When the job finished; nothing if it still runs at the deadline. Times are milliseconds since 1970. */
  async finishedAt(job: string, deadline = Infinity): Promise<number | undefined> {
    while (Date.now() < deadline) {
      const details = await this.api<JobDetails>(`jobs/${job}`);
      if (details.state === 'FINISHED') return details['end-time'];
      if (details.state === 'FAILED') throw new Error(JSON.stringify(await this.api(`jobs/${job}/exceptions`)));
      await sleep(POLL_MS * 5);
    }
    return undefined;
  }

  /** When the last of the job's tasks had been deployed, so that start-up can be left out. */
  async runningAt(job: string): Promise<number> {
    for (; ; await sleep(POLL_MS)) {
      const { state, vertices } = await this.api<JobDetails>(`jobs/${job}`);
      if (state === 'FAILED') await this.finishedAt(job);
      const times: number[] = [];
      for (const { id } of vertices) {
        const path = `jobs/${job}/vertices/${id}/subtasktimes`;
        const { subtasks } = await this.api<{ subtasks: { timestamps: { RUNNING: number } }[] }>(path);
        times.push(...subtasks.map(({ timestamps }) => timestamps.RUNNING));
      }
      if (times.length > 0 && times.every((time) => time > 0)) return Math.max(...times);
    }
  }

  async checkpoints(job: string): Promise<Checkpoint[]> {
    const { history } = await this.api<{ history: Checkpoint[] }>(`jobs/${job}/checkpoints`);
    return history.filter(({ status }) => status === 'COMPLETED').reverse();
  }

  async stop(): Promise<void> {
    if (this.process.kill('SIGKILL')) await once(this.process, 'exit');
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async answer(): Promise<string[]> {
    const lines: string[] = [];
    for (;;) {
      const { done, value } = await this.lines.next();
      if (done) throw new Error(`Flink ended:\n${this.errors.slice(0, 4000)}`);
      if (value === '') return lines;
      lines.push(value);
    }
  }
}
