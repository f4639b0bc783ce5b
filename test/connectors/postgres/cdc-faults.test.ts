import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../../harness/system/eventually.js';
import { keepDoing, Pair, Relay } from './pair.js';

const pair = new Pair({ workers: 2 });
const upstream = (text: string) => pair.postgres.sql(text);
const weir = (text: string) => pair.weir.sql(text);
const valueIn = async (answer: Promise<unknown[][]>) => (await answer)[0][0];
const countOf = async (table: string) => Number(await valueIn(weir(`SELECT count(*) FROM ${table}`)));

test('no transaction shows in part, across the tables of a source, through crashes, rescales and restarts', async () => {
  const tables = ['left_side', 'right_side'];
  await weir(`CREATE SOURCE bank ${pair.cdc()}`);
  for (const table of tables) {
    await upstream(
      `CREATE TABLE ${table} (id int PRIMARY KEY, n int); INSERT INTO ${table} SELECT generate_series(0, 49), 0`,
    );
    await weir(`CREATE TABLE ${table} (id int PRIMARY KEY, n int) FROM bank TABLE 'public.${table}'`);
  }
  const rows = 'SELECT * FROM left_side UNION ALL SELECT -1 - id, n FROM right_side';
  await weir(`CREATE MATERIALIZED VIEW balance AS SELECT sum(n), count(*), sum(abs(n)) AS moved FROM (${rows}) rows`);
  await pair.agree(`${rows} ORDER BY 1`);

  const stopWriting = keepDoing(async (round) => {
    const some = `id % 5 = ${round % 5}`;
    // Some fail while the server restarts.
    await upstream(`UPDATE left_side SET n = n + 1 WHERE ${some};
      UPDATE right_side SET n = n - 1, id = (id + 50) % 100 WHERE ${some}`).catch(() => {});
    await sleep(3);
  });
  const seen = new Set<string>();
  const stopReading = keepDoing(async () => {
    const answer = await weir('SELECT sum, count FROM balance').catch(() => undefined);
    if (answer) seen.add(String(answer));
    await sleep(20);
  });
  const moves = async () => {
    const moved = 'SELECT sum(abs(n)) FROM left_side';
    const target = Number(await valueIn(upstream(moved)));
    await eventually(async () => expect(Number(await valueIn(weir(moved)))).toBeGreaterThan(target));
  };
  const faults = [
    async () => pair.weir.crash(await pair.workerOf('left_side')),
    () => pair.postgres.restart('crash'),
    async () => pair.weir.place((await pair.workerOf('left_side')) === 'c0' ? 'c1' : 'c0'),
    () => pair.postgres.restart('fast'),
    () => pair.weir.place('c0', 'c1'),
    () => pair.weir.crash('meta'),
  ];
  for (const fault of faults) {
    await moves();
    await fault();
  }
  await moves();
  await Promise.all([stopWriting(), stopReading()]);
  await pair.agree(`${rows} ORDER BY 1`);
  expect([...seen]).toEqual(['0,100']);

  await upstream('ALTER TABLE left_side ADD note text DEFAULT $$old$$');
  await weir('ALTER TABLE left_side ADD note text');
  await upstream('UPDATE left_side SET n = 0 WHERE id < 9; UPDATE right_side SET n = 0');
  await pair.agree('SELECT * FROM left_side ORDER BY id');
  await pair.agree('SELECT * FROM right_side ORDER BY id');
  await weir('DROP SOURCE bank CASCADE');
});

test.for([
  ['goes on where it was', 'big', ''],
  [
    'starts over if a row with an unsent value has moved into its part',
    'moved',
    'UPDATE moved SET id = -1 WHERE id = 5999',
  ],
])('a snapshot that a crash breaks off %s, and shows one moment upstream', async ([, name, move]) => {
  const long = `(SELECT string_agg(md5(n::text), '') FROM generate_series(1, 300) n)`;
  const fill = `INSERT INTO ${name} SELECT i, 0, CASE WHEN i > 5990 THEN ${long} END FROM generate_series(1, 6000) i`;
  await pair.mirror(name, 'id int PRIMARY KEY, n int, text text', fill, { source_rate_limit: 100 });
  await eventually(async () => expect(await countOf(name)).toBeGreaterThan(100));
  await weir(`ALTER TABLE ${name} SET source_rate_limit = 0`);
  await weir('FLUSH');
  const copied = await countOf(name);
  expect(copied).toBeLessThan(5990);

  const worker = await pair.workerOf(name);
  await pair.weir.kill(worker);
  await upstream(
    `UPDATE ${name} SET n = 1 WHERE id <= 50 OR id > 5995; DELETE FROM ${name} WHERE id IN (60, 5980); ${move}`,
  );
  await pair.weir.startCompute(worker);
  await pair.weir.ready();
  await weir(
    `CREATE MATERIALIZED VIEW ${name}_early AS SELECT count(*) FROM ${name} WHERE id BETWEEN 1 AND 50 AND n = 0`,
  );
  await weir(`ALTER TABLE ${name} SET source_rate_limit = DEFAULT`);
  await eventually(async () => {
    const [[count, stale]] = await weir(`SELECT count(*), (SELECT * FROM ${name}_early) FROM ${name}`);
    if (Number(count) > copied) expect.soft(stale).toBe('0');
    expect(count).toBe('5998');
  });
  await pair.agree(`SELECT id, n, md5(text) FROM ${name} ORDER BY id`);
  const { fragments } = await pair.weir.job(name);
  const hasReadAllAgain = fragments[0].actors[0].rowsIn >= 5998;
  expect(hasReadAllAgain).toBe(move !== '');
  await weir(`DROP TABLE ${name} CASCADE`);
});

test('the slot advances only behind a checkpoint, and also while the table is idle', async () => {
  await pair.mirror('calm', 'id int PRIMARY KEY', 'INSERT INTO calm VALUES (0)', { 'slot.name': 'calm' });
  await pair.agree('SELECT * FROM calm');
  const logEnd = () => valueIn(upstream('SELECT pg_current_wal_lsn()'));
  const isPast = (column: string, lsn: unknown) =>
    valueIn(
      upstream(`SELECT ${column} >= '${lsn}' FROM pg_replication_slots JOIN pg_stat_replication ON pid = active_pid`),
    );
  await upstream('CREATE TABLE noise AS SELECT generate_series(1, 1000)');
  const idle = await logEnd();
  await eventually(async () => expect(await isPast('confirmed_flush_lsn', idle)).toBe('t'));

  const meta = pair.weir.processes.get('meta');
  meta.kill('SIGSTOP');
  onTestFinished(() => void meta.kill('SIGCONT'));
  await upstream('INSERT INTO calm VALUES (1)');
  const written = await logEnd();
  await eventually(async () => expect(await isPast('write_lsn', written)).toBe('t'));
  expect(await isPast('confirmed_flush_lsn', written)).toBe('f');
  meta.kill('SIGCONT');
  await eventually(async () => expect(await isPast('confirmed_flush_lsn', written)).toBe('t'));
  expect(await countOf('calm')).toBe(2);
  await weir('DROP TABLE calm');
});

test('a connection that falls silent within a large transaction holds up no barrier, shows, and is replaced', async () => {
  const relay = await Relay.to(pair.postgres.port);
  onTestFinished(() => relay.close());
  const options = { port: relay.port, 'timeout.ms': 3000 };
  await pair.mirror('far', 'id int PRIMARY KEY, text text', `INSERT INTO far VALUES (0, '')`, options);
  await pair.agree('SELECT * FROM far');
  await upstream(`INSERT INTO far VALUES (-1, '')`);
  await pair.agree('SELECT count(*) FROM far');
  relay.allowance = 6_000_000;
  await upstream(`INSERT INTO far SELECT i, repeat(md5(i::text), 50) FROM generate_series(1, 12000) i`);
  await eventually(() => expect(relay.allowance).toBeLessThanOrEqual(0));
  await weir('FLUSH');
  await pair.weir.connectorFails('far', /no answer for 3 s/);
  expect(await countOf('far')).toBe(2);
  relay.mend();
  await eventually(async () => {
    const count = await countOf('far');
    expect.soft([2, 12_002]).toContain(count);
    expect(count).toBe(12_002);
  });
  await pair.agree(`SELECT count(*) FROM far WHERE text = repeat(md5(id::text), 50)`);
  await pair.weir.connectorRecovers('far');
  await weir('DROP TABLE far');
});

test('changes that are lost upstream stop the table with an error, until a new slot copies it afresh', async () => {
  const options = { 'slot.name': 'first', 'publication.name': 'lossy', 'timeout.ms': 2000 };
  await pair.mirror('lossy', 'id int PRIMARY KEY', 'INSERT INTO lossy VALUES (1), (2)', options);
  await pair.agree('SELECT * FROM lossy ORDER BY id');
  await weir('FLUSH');
  await eventually(() =>
    upstream(
      `SELECT pg_terminate_backend(active_pid), pg_sleep(0.03), pg_drop_replication_slot(slot_name) FROM pg_replication_slots`,
    ),
  );
  await upstream('DELETE FROM lossy WHERE id = 1');
  await pair.weir.connectorFails('lossy', /slot "first" is gone, so changes may be missing/);
  await upstream(`SELECT pg_create_logical_replication_slot('first', 'pgoutput')`);
  await upstream('INSERT INTO lossy VALUES (3)');
  await pair.weir.connectorFails('lossy', /slot "first" is at .*, past/);
  expect(await weir('SELECT * FROM lossy ORDER BY id')).toEqual([['1'], ['2']]);

  const copyAfresh = async (slot: string) => {
    await weir(`ALTER TABLE lossy CONNECTOR WITH (slot.name = '${slot}')`);
    await pair.agree('SELECT * FROM lossy ORDER BY id');
    await pair.weir.connectorRecovers('lossy');
    expect(await upstream('SELECT slot_name FROM pg_replication_slots')).toEqual([[slot]]);
  };
  await copyAfresh('second');
  await upstream(
    'ALTER PUBLICATION lossy DROP TABLE lossy; INSERT INTO lossy VALUES (4); ALTER PUBLICATION lossy ADD TABLE lossy',
  );
  await pair.weir.connectorFails('lossy', /was taken out of publication/);
  await copyAfresh('third');
  await upstream('DROP TABLE lossy; CREATE TABLE lossy (id int PRIMARY KEY); INSERT INTO lossy VALUES (5)');
  await pair.weir.connectorFails('lossy', /is another than it was/);
  await copyAfresh('fourth');
});

test('a table that is dropped while PostgreSQL is down loses its slot later, also if meta restarts meanwhile', async () => {
  await pair.mirror('orphan', 'id int PRIMARY KEY', 'INSERT INTO orphan VALUES (1)', { 'slot.name': 'orphan' });
  await pair.agree('SELECT * FROM orphan');
  await pair.postgres.halt();
  await pair.weir.connectorFails('orphan', /PostgreSQL at 127.0.0.1:\d+: connect ECONNREFUSED/);
  const client = await pair.weir.connect();
  const warnings = [];
  client.on('notice', ({ message }) => warnings.push(message));
  await client.query('DROP TABLE orphan');
  expect(warnings).toEqual([expect.stringMatching(/"orphan" kept .* is still there.*keep trying/)]);
  await pair.weir.crash('meta');
  await pair.postgres.resume();
  const left = `SELECT FROM pg_replication_slots WHERE slot_name = 'orphan' UNION ALL SELECT FROM pg_publication_tables WHERE tablename = 'orphan'`;
  await eventually(async () => expect(await upstream(left)).toEqual([]));
});
