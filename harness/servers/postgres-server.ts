import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { AS_TEXT, type TextRow } from '../cluster/engine.js';
import { eventually } from '../system/eventually.js';
import { freePort } from '../system/free-port.js';

const VERSIONS = '/usr/lib/postgresql';

function program(name: string): string {
  const found = (existsSync(VERSIONS) ? readdirSync(VERSIONS) : [])
    .sort((a, b) => Number(b) - Number(a))
    .map((version) => join(VERSIONS, version, 'bin', name))
    .find((path) => existsSync(path));
  if (!found) throw new Error('PostgreSQL is not installed: run scripts/apt-install.sh postgresql');
  return found;
}

/** PostgreSQL refuses to run as root. */
function account(): { uid: number; gid: number } | undefined {
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'nobody']));
  return process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
}

/** Debian's PostgreSQL on loopback, with logical replication. It ends with the test process, however that ends. */
export class PostgresServer {
  readonly host = '127.0.0.1';
  readonly user = 'postgres';
  readonly password = 'upstream-password';
  readonly database = 'postgres';
  readonly directory = mkdtempSync(join(tmpdir(), 'weir-postgres-'));
  port = 0;
  logs = '';
  private readonly account = account();
  private readonly clients = new Set<pg.Client>();
  private shared: Promise<pg.Client> | undefined;
  private child: ChildProcess | undefined;

  /** @param settings Server settings, which apply from the next `resume`. */
  private constructor(readonly settings: Record<string, string>) {}

  static async start(settings: Record<string, string> = {}): Promise<PostgresServer> {
    const server = new PostgresServer({ ...settings });
    const { directory, account, user } = server;
    if (account) chownSync(directory, account.uid, account.gid);
    const flags = ['-U', user, '--pwfile', server.write('password', server.password), '-A', 'scram-sha-256'];
    await promisify(execFile)(program('initdb'), ['-D', 'data', ...flags, '-E', 'UTF8', '--no-locale', '--no-sync'], {
      ...account,
      cwd: directory,
    });
    server.port = await freePort();
    await server.resume();
    return server;
  }

  /** A standby that has the server's log up to now, and gets no more. It is halted. */
  async standby(): Promise<PostgresServer> {
    const standby = new PostgresServer({ ...this.settings });
    const { directory, account } = standby;
    if (account) chownSync(directory, account.uid, account.gid);
    const flags = ['-h', this.host, '-p', String(this.port), '-U', this.user, '--checkpoint=fast', '--no-sync'];
    const env = { PGPASSWORD: this.password };
    await promisify(execFile)(program('pg_basebackup'), ['-D', 'data', ...flags], { ...account, cwd: directory, env });
    standby.write('data/standby.signal', '');
    return standby;
  }

  /** Takes the place of its primary, which must be halted. */
  async promoteOn(port: number): Promise<void> {
    this.port = port;
    await this.resume();
    await this.sql('SELECT pg_promote()');
  }

  /** Writes a file that only the server may read, and gives its path. */
  write(name: string, content: string | Buffer): string {
    const path = join(this.directory, name);
    writeFileSync(path, content, { mode: 0o600 });
    if (this.account) chownSync(path, this.account.uid, this.account.gid);
    return path;
  }

  /** Starts it again after `halt`, on the same port. */
  async resume(): Promise<void> {
    const settings = {
      listen_addresses: this.host,
      port: this.port,
      unix_socket_directories: '',
      wal_level: 'logical',
      max_replication_slots: 40,
      max_wal_senders: 40,
      fsync: 'off',
      shared_buffers: '32MB',
      dynamic_shared_memory_type: 'mmap',
      ...this.settings,
    };
    const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    this.child = spawn('setpriv', ['--pdeathsig', 'QUIT', program('postgres'), '-D', 'data', ...flags], {
      ...this.account,
      cwd: this.directory,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.child.stderr?.on('data', (data) => {
      this.logs += data;
    });
    await eventually(() => this.sql('SELECT 1')).catch((cause) => {
      throw new Error(`PostgreSQL did not start:\n${this.logs.slice(-2000)}`, { cause });
    });
  }

  /** `crash` skips the final checkpoint, so the next start replays the log. */
  async halt(mode: 'fast' | 'crash' = 'fast'): Promise<void> {
    const { child } = this;
    this.child = undefined;
    this.shared = undefined;
    if (child?.kill(mode === 'fast' ? 'SIGINT' : 'SIGQUIT')) await once(child, 'exit');
  }

  async restart(mode: 'fast' | 'crash' = 'fast'): Promise<void> {
    await this.halt(mode);
    await this.resume();
  }

  /** Values come as text. */
  async connect(config: pg.ClientConfig = {}): Promise<pg.Client> {
    const { host, port, user, password, database } = this;
    const client = new pg.Client({ host, port, user, password, database, ssl: false, types: AS_TEXT, ...config });
    client.on('error', () => {});
    await client.connect();
    this.clients.add(client);
    return client;
  }

  /** The rows of the last statement, on one shared connection of the superuser. */
  async sql(text: string, values?: unknown[]): Promise<TextRow[]> {
    this.shared ??= this.connect().catch((error) => {
      this.shared = undefined;
      throw error;
    });
    const results = await (await this.shared).query({ text, values, rowMode: 'array' });
    return [results].flat().at(-1)?.rows ?? [];
  }

  async stop(): Promise<void> {
    await this.halt('crash');
    await Promise.allSettled([...this.clients].map((client) => client.end()));
    rmSync(this.directory, { recursive: true, force: true });
  }
}
