import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { eventually } from '../system/eventually.js';
import { classPathOf, JVM } from './java.js';
import type { PostgresServer } from './postgres-server.js';

/** Debezium's embedded engine, following one table of a PostgreSQL server. It ends with the test process. */
export class Debezium {
  private readonly events: string[] = [];
  private logs = '';

  private constructor(private readonly child: ChildProcess) {
    createInterface(child.stdout as NodeJS.ReadableStream).on('line', (line) => this.events.push(line));
    child.stderr?.on('data', (data) => {
      this.logs += data;
    });
  }

  static async start(server: PostgresServer, table: string, settings: Record<string, string>): Promise<Debezium> {
    const all = {
      name: table,
      'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
      'offset.storage': 'org.apache.kafka.connect.storage.MemoryOffsetBackingStore',
      'database.hostname': server.host,
      'database.port': server.port,
      'database.user': server.user,
      'database.password': server.password,
      'database.dbname': server.database,
      'plugin.name': 'pgoutput',
      'slot.name': table,
      'topic.prefix': table,
      'table.include.list': `public.${table}`,
      ...settings,
    };
    const flags = [
      ...JVM,
      '-Dfile.encoding=UTF-8',
      '-cp',
      await classPathOf('debezium', 'debezium.pom.xml', 'DebeziumTool.java'),
    ];
    const args = Object.entries(all).map((setting) => setting.join('='));
    return new Debezium(spawn('setpriv', ['--pdeathsig', 'KILL', 'java', ...flags, 'DebeziumTool', ...args]));
  }

  /** The next events, once there are that many. */
  take(count: number): Promise<string[]> {
    return eventually(() => {
      if (this.events.length < count)
        throw new Error(`Debezium sent ${this.events.length} events:\n${this.logs.slice(-2000)}`);
      return this.events.splice(0, count);
    }, 90_000);
  }

  [Symbol.dispose](): void {
    this.child.kill('SIGKILL');
  }
}
