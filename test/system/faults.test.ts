import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { dial } from '../../engine/rpc/upgrade.js';
import { Committed } from '../../engine/state/commit/manifest.js';
import { openObjectStore } from '../../engine/state/stores/open.js';
import { TestEngine, TOKEN } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';

let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const one = async (text: string) => (await sql(text)).join(' ');

async function filesOf(name: string) {
  const [{ jobId }, store] = await Promise.all([engine.job(name), openObjectStore(engine.store)]);
  return (await eventually(() => Committed.read(store))).version.files(jobId * 65_536);
}

const partsOf = async (name: string) => (await filesOf(name)).parts;

beforeAll(async () => {
  engine = await TestEngine.start({ metaArgs: ['--serve-store'] });
});
afterAll(() => engine.stop());

test("every internal port refuses a peer without the cluster's token", async () => {
  await sql('create table secrets (v int); insert into secrets select generate_series(1, 10000)');
  const [segment] = readdirSync(join(engine.store, 'segments'));
  const [, slot] = /"address":"([^"]+)"/.exec(engine.logs);
  const [, computePort] = /"name":"compute".*"ports":\{"http":(\d+)/.exec(engine.logs);
  for (const url of [`${engine.metaUrl}/frontend`, `${engine.metaUrl}/slot?name=x`, `${slot}/?generation=0`]) {
    for (const token of ['', 'wrong', `${TOKEN}x`]) {
      await expect(dial(new URL(url), { token })).rejects.toThrow('it refuses our token');
    }
    (await dial(new URL(url), { token: TOKEN })).destroy();
  }
  for (const [method, path] of [
    ['GET', 'api/v1/cluster'],
    ['POST', 'api/v1/checkpoint'],
    ['GET', `store/segments/${segment}`],
    ['PUT', 'store/segments/new'],
    ['POST', 'store/reads'],
  ]) {
    const statusWith = async (headers: Record<string, string>) =>
      (await fetch(`${engine.metaUrl}/${path}`, { method, headers, body: method === 'GET' ? null : '[]' })).status;
    expect([await statusWith({}), await statusWith({ authorization: 'Bearer wrong' })]).toEqual([401, 401]);
    expect(await statusWith({ authorization: `Bearer ${TOKEN}` })).toBeLessThan(300);
  }
  // A worker's own port has only health and metrics.
  await expect(dial(new URL(`http://127.0.0.1:${computePort}`), { token: TOKEN })).rejects.toThrow('answers 404');
});

test('a corrupt segment is an error that names it, holds up nothing else, and can be put back', async () => {
  await sql('create table fragile (id int primary key); insert into fragile select generate_series(1, 10000)');
  const [{ segment, offset }] = await partsOf('fragile');
  const path = join(engine.store, segment);
  const intact = readFileSync(path);
  writeFileSync(path, intact.with(offset + 14, intact[offset + 14] ^ 1));
  // The worker that wrote the segment has a sound copy of it.
  rmSync(engine.cacheOf('c0'), { recursive: true, force: true });
  await engine.crash('c0');
  const damage = { code: 'XX001', message: expect.stringContaining(`${segment} in the store is corrupt`) };
  await expect(sql('select * from fragile')).rejects.toMatchObject(damage);
  await expect(sql('create materialized view doomed as select sum(id) from fragile')).rejects.toMatchObject(damage);
  await sql('create table sound (v int); insert into sound values (1)');
  writeFileSync(path, intact);
  expect(await one('select sum(id) from fragile')).toBe('50005000');
});

test('a slow view holds its source back, so that rows do not pile up between them', async () => {
  // Actors of one thread take turns. Only a source in another can run ahead.
  const threads = await TestEngine.start({ slots: 2 });
  onTestFinished(() => threads.stop());
  await threads.sql(`create table bids (price bigint) append only
    with (connector = 'nexmark', nexmark.table.type = 'Bid', nexmark.split.num = '2', source_rate_limit = 0) format native encode native`);
  await threads.sql('set streaming_parallelism = 1');
  await threads.sql('create materialized view slow as select max(md5(repeat(price::text, 1000))) from bids');
  await threads.sql('alter table bids set source_rate_limit = default');
  const series = (name: string, relation: string) =>
    threads.metric(`weir_actor_${name}{database="dev",relation="${relation}"`);
  await eventually(async () => expect(await series('backpressure_seconds_total', 'bids')).toBeGreaterThan(0.5));
  const made = await series('rows_in_total', 'bids');
  // For each of two channels, its credit and a chunk at each end.
  expect(made - (await series('rows_in_total', 'slow'))).toBeLessThan(100_000);
});

test('a large table is merged on a thread of its own, and keeps its rows', async () => {
  await sql('create table large (id int primary key, round int, padding text)');
  await sql("insert into large select i, 0, repeat('x', 10000) from generate_series(1, 200) i");
  const [{ segment }] = await partsOf('large');
  for (let round = 1; round <= 8; round++) await sql(`delete from large where id % 10 = ${round}`);
  await eventually(async () => expect((await partsOf('large')).map((part) => part.segment)).not.toContain(segment));
  expect(await one('select count(*), sum(id) from large')).toBe('40,4180');
});

test('a table forgets rows after retention_seconds, and its views do not', async () => {
  await expect(sql('create table t (v int) with (retention_seconds = 1)')).rejects.toMatchObject({ code: '42P16' });
  await sql('create table recent (v int) append only with (retention_seconds = 1)');
  await expect(sql('create index on recent (v)')).rejects.toMatchObject({ code: '0A000' });
  await sql('create materialized view ever as select sum(v) from recent');
  await sql('alter table recent add column w int');
  await sql('insert into recent values (1), (2)');
  await eventually(async () => expect(await one('select count(*) from recent')).toBe('0'));
  await sql('insert into recent values (4)');
  expect(await one('select * from ever')).toBe('7');
});

test('old values are kept only while a subscription or a backfill needs them', async () => {
  await sql('create table busy (id int primary key, v int); insert into busy select generate_series(1, 2000), 0');
  const logOf = async (name: string) => (await filesOf(name)).log;
  await sql('set background_ddl = true');
  await sql('create materialized view held with (backfill_rate_limit = 0) as select sum(v) from busy');
  await sql('reset background_ddl');
  await sql("create subscription brief from busy with (retention = '1 second')");
  await sql('update busy set v = 1 where id = 1');
  expect(await logOf('busy')).toHaveLength(1);
  await sql('alter materialized view held set backfill_rate_limit = default');
  await sql('wait');
  await sql('update busy set v = 2 where id = 1');
  expect(await logOf('busy')).toEqual([]);
  await eventually(async () => expect(await logOf('brief')).toEqual([]));
});

test.each([
  ['meta', '15s', (other: TestEngine) => other.startMeta()],
  ['compute', '0', (other: TestEngine) => other.startCompute('c0')],
  ['frontend', '99999999999', (other: TestEngine) => other.startFrontend()],
])('%s does not start with a peer timeout of %s', async (role, value, start) => {
  const other = new TestEngine({ env: { WEIR_PEER_TIMEOUT_MS: value } });
  onTestFinished(() => other.stop());
  if (role !== 'meta') other.metaPort = engine.metaPort;
  await expect(start(other)).rejects.toThrow('WEIR_PEER_TIMEOUT_MS must be a whole number from 100 to 3600000');
});
