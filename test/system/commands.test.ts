import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const one = async (text: string) => (await sql(text))[0].join(' ');
const actorCounts = async (name: string) =>
  (await engine.job(name)).fragments.filter((f) => f.distribution === 'hash').map(({ actors }) => actors.length);

async function committing(command: string, action: () => Promise<unknown>) {
  const before = await engine.commandCount(command);
  await action();
  expect(await engine.commandCount(command)).toBeGreaterThan(before);
}

/** Rows 1 to n with v = id, so that sums have a closed form. */
async function fill(table: string, rows: number) {
  await sql(`create table ${table} (id int primary key, v int)`);
  await sql(`insert into ${table} select i, i from generate_series(1, ${rows}) i`);
}

async function inBackground(statement: string) {
  const client = await engine.connect();
  await client.query('set background_ddl = true');
  await client.query('set backfill_rate_limit = 200');
  await client.query(statement);
  await client.end();
}

beforeAll(async () => {
  engine = await TestEngine.start({ workers: 2, barrierIntervalMs: 100 });
});
afterAll(() => engine.stop());

test('FLUSH makes the writes that did not wait visible', async () => {
  await sql('create table flushed (v int)');
  const client = await engine.connect();
  await client.query('set implicit_flush = off');
  await client.query('insert into flushed values (1), (2)');
  await committing('Flush', () => client.query('flush'));
  expect(await one('select sum(v) from flushed')).toBe('3');
});

test('a view is created over existing rows, and dropped with its dependents only by CASCADE', async () => {
  await fill('base', 10);
  await committing('CreateStreamingJob', () =>
    sql('create materialized view evens as select * from base where v % 2 = 0'),
  );
  await sql('create materialized view even_sum as select sum(v) from evens');
  await sql('delete from base where id = 10');
  expect(await one('select * from even_sum')).toBe('20');
  await expect(sql('drop materialized view evens')).rejects.toMatchObject({ code: '2BP01' });
  await committing('DropStreamingJobs', () => sql('drop materialized view evens cascade'));
  await expect(sql('select * from even_sum')).rejects.toMatchObject({ code: '42P01' });
  expect(await engine.metric('weir_actor_vnodes{database="dev",relation="evens"')).toBe(0);
});

test('parallelism changes by a barrier, and a moved key is updated right after it moves back', async () => {
  await fill('moved', 500);
  await sql('create materialized view moved_sums as select id % 50 as k, sum(v) as total from moved group by 1');
  let expected = 125_250;
  for (const parallelism of [1, 5, 1, 2]) {
    await committing('RescheduleFragment', () =>
      sql(`alter materialized view moved_sums set parallelism = ${parallelism}`),
    );
    expect(new Set(await actorCounts('moved_sums'))).toEqual(new Set([parallelism]));
    await sql('update moved set v = v + 1');
    expected += 500;
    expect(await one('select count(*), sum(total) from moved_sums')).toBe(`50 ${expected}`);
  }
  const { id } = (await engine.job('moved_sums')).fragments.at(-1);
  await sql(`alter fragment ${id} set parallelism = 3`);
  expect((await actorCounts('moved_sums')).at(-1)).toBe(3);
  expect(await engine.metric('weir_recoveries_total')).toBe(0);
});

describe('a backfill beside the graph', () => {
  test('reports progress, follows writes and a rescale, and ends exact', async () => {
    await fill('slow', 4000);
    await inBackground(
      'create materialized view slow_sums as select id % 10 as k, sum(v) as total from slow group by 1',
    );
    await eventually(async () => expect((await engine.job('slow_sums')).backfill.rows).toBeGreaterThan(0));
    await sql('update slow set v = v + 1');
    await sql('alter materialized view slow_sums set parallelism = 3');
    await sql('delete from slow where id > 3000');
    expect((await engine.job('slow_sums')).state).toBe('creating');
    await committing('MergeSnapshotBackfillStreamingJobs', async () => {
      await committing('Throttle', () => sql('alter materialized view slow_sums set backfill_rate_limit = default'));
      await sql('wait');
    });
    expect(await one('select sum(total) from slow_sums')).toBe(String((3000 * 3001) / 2 + 3000));
  });

  test('can read another database', async () => {
    await fill('shared', 2000);
    await sql('create database reports');
    const client = await engine.connect({ database: 'reports' });
    await client.query('create materialized view total as select sum(v) from dev.public.shared');
    await sql('delete from shared where id > 3');
    expect((await client.query('select * from total')).rows).toEqual([{ sum: '6' }]);
  });

  test('can be cancelled', async () => {
    await fill('endless', 20_000);
    await inBackground('create materialized view never as select * from endless');
    await sql(`cancel jobs ${(await engine.job('never')).id}`);
    await expect(sql('select * from never')).rejects.toMatchObject({ code: '42P01' });
  });

  test('reads its inputs in the order given', async () => {
    await fill('first', 100);
    await fill('second', 100);
    await committing('StartFragmentBackfill', () =>
      sql(`create materialized view ordered with (backfill_order = FIXED(first -> second)) as
           select count(*) from first join second using (id)`),
    );
    expect(await one('select * from ordered')).toBe('100');
  });
});

describe('ReplaceStreamJob', () => {
  test('adds and drops a column under a running view', async () => {
    await fill('wide', 3);
    await sql('create materialized view wide_ids as select sum(id) from wide');
    await committing('ReplaceStreamJob', () => sql("alter table wide add column note text default 'none'"));
    await sql('alter table wide drop column v');
    await sql("insert into wide values (4, 'new')");
    expect(await sql('select * from wide where id > 2 order by id')).toEqual([
      ['3', 'none'],
      ['4', 'new'],
    ]);
    expect(await one('select * from wide_ids')).toBe('10');
  });

  test('switches a view, and hands its subscription only the difference', async () => {
    await fill('origin', 4);
    await sql('create materialized view picked as select id, v from origin where id <= 3');
    await sql('create materialized view picked_sum as select sum(v) from picked');
    await committing('CreateSubscription', () => sql("create subscription follow from picked with (retention = '1h')"));
    const client = await engine.connect();
    await client.query('declare c subscription cursor for follow');
    await sql('create or replace materialized view picked as select id, v from origin where id >= 2');
    expect(await one('select * from picked_sum')).toBe('9');
    const { rows } = await client.query("fetch 10 from c with (timeout = '5s')");
    expect(rows.map(({ id, op }) => `${op} ${id}`).sort()).toEqual(['Delete 1', 'Insert 4']);
    await committing('DropSubscription', () => sql('drop subscription follow'));
  });

  test('rebuilds the dependents of a view whose key changes', async () => {
    await fill('keyed', 6);
    await sql('create materialized view rekeyed as select v from keyed');
    await sql('create materialized view rekeyed_sum as select sum(v) from rekeyed');
    await sql('create or replace materialized view rekeyed as select max(v) as v from keyed group by id % 2');
    await sql('insert into keyed values (8, 10)');
    expect(await one('select * from rekeyed_sum')).toBe('15');
  });

  test('hands a subscription and a sink the difference by value when the key changes', async () => {
    await sql('create table sales (id int primary key, shop text, amount int)');
    await sql("insert into sales values (1, 'a', 5), (2, 'a', 7), (3, 'b', 9), (4, 'c', 1), (5, 'c', 1)");
    await sql('create materialized view takings as select shop, max(amount) as amount from sales group by shop');
    await sql("create subscription watch from takings with (retention = '1h')");
    await sql('create table mirror (shop text primary key, cents int)');
    await sql('create sink mirroring into mirror as select shop, amount * 100 from takings where amount > 1');
    const client = await engine.connect();
    const fetch = async (cursor = 'c') =>
      (await client.query(`fetch 99 from ${cursor}`)).rows.map(({ op, shop, amount }) => `${op} ${shop} ${amount}`);
    await client.query('declare c subscription cursor for watch');
    await sql("insert into sales values (6, 'd', 3)");
    await sql(
      'create or replace materialized view takings as select id, amount, shop from sales where id not in (2, 6)',
    );
    await sql('update sales set amount = 8 where id = 3');
    const changes = await fetch();
    expect([changes[0], changes.slice(1, 3).sort(), changes.slice(3, 5).sort(), ...changes.slice(5)]).toEqual([
      'Insert d 3',
      ['Delete a 7', 'Delete d 3'],
      ['Insert a 5', 'Insert c 1'],
      'UpdateDelete b 9',
      'UpdateInsert b 8',
    ]);
    expect((await sql('select * from mirror order by shop')).join(' ')).toBe('a,500 b,800');
    await client.query('declare whole subscription cursor for watch full');
    expect((await fetch('whole')).sort()).toEqual(['Insert a 5', 'Insert b 8', 'Insert c 1', 'Insert c 1']);

    await sql(
      'create or replace materialized view takings as select shop, min(amount) as amount from sales group by 1',
    );
    expect(await fetch()).toEqual(['Delete c 1', 'Insert d 3']);
    expect((await sql('select * from mirror order by shop')).join(' ')).toBe('a,500 b,800 d,300');
  });

  test('gives a sink that can only append the rows that are new', async () => {
    await sql('create table visits (page int) append only');
    await sql('insert into visits values (1), (2), (2), (3)');
    await sql('create materialized view some_visits as select page from visits where page <= 2');
    await sql('create table archive (page int) append only');
    await sql('create sink archiving into archive from some_visits');
    await sql('create or replace materialized view some_visits as select page from visits where page >= 2');
    await sql('insert into visits values (0), (4)');
    expect((await sql('select * from archive order by page')).join(' ')).toBe('1 2 2 3 4');
  });

  test('swaps two names, and leaves each dependent with the relation it had', async () => {
    await fill('blue', 2);
    await fill('green', 3);
    await sql('create materialized view blue_count as select count(*) from blue');
    await committing('ReplaceStreamJob', () => sql('alter table blue swap with green'));
    await sql('insert into green values (7, 7), (8, 8)');
    expect(await one('select (select count(*) from blue), (select count(*) from green), * from blue_count')).toBe(
      '3 4 4',
    );
  });
});

test('a source is read exactly once across a rescale, and stands still while paused or throttled to 0', async () => {
  await sql(`create table people (id bigint) with (connector = 'nexmark', nexmark.table.type = 'Person',
    nexmark.split.num = '7', nexmark.event.num = '250000', source_rate_limit = 100)`);
  const count = () => one('select count(*) from people');
  const standsStill = async () => {
    await sql('flush');
    const before = await count();
    const { epoch } = await engine.status();
    await eventually(async () => expect((await engine.status()).epoch).toBeGreaterThan(epoch + 200_000));
    expect(await count()).toBe(before);
  };
  await eventually(async () => expect(await count()).not.toBe('0'));
  expect(await engine.commandCount('SourceChangeSplit')).toBeGreaterThan(0);
  await committing('Pause', () => engine.api('PUT', 'paused', { paused: true }));
  await standsStill();
  await expect(sql('insert into people values (1)')).rejects.toMatchObject({ code: '55000' });
  await committing('Resume', () => engine.api('PUT', 'paused', { paused: false }));
  await sql('alter table people set parallelism = 3');
  await sql('alter table people set source_rate_limit = 0');
  await standsStill();
  await sql('alter table people set source_rate_limit = default');
  await eventually(async () => expect(await one('select count(*), count(distinct id) from people')).toBe('5000 5000'));
});

test('a write waits while its table is throttled to 0, and other tables do not', async () => {
  await sql('create table throttled (v int) with (dml_rate_limit = 0)');
  const writing = (await engine.connect()).query('insert into throttled values (1)');
  await fill('unthrottled', 1);
  expect(await one('select count(*) from throttled')).toBe('0');
  await committing('Throttle', () => sql('alter table throttled set dml_rate_limit = 1000'));
  await writing;
  expect(await one('select count(*) from throttled')).toBe('1');
});

test('a cursor that starts at the beginning does not fall behind the retention before its first fetch', async () => {
  await sql('create table noted (v int)');
  await sql("create subscription notes from noted with (retention = '1h')");
  await sql('insert into noted values (1)');
  await sql('declare earliest subscription cursor for notes since begin()');
  await sql('insert into noted values (2)');
  expect((await sql('fetch 9 from earliest')).map(([v]) => v)).toEqual(['1', '2']);
});

test('inserted rows move the watermark, which closes windows', async () => {
  await sql(`create table ticks (at timestamp, watermark for at as at - interval '1 second') append only`);
  await sql(`create materialized view minutes as select window_start, count(*)
    from tumble(ticks, at, interval '1 minute') group by 1 emit on window close`);
  await sql("insert into ticks values ('2020-01-01 00:00:10'), ('2020-01-01 00:00:20'), ('2020-01-01 00:01:30')");
  expect(await sql('select * from minutes')).toEqual([['2020-01-01 00:00:00', '2']]);
});

test('concurrent updates of one row lose nothing', async () => {
  await fill('contended', 1);
  const clients = await Promise.all([1, 2, 3, 4].map(() => engine.connect()));
  await Promise.all(
    clients.map(async (client) => {
      for (let round = 0; round < 10; round++) await client.query('update contended set v = v + 1');
    }),
  );
  expect(await one('select v from contended')).toBe('41');
});

test('none of this needed a recovery', async () => {
  expect(await engine.metric('weir_recoveries_total')).toBe(0);
});
