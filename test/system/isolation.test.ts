import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const one = async (text: string) => (await sql(text)).join(' ');
const healthOf = (name: string) => one(`select health from rw_catalog.rw_streaming_jobs where name = '${name}'`);
const becomes = (name: string, health: string) => eventually(async () => expect(await healthOf(name)).toBe(health));
const stale = (query: string) => one(`set allow_stale = on; ${query}`).finally(() => sql('reset allow_stale'));

/** A row with this `n` keeps a view over generate_series busy for longer than any test runs. */
const ENDLESS = 1e13;

async function all(...statements: string[]) {
  for (const statement of statements) await sql(statement);
}

beforeAll(async () => {
  engine = await TestEngine.start({
    workers: 2,
    barrierIntervalMs: 100,
    metaArgs: ['--lag-after', '400'],
    env: { WEIR_CHECK_WRITES: '1', WEIR_LOG_LIMIT_BYTES: '20000' },
  });
  await sql(`create function nap(ms int) returns int language javascript as $$
    const end = Date.now() + ms; while (Date.now() < end); return ms; $$`);
});
afterAll(() => engine.stop());

describe('a view that never finishes a write', () => {
  beforeAll(() =>
    all(
      'create table shared (id int primary key, n bigint)',
      'create materialized view healthy as select count(*) from shared',
      'create materialized view runaway as select count(*) as total from shared, generate_series(1, n)',
      'create materialized view dependent as select total * 2 as twice from runaway',
      'insert into shared values (1, 3)',
      `insert into shared values (2, ${ENDLESS})`,
    ),
  );

  test('is left behind with its dependent, while its table and the other view go on', async () => {
    await all('insert into shared values (3, 4)', 'flush');
    expect(await one('select * from healthy')).toBe('3');
    const troubled = "select name, health from rw_catalog.rw_streaming_jobs where health <> 'Running' order by id";
    expect(await one(troubled)).toBe('runaway,Lagging dependent,Lagging');
    expect((await engine.job('dependent')).trouble.message).toMatch(
      /"dependent" waits because "runaway" is catching up/,
    );
    expect(await engine.metric('weir_job_lag_seconds{database="dev",relation="runaway"}')).toBeGreaterThan(0);
    expect(await engine.metric('weir_recoveries_total')).toBe(0);
  });

  test('keeps its readers waiting, unless they allow the whole query to be stale', async () => {
    const reader = await engine.connect({ statement_timeout: 200 });
    await expect(reader.query('select * from dependent')).rejects.toMatchObject({ code: '57014' });
    const everything = 'select *, (select sum(n) from shared) from runaway, dependent, healthy';
    expect(await stale(everything)).toBe('3,6,1,3');
    await engine.crash('meta');
    expect(await stale(everything)).toBe('3,6,1,3');
    expect(await healthOf('runaway')).toBe('Lagging');
  });

  test('gives way to a corrected query, which its dependent follows', async () => {
    await sql(`create or replace materialized view runaway as
               select count(*) as total from shared, generate_series(1, least(n, 10))`);
    expect(await one('select * from runaway, dependent')).toBe('17,34');
    await becomes('dependent', 'Running');
  });

  test('can be dropped, also while it is being created', async () => {
    const creator = await engine.connect();
    const creating = creator.query(
      'create materialized view endless as select count(*) from shared, generate_series(1, n)',
    );
    const outcome = creating.catch((error) => error.code);
    await eventually(() => engine.job('endless'));
    await sql('insert into shared values (4, 1)');
    await sql('drop materialized view endless');
    expect(await outcome).toBe('57014');
    expect(await one('select * from healthy, dependent')).toBe('4,36');
  });
});

test('a view that is stuck on a row does without it, once the row is deleted and the view suspended and resumed', async () => {
  await all(
    'create table spans (id int primary key, n bigint)',
    'create materialized view stuck as select count(*) from spans, generate_series(1, n)',
    `insert into spans values (1, 2), (2, ${ENDLESS})`,
    'alter materialized view stuck suspend',
    'delete from spans where id = 2',
    'alter materialized view stuck resume',
  );
  const reader = await engine.connect({ statement_timeout: 20_000 });
  expect((await reader.query('select * from stuck')).rows).toEqual([{ count: '2' }]);
});

test('a view that is slow for a while shows every acknowledged write at one epoch, and rejoins', async () => {
  await all(
    'create table naps (id int primary key, ms int)',
    'create materialized view slept as select count(*), sum(nap(ms)) from naps',
    "create subscription slept_changes from slept with (retention = '1h')",
    'declare changes subscription cursor for slept_changes',
    'insert into naps select i, 20 from generate_series(1, 80) i',
  );
  expect(await healthOf('slept')).toBe('Lagging');
  const writer = await engine.connect();
  let written = 80;
  const writing = (async () => {
    for (; written < 120; written++) await writer.query(`insert into naps values (${written + 1}, 5)`);
  })();
  do {
    const acknowledged = written;
    const [[count, sum, ...ofTable]] = await sql('select * from slept, (select count(*), sum(ms) from naps) t');
    expect([count, sum]).toEqual(ofTable);
    expect(Number(count)).toBeGreaterThanOrEqual(acknowledged);
  } while (written < 120);
  await writing;
  await becomes('slept_changes', 'Running');
  const changes = await sql('fetch 1000 from changes');
  const sign = (op: string) => (op.endsWith('Insert') ? 1 : -1);
  expect(changes.reduce((total, [count, , op]) => total + sign(op) * Number(count), 0)).toBe(120);
});

describe('SUSPEND', () => {
  beforeAll(() =>
    all(
      'create table items (id int primary key, v int)',
      'create index items_v on items (v)',
      'create materialized view item_sum as select sum(v) from items',
      'create table copies (id int primary key, v int)',
      'create sink copier into copies as select * from items',
      'insert into items values (1, 1), (2, 2)',
    ),
  );

  test('refuses readers of a view with the remedy, and RESUME makes it current', async () => {
    await all('alter materialized view item_sum suspend', 'insert into items values (3, 3)');
    await expect(sql('select * from item_sum')).rejects.toMatchObject({
      code: '55000',
      message: '"item_sum" is suspended',
      hint: expect.stringContaining('ALTER MATERIALIZED VIEW item_sum RESUME'),
    });
    await expect(sql('create materialized view more as select * from item_sum')).rejects.toMatchObject({
      code: '55000',
    });
    expect(await stale('select *, (select count(*) from items) from item_sum')).toBe('3,2');
    await sql('alter materialized view item_sum resume');
    expect(await one('select * from item_sum')).toBe('6');
    await becomes('item_sum', 'Running');
  });

  test('of an index leaves its table readable', async () => {
    await all('alter index items_v suspend', 'insert into items values (4, 4)');
    expect(await one('select id from items where v = 4')).toBe('4');
    await sql('alter index items_v resume');
  });

  test('of a table refuses writes, and holds back the sinks into it', async () => {
    await all('alter table copies suspend', 'insert into items values (5, 5)');
    await expect(sql('insert into copies values (9, 9)')).rejects.toMatchObject({ code: '55000' });
    expect(await one('select count(*) from copies')).toBe('4');
    await sql('alter table copies resume');
    await becomes('copier', 'Running');
    expect(await one('select count(*) from copies')).toBe('5');
  });

  test('for longer than the log may grow catches up by the difference', async () => {
    await all('alter materialized view item_sum suspend', 'alter sink copier suspend');
    await sql('insert into items select i, i from generate_series(6, 3000) i');
    for (const step of [1, 2, 3]) await sql(`update items set v = v + ${step}`);
    await sql('delete from items where id % 3 = 0');
    expect(engine.logs).toMatch(/the change log that \\"item_sum\\" has yet to read is over its limit/);
    await all('alter materialized view item_sum resume', 'alter sink copier resume');
    const expected = await one('select sum(v) from items');
    expect(await one('select * from item_sum')).toBe(expected);
    await becomes('copier', 'Running');
    expect(await one('select sum(v) from copies')).toBe(expected);
  });
});

test('a subscription that is behind follows a view whose key changes', async () => {
  await all(
    'create table letters (id int primary key, letter text)',
    'create materialized view listed as select id, letter from letters',
    "create subscription listed_changes from listed with (retention = '1h')",
    'declare listing subscription cursor for listed_changes',
    "insert into letters values (1, 'a'), (2, 'b')",
    'alter subscription listed_changes suspend',
    "insert into letters values (3, 'c'), (4, 'c'); delete from letters where id = 1",
    'create or replace materialized view listed as select min(id) as id, letter from letters group by letter',
    'alter subscription listed_changes resume',
  );
  await becomes('listed_changes', 'Running');
  const changes = (await sql('fetch 100 from listing')).map(([id, letter, op]) => `${op} ${id} ${letter}`);
  expect([changes.slice(0, 2).sort(), changes.slice(2)]).toEqual([
    ['Insert 1 a', 'Insert 2 b'],
    ['Delete 1 a', 'Insert 3 c'],
  ]);
});

test('a transaction over two domains commits whole', async () => {
  await all('create table debit (v int)', 'create table credit (v int)');
  const writers = await Promise.all([engine.connect(), engine.connect(), engine.connect()]);
  const writes = [
    'insert into debit values (1); insert into credit values (1)',
    'insert into debit values (0)',
    'insert into credit values (0)',
  ];
  let isDone = false;
  const writing = Promise.all(
    writers.map(async (writer, index) => {
      for (let round = 0; round < 30; round++) await writer.query(writes[index]);
    }),
  ).finally(() => {
    isDone = true;
  });
  const both = 'select (select coalesce(sum(v), 0) from debit), (select coalesce(sum(v), 0) from credit)';
  while (!isDone) expect(new Set((await sql(both))[0]).size).toBe(1);
  await writing;
  expect(await one(both)).toBe('30,30');
});

test('a job moves to a pool and back by a barrier', async () => {
  const workersOf = async (name: string) => [
    ...new Set((await engine.job(name)).fragments.flatMap(({ actors }) => actors.map(({ worker }) => worker))),
  ];
  await expect(sql('alter materialized view item_sum set pool = heavy')).rejects.toMatchObject({ code: '42704' });
  await engine.startCompute('c2', ['--pool', 'heavy', '--memory-limit', 300 << 20]);
  await engine.ready();
  const recoveries = await engine.metric('weir_recoveries_total');
  await sql('alter materialized view item_sum set pool = heavy');
  expect([await workersOf('item_sum'), (await workersOf('items')).sort()]).toEqual([['c2'], ['c0', 'c1']]);
  await sql('update items set v = 1');
  expect(await one('select * from item_sum')).toBe(await one('select count(*) from items'));
  await sql('alter materialized view item_sum set pool = default');
  expect(await workersOf('item_sum')).not.toContain('c2');
  expect(await engine.metric('weir_recoveries_total')).toBe(recoveries);
});

test('a view that cannot fit in memory fails by name, and its process lives', async () => {
  await all(
    'create table words (id int primary key, word text)',
    `create materialized view huge with (resource_group = 'heavy') as
     select id, string_agg(word, ',') over (order by id) from words`,
    'insert into words select i, md5(i::text) from generate_series(1, 20000) i',
  );
  await becomes('huge', 'Failed');
  await expect(sql('select count(*) from huge')).rejects.toMatchObject({
    code: '55000',
    message: expect.stringMatching(/^"huge" has failed in its OverWindow operator: it needs more memory/),
  });
  expect(await one('select count(*) from words')).toBe('20000');
  expect(engine.processes.get('c2').exitCode).toBeNull();
});

test('the job that is at work for three deaths of its process has failed, and can be dropped while that is down', async () => {
  await all(
    'create table triggers (n bigint)',
    'create materialized view innocent as select count(*) from triggers',
    "create materialized view killer with (resource_group = 'heavy') as select count(*) from triggers, generate_series(1, n)",
    'drop materialized view huge',
    `insert into triggers values (${ENDLESS})`,
  );
  for (const _ of [1, 2, 3]) {
    const since = Date.now();
    await eventually(async () => {
      const actors = (await engine.job('killer')).fragments.flatMap((fragment) => fragment.actors);
      const isAtWork = ({ busySeconds, sampledAt }) => busySeconds > 0.1 && sampledAt > since;
      expect(actors.some(isAtWork)).toBe(true);
    });
    await engine.kill('c2');
    await engine.startCompute('c2', ['--pool', 'heavy']);
  }
  await becomes('killer', 'Failed');
  expect((await engine.job('killer')).trouble.message).toMatch(/^"killer" has failed: c2 died three times/);
  expect(await one('select * from innocent')).toBe('1');
  await Promise.all(['c0', 'c1', 'c2'].map((name) => engine.kill(name)));
  await sql('drop materialized view killer');
});
