import { expect, test } from 'vitest';
import { PostgresServer } from '../../../harness/servers/postgres-server.js';
import { Pair } from './pair.js';

const pair = new Pair();
const upstream = (text: string) => pair.postgres.sql(text);
const weir = (text: string) => pair.weir.sql(text);
const QUICK = { 'timeout.ms': 1000 };
const agree = (table: string) => pair.agree(`SELECT * FROM ${table} ORDER BY 1`);
const follow = (table: string, columns: string, options = {}) =>
  weir(`CREATE TABLE ${table} (${columns}) ${pair.cdc({ 'table.name': table, ...QUICK, ...options })}`);

test('a rewrite that keeps the type is copied, also where it changes the key', async () => {
  await pair.mirror('priced', 'id int PRIMARY KEY, price numeric(10,2)', 'INSERT INTO priced VALUES (1, 1999)', QUICK);
  for (const change of ['price TYPE numeric(10,2) USING price / 100', 'id TYPE int USING id + 5']) {
    await agree('priced');
    await upstream(`ALTER TABLE priced ALTER ${change}`);
  }
  await agree('priced');
});

test('partitions that are attached, truncated, detached or dropped are followed', async () => {
  await upstream(`CREATE TABLE cut (id int PRIMARY KEY) PARTITION BY LIST (id)`);
  await follow('cut', 'id int PRIMARY KEY');
  const attach = (id: number) =>
    `CREATE TABLE cut${id} (LIKE cut INCLUDING ALL); INSERT INTO cut${id} VALUES (${id}); ALTER TABLE cut ATTACH PARTITION cut${id} FOR VALUES IN (${id})`;
  const changes = [
    ...[1, 2, 3, 4].map(attach),
    'TRUNCATE cut1',
    'ALTER TABLE cut DETACH PARTITION cut2',
    'DROP TABLE cut3',
  ];
  for (const change of changes) {
    await upstream(change);
    await agree('cut');
  }
  await upstream('CREATE PUBLICATION by_leaf FOR ALL TABLES');
  await weir('DROP TABLE cut');
  await expect(follow('cut', 'id int PRIMARY KEY', { 'publication.name': 'by_leaf' })).rejects.toThrow(
    'publish_via_partition_root',
  );
});

test('an enum label that is renamed changes in the rows, in an array too', async () => {
  await upstream(
    `CREATE TYPE mood AS ENUM ('sad'); CREATE TABLE felt (id int PRIMARY KEY, moods mood[]); INSERT INTO felt VALUES (1, '{sad}')`,
  );
  await follow('felt', 'id int PRIMARY KEY, moods text[]');
  await agree('felt');
  await upstream(`ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'`);
  await agree('felt');
});

test('a table that inherits is named in the status, until table.only says that it is known', async () => {
  await pair.mirror('elder', 'id int PRIMARY KEY', '', QUICK);
  await upstream('CREATE TABLE heir () INHERITS (elder)');
  await pair.weir.connectorFails('elder', /rows of heir/);
  await weir(`ALTER TABLE elder CONNECTOR WITH (table.only = 'true')`);
  await pair.weir.connectorRecovers('elder');
});

test('a column that is widened here too gets the rows that did not fit', async () => {
  await pair.mirror(
    'counted',
    'id int PRIMARY KEY, n int DEFAULT 0',
    'INSERT INTO counted VALUES (1, 1), (2, 2)',
    QUICK,
  );
  await weir(
    'CREATE MATERIALIZED VIEW ids AS SELECT id FROM counted; CREATE MATERIALIZED VIEW big AS SELECT id FROM counted WHERE n > 1',
  );
  await upstream('ALTER TABLE counted ALTER n TYPE bigint; UPDATE counted SET n = 5000000000 WHERE id = 1');
  await pair.agree('SELECT 2', 'SELECT id FROM counted');
  await expect(weir('ALTER TABLE counted ALTER n TYPE bigint')).rejects.toThrow('used by a view');
  await expect(weir('ALTER TABLE counted ALTER n TYPE smallint')).rejects.toMatchObject({ code: '0A000' });
  await weir('DROP MATERIALIZED VIEW big; ALTER TABLE counted ALTER n TYPE bigint');
  await agree('counted');
  await pair.weir.crash('meta');
  await pair.agree('SELECT id FROM counted ORDER BY 1', 'SELECT * FROM ids ORDER BY 1');
  await agree('counted');
});

test.each([
  ['numeric(10,4)', 'numeric(10,2)'],
  ['timestamp', 'date'],
  ['timestamptz[]', 'timestamptz(0)[]'],
  ['float8', 'real'],
])('CREATE refuses to round %s to %s', async (theirs, own) => {
  await upstream(`DROP TABLE IF EXISTS fine; CREATE TABLE fine (id int PRIMARY KEY, v ${theirs})`);
  await expect(follow('fine', `id int PRIMARY KEY, v ${own}`)).rejects.toThrow('would round');
});

test('after a failover to a standby that was behind, the tables of a source equal the new primary', async () => {
  const tables = ['kept', 'also_kept'];
  await weir(`CREATE SOURCE both_kept ${pair.cdc(QUICK)}`);
  const insert = (from: number, to: number) =>
    upstream(tables.map((table) => `INSERT INTO ${table} SELECT generate_series(${from}, ${to})`).join(';'));
  for (const table of tables) {
    await upstream(`CREATE TABLE ${table} (id int PRIMARY KEY)`);
    await weir(`CREATE TABLE ${table} (id int PRIMARY KEY) FROM both_kept TABLE 'public.${table}'`);
  }
  await insert(1, 100);
  await Promise.all(tables.map(agree));
  const slots = await upstream('SELECT slot_name FROM pg_replication_slots');
  const standby = await pair.postgres.standby();
  await insert(101, 200);
  await Promise.all(tables.map(agree));
  await weir('FLUSH');
  await pair.weir.kill('c0');
  await pair.postgres.stop();
  await standby.promoteOn(pair.postgres.port);
  pair.postgres = standby;
  // As a tool for failovers does. The new log then grows past the old position, before Weir sees it.
  for (const [slot] of slots) await upstream(`SELECT pg_create_logical_replication_slot('${slot}', 'pgoutput')`);
  await insert(201, 1400);
  await pair.weir.restart('c0');
  await pair.weir.ready();
  await Promise.all(tables.map(agree));
  await insert(2001, 2010);
  await Promise.all(tables.map(agree));

  const next = await standby.standby();
  await standby.stop();
  await next.promoteOn(standby.port);
  pair.postgres = next;
  await insert(3001, 3010);
  await Promise.all(tables.map(agree));
  await pair.weir.connectorRecovers('kept');
});

test('another server in the place of the first stops the table, which keeps its rows', async () => {
  const { port } = pair.postgres;
  await pair.postgres.stop();
  pair.postgres = await PostgresServer.start();
  await pair.postgres.halt();
  pair.postgres.port = port;
  await pair.postgres.resume();
  await pair.weir.connectorFails('kept', /another than it was/);
  expect(await weir('SELECT count(*) FROM kept')).toEqual([['1320']]);
});
