import { connect, createServer, type Socket } from 'node:net';
import { afterAll, beforeAll, expect } from 'vitest';
import { type EngineOptions, TestEngine } from '../../../harness/cluster/engine.js';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { eventually } from '../../../harness/system/eventually.js';
import { listenOnFreePort } from '../../../harness/system/free-port.js';

type Options = Record<string, string | number>;

function withClause(options: Options): string {
  return `WITH (${Object.entries(options).map(([name, value]) => `${name} = '${value}'`)})`;
}

/** A PostgreSQL server and a Weir cluster, for the tests of one file. */
export class Pair {
  postgres: PostgresServer;
  weir: TestEngine;

  constructor(options: EngineOptions = {}, settings: Record<string, string> = {}) {
    beforeAll(async () => {
      [this.postgres, this.weir] = await Promise.all([
        PostgresServer.start(settings),
        TestEngine.start({ barrierIntervalMs: 100, ...options }),
      ]);
    });
    afterAll(() => Promise.all([this.postgres?.stop(), this.weir?.stop()]));
  }

  cdc(options: Options = {}): string {
    const { host: hostname, port, user: username, password, database } = this.postgres;
    const endpoint = { hostname, port, username, password, 'database.name': database };
    return withClause({ connector: 'postgres-cdc', ...endpoint, ...options });
  }

  sink(options: Options): string {
    const { host, port, user, password, database } = this.postgres;
    return withClause({ connector: 'postgres', host, port, user, password, database, ...options });
  }

  /** Creates a table on both sides, with `fill` run upstream in between. */
  async mirror(name: string, columns: string, fill = '', options: Options = {}): Promise<void> {
    await this.postgres.sql(`CREATE TABLE ${name} (${columns}); ${fill}`);
    await this.weir.sql(`CREATE TABLE ${name} (${columns}) ${this.cdc({ 'table.name': name, ...options })}`);
  }

  /** Until Weir answers as PostgreSQL does. */
  agree(query: string, weirQuery = query): Promise<void> {
    return eventually(async () => expect(await this.weir.sql(weirQuery)).toEqual(await this.postgres.sql(query)));
  }

  /** The worker that has the job's first actor. */
  async workerOf(name: string): Promise<string> {
    return (await this.weir.job(name)).fragments.at(-1).actors[0].worker;
  }
}

/** Runs `step` again and again. The result stops it, and rejects if a step did. */
export function keepDoing(step: (round: number) => Promise<unknown>): () => Promise<void> {
  let isStopped = false;
  const done = (async () => {
    for (let round = 0; !isStopped; round++) await step(round);
  })();
  done.catch(() => {});
  return () => {
    isStopped = true;
    return done;
  };
}

/** Forwards a loopback port to another, and can fall silent as a lost network does. */
export class Relay {
  /** What the server may still send before the silence. */
  allowance = Number.POSITIVE_INFINITY;
  port = 0;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((near) => {
    const far = connect(this.target, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      this.sockets.add(from);
      from.on('error', () => {});
      from.on('close', () => this.allowance > 0 && to.destroy());
      from.on('data', (data) => {
        if (this.allowance <= 0) return;
        if (from === far) this.allowance -= data.length;
        to.write(data);
      });
    }
  });

  private constructor(private readonly target: number) {}

  static async to(port: number): Promise<Relay> {
    const relay = new Relay(port);
    relay.port = await listenOnFreePort(relay.server);
    return relay;
  }

  /** Breaks every connection, and forwards new ones. */
  mend(): void {
    for (const socket of this.sockets) socket.destroy();
    this.allowance = Number.POSITIVE_INFINITY;
  }

  close(): void {
    this.mend();
    this.server.close();
  }
}
