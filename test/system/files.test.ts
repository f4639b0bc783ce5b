import { appendFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../support/engine.js';
import { eventually } from '../support/eventually.js';

const outside = mkdtempSync(join(tmpdir(), 'weir-files-'));
const root = join(outside, 'root');
let engine: TestEngine;

beforeAll(async () => {
  mkdirSync(root);
  engine = await TestEngine.start({ workers: 2, barrierIntervalMs: 50, computeArgs: ['--files-root', root] });
});

afterAll(async () => {
  await engine?.stop();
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
  return eventually(async () => expect(await engine.sql(query)).toEqual(expected), 30_000);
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
  for (const file of [0, 1, 2, 3, 4, 5])
    write(`timed/${file}.csv`, `at\n${lines(10_000, (n) => new Date(n * 1000).toISOString())}`);
  await engine.sql(`
    CREATE SOURCE timed (at timestamp, WATERMARK FOR at AS at - interval '1 second') ${from('timed', 'CSV')};
    CREATE MATERIALIZED VIEW hours AS SELECT window_start, count(*) FROM TUMBLE(timed, at, interval '1 hour')
      GROUP BY window_start EMIT ON WINDOW CLOSE`);
  await shows('SELECT count FROM hours', [[6 * 3600], [6 * 3600]]);
});

test('nothing outside the files root is read, by a path or by a link', async () => {
  writeFileSync(join(outside, 'private.csv'), 'n\n666\n');
  write('linked/own.csv', 'n\n1\n');
  symlinkSync(join(outside, 'private.csv'), join(root, 'linked/link.csv'));
  symlinkSync(outside, join(root, 'way-out'));
  for (const [index, folder] of ['..', outside, 'way-out', 'linked'].entries())
    await engine.sql(`CREATE TABLE confined${index} (n int) ${from(folder, 'CSV')}`);
  for (const index of [0, 1, 2, 3]) {
    await eventually(async () =>
      expect((await engine.job(`confined${index}`)).connectorError).toContain('outside the files root'),
    );
    await shows(`SELECT n FROM confined${index}`, index === 3 ? [[1]] : []);
  }
  await engine.sql('DROP TABLE confined0, confined1, confined2, confined3');
});
