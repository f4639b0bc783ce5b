import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Committed } from '../../engine/state/commit/manifest.js';
import { openObjectStore } from '../../engine/state/stores/open.js';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

// Meta serves the store, so the other processes treat it as far away.
let engine: TestEngine;
beforeAll(async () => {
  engine = await TestEngine.start({ workers: 2, barrierIntervalMs: 50, metaArgs: ['--serve-store'] });
});
afterAll(() => engine.stop());

const sql = (text: string) => engine.sql(text);
const requests = (name: string, operation: string) =>
  engine.metricOf(name, `weir_store_requests_total{process="${name}",operation="${operation}"}`);

test('a small INSERT is one write to the store, and no process reads it back', async () => {
  await sql('create table small (id int primary key, v int)');
  await sql('create materialized view sums as select v, sum(id) from small group by v');
  const traffic = async () => {
    const of = async (operation: string, names: string[]) =>
      (await Promise.all(names.map((name) => requests(name, operation)))).reduce((a, b) => a + b);
    return [await of('put', ['meta']), await of('get', ['frontend', 'c0', 'c1'])];
  };
  const before = await traffic();
  for (let id = 1; id <= 60; id++) await sql(`insert into small values (${id}, ${id % 3})`);
  const [puts, gets] = (await traffic()).map((count, i) => count - before[i]);
  expect([puts, gets]).toEqual([60, 0]);
  expect(await sql('select sum(sum) from sums')).toEqual([['1830']]);
});

test('a view that follows now() writes only when a row crosses, and is right after a crash and a move', async () => {
  await sql('create table due (id int, at timestamptz)');
  await sql('create materialized view coming as select id from due where at > now()');
  await sql("create materialized view past as select id from due where at <= date_trunc('second', now())");
  await sql("insert into due values (0, now() - interval '1 hour'), (9, now() + interval '1 hour')");
  const ticks = async (count: number) => {
    for (let i = 0; i < count; i++) await sql('flush');
  };
  const before = await requests('meta', 'put');
  await ticks(30);
  await sleep(1100);
  // A merge may have been left over, and an idle cluster writes every 10 seconds.
  expect((await requests('meta', 'put')) - before).toBeLessThanOrEqual(3);

  const expectRows = (past: number[]) =>
    eventually(async () => {
      expect(await sql('select id from coming')).toEqual([['9']]);
      expect((await sql('select id from past order by id')).map(Number)).toEqual(past);
    });
  await engine.place('c0');
  await sql("insert into due values (1, date_trunc('second', now()) - interval '1 second')");
  await expectRows([0, 1]);
  await sql("insert into due values (2, now() + interval '200 milliseconds')");
  await ticks(3);
  await engine.crash('c0');
  await expectRows([0, 1, 2]);
});

test('a worker fetches the state of its new vnodes before it gets them, and merges large tables', async () => {
  await engine.place('c0');
  await sql('create table wide (id int primary key, padding text)');
  await sql("insert into wide select i, repeat('x', 2000) from generate_series(1, 3000) i");
  await engine.place('c0', 'c1');
  expect(await engine.metricOf('c1', 'weir_store_cache_bytes{')).toBeGreaterThan(2e6);
  const before = await requests('c1', 'get');
  await sql("update wide set padding = repeat('y', 2000)");
  expect(await requests('c1', 'get')).toBe(before);

  const written = async () =>
    (await engine.metricOf('c0', 'weir_store_bytes_total{process="c0",direction="written"}')) +
    (await engine.metricOf('c1', 'weir_store_bytes_total{process="c1",direction="written"}'));
  await sql('delete from wide where id > 1500');
  for (let id = 1; id <= 7; id++) await sql(`delete from wide where id > ${1500 - id * 100}`);
  await eventually(async () =>
    expect(await engine.metric('weir_actor_state_bytes{database="dev",relation="wide"')).toBeLessThan(4e6),
  );
  // 6 MB for the INSERT and as much for the UPDATE, and the merged rows.
  expect(await written()).toBeGreaterThan(13.5e6);
  expect(await sql("select count(*) from wide where padding like 'y%'")).toEqual([['800']]);
});

test('a new frontend has fetched the relations by the time that it is ready', async () => {
  await sql("create table served as select i, repeat('x', 1000) as padding from generate_series(1, 1000) i");
  await engine.kill('frontend');
  rmSync(engine.cacheOf('frontend'), { recursive: true });
  await engine.startFrontend();
  await engine.ready();
  const before = await requests('frontend', 'get');
  expect(await eventually(() => sql('select sum(length(padding)) from served'))).toEqual([['1000000']]);
  expect(await requests('frontend', 'get')).toBe(before);
});

test('a lost segment is damage only while the newest version needs it', async () => {
  await sql('create table merged (padding text)');
  const [{ jobId }, objects] = [await engine.job('merged'), await openObjectStore(engine.store)];
  const segments = async () =>
    (await Committed.read(objects)).version.files(jobId * 65_536).parts.map(({ segment }) => segment);
  const add = () => sql("insert into merged values (repeat('x', 150000))");
  await add();
  const old = await engine.connect();
  await old.query('begin isolation level repeatable read; select 1');
  const [first] = await segments();
  for (let i = 1; i < 8; i++) await add();
  await eventually(async () => expect(await segments()).not.toContain(first));
  // Meta keeps the files that it has read open for half a second.
  await sleep(700);
  await sql('flush');
  for (const segment of [first, ...(await segments())]) rmSync(join(engine.store, segment));
  await expect(old.query('select * from merged')).rejects.toMatchObject({ code: '40001' });
  await expect(sql('select * from merged')).rejects.toMatchObject({ code: 'XX001' });
});
