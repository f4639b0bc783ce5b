import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { TestEngine } from '../../harness/cluster/engine.js';

const PAUSE_MS = 10;

export async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** A small table and its view, which nothing else reads or writes. */
export class Probe {
  private written = 0;

  private constructor(private readonly client: pg.Client) {}

  static async start(engine: TestEngine): Promise<Probe> {
    await engine.sql('CREATE TABLE probe (v int)');
    await engine.sql('CREATE MATERIALIZED VIEW probe_count AS SELECT count(*) FROM probe');
    return new Probe(await engine.connect());
  }

  /** Writes a row and reads the view, again and again. Gives the milliseconds that each took. */
  async measure(forMs: number): Promise<{ writes: number[]; reads: number[] }> {
    const times = { writes: [] as number[], reads: [] as number[] };
    for (const end = performance.now() + forMs; performance.now() < end; await sleep(PAUSE_MS)) {
      times.writes.push(await millisecondsOf(() => this.client.query('INSERT INTO probe VALUES (1)')));
      this.written++;
      times.reads.push(await millisecondsOf(() => this.check()));
    }
    return times;
  }

  private async check(): Promise<void> {
    const { rows } = await this.client.query('SELECT count FROM probe_count');
    if (Number(rows[0].count) !== this.written) throw new Error('an acknowledged row is not in the view');
  }
}
