import assert from 'node:assert/strict';
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import type { ClusterStatus, JobStatus } from '../../engine/client/meta-api.js';
import { CHECKOUT } from '../system/checkout.js';
import { eventually } from '../system/eventually.js';

export const WEIR = fileURLToPath(new URL('dist/cli/weir.js', CHECKOUT));
export const AS_TEXT = { getTypeParser: () => (text: string) => text };

export const TOKEN = 'test-token';

export interface EngineOptions {
  /** Named c0, c1… */
  workers?: number;
  slots?: number;
  barrierIntervalMs?: number;
  /** By default a new directory. */
  store?: string;
  env?: Record<string, string>;
  metaArgs?: string[];
  computeArgs?: string[];
  frontendArgs?: string[];
}

export type TextRow = (string | null)[];

/** Meta, compute and frontend as real processes from dist/. They end with the test process, however that ends. */
export class TestEngine {
  readonly directory = mkdtempSync(join(tmpdir(), 'weir-'));
  readonly processes = new Map<string, ChildProcess>();
  /** All that the processes have logged. WEIR_TEST_LOGS=1 prints it too. */
  logs = '';
  metaPort = 0;
  sqlPort = 0;
  httpPort = 0;
  private readonly workerPorts = new Map<string, number>();
  private readonly clients = new Set<pg.Client>();
  private shared: Promise<pg.Client> | undefined;

  constructor(private readonly options: EngineOptions = {}) {}

  static start(options: EngineOptions = {}): Promise<TestEngine> {
    return new TestEngine(options).start();
  }

  async start(): Promise<this> {
    await this.startMeta();
    const names = Array.from({ length: this.options.workers ?? 1 }, (_, index) => `c${index}`);
    await Promise.all([this.startFrontend(), ...names.map((name) => this.startCompute(name))]);
    await this.ready();
    return this;
  }

  get store(): string {
    return this.options.store ?? join(this.directory, 'store');
  }

  get metaUrl(): string {
    return `http://127.0.0.1:${this.metaPort}`;
  }

  get url(): string {
    return `postgres://root@127.0.0.1:${this.sqlPort}/dev`;
  }

  /** The disk cache of `frontend` or of a worker. */
  cacheOf(name: string): string {
    return join(this.directory, 'cache', name);
  }

  /** A restart takes the same port. */
  async startMeta(): Promise<void> {
    const { barrierIntervalMs = 250, metaArgs = [] } = this.options;
    const args = ['--port', this.metaPort, '--store', this.store, '--barrier-interval', barrierIntervalMs, ...metaArgs];
    this.metaPort = (await this.spawn('meta', ['meta', ...args])).http;
  }

  async startCompute(name: string, args: (string | number)[] = []): Promise<void> {
    const { slots = 1, computeArgs = [] } = this.options;
    const own = ['--meta', this.metaUrl, '--name', name, '--port', 0, '--slots', slots];
    const { http } = await this.spawn(name, ['compute', ...own, ...computeArgs, ...args]);
    this.workerPorts.set(name, http);
  }

  async startFrontend(): Promise<void> {
    const args = ['--meta', this.metaUrl, '--sql-port', this.sqlPort, '--http-port', this.httpPort];
    const ports = await this.spawn('frontend', ['frontend', ...args, ...(this.options.frontendArgs ?? [])]);
    this.sqlPort = ports.sql;
    this.httpPort = ports.http;
  }

  async spawn(name: string, args: (string | number)[], program = WEIR): Promise<{ http: number; sql: number }> {
    const child = fork(program, args.map(String), {
      env: { ...process.env, WEIR_TOKEN: TOKEN, WEIR_CACHE_DIR: this.cacheOf(name), ...this.options.env },
      execArgv: [],
      stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
    });
    this.processes.set(name, child);
    child.stderr?.on('data', (data) => {
      this.logs += data;
      if (process.env.WEIR_TEST_LOGS) process.stderr.write(data);
    });
    return new Promise((resolve, reject) => {
      child.once('message', (message: { ports: { http: number; sql: number } }) => resolve(message.ports));
      child.once('close', () => reject(new Error(`${name} ended as it started:\n${this.logs.slice(-2000)}`)));
    });
  }

  /** Signals `meta`, `frontend` or a worker, and waits for it to end. */
  async kill(name: string, signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    const child = this.processes.get(name);
    this.processes.delete(name);
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill(signal);
    await once(child, 'exit');
  }

  /** Kills a process and starts it again. It does not wait for the recovery. */
  async restart(name: string): Promise<void> {
    await this.kill(name);
    if (name === 'meta') await this.startMeta();
    else if (name === 'frontend') await this.startFrontend();
    else await this.startCompute(name);
  }

  /** The same, until the cluster has recovered. */
  async crash(name: string): Promise<void> {
    await this.restart(name);
    await this.ready();
  }

  /** Until barriers flow, every process that was started has registered, and no vnode remains to be moved. */
  async ready(): Promise<void> {
    await eventually(async () => {
      const { ready, settled, workers, message } = await this.status();
      const running = [...this.processes.keys()].filter((name) => /^c\d/.test(name));
      const missing = running.filter((name) => !workers.some((worker) => worker.name === name && worker.connected));
      if (!ready || !settled || missing.length > 0) throw new Error(`not ready: ${message ?? missing}`);
      const frontend = await fetch(`http://127.0.0.1:${this.httpPort}/readyz`);
      if (!frontend.ok) throw new Error(await frontend.text());
    });
  }

  async place(...workers: string[]): Promise<void> {
    await this.api('PUT', 'placement', { workers });
    await this.ready();
  }

  async api<T>(method: string, path: string, body?: unknown): Promise<T> {
    const response = await fetch(`${this.metaUrl}/api/v1/${path}`, {
      method,
      headers: { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
    return (await response.json()) as T;
  }

  status(): Promise<ClusterStatus> {
    return this.api('GET', 'cluster');
  }

  async job(name: string): Promise<JobStatus> {
    const job = (await this.api<JobStatus[]>('GET', 'jobs')).findLast((candidate) => candidate.name === name);
    if (!job) throw new Error(`no job ${name}`);
    return job;
  }

  connectorFails(name: string, reason: RegExp): Promise<void> {
    return eventually(async () => assert.match((await this.job(name)).connectorError ?? '', reason));
  }

  connectorRecovers(name: string): Promise<void> {
    return eventually(async () => assert.equal((await this.job(name)).connectorError, undefined));
  }

  /** The sum of the series whose text begins like this, such as `weir_actor_vnodes{`. */
  metric(prefix: string): Promise<number> {
    return this.metricOf('meta', prefix);
  }

  /** The same, on the page of `meta`, `frontend` or a worker. */
  async metricOf(name: string, prefix: string): Promise<number> {
    const port = { meta: this.metaPort, frontend: this.httpPort }[name] ?? this.workerPorts.get(name);
    const lines = (await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()).split('\n');
    return lines.reduce((sum, line) => sum + (line.startsWith(prefix) ? Number(line.split(' ').at(-1)) : 0), 0);
  }

  commandCount(command: string): Promise<number> {
    return this.metric(`weir_barrier_commands_total{command="${command}"}`);
  }

  /** Values come as text. */
  async connect(config: pg.ClientConfig = {}): Promise<pg.Client> {
    const address = { host: '127.0.0.1', port: this.sqlPort, user: 'root', database: 'dev' };
    const client = new pg.Client({ ...address, types: AS_TEXT, ...config });
    client.on('error', () => {});
    await client.connect();
    this.clients.add(client);
    return client;
  }

  /** The rows of the last statement, on one shared connection that is opened again after a loss. */
  async sql(text: string, values?: unknown[]): Promise<TextRow[]> {
    this.shared ??= this.connect().then(
      (client) =>
        client.once('end', () => {
          this.shared = undefined;
        }),
      (error) => {
        this.shared = undefined;
        throw error;
      },
    );
    const results = await (await this.shared).query({ text, values, rowMode: 'array' });
    return [results].flat().at(-1)?.rows ?? [];
  }

  async stop(): Promise<void> {
    await Promise.all([...this.processes.keys()].map((name) => this.kill(name)));
    await Promise.allSettled([...this.clients].map((client) => client.end()));
    rmSync(this.directory, { recursive: true, force: true });
  }
}
