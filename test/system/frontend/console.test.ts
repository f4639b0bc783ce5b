import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TestEngine } from '../../../harness/cluster/engine.js';
import { eventually } from '../../../harness/system/eventually.js';
import { statusAs } from '../../../harness/system/http.js';

let engine: TestEngine;
const urlOf = (path: string, port = engine.httpPort) => `http://127.0.0.1:${port}/console/api/${path}`;
const bearing = (ticket?: string) => (ticket ? { authorization: `Bearer ${ticket}` } : {});
const get = (path: string, ticket?: string, port?: number) => fetch(urlOf(path, port), { headers: bearing(ticket) });
const read = async (path: string, ticket?: string) => (await get(path, ticket)).json();

async function logIn(user: string, password: string, port?: number): Promise<string | undefined> {
  const request = { method: 'POST', headers: { 'content-type': 'application/json' } };
  return (await (await fetch(urlOf('login', port), { ...request, body: JSON.stringify({ user, password }) })).json())
    .ticket;
}

beforeAll(async () => {
  engine = await TestEngine.start();
  await engine.sql(`CREATE TABLE private (word text); CREATE MATERIALIZED VIEW numbers AS SELECT word::int FROM private;
    CREATE TABLE "op""en" (n int); CREATE USER reader PASSWORD 'first'; GRANT SELECT ON "op""en" TO reader`);
  await engine.sql(`INSERT INTO private VALUES ('hush'); INSERT INTO "op""en" SELECT generate_series(1, 60)`);
});
afterAll(() => engine?.stop());

test('on loopback it needs no login, unless the request names another host or comes from another site', async () => {
  expect(await read('overview')).toMatchObject({ user: 'root', workers: [{ name: 'c0' }] });
  expect(await statusAs('evil.example', urlOf('overview'))).toBe(401);
  expect(await statusAs('evil.example', urlOf('overview'), bearing(await logIn('root', '')))).toBe(401);
  expect(await statusAs('weir.example', urlOf('overview'), bearing(await logIn('reader', 'first')))).toBe(200);
  expect(await statusAs('localhost', urlOf('overview'), { 'sec-fetch-site': 'cross-site' })).toBe(403);
});

test('a user sees the rows, errors and databases that SQL would show them', async () => {
  await engine.sql('CREATE DATABASE closed');
  await engine.sql('REVOKE CONNECT ON DATABASE closed FROM PUBLIC');
  await (await engine.connect({ database: 'closed' })).query('CREATE TABLE unlisted (a int)');
  await eventually(async () => expect((await read('overview?database=closed')).jobs).toHaveLength(1));
  const [numbers, open, unlisted] = await Promise.all(['numbers', 'op"en', 'unlisted'].map((name) => engine.job(name)));
  expect(JSON.stringify(await read(`jobs/${numbers.jobId}`))).toContain('hush');

  const ticket = await logIn('reader', 'first');
  const seen = [await read('overview?database=closed', ticket), await read(`jobs/${numbers.jobId}`, ticket)];
  expect(seen).toMatchObject([{ database: 'dev', databases: ['dev'] }, { name: 'numbers' }]);
  expect(JSON.stringify(seen)).not.toMatch(/hush|unlisted/);
  expect((await get(`jobs/${numbers.jobId}/rows`, ticket)).status).toBe(403);
  expect((await get(`jobs/${unlisted.jobId}`, ticket)).status).toBe(404);
  expect(await read(`jobs/${open.jobId}/rows`, ticket)).toMatchObject({ rows: { length: 50 }, hasMore: true });
});

test('a ticket holds on every frontend, cannot be altered, and ends with its password', async () => {
  const file = join(engine.directory, 'password');
  writeFileSync(file, 'root-first');
  const args = ['--meta', engine.metaUrl, '--sql-port', 0, '--http-port', 0, '--password-file', file];
  const { http: port } = await engine.spawn('guarded', ['frontend', ...args]);
  const statusWith = async (ticket?: string) => (await get('overview', ticket, port)).status;
  const reader = await logIn('reader', 'first');
  await eventually(async () => expect(await statusWith(reader)).toBe(200));
  const root = await logIn('root', 'root-first', port);
  expect([await statusWith(root), await logIn('root', 'wrong', port)]).toEqual([200, undefined]);

  const [name, expiry, signature] = reader.split('.');
  const altered = [`${root.split('.')[0]}.${expiry}.${signature}`, `${name}.${Number(expiry) + 1}.${signature}`];
  for (const ticket of [undefined, 'x', ...altered]) expect(await statusWith(ticket)).toBe(401);
  writeFileSync(file, 'root-second');
  await engine.sql("ALTER USER reader PASSWORD 'second'");
  expect([await statusWith(root), await statusWith(reader)]).toEqual([401, 401]);
});
