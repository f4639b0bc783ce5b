import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { CACHE } from '../../../harness/system/cache.js';

let engine: TestEngine;
beforeAll(async () => {
  engine = await TestEngine.start();
});
afterAll(() => engine?.stop());

/** Runs Python with these packages, which it installs once. */
async function python(name: string, packages: string[], args: string[]): Promise<string> {
  const folder = join(CACHE, `python-${name}`);
  const env = { ...process.env, PYTHONPATH: folder, DO_NOT_TRACK: '1', DBT_SEND_ANONYMOUS_USAGE_STATS: 'false' };
  const run = (...words: string[]) => promisify(execFile)('python3', words, { cwd: engine.directory, env });
  if (!existsSync(folder)) await run('-m', 'pip', 'install', '--no-compile', '--target', folder, ...packages);
  return (await run(...args).catch(({ stdout, stderr }) => expect.unreachable(stdout + stderr))).stdout.trim();
}

test('asyncpg and DuckDB read and write, by arrays, pools and binary COPY', async () => {
  const packages = ['asyncpg==0.32.0', 'duckdb==1.5.5', 'duckdb-extension-postgres-scanner==1.5.5'];
  const script = fileURLToPath(new URL('python_tools.py', import.meta.url));
  expect(await python('tools', packages, [script, engine.url])).toBe('ok');
}, 600_000);

test("dbt's adapter for RisingWave seeds, builds and builds again, though it never commits", async () => {
  const output = `{ type: risingwave, host: 127.0.0.1, port: ${engine.sqlPort}, user: root, pass: '', dbname: dev, schema: shop, threads: 2 }`;
  const files = {
    'profiles.yml': `shop: { target: dev, outputs: { dev: ${output} } }`,
    'dbt_project.yml': 'name: shop\nprofile: shop',
    'seeds/sales.csv': 'item,amount\nfig,2\nfig,3\nplum,4\n',
    'models/totals.sql':
      "{{ config(materialized='materialized_view') }} select item, sum(amount) as total from {{ ref('sales') }} group by 1",
    'models/kept.sql': "{{ config(materialized='table') }} select * from {{ ref('sales') }}",
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(engine.directory, name)), { recursive: true });
    writeFileSync(join(engine.directory, name), text);
  }
  for (const command of [['build'], ['run', '--full-refresh']]) {
    await python(
      'dbt',
      ['dbt-core==1.11.16', 'dbt-risingwave==1.11.16'],
      ['-m', 'dbt.cli.main', '--no-version-check', ...command],
    );
  }
  expect(await engine.sql('SELECT *, (SELECT count(*) FROM shop.kept) FROM shop.totals ORDER BY 1')).toEqual([
    ['fig', '5', '3'],
    ['plum', '4', '3'],
  ]);
}, 600_000);
