import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import type { Pod, Role } from '../platform.js';

const GRACE_MS = 30_000;
const MAX_BACKOFF_MS = 5000;

export interface Command {
  args: string[];
  env: Record<string, string>;
}

export interface ProcessHost {
  /** The `weir` program. */
  program: string;
  logFile: string;
  changed(): void;
  died(pod: string, cause: string): void;
}

/** A child process that stands for a pod: it is started again when it dies, and ends with this process. */
export class LocalProcess {
  ports: { http: number; sql?: number } | undefined;
  /** What the next start runs. */
  wanted: Command;
  private running: { child: ChildProcess; command: Command; readySince?: number; isEnding: boolean } | undefined;
  private problem: string | undefined;
  private failures = 0;
  private isStopped = false;
  private restartTimer: NodeJS.Timeout | undefined;

  /** @param portFlags Its ports, which are no part of its spec: a restart takes those of the first start. */
  constructor(
    readonly name: string,
    readonly role: Role,
    command: Command,
    private readonly portFlags: () => string[],
    private readonly host: ProcessHost,
  ) {
    this.wanted = command;
    this.start();
  }

  get pod(): Pod {
    const { name, role, running, problem } = this;
    const outdated = running !== undefined && JSON.stringify(running.command) !== JSON.stringify(this.wanted);
    const readySince = running?.readySince;
    return {
      name,
      role,
      started: readySince !== undefined,
      readySince,
      terminating: running?.isEnding ?? this.isStopped,
      outdated,
      problem,
    };
  }

  /** Ends it as Kubernetes would; it then starts with the wanted command, unless it was stopped. */
  async terminate(): Promise<void> {
    const { running } = this;
    if (!running) return;
    if (!running.isEnding) running.child.kill('SIGTERM');
    running.isEnding = true;
    const timer = setTimeout(() => running.child.kill('SIGKILL'), GRACE_MS);
    await once(running.child, 'close');
    clearTimeout(timer);
  }

  stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.restartTimer);
    return this.terminate();
  }

  private start(): void {
    const { wanted: command, host } = this;
    const child = fork(host.program, [...command.args, ...this.portFlags()], {
      env: { ...process.env, ...command.env },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
      // Ctrl-C must reach this process alone, which then stops the others in order.
      detached: process.platform !== 'win32',
    });
    const running: LocalProcess['running'] = { child, command, isEnding: false };
    let lastLine = '';
    this.running = running;
    child.stderr?.pipe(createWriteStream(host.logFile, { flags: 'a' }).on('error', () => {}));
    child.stderr?.on('data', (data: Buffer) => {
      lastLine = data.toString().trim().split('\n').at(-1) ?? '';
    });
    child.on('error', (error) => {
      lastLine = error.message;
    });
    child.once('message', ({ ports }: { ports: LocalProcess['ports'] }) => {
      this.ports = ports;
      this.problem = undefined;
      running.readySince = Date.now();
      host.changed();
    });
    child.once('close', (code, signal) => {
      this.running = undefined;
      if (!running.isEnding) {
        this.problem = signal ? `killed by ${signal}` : `exited with ${code}: ${messageIn(lastLine)}`;
        this.failures = Date.now() - (running.readySince ?? Date.now()) > 1000 ? 0 : this.failures + 1;
        host.died(this.name, this.problem);
      }
      const delay = Math.min(100 * (2 ** this.failures - 1), MAX_BACKOFF_MS);
      if (!this.isStopped) this.restartTimer = setTimeout(() => this.start(), delay);
      host.changed();
    });
  }
}

function messageIn(logLine: string): string {
  try {
    return JSON.parse(logLine).msg ?? logLine;
  } catch {
    return logLine;
  }
}
