import {
  appendFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../harness/cluster/engine.js';
import { eventually } from '../../harness/system/eventually.js';
import { type Moment, Sabotage } from '../chaos/sabotage.js';

const outside = mkdtempSync(join(tmpdir(), 'weir-files-'));
const root = join(outside, 'root');
const ON_DEMAND = ", refresh_mode = 'FULL_RELOAD'";
const sabotage = new Sabotage();
let engine: TestEngine;

beforeAll(async () => {
  mkdirSync(root);
  const args = ['--files-root', root];
  engine = await TestEngine.start({
    workers: 2,
    barrierIntervalMs: 50,
    env: sabotage.env,
    computeArgs: args,
    frontendArgs: args,
  });
});

afterAll(async () => {
  await engine?.stop();
  sabotage.close();
  rmSync(outside, { recursive: true });
});

function write(name: string, content: string): void {
  mkdirSync(dirname(join(root, name)), { recursive: true });
  writeFileSync(join(root, name), content);
}

function lines(count: number, line: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}

function from(folder: string, encode: string, more = ''): string {
  return `WITH (connector = 'posix_fs', posix_fs.root = '${folder}'${more}) FORMAT PLAIN ENCODE ${encode}`;
}

function shows(query: string, rows: unknown[][]): Promise<void> {
  const expected = rows.map((row) => row.map((value) => (value === null ? null : String(value))));
  return eventually(async () => expect(await engine.sql(query)).toEqual(expected));
}

test('new files and new lines are found, and a bad record is listed with its place', async () => {
  write('live/a.jsonl', '{"n":1}\n{"n":"x"}\n');
  await engine.sql(`CREATE TABLE live (n int) ${from('live', 'JSON')}`);
  await shows('SELECT n FROM live', [[1]]);
  const changes = await engine.commandCount('SourceChangeSplit');
  write('live/2026/b.jsonl', '{"n":2}\n');
  write('live/.c.jsonl', '{"n":8}\n');
  write('live/d.jsonl.tmp', '{"n":9}\n');
  appendFileSync(join(root, 'live/a.jsonl'), '{"n":3}\n');
  await shows('SELECT n FROM live ORDER BY n', [[1], [2], [3]]);
  expect(await engine.commandCount('SourceChangeSplit')).toBe(changes + 1);
  await shows('SELECT position FROM rw_row_errors', [['a.jsonl, line 2']]);
});

test('files that cover the same hours lose no row to the watermark, and their windows close', async () => {
  for (const file of [0, 1, 2, 3])
    write(`timed/${file}.csv`, `at\n${lines(10_000, (n) => new Date(n * 1000).toISOString())}`);
  await engine.sql(`
    CREATE SOURCE timed (at timestamp, WATERMARK FOR at AS at - interval '1 second') ${from('timed', 'CSV')};
    CREATE MATERIALIZED VIEW hours AS SELECT window_start, count(*) FROM TUMBLE(timed, at, interval '1 hour')
      GROUP BY window_start EMIT ON WINDOW CLOSE`);
  await shows('SELECT count FROM hours', [[4 * 3600], [4 * 3600]]);
});

test('nothing outside the files root is read or written, by a path or by a link', async () => {
  writeFileSync(join(outside, 'private.csv'), 'n\n666\n');
  write('linked/own.csv', 'n\n1\n');
  symlinkSync(join(outside, 'private.csv'), join(root, 'linked/link.csv'));
  symlinkSync(outside, join(root, 'way-out'));
  const sink = (path: string) =>
    `CREATE SINK leak AS SELECT 1 AS n WITH (connector = 'fs', fs.path = '${path}') FORMAT PLAIN ENCODE CSV`;
  for (const path of ['..', outside, 'linked/../../x']) {
    await expect(engine.sql(`CREATE TABLE leak (n int) ${from(path, 'CSV')}`)).rejects.toMatchObject({ code: '42501' });
    await expect(engine.sql(sink(path))).rejects.toMatchObject({ code: '42501' });
  }
  await engine.sql(`
    CREATE TABLE way_out (n int) ${from('way-out', 'CSV')};
    CREATE TABLE linked (n int) ${from('linked', 'CSV')};
    ${sink('way-out/new')}`);
  for (const name of ['way_out', 'linked', 'leak']) await engine.connectorFails(name, /outside the files root/);
  await shows('SELECT n FROM way_out UNION ALL SELECT n FROM linked', [[1]]);
  expect(readdirSync(outside).sort()).toEqual(['private.csv', 'root']);
  await engine.sql('DROP TABLE way_out, linked; DROP SINK leak');
});

/** The changes that a subscription to the table shows while `action` runs, sorted. */
async function changesOf(table: string, action: () => Promise<unknown>): Promise<string[]> {
  await engine.sql(`CREATE SUBSCRIPTION watch FROM ${table} WITH (retention = '1h')`);
  const [[since]] = await engine.sql('SELECT (extract(epoch FROM now()) * 1000)::bigint');
  await action();
  await engine.sql(`DECLARE c SUBSCRIPTION CURSOR FOR watch SINCE ${since}`);
  const rows = await engine.sql('FETCH 1000 FROM c');
  await engine.sql('CLOSE c; DROP SUBSCRIPTION watch');
  return rows.map((row) => row.slice(0, -1).join(' ')).sort();
}

test.each([
  ['overwritten', '', 10, ['2 b UpdateDelete', '2 y UpdateInsert']],
  // More rows than fit in one chunk for each actor.
  ['kept', 'ON CONFLICT DO NOTHING', 18_000, ['2 b UpdateDelete', '2 x UpdateInsert']],
])(
  'REFRESH TABLE hands dependents only the difference, where a repeated key is %s',
  async (name, rule, size, updates) => {
    const steady = lines(size, (n) => `${n + 100},same`);
    write(`${name}/a.csv`, `id,v\n1,a\n2,b\n${steady}`);
    write(`${name}/b.csv`, 'id,v\n3,c\n');
    await engine.sql(`CREATE TABLE ${name} (id int PRIMARY KEY, v text) ${rule} ${from(name, 'CSV', ON_DEMAND)}`);
    await shows(`SELECT count(*) FROM ${name}`, [[size + 3]]);
    const count = () => Promise.all(['Refresh', 'ListFinish', 'LoadFinish'].map((kind) => engine.commandCount(kind)));
    const before = await count();
    write(`${name}/a.csv`, `id,v\n1,a\n2,x\n${steady}`);
    rmSync(join(root, name, 'b.csv'));
    write(`${name}/c.csv`, 'id,v\n4,d\n2,y\n');
    expect(await changesOf(name, () => engine.sql(`REFRESH TABLE ${name}`))).toEqual([
      ...updates,
      '3 c Delete',
      '4 d Insert',
    ]);
    expect(await count()).toEqual(before.map((value) => value + 1));
  },
);

test('a table without a key is refreshed row by row, and follows its files again afterwards', async () => {
  write('plain/a.csv', 'v,price\na,1\na,1\na,1\nb,\nc,3\n');
  await engine.sql(`CREATE TABLE plain (v text, price numeric(4,2) DEFAULT 7) ${from('plain', 'CSV')}`);
  await engine.sql("INSERT INTO plain VALUES ('own', 0)");
  await shows('SELECT count(*) FROM plain', [[6]]);
  write('plain/a.csv', 'v,price\nb,\nb,\na,1.0\na,1\nc,3\n');
  const changes = await changesOf('plain', () => engine.sql('REFRESH TABLE plain'));
  expect(changes).toEqual(['a 1.00 Delete', 'b 7.00 Insert', 'own 0.00 Delete']);
  appendFileSync(join(root, 'plain/a.csv'), 'd,4\n');
  await shows("SELECT string_agg(v, '' ORDER BY v) FROM plain", [['aabbcd']]);
});

test('a refresh that meets an unreadable file changes nothing, says why, and goes on once an option settles it', async () => {
  write('dated/a.csv', 'day\n2026-01-01\n');
  await engine.sql(`CREATE TABLE dated (day date) INCLUDE file AS origin ${from('dated', 'CSV')}`);
  await shows('SELECT * FROM dated', [['2026-01-01', 'a.csv']]);
  write('dated/a.csv', 'day\n03/04/2026\n');
  await expect(engine.sql('REFRESH TABLE dated')).rejects.toThrow(
    /a.csv, line 2: .*ambiguous; set the option date_order/,
  );
  await engine.sql('ALTER TABLE dated ADD COLUMN note text');
  await shows('SELECT day FROM dated', [['2026-01-01']]);
  await engine.sql("ALTER TABLE dated CONNECTOR WITH (date_order = 'dmy')");
  await shows('SELECT * FROM dated', [['2026-04-03', 'a.csv', null]]);
  await engine.sql('CREATE TABLE own (n int)');
  await expect(engine.sql('REFRESH TABLE own')).rejects.toMatchObject({ code: '42809' });
});

test('a refresh gives its difference once, though meta is killed at each of its commands', async () => {
  write('crashed/a.csv', 'v\na\nb\n');
  await engine.sql(`CREATE TABLE crashed (v text) ${from('crashed', 'CSV', ON_DEMAND)}`);
  await shows('SELECT count(*) FROM crashed', [[2]]);
  write('crashed/a.csv', 'v\nb\nc\n');
  const changes = await changesOf('crashed', async () => {
    const moments: Moment[] = ['after Refresh', 'after ListFinish', 'before LoadFinish', 'after LoadFinish'];
    await sabotage.crashMeta(engine, moments, () => engine.sql('REFRESH TABLE crashed'));
    await shows('SELECT v FROM crashed ORDER BY v', [['b'], ['c']]);
  });
  expect(changes).toEqual(['a Delete', 'c Insert']);
});

test('a refresh interval reloads the table unasked', async () => {
  write('timer/a.jsonl', '{"n":1}\n');
  await engine.sql(`CREATE TABLE timer (n int) ${from('timer', 'JSON', ', refresh_interval_sec = 1')}`);
  await shows('SELECT n FROM timer', [[1]]);
  write('timer/a.jsonl', '{"n":2}\n');
  await shows('SELECT n FROM timer', [[2]]);
  await engine.sql('DROP TABLE timer');
});

test('files are read and written exactly once, and a refresh is all or nothing, through crashes and a rescale', async () => {
  const rows = (file: number): string => lines(1000, (n) => `{"n":${file * 1000 + n}}`);
  write('in/0.jsonl', rows(0));
  write('in/1.jsonl', rows(1));
  writeFileSync(join(root, 'in/2.jsonl.gz'), gzipSync(rows(2)));
  write('reloaded/a.jsonl', rows(0));
  await engine.sql(`
    CREATE TABLE reloaded (n int) ${from('reloaded', 'JSON', ON_DEMAND)};
    CREATE MATERIALIZED VIEW reloaded_sum AS SELECT count(*), sum(n) FROM reloaded`);
  await shows('SELECT * FROM reloaded_sum', [[1000, 499_500]]);
  write('reloaded/a.jsonl', rows(1));
  write('reloaded/b.jsonl', rows(2));
  await engine.sql(`
    ALTER TABLE reloaded SET source_rate_limit = 300;
    CREATE TABLE input (n int) APPEND ONLY ${from('in', 'JSON', ', source_rate_limit = 300')};
    CREATE SINK output FROM input WITH (connector = 'fs', fs.path = 'out', rollover_seconds = 0) FORMAT PLAIN ENCODE CSV`);
  const listed = await engine.commandCount('ListFinish');
  (await engine.connect()).query('REFRESH TABLE reloaded').catch(() => {});
  await eventually(async () => expect(await engine.commandCount('ListFinish')).toBeGreaterThan(listed));
  await shows('SELECT count(*) > 0 FROM input', [['t']]);

  const seen = new Set<string>();
  const look = async () => seen.add(String(await engine.sql('SELECT * FROM reloaded_sum')));
  await engine.restart('c1');
  await engine.ready().then(look);
  await engine.place('c1').then(look);
  await engine.restart('meta');
  await engine.ready().then(look);
  await engine.sql(
    'ALTER TABLE input SET source_rate_limit = DEFAULT; ALTER TABLE reloaded SET source_rate_limit = DEFAULT',
  );
  await eventually(async () => expect(await look()).toContain('2000,3999000'));
  expect([...seen].filter((sum) => sum !== '1000,499500')).toEqual(['2000,3999000']);

  await shows('SELECT count(*), count(DISTINCT n) FROM input', [[3000, 3000]]);
  await eventually(() => {
    const texts = readdirSync(join(root, 'out')).map((name) => readFileSync(join(root, 'out', name), 'utf8'));
    const written = texts.flatMap((text) => text.split('\n').slice(1, -1).map(Number));
    expect(written.sort((a, b) => a - b)).toEqual(Array.from({ length: 3000 }, (_, n) => n));
  });
});
