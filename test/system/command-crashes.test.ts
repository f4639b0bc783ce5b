import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';
import { type Moment, Sabotage, type StoreEvent } from '../chaos/sabotage.js';

// Meta dies just before it commits each command, when the actors wait for it behind a barrier, and again just after,
// when nobody has been told.

let sabotage: Sabotage;
let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const one = async (text: string) => (await sql(text)).join(' ');
const around = (...events: StoreEvent[]) => events.flatMap((event): Moment[] => [`before ${event}`, `after ${event}`]);
const exists = (name: string) => one(`select count(*) from pg_class where relname = '${name}'`);

/** For what goes on by itself once meta is back. */
async function survives(events: StoreEvent[], action: () => Promise<unknown>) {
  expect(await sabotage.crashMeta(engine, around(...events), action)).toBeUndefined();
}

/** For a statement whose client is told that it is in doubt: the first crash leaves no trace, the second all of it. */
async function isAtomic(event: StoreEvent, statement: string, observe: () => Promise<unknown>, after: unknown) {
  const before = await observe();
  expect(before).not.toEqual(after);
  expect(await sabotage.crashMeta(engine, [`before ${event}`], () => sql(statement))).toBe('08006');
  expect(await observe()).toEqual(before);
  expect(await sabotage.crashMeta(engine, [`after ${event}`], () => sql(statement))).toBe('08006');
  expect(await observe()).toEqual(after);
}

/** A job starts in the commit after the one that records it, so its client may or may not have had an answer. */
async function startsAnyway(event: StoreEvent, statement: string) {
  expect([undefined, '08006']).toContain(await sabotage.crashMeta(engine, around(event), () => sql(statement)));
  await sql('wait');
}

async function inBackground(statement: string) {
  const client = await engine.connect();
  await client.query('set background_ddl = true');
  await client.query(statement);
  await client.end();
}

beforeAll(async () => {
  sabotage = new Sabotage();
  engine = await TestEngine.start({ barrierIntervalMs: 100, env: sabotage.env });
  await sql('create table numbers (id int primary key, v int)');
  await sql('insert into numbers select i, 1 from generate_series(1, 2000) i');
  await sql('create materialized view sums as select id % 10 as k, sum(v) as total from numbers group by 1');
});
afterAll(async () => {
  await engine.stop();
  sabotage.close();
});

/** Every view must have had every write once. */
async function expectCurrent(...views: string[]) {
  await sql('update numbers set v = v + 1 where id % 7 = 0');
  const total = await one('select sum(v) from numbers');
  for (const view of ['sums', ...views]) expect(await one(`select sum(total) from ${view}`)).toBe(total);
}

test('Flush', async () => {
  await sql('create table flushed (v int)');
  // A flush writes a manifest only if a write shares its barrier.
  const [writer, flusher] = await Promise.all([engine.connect(), engine.connect()]);
  let written = 0;
  await survives(['Flush'], async () => {
    for (; sabotage.isSet('after Flush'); written++) {
      await Promise.all([writer.query('insert into flushed values (1)'), flusher.query('flush')]);
    }
  });
  expect(await one('select count(*) from flushed')).toBe(String(written));
});

test('Pause and Resume', async () => {
  const setPaused = (paused: boolean) => () => eventually(() => engine.api('PUT', 'paused', { paused }));
  await survives(['Pause'], setPaused(true));
  // The pause of a planned stop ends with the next start, and this one does not.
  await engine.kill('meta', 'SIGTERM');
  await engine.startMeta();
  await eventually(async () => expect(await engine.commandCount('Resume')).toBe(1));
  await expect(sql('delete from numbers')).rejects.toMatchObject({ code: '55000' });
  await survives(['Resume'], setPaused(false));
  await expectCurrent();
});

test('CreateStreamingJob and DropStreamingJobs', async () => {
  const create = 'create materialized view copy as select id, v as total from numbers';
  await isAtomic('ChangeCatalog', create, () => exists('copy'), '1');
  await sql('wait');
  await startsAnyway('CreateStreamingJob', 'create materialized view copy2 as select * from copy');
  await expectCurrent('copy', 'copy2');
  await sql('drop materialized view copy2');
  await isAtomic('DropStreamingJobs', 'drop materialized view copy', () => exists('copy'), '0');
  await expectCurrent();
});

test('StartFragmentBackfill and MergeSnapshotBackfillStreamingJobs', async () => {
  await survives(['StartFragmentBackfill', 'MergeSnapshotBackfillStreamingJobs'], () =>
    sql(`create materialized view ordered with (backfill_order = FIXED(sums -> numbers)) as
         select sum(v) as total from numbers join sums on k = id % 10`),
  );
  await expectCurrent('ordered');
  await sql('drop materialized view ordered');
});

test('Throttle, and a backfill resumes where it was after a crash and after a rescale', async () => {
  await inBackground(
    'create materialized view slow with (backfill_rate_limit = 5) as select sum(v) as total from numbers',
  );
  // A new meta knows of no rows until the first barrier of the backfill.
  const rows = async () => (await engine.job('slow')).backfill.rows || expect.unreachable();
  await eventually(rows);
  const throttle = 'alter materialized view slow set backfill_rate_limit = 0';
  expect(await sabotage.crashMeta(engine, ['before Throttle'], () => sql(throttle))).toBe('08006');
  const unthrottled = await eventually(rows);
  await eventually(async () => expect(await rows()).toBeGreaterThan(unthrottled));
  expect(await sabotage.crashMeta(engine, ['after Throttle'], () => sql(throttle))).toBe('08006');
  const reached = await eventually(rows);
  expect(reached).toBeGreaterThan(unthrottled);
  await expectCurrent();
  await sql('alter materialized view slow set parallelism = 3');
  await engine.kill('meta');
  await engine.startMeta();
  expect(await eventually(rows)).toBe(reached);
  await sql('alter materialized view slow set backfill_rate_limit = default');
  await sql('wait');
  await expectCurrent('slow');
  await sql('drop materialized view slow');
});

test('RescheduleFragment', async () => {
  await survives(['RescheduleFragment'], () => sql('alter materialized view sums set parallelism = 3'));
  expect((await engine.job('sums')).fragments.at(-1).actors).toHaveLength(3);
  await expectCurrent();
});

test('SuspendStreamingJob and ResumeStreamingJob', async () => {
  await survives(['SuspendStreamingJob'], () => sql('alter materialized view sums suspend'));
  await sql('update numbers set v = v + 1 where id % 7 = 0');
  await survives(['ResumeStreamingJob'], () => sql('alter materialized view sums resume'));
  await expectCurrent();
  await sql('update numbers set v = 1');
});

test('ReplaceStreamJob: a new column, and a swap', async () => {
  const columns = () => one('select * from numbers where id = 1');
  await isAtomic('ReplaceStreamJob', 'alter table numbers add column w int default 9', columns, '1,1,9');
  await sql('create materialized view other as select 0 as total');
  await isAtomic(
    'ReplaceStreamJob',
    'alter materialized view sums swap with other',
    () => one('select count(*) from sums'),
    '1',
  );
  await sql('alter materialized view sums swap with other');
  await expectCurrent();
});

test('ReplaceStreamJob: until its dependents have the difference, readers see the old view', async () => {
  await sql('create materialized view picked as select id from numbers where id <= 3');
  await sql('create materialized view picked_sum as select sum(id) from picked');
  const both = () => one('select (select sum(id) from picked), * from picked_sum');
  const replace = 'create or replace materialized view picked as select id from numbers where id <= 4';
  sabotage.setTrap('before ReplaceStreamJob', 'SIGKILL');
  sabotage.setTrap('after ReplaceStreamJob', 'SIGKILL');
  const replaced = (await engine.connect()).query(replace);
  const crash = () => eventually(() => expect(engine.processes.get('meta').signalCode).toBe('SIGKILL'));
  await crash();
  await engine.startMeta();
  await crash();
  await engine.kill('c0');
  await engine.startMeta();
  await eventually(async () => expect((await fetch(`http://127.0.0.1:${engine.httpPort}/readyz`)).ok).toBe(true));
  await sql('select * from rw_catalog.rw_worker_nodes');
  expect(await both()).toBe('6,6');
  await engine.startCompute('c0');
  await replaced;
  expect(await both()).toBe('10,10');
});

test('CreateSubscription and DropSubscription', async () => {
  await sql('create table events (v int)');
  await startsAnyway('CreateSubscription', "create subscription s from events with (retention = '1h')");
  await sql('declare c subscription cursor for s');
  await sql('insert into events values (1)');
  expect(await sabotage.crashMeta(engine, ['before DropSubscription'], () => sql('drop subscription s'))).toBe('08006');
  await sql('insert into events values (2)');
  expect((await sql('fetch 9 from c')).map(([v, op]) => `${op} ${v}`)).toEqual(['Insert 1', 'Insert 2']);
  expect(await sabotage.crashMeta(engine, ['after DropSubscription'], () => sql('drop subscription s'))).toBe('08006');
  await expect(sql('fetch 9 from c')).rejects.toThrow('was dropped');
});
