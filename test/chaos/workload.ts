import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { JobStatus } from '../../engine/client/meta-api.js';
import type { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

const ACCOUNTS = 2000;
const PEOPLE = 20_000;

interface Entry {
  account: number;
  amount: number;
  /** Its answer was lost with the frontend, so it may have happened or not. */
  isInDoubt: boolean;
}

const text = (rows: number[][]) => rows.map((row) => row.map(String));
const sum = (values: Iterable<number>) => [...values].reduce((a, b) => a + b, 0);

/** Writes all the time, and keeps a model of what was acknowledged. Every write is one that a repeat would show. */
export class Workload {
  acknowledged = 0;
  reads = 0;
  auditReads = 0;
  /** That of the next entry. */
  effort = 1;
  /** Whether a statement may fail on a damaged segment. */
  expectsDamage = false;
  /** By tag. */
  private readonly entries = new Map<number, Entry>();
  private acknowledgedEntries = 0;
  /** By account. */
  private readonly hits = Array.from({ length: ACCOUNTS }, () => ({ sure: 0, inDoubt: 0 }));
  private readonly transfers = { sure: 0, inDoubt: 0 };
  private nextTag = 0;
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
      'create table entries (tag int, account int, amount int, note text, effort int default 1)',
      'create materialized view balances as select account, sum(amount) as total from entries group by account',
      "create subscription statements from balances with (retention = '1 day')",
      `create materialized view regions as select region, sum(total) as total, sum(hits) as hits
         from accounts left join balances on id = account group by region`,
      'create materialized view richest as select account, total from balances order by total desc, account limit 5',
      `create function nap(ms int) returns int language javascript as $$
         const end = Date.now() + ms; while (Date.now() < end); return 0; $$`,
      // An entry of much `effort` makes this view lag.
      `create materialized view audit as
         select sum(case when step = 1 then amount else nap(least(step, 5)) end) as total
         from entries, generate_series(1, effort) step`,
      'create materialized view audit_copy as select * from audit',
      // Two more domains, which only transactions connect.
      ...['debits', 'credits'].flatMap((table) => [
        `create table ${table} (tag int)`,
        `create materialized view ${table}_count as select count(*) from ${table}`,
      ]),
      `create table people (id bigint) with (connector = 'nexmark', nexmark.table.type = 'Person',
         nexmark.split.num = '7', nexmark.event.num = '${PEOPLE * 50}', source_rate_limit = 20)`,
    ]) {
      await this.engine.sql(statement);
    }
    const writes = [this.addEntry, this.addEntry, this.hit, this.transfer];
    const write = (client: pg.Client) => writes[this.random(writes.length)].call(this, client);
    const reads = [this.read, this.readAudit].map((read) => this.repeat((client) => read.call(this, client)));
    this.running = Promise.all([this.repeat(write), this.repeat(write), ...reads]);
    this.running.catch(() => {});
  }

  /** Until it has done two more of these. Rejects if the workload has failed. */
  async progress(of: 'acknowledged' | 'reads' | 'auditReads' = 'acknowledged'): Promise<void> {
    const before = this[of];
    await Promise.race([this.running, eventually(() => assert(this[of] > before + 1, `no more ${of}`))]);
  }

  stop(): void {
    this.isStopped = true;
  }

  async stopAndCheck(): Promise<void> {
    this.stop();
    await this.running;
    const { engine } = this;
    await resumeAll(engine);
    await engine.sql('flush');
    const balances = [...(await this.checkEntries())].sort((a, b) => a[0] - b[0]);
    const totals = [sum(balances.map(([, amount]) => amount)), await this.checkHits()];
    const richest = balances.toSorted((a, b) => b[1] - a[1]).slice(0, 5);
    assert.deepEqual(await engine.sql('select * from balances order by account'), text(balances));
    assert.deepEqual(await engine.sql('select sum(total), sum(hits) from regions'), text([totals]));
    assert.deepEqual(await engine.sql('select * from richest order by total desc, account'), text(richest));
    assert.deepEqual(await engine.sql('select * from audit_copy'), text([[totals[0]]]));
    const [[debits, credits]] = await engine.sql('select * from debits_count, credits_count');
    const { sure, inDoubt } = this.transfers;
    assert(
      debits === credits && Number(debits) >= sure && Number(debits) <= sure + inDoubt,
      `${debits} and ${credits} for ${sure} transfers`,
    );
    assert.deepEqual(await this.replayStatements(), new Map(balances));
    await engine.sql('alter table people set source_rate_limit = default');
    await eventually(async () => {
      assert.deepEqual(await engine.sql('select count(*), count(distinct id) from people'), text([[PEOPLE, PEOPLE]]));
    });
  }

  /** Gives each account's balance. */
  private async checkEntries(): Promise<Map<number, number>> {
    const stored = await this.engine.sql('select tag, account, amount from entries order by tag');
    const tags = new Set(stored.map(([tag]) => Number(tag)));
    const kept = [...this.entries].filter(([tag, { isInDoubt }]) => !isInDoubt || tags.has(tag));
    const rows = kept.map(([tag, { account, amount }]) => [tag, account, amount]).sort((a, b) => a[0] - b[0]);
    assert.deepEqual(stored, text(rows));
    const balances = new Map<number, number>();
    for (const [, account, amount] of rows) balances.set(account, (balances.get(account) ?? 0) + amount);
    return balances;
  }

  /** Gives their sum. */
  private async checkHits(): Promise<number> {
    const stored = (await this.engine.sql('select hits from accounts order by id')).map(Number);
    for (const [account, { sure, inDoubt }] of this.hits.entries()) {
      const hits = stored[account];
      assert(hits >= sure && hits <= sure + inDoubt, `account ${account} has ${hits} hits for ${sure}`);
    }
    return sum(stored);
  }

  /** Each change in the subscription must follow from those before it. */
  private async replayStatements(): Promise<Map<number, number>> {
    await this.engine.sql('declare replay subscription cursor for statements since begin()');
    const balances = new Map<number, number>();
    for (const [account, total, op] of await this.engine.sql('fetch 100000000 from replay')) {
      const isDelete = op?.endsWith('Delete');
      assert.equal(balances.get(Number(account)), isDelete ? Number(total) : undefined, `${op} of account ${account}`);
      if (isDelete) balances.delete(Number(account));
      else balances.set(Number(account), Number(total));
    }
    return balances;
  }

  private async repeat(step: (client: pg.Client) => Promise<void>): Promise<void> {
    let client: pg.Client | undefined;
    while (!this.isStopped) {
      client ??= await eventually(() => this.engine.connect());
      const began = performance.now();
      try {
        await step(client);
        // On a busy machine, leave a restarting process some of the time.
        await sleep(Math.min(performance.now() - began, 200));
      } catch (error) {
        const { code = '' } = error as pg.DatabaseError;
        if (isLostConnection(error)) client = undefined;
        // A statement that is refused for these reasons has had no effect.
        else if (!/^(58|53|55000)/.test(code) && !(code === 'XX001' && this.expectsDamage)) throw error;
        await sleep(20);
      }
    }
  }

  private async addEntry(client: pg.Client): Promise<void> {
    const [tag, account, amount] = [this.nextTag++, this.random(ACCOUNTS), 1 + this.random(1000)];
    // Small commits are stored in their manifest, so some are made large enough to need a segment.
    const note = `repeat('x', ${this.random(8) ? 1 : 150_000})`;
    const { effort } = this;
    this.effort = 1;
    await this.write(
      client,
      `insert into entries values (${tag}, ${account}, ${amount}, ${note}, ${effort})`,
      (isInDoubt) => {
        this.entries.set(tag, { account, amount, isInDoubt });
        if (!isInDoubt) this.acknowledgedEntries++;
      },
    );
  }

  private async hit(client: pg.Client): Promise<void> {
    const account = this.random(ACCOUNTS);
    await this.write(client, `update accounts set hits = hits + 1 where id = ${account}`, (isInDoubt) => {
      this.hits[account][isInDoubt ? 'inDoubt' : 'sure']++;
    });
  }

  private async transfer(client: pg.Client): Promise<void> {
    await this.write(client, 'insert into debits values (1); insert into credits values (1)', (isInDoubt) => {
      this.transfers[isInDoubt ? 'inDoubt' : 'sure']++;
    });
  }

  private async write(client: pg.Client, statement: string, note: (isInDoubt: boolean) => void): Promise<void> {
    await client.query(statement).catch((error) => {
      if (isLostConnection(error)) note(true);
      throw error;
    });
    note(false);
    this.acknowledged++;
  }

  /** One query sees one epoch, so views agree with their tables; and it sees all that was acknowledged before it. */
  private async read(client: pg.Client): Promise<void> {
    const acknowledged = this.acknowledgedEntries;
    const { rows } = await client.query(`select count(*), sum(amount) as entries,
      (select sum(total) from balances) as balances, (select sum(total) from regions) as regions from entries`);
    const [{ count, entries, balances, regions }] = rows;
    assert.deepEqual([balances, regions], [entries, entries]);
    assert(count >= acknowledged, `a read shows ${count} of ${acknowledged} acknowledged entries`);
    this.reads++;
    await sleep(100);
  }

  /** The same for views that may be behind, and for domains. A stale read too sees one epoch. */
  private async readAudit(client: pg.Client): Promise<void> {
    const isStale = this.random(3) === 0;
    const acknowledged = isStale ? 0 : this.acknowledgedEntries;
    await client.query(`set allow_stale = ${isStale}`);
    const { rows } = await client.query(`select count(*), sum(amount) as entries, (table audit_copy) as audit,
      (table debits_count) as debits, (table credits_count) as credits from entries`);
    const [{ count, entries, audit, debits, credits }] = rows;
    assert.deepEqual([audit, debits], [entries, credits]);
    assert(count >= acknowledged, `a read shows ${count} of ${acknowledged} acknowledged entries`);
    this.auditReads++;
    await sleep(100);
  }
}

function isLostConnection(error: unknown): boolean {
  return !(error instanceof assert.AssertionError) && (error as pg.DatabaseError).severity === undefined;
}

/** A job that was at work for several kills in a row is taken for their cause, and waits out a long backoff. */
export async function resumeAll(engine: TestEngine): Promise<void> {
  await eventually(async () => {
    const jobs = (await engine.api<JobStatus[]>('GET', 'jobs')).filter(({ health }) => health === 'Failed');
    for (const { kind, name } of jobs) await engine.sql(`alter ${kind.replace('View', ' view')} ${name} resume`);
  });
}
