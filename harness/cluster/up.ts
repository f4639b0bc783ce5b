import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { eventually } from '../system/eventually.js';
import { AS_TEXT, WEIR } from './engine.js';

/** `weir up` on a folder of its own, as a user runs it. */
export class Up {
  readonly directory = mkdtempSync(join(tmpdir(), 'weir-up-'));
  readonly manifests = join(this.directory, 'manifests');
  output = '';
  child: ChildProcess;
  pool: pg.Pool;
  http = '';

  constructor() {
    mkdirSync(this.manifests);
  }

  write(name: string, text: string | Buffer): void {
    writeFileSync(join(this.manifests, name), text);
  }

  async start(paths = [this.manifests]): Promise<void> {
    const flags = ['--data', join(this.directory, 'data'), '--sql-port', '0', '--http-port', '0'];
    this.output = '';
    this.child = spawn(process.execPath, [WEIR, 'up', ...paths, ...flags], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.child.stdout.on('data', (data) => {
      this.output += data;
    });
    const [, port, http] = await this.printed(/psql -h 127.0.0.1 -p (\d+) .*\s+Metrics: +(\S+)\/metrics/);
    this.http = http;
    this.pool = new pg.Pool({ host: '127.0.0.1', port: Number(port), user: 'root', database: 'dev', types: AS_TEXT });
    this.pool.on('error', () => {});
  }

  printed(pattern: RegExp): Promise<RegExpExecArray> {
    return eventually(() => {
      const match = pattern.exec(this.output);
      if (!match) throw new Error(`${pattern} is not in:\n${this.output}`);
      return match;
    });
  }

  async sql(text: string): Promise<string[][]> {
    return (await this.pool.query({ text, rowMode: 'array' })).rows;
  }

  async metrics(): Promise<string> {
    return (await fetch(`${this.http}/metrics`)).text();
  }

  async stop(signal: NodeJS.Signals = 'SIGINT'): Promise<void> {
    if (this.pool && !this.pool.ending) await this.pool.end();
    if (this.child?.kill(signal)) await once(this.child, 'exit');
  }

  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.directory, { recursive: true, force: true });
  }
}
