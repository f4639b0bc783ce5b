import { createServer } from 'node:http';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serveStore } from '../../../../../engine/state/stores/http-server.js';
import { MemoryStore } from '../../../../../engine/state/stores/memory.js';
import { openObjectStore } from '../../../../../engine/state/stores/open.js';
import { SqlError } from '../../../../../engine/types/sql-error.js';
import { listenOnFreePort } from '../../../../../harness/system/free-port.js';

async function serve(objects: MemoryStore) {
  const server = createServer(express().use(serveStore(objects)));
  onTestFinished(() => void server.close().closeAllConnections());
  return openObjectStore(`http://127.0.0.1:${await listenOnFreePort(server)}`);
}

test('a request that meets silence goes again on another connection', { timeout: 25_000 }, async () => {
  const objects = new MemoryStore();
  await objects.create('segments/old', Buffer.of(1));
  for (const method of ['read', 'create'] as const)
    vi.spyOn(objects, method).mockReturnValueOnce(new Promise(() => {}));
  const served = await serve(objects);
  const [read] = await Promise.all([served.read('segments/old'), served.create('segments/new', Buffer.of(2))]);
  expect([read, objects.objects.get('segments/new')]).toEqual([Buffer.of(1), Buffer.of(2)]);
});

test("meta's full volume is reported as a full disk", async () => {
  const objects = new MemoryStore();
  vi.spyOn(objects, 'create').mockRejectedValue(new SqlError('53100', 'no space left'));
  await expect((await serve(objects)).create('segments/a', Buffer.of(1))).rejects.toMatchObject({
    code: '53100',
    message: expect.stringContaining('no space left'),
  });
});

test('reads that share a request each get their own bytes', async () => {
  const objects = new MemoryStore();
  const bytes = Buffer.from(Array.from({ length: 1000 }, (_, index) => index % 251));
  await objects.create('segments/a', bytes);
  const served = await serve(objects);
  const reads = Array.from({ length: 600 }, (_, index) => ({
    key: index % 7 === 0 ? 'segments/absent' : 'segments/a',
    range: { offset: index, length: 500 },
  }));
  expect(await Promise.all(reads.map(({ key, range }) => served.read(key, range)))).toEqual(
    reads.map(({ key, range }) =>
      key === 'segments/a' ? bytes.subarray(range.offset, range.offset + 500) : undefined,
    ),
  );
  await expect(served.read('backups/1', { offset: 0, length: 1 })).rejects.toThrow('not a list of ranges');
});

test('of a manifest, only the embedded parts are served', async () => {
  const objects = new MemoryStore();
  await objects.create('manifests/1', Buffer.from('head\ncatalog\npart'));
  await objects.create('manifests/2', Buffer.from('head\ncatalog'));
  const served = await serve(objects);
  const textOf = async (key: string) => String(await served.read(key, { offset: 2, length: 99 })).replaceAll('\0', '.');
  expect([await textOf('manifests/1'), await textOf('manifests/2')]).toEqual(['...........part', '..........']);
});
