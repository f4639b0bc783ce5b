import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { nodesOf } from '../../engine/plan/node.js';
import { restoreBackup } from '../../engine/state/commit/backups.js';
import { Committed } from '../../engine/state/commit/manifest.js';
import { openObjectStore } from '../../engine/state/stores/open.js';
import { TestEngine, type TextRow } from '../../harness/cluster/engine.js';
import { STREAMING_BEFORE, TABLES, VIEWS, WRITES_AFTER, WRITES_BEFORE } from '../../harness/stories/format-story.js';
import { eventually } from '../../harness/system/eventually.js';

const FIXTURE = fileURLToPath(new URL('../fixtures/store-format-1', import.meta.url));
/** What PostgreSQL gives for its tables and views. */
const ANSWERS = `${FIXTURE}.json`;
const store = mkdtempSync(join(tmpdir(), 'weir-format-'));
let engine: TestEngine;
const sql = (text: string) => engine.sql(text);
const one = async (text: string) => (await sql(text)).join(' ');

async function contents(read: (name: string, query: string) => Promise<TextRow[]>) {
  const rows: Record<string, string[]> = {};
  for (const [name, query] of Object.entries({ typed: 'table typed', customers: 'table customers', ...VIEWS })) {
    // The table of all types is mostly NULL.
    const print = (row: TextRow) => row.flatMap((value, i) => (value === null ? [] : `${i}: ${value}`)).join(', ');
    rows[name] = (await read(name, query)).map(print).sort();
  }
  return rows;
}

async function writeAnswers() {
  const { oracleRows } = await import('../../harness/oracle/oracle.js');
  const answersAfter = async (statements: string[]) => {
    for (const statement of statements) await oracleRows(statement);
    return contents((_, query) => oracleRows(query));
  };
  await oracleRows('begin');
  const answers = {
    before: await answersAfter([...TABLES, ...WRITES_BEFORE]),
    after: await answersAfter(WRITES_AFTER),
  };
  await oracleRows('rollback');
  writeFileSync(ANSWERS, `${JSON.stringify(answers, null, 1)}\n`);
}

/** Only for a format that has not been released: delete the fixture, and run this file with WEIR_WRITE_FIXTURE=1. */
async function writeFixture() {
  engine = await TestEngine.start({ barrierIntervalMs: 1000 });
  const views = Object.entries(VIEWS).map(([name, query]) => `create materialized view ${name} as ${query}`);
  for (const statement of [...TABLES, ...views, ...STREAMING_BEFORE, ...WRITES_BEFORE]) await sql(statement);
  await eventually(async () => expect(await one('select count(*) from people')).not.toBe('0'));
  await sql('alter table people set source_rate_limit = 0');
  await sql('set background_ddl = true');
  await sql('create materialized view unfinished with (backfill_rate_limit = 2) as select count(*) from typed');
  await eventually(async () => expect((await engine.job('unfinished')).backfill.rows).toBeGreaterThan(0));
  await sql('alter materialized view unfinished set backfill_rate_limit = 0');
  // A backup leaves the garbage behind. A second start adds manifests that are steps.
  await engine.api('PUT', 'backups/whole');
  await restoreBackup(await openObjectStore(engine.store), 'whole', await openObjectStore(FIXTURE));
  await engine.stop();
  engine = await TestEngine.start({ store: FIXTURE, barrierIntervalMs: 10_000 });
  await sql("insert into ticks values ('2020-01-01 00:01:40', 'a')");
  await engine.stop();
  rmSync(join(FIXTURE, 'unfinished'), { recursive: true });
}

beforeAll(async () => {
  if (process.env.WEIR_WRITE_FIXTURE && !existsSync(FIXTURE)) await writeFixture();
  if (process.env.WEIR_WRITE_FIXTURE && !existsSync(ANSWERS)) await writeAnswers();
  cpSync(FIXTURE, store, { recursive: true });
  engine = await TestEngine.start({ store, workers: 2, env: { WEIR_CHECK_WRITES: '1' } });
}, 600_000);
afterAll(async () => {
  await engine.stop();
  rmSync(store, { recursive: true });
});

test('the store of format 1 has rows for every kind of executor that keeps any', async () => {
  const { documents, version } = await Committed.read(await openObjectStore(FIXTURE));
  const nodes = [...documents.values()].flatMap((document) => (document?.plan ? nodesOf(document.plan) : []));
  const kept = nodes.filter(({ tables }) => tables.some(({ id }) => version.tableBytes(id) > 0));
  expect([...new Set(kept.map(({ kind }) => kind))].sort().join(' ')).toBe(
    'aggregate dynamicFilter join materialize memoize now overWindow recursiveUnion rowId scan sort source ' +
      'temporalJoin topN values watermarkFilter',
  );
});

test('its tables and views hold what PostgreSQL computes, and go on from their state', async () => {
  const { before, after } = JSON.parse(readFileSync(ANSWERS, 'utf8'));
  const read = () => contents((name) => sql(`table ${name}`));
  expect(await read()).toEqual(before);
  await sql(WRITES_AFTER.join(';'));
  expect(await read()).toEqual(after);
  await sql('alter materialized view unfinished set backfill_rate_limit = default');
  await sql('wait');
  expect(await one('table unfinished')).toBe(String(after.typed.length));
});

test('its windows, source, index and subscription go on too', async () => {
  await sql("insert into ticks values ('2020-01-01 00:00:20', 'late'), ('2020-01-01 00:02:30', 'c')");
  expect(await one('select count, max from minutes order by window_start')).toBe('1,a 2,b');
  expect(await one('select lag from ordered order by at')).toBe(' a b');
  expect(await one('select who, extract(second from at)::int from latest order by 1')).toBe('a,40 b,30 c,30');
  expect(await one('select * from placed order by id')).toBe('0,north 1,north 4,north 6,south');
  expect(await one('select (select count(*) from recent), (select count(luck) from lucky)')).toBe('4,5');
  expect(await one("select id from orders where customer = 'a' order by id")).toBe('0 1 4');
  await sql('declare c subscription cursor for news since begin()');
  expect(await sql('fetch 99 from c')).toHaveLength(9);
  await sql('alter table people set source_rate_limit = default');
  await eventually(async () => expect(await one('select count(*), count(distinct id) from people')).toBe('100,100'));
  expect(engine.logs).not.toContain('sealed with another key');
  expect(await engine.metric('weir_recoveries_total')).toBe(1);
});
