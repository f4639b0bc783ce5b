import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestEngine } from '../support/engine.js';
import { eventually } from '../support/eventually.js';

const ACCOUNTS = 2000;
const PEOPLE = 20_000;

/** Writes without pause, and keeps a model of what was acknowledged. Every write is one that a repeat would show. */
export class Workload {
  acknowledged = 0;
  /** By account, the sum of its entries. */
  private readonly balances = new Map<number, number>();
  private hits = 0;
  private isStopped = false;
  private running: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly engine: TestEngine,
    private readonly random: (bound: number) => number,
  ) {}

  async start(): Promise<void> {
    for (const statement of [
      'create table accounts (id int primary key, region int, hits int)',
      `insert into accounts select i, i % 7, 0 from generate_series(0, ${ACCOUNTS - 1}) i`,
      'create table entries (account int, amount int)',
      'create materialized view balances as select account, sum(amount) as total from entries group by account',
      `create materialized view regions as select region, sum(total) as total, sum(hits) as hits
         from accounts left join balances on id = account group by region`,
      'create materialized view richest as select account, total from balances order by total desc, account limit 5',
      `create table people (id bigint) with (connector = 'nexmark', nexmark.table.type = 'Person',
         nexmark.split.num = '7', nexmark.event.num = '${PEOPLE * 50}', source_rate_limit = 20)`,
    ]) {
      await this.engine.sql(statement);
    }
    this.running = Promise.all([this.write(), this.write(), this.read()]);
    this.running.catch(() => {});
  }

  /** Until one more write is acknowledged. Rejects if the workload has failed. */
  async progress(): Promise<void> {
    const before = this.acknowledged;
    await Promise.race([this.running, eventually(() => assert(this.acknowledged > before + 1, 'writes are stuck'))]);
  }

  async stopAndCheck(): Promise<void> {
    this.isStopped = true;
    await this.running;
    const text = (rows: number[][]) => rows.map((row) => row.map(String));
    const balances = [...this.balances].sort((a, b) => a[0] - b[0]);
    const total = balances.reduce((sum, [, amount]) => sum + amount, 0);
    const richest = balances.toSorted((a, b) => b[1] - a[1]).slice(0, 5);
    const { engine } = this;
    assert.deepEqual(await engine.sql('select * from balances order by account'), text(balances));
    assert.deepEqual(await engine.sql('select sum(total), sum(hits) from regions'), text([[total, this.hits]]));
    assert.deepEqual(await engine.sql('select * from richest order by total desc, account'), text(richest));
    await engine.sql('alter table people set source_rate_limit = default');
    await eventually(async () => {
      assert.deepEqual(await engine.sql('select count(*), count(distinct id) from people'), text([[PEOPLE, PEOPLE]]));
    });
  }

  private async write(): Promise<void> {
    const client = await this.engine.connect();
    while (!this.isStopped) {
      const account = this.random(ACCOUNTS);
      const amount = 1 + this.random(1000);
      const kind = this.random(3);
      const statement = kind
        ? `insert into entries values (${account}, ${amount})`
        : `update accounts set hits = hits + 1 where id = ${account}`;
      try {
        await client.query(statement);
      } catch (error) {
        assertIsOutage(error);
        await sleep(20);
        continue;
      }
      if (kind) this.balances.set(account, (this.balances.get(account) ?? 0) + amount);
      else this.hits++;
      this.acknowledged++;
    }
  }

  /** One query sees one epoch, so a view always agrees with its table. */
  private async read(): Promise<void> {
    const client = await this.engine.connect();
    while (!this.isStopped) {
      const result = await client
        .query('select (select sum(amount) from entries) as rows, (select sum(total) from regions) as view')
        .catch(assertIsOutage);
      if (result) assert.equal(result.rows[0].view, result.rows[0].rows);
      await sleep(100);
    }
  }
}

/** A statement may be refused while the store is out of reach. It has then had no effect. */
function assertIsOutage(error: unknown): void {
  if (!/^(58|53)/.test((error as { code?: string }).code ?? '')) throw error;
}
