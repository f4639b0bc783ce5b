import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { isMonotonic } from '../../../../../engine/expr/resolve.js';
import { checkStatements, OfflineCatalog } from '../../../../../engine/sql/offline.js';
import { oracle } from '../../../../../harness/oracle/oracle.js';
import { listenOnFreePort } from '../../../../../harness/system/free-port.js';

const TOTALS = 'create or replace materialized view totals as select';

async function shop(more = '') {
  const catalog = new OfflineCatalog();
  await catalog.run(`
    create table orders (id int primary key, customer text, amount int, note text);
    ${TOTALS} customer, sum(amount) as total from orders group by customer;
    create materialized view big as select customer from totals where total > 10; ${more}`);
  const named = (name: string) =>
    catalog
      .context()
      .catalog.all()
      .find((object) => object.name === name);
  return { catalog, named };
}

test('a replaced view keeps its id, and a dependent follows it while its key stays', async () => {
  const { catalog, named } = await shop();
  const [totals, big] = [named('totals'), named('big')];
  const { change } = await catalog.run(`${TOTALS} customer, sum(amount * 2) as total from orders group by customer`);
  expect(named('totals').id).toBe(totals.id);
  expect(change.jobs.map(({ id }) => id)).toEqual([named('totals').jobId]);
  expect(change.replans.map(({ id }) => id)).toEqual([big.jobId]);
  const scan = change.replans[0].plan.fragments.flatMap(({ nodes }) => nodes).find(({ kind }) => kind === 'scan');
  expect(scan.table.id).toBe(named('totals').table.id);
  expect(scan.table.id).not.toBe(totals.table.id);
});

test.each(["'4 seconds'", "'4' second", "'1:30' minute to second", "(2) '1.239 s'"])(
  'a watermark that is late by INTERVAL %s rises with its column, and so is computed once a chunk',
  async (delay) => {
    const { change } = await new OfflineCatalog().run(
      `create table events (t timestamp, watermark for t as t - interval ${delay}) append only`,
    );
    const nodes = change.jobs[0].plan.fragments.flatMap((fragment) => fragment.nodes);
    expect(isMonotonic(nodes.find(({ kind }) => kind === 'watermarkFilter').expr)).toBe(true);
  },
);

test('a dependent is rebuilt when the key of a replaced view changes', async () => {
  const { catalog, named } = await shop();
  const { change } = await catalog.run(`${TOTALS} customer, sum(amount) as total from orders group by customer, note`);
  expect(change.jobs.map(({ id }) => id)).toEqual([named('totals').jobId, named('big').jobId]);
  expect(change.replans).toEqual([]);
});

test.each([
  ["create subscription s from totals with (retention = '1h')", 'customer, 1::int8 as total, 1 as more', undefined],
  ["create subscription s from big with (retention = '1h')", 'customer, 1::int8 as total', undefined],
  [
    "drop materialized view big; create subscription s from totals with (retention = '1h')",
    'customer',
    'needs the column "total"',
  ],
  [
    "create sink s as select count(*) from totals with (connector = 'blackhole')",
    'customer, 1::int8 as total',
    'keeps state',
  ],
])('after "%s", a view with another key and the columns %s', async (dependent, columns, refusal) => {
  const { catalog, named } = await shop(dependent);
  const { jobId } = named('s');
  const replacing = catalog.run(`${TOTALS} ${columns} from orders`);
  if (refusal) await expect(replacing).rejects.toThrow(refusal);
  else expect((await replacing).change.replans.map(({ id }) => id)).toEqual([jobId]);
});

test.each([
  [`${TOTALS} customer from orders`, '2BP01'],
  [`${TOTALS} customer, 1::int8 as total from big`, '42P17'],
  ['drop table orders', '2BP01'],
  ['drop view totals', '42809'],
  ['alter table orders drop column amount', '2BP01'],
  ['create sink back into orders as select 1, customer from big', '42P17'],
  ['create materialized view who as select pg_backend_pid()', '0A000'],
  ['create table orders (a int)', '42P07'],
  ['create table copy (a int not null) as select 1', '0A000'],
  [
    "create table fed (price bigint check (price > 0)) with (connector = 'nexmark', nexmark.table.type = 'Bid')",
    '0A000',
  ],
])('%s is refused with %s', async (sql, code) => {
  const { catalog } = await shop();
  await expect(catalog.run(sql)).rejects.toMatchObject({ code });
});

/** Runs statements in PostgreSQL, and undoes them. */
async function tryInPostgres(sql: string) {
  const postgres = await oracle();
  try {
    return await postgres.exec(`begin; ${sql}`);
  } finally {
    await postgres.exec('rollback');
  }
}

test.each([
  'create table t (a int default 1 union select 2)',
  'create table t (a int check (a > 0 limit 1))',
  'create table t (a int); create index on t (a offset 1)',
  'create table t (a int, constraint c check (a > 0), constraint c check (a < 9))',
  'drop schema other.public cascade',
  'create schema other.sales',
  'create user other.ada',
  'create user ada; alter user ada rename to public',
])("%s fails with PostgreSQL's SQLSTATE", async (sql) => {
  const { code } = await tryInPostgres(sql).catch((error) => error);
  expect(code).toMatch(/^\w{5}$/);
  await expect(new OfflineCatalog().run(sql)).rejects.toMatchObject({ code });
});

test('the names made up for an index and a check are short enough to be written', async () => {
  const table = 'é'.repeat(31);
  const { catalog } = await shop(`create table ${table} (a int check (a > 0)); create index on ${table} (a)`);
  const [{ checks }, index] = catalog.context().catalog.list('relation').slice(-2);
  const dropping = `drop index "${index.name}"; alter table ${table} drop constraint "${checks[0].name}"`;
  expect((await catalog.run(dropping)).change.put[0].checks).toEqual([]);
});

test('a rebuilt index keeps the direction of each key, also past one that repeats', async () => {
  const { catalog, named } = await shop('create index ranked on totals (customer, customer, total desc)');
  const before = named('ranked');
  await catalog.run(`${TOTALS} customer, sum(amount) as total from orders group by customer, note`);
  expect(named('ranked').jobId).not.toBe(before.jobId);
  expect(named('ranked').table.key.slice(0, 2)).toEqual(before.table.key);
});

test('a plain view keeps its meaning when its table is renamed, and gains, loses or renames a column', async () => {
  const { catalog, named } = await shop(
    'create view v as select * from (select id, customer from orders) o, totals t(who)',
  );
  await catalog.run(`
    alter table orders rename to sales; alter table sales rename customer to buyer;
    alter table sales add column customer int; alter table sales drop column note;
    create view w as select * from v`);
  expect(named('w').columns).toEqual(named('v').columns);
});

test('CASCADE drops what depends on a table', async () => {
  const { catalog, named } = await shop('create index by_note on orders (note)');
  await catalog.run('drop table orders cascade');
  expect(['orders', 'totals', 'big', 'by_note'].filter(named)).toEqual([]);
});

test('a user reads a table only while it is granted, but a view with the rights of its owner', async () => {
  const { catalog, named } = await shop(
    'create user reader; create view v as select id from orders; grant select on v to reader',
  );
  const asReader = (sql: string) => catalog.run(sql, { userId: named('reader').id });
  await asReader('select * from v');
  await catalog.run('grant select on orders to reader');
  await asReader('select * from orders');
  await catalog.run('revoke all on orders from reader');
  for (const sql of ['select * from orders', 'delete from orders', 'drop view v', 'alter user reader superuser']) {
    await expect(asReader(sql)).rejects.toMatchObject({ code: '42501' });
  }
});

test("only a superuser points the pod's AWS identity at a bucket", async () => {
  const server = createServer((socket) => socket.destroy());
  const endpoint = `s3.endpoint_url = 'http://127.0.0.1:${await listenOnFreePort(server)}'`;
  onTestFinished(() => void server.close());
  const s3 = (more = '') =>
    `with (connector = 'S3', s3.bucket_name = 'b', ${endpoint}${more}) format plain encode json`;
  const { catalog, named } = await shop(`
    create user guest; grant create on schema public to guest;
    create table given (n int) ${s3()}; alter table given owner to guest`);
  const asGuest = (sql: string) => catalog.run(sql, { userId: named('guest').id });
  await asGuest(`
    create secret no with (backend = 'meta') as 'false';
    create table anonymous (n int) ${s3(", enable_config_load = 'false'")};
    create table signed (n int) ${s3(", s3.credentials.access = secret no, s3.credentials.secret = 'x'")};
    alter table signed connector with (match_pattern = '*');
    alter table given add column m int`);
  for (const sql of [
    `create table t (n int) ${s3()}`,
    `create source t (n int) ${s3(", enable_config_load = 'true'")}`,
    `create source t (n int) ${s3(', enable_config_load = secret no')}`,
    `create sink t from signed ${s3(", force_append_only = 'true'")}`,
    "alter table anonymous connector with (enable_config_load = 'true')",
    "alter table given connector with (match_pattern = '**')",
  ]) {
    const refusal = { code: '42501', message: expect.stringContaining("the server's AWS identity") };
    await expect(asGuest(sql), sql).rejects.toMatchObject(refusal);
  }
});

test('an offline check reports the error of each statement, with its position', async () => {
  const texts = [
    'create table t (a int)',
    'create view v as select b from t',
    'create view w as select a from t',
    'create viw',
  ];
  const errors = await checkStatements(texts.map((sql) => ({ sql, searchPath: ['public'] })));
  expect(errors.map((error) => error && [error.code, error.position])).toEqual([
    undefined,
    ['42703', 25],
    undefined,
    ['42601', 8],
  ]);
});

test("ALTER CONNECTOR takes either of an option's names", async () => {
  const { catalog, named } = await shop(`create source db with
    (connector = 'postgres-cdc', hostname = 'old.invalid', username = 'ada', password = 'x', database.name = 'shop')`);
  const alter = (options: string) => catalog.run(`alter source db connector with (${options})`);
  const hosts = () => named('db').connector.options.filter(([name]) => name.startsWith('host'));
  await alter("host = 'new.invalid', database = 'shop'");
  expect(hosts()).toEqual([['host', 'new.invalid']]);
  await alter("hostname = 'newer.invalid'");
  expect(hosts()).toEqual([['hostname', 'newer.invalid']]);
  await expect(alter("host = 'a', hostname = 'b'")).rejects.toThrow('the same option');
  await expect(alter("database.name = 'other'")).rejects.toThrow('changing the option');
});
