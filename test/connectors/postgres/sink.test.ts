import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventually } from '../../../harness/system/eventually.js';
import { keepDoing, Pair } from './pair.js';

// The server acknowledges commits that a crash would lose, unless the sink asks for more.
const pair = new Pair({ workers: 2 }, { wal_level: 'replica', synchronous_commit: 'off', wal_writer_delay: '10s' });
const downstream = (text: string) => pair.postgres.sql(text);
const weir = (text: string) => pair.weir.sql(text);

test('an upsert sink writes net changes: key swaps, NULL keys and deletes, and nothing for a row that stays', async () => {
  await downstream(`CREATE SCHEMA "Out"; CREATE TABLE "Out"."Seats" (
    note text DEFAULT 'kept', person int, "Seat" bigint UNIQUE, code char(3))`);
  await weir(`CREATE TABLE seats (person int PRIMARY KEY, "Seat" int, code text, hidden int);
    INSERT INTO seats VALUES (1, 1, 'abc'), (2, 2, 'de'), (3, NULL, 'f'), (4, 4, 'g'), (5, 5, 'h')`);
  const options = { schema: 'Out', table: 'Seats', type: 'upsert', primary_key: 'Seat', max_batch_rows: 2 };
  await weir(`CREATE SINK seats_out AS SELECT "Seat", person, code FROM seats ${pair.sink(options)}`);
  const agree = () =>
    pair.agree(
      'SELECT person, "Seat", code::text, note FROM "Out"."Seats" ORDER BY 1',
      `SELECT person, "Seat", code, 'kept' FROM seats ORDER BY 1`,
    );
  const version = () => downstream('SELECT xmin FROM "Out"."Seats" WHERE person = 5');
  await agree();
  const before = await version();
  await weir(`UPDATE seats SET hidden = 1; UPDATE seats SET "Seat" = 3 - "Seat" WHERE person < 3;
    UPDATE seats SET code = 'new' WHERE person = 3; DELETE FROM seats WHERE person = 4`);
  await agree();
  expect(await version()).toEqual(before);

  await weir(`UPDATE seats SET code = 'too long' WHERE person = 1`);
  await pair.weir.connectorFails('seats_out', /value too long for type character\(3\)/);
  await weir('DELETE FROM seats WHERE person = 3');
  await downstream('ALTER TABLE "Out"."Seats" ALTER code TYPE text');
  await agree();
  await pair.weir.connectorRecovers('seats_out');
  await weir('DROP SINK seats_out');
  expect(await downstream('SELECT FROM "Out".weir_sink_progress')).toEqual([]);
});

test('sinks write each change exactly once, through crashes, rescales and restarts of PostgreSQL', async () => {
  await downstream(`CREATE TABLE events (id int, kind int);
    CREATE TABLE counts (kind int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, count bigint); CHECKPOINT`);
  await weir('CREATE TABLE events (id int, kind int) APPEND ONLY');
  const counts = 'SELECT kind, count(*) FROM events GROUP BY kind';
  await weir(`CREATE SINK appending FROM events ${pair.sink({ table: 'events', type: 'append-only' })}`);
  await weir(
    `CREATE SINK upserting AS ${counts} ${pair.sink({ table: 'counts', type: 'upsert', primary_key: 'kind' })}`,
  );
  const stopWriting = keepDoing(async (round) => {
    // Some fail while meta restarts.
    await weir(`INSERT INTO events SELECT ${round}, i % 7 FROM generate_series(1, 20) i`).catch(() => {});
    await sleep(10);
  });
  const moves = async () => {
    const [[target]] = await weir('SELECT count(*) FROM events');
    await eventually(async () => expect(await downstream(`SELECT count(*) > ${target} FROM events`)).toEqual([['t']]));
  };
  const faults = [
    async () => pair.weir.crash(await pair.workerOf('appending')),
    () => pair.postgres.restart('crash'),
    async () => {
      await pair.postgres.halt();
      await pair.weir.connectorFails('appending', /ECONNREFUSED/);
      await pair.weir.place((await pair.workerOf('appending')) === 'c0' ? 'c1' : 'c0');
      await weir('FLUSH');
      await pair.postgres.resume();
    },
    () => pair.weir.place('c0', 'c1'),
    () => pair.weir.crash('meta'),
  ];
  for (const fault of faults) {
    await moves();
    await fault();
  }
  await moves();
  await stopWriting();
  await pair.agree('SELECT id, count(*), sum(kind) FROM events GROUP BY id ORDER BY id');
  await pair.agree('SELECT * FROM counts ORDER BY 1', `${counts} ORDER BY 1`);
});

test('CREATE SINK names what is wrong on the other side', async () => {
  await downstream(`CREATE SCHEMA fresh; CREATE TABLE fresh.target (id int PRIMARY KEY, n int);
    CREATE USER writer PASSWORD 'w'; GRANT USAGE ON SCHEMA fresh TO writer; GRANT INSERT ON fresh.target TO writer`);
  await weir('CREATE TABLE origin (id int PRIMARY KEY, n int, extra int); INSERT INTO origin VALUES (1, 2)');
  const create = (columns: string, options: object) =>
    weir(
      `CREATE SINK checked AS SELECT ${columns} FROM origin ${pair.sink({ schema: 'fresh', table: 'target', ...options })}`,
    );
  const upsert = { type: 'upsert', primary_key: 'id' };
  const writer = { user: 'writer', password: 'w' };
  await expect(create('id', { ...upsert, table: 'absent' })).rejects.toThrow('has no table "fresh.absent"');
  await expect(create('*', upsert)).rejects.toThrow('has no column "extra"');
  await expect(create('n', { ...upsert, primary_key: 'n' })).rejects.toThrow(
    'needs a primary key or unique index on (n)',
  );
  await expect(create('id', { type: 'upsert' })).rejects.toThrow('"primary_key" is missing');
  await expect(create('id', { type: 'append-only' })).rejects.toThrow('only appends');
  await expect(create('id', { ...upsert, ...writer })).rejects.toThrow('run CREATE TABLE "fresh".weir_sink_progress');
  await downstream(`CREATE TABLE fresh.weir_sink_progress (sink text PRIMARY KEY, epoch bigint NOT NULL);
    GRANT SELECT, INSERT, UPDATE, DELETE ON fresh.weir_sink_progress TO writer`);
  await expect(create('id', { ...upsert, ...writer })).rejects.toThrow('permission denied for table target');
  await create('id, n', { type: 'append-only', force_append_only: true, ...writer });
  await pair.agree('SELECT * FROM fresh.target', 'SELECT id, n FROM origin');
});

test('a server without logical decoding is refused as a source, with the remedy', async () => {
  await expect(weir(`CREATE SOURCE refused ${pair.cdc()}`)).rejects.toMatchObject({
    code: 'HV000',
    message: expect.stringMatching(/wal_level is replica; run ALTER SYSTEM/),
  });
});

test('rows trade values under a unique index, and keep the columns that the sink lacks', async () => {
  await downstream(`CREATE TABLE people (id int PRIMARY KEY, email text NOT NULL UNIQUE, since serial);
    CREATE TABLE visits (person int REFERENCES people)`);
  await weir(
    `CREATE TABLE people (id int PRIMARY KEY, email text); INSERT INTO people VALUES (1, 'a'), (2, 'b'), (3, 'c')`,
  );
  await weir(
    `CREATE SINK people_out FROM people ${pair.sink({ table: 'people', type: 'upsert', primary_key: 'id', max_batch_rows: 2 })}`,
  );
  await pair.agree('SELECT id, email FROM people ORDER BY 1');
  await downstream('INSERT INTO visits VALUES (1)');
  const before = await downstream('SELECT id, since FROM people ORDER BY 1');
  await weir(`UPDATE people SET email = translate(email, 'abc', 'bca')`);
  await pair.agree('SELECT id, email FROM people ORDER BY 1');
  expect(await downstream('SELECT id, since FROM people ORDER BY 1')).toEqual(before);
});
