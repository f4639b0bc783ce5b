import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';
import { columnOf } from '../../../engine/chunk/column.js';
import { DELETE, INSERT, StreamChunk } from '../../../engine/chunk/stream-chunk.js';
import { VnodeBitmap } from '../../../engine/chunk/vnode-bitmap.js';
import { ascending, type TableSchema } from '../../../engine/plan/table-schema.js';
import { ManifestStore, restoreBackup } from '../../../engine/state/manifest-store.js';
import { type ObjectStore, openObjectStore } from '../../../engine/state/object-store.js';
import { SlotStore } from '../../../engine/state/slot-store.js';
import type { ScanOptions, TableReader } from '../../../engine/state/state-table.js';
import { serveStore } from '../../../engine/state/store-server.js';
import { MemoryStore } from '../../../engine/state/stores/memory.js';
import { INT4, INT8, TEXT } from '../../../engine/types/data-type.js';
import type { Row } from '../../../engine/types/datum.js';
import { formatChunk } from '../../support/chunk-text.js';
import { randomIntegers } from '../../support/simulation.js';

const schema: TableSchema = {
  id: 1,
  name: 'rows',
  types: [INT4, INT8, TEXT],
  key: [ascending(0), { column: 1, descending: true, nullsFirst: true }],
  distribution: [0],
  prefixLength: 1,
};

async function open(objects: ObjectStore, upkeepIntervalMs = 60_000) {
  const onFenced = vi.fn();
  const logger = { warn: vi.fn() };
  const manifests = await ManifestStore.open(objects, {
    onVersion: (delta) => slot.advance(delta),
    onFenced,
    logger,
    upkeepIntervalMs,
  });
  onTestFinished(() => manifests.close());
  const slot: SlotStore = new SlotStore(objects, manifests.version, { cacheBytes: 1 << 18, memTableBytes: 1 << 16 });
  const table = slot.open(schema, { vnodes: VnodeBitmap.ALL, consistency: 'unchecked' });
  const commit = async (epoch: number) => {
    const sealed = table.seal(epoch);
    await manifests.commit({ uploads: [await slot.upload(sealed ? [sealed] : [])], put: [['epoch', epoch]] });
  };
  return { manifests, slot, table, commit, onFenced };
}

async function rowsOf(table: TableReader, options: ScanOptions = {}) {
  const rows: Row[] = [];
  for await (const chunk of table.scan({ merged: true, ...options })) rows.push(...chunk.rows());
  return rows;
}

test('reads agree with a model through spills, commits and compactions', async () => {
  const random = randomIntegers(1);
  const { slot, table, commit } = await open(new MemoryStore(), 1);
  const model = new Map<string, [number, number, string]>();
  for (let epoch = 1; epoch <= 30; epoch++) {
    for (let chunks = 0; chunks < 3; chunks++) {
      const rows = Array.from({ length: 300 }, (): [number, number, string] => [
        random(2) * random(300),
        (random(400) - 200) * 2 ** (40 * random(2)),
        'x'.repeat(random(150)),
      ]);
      const ops = rows.map(() => (random(3) === 0 ? DELETE : INSERT));
      for (const [i, row] of rows.entries()) {
        if (ops[i] === DELETE) model.delete(`${row[0]} ${row[1]}`);
        else model.set(`${row[0]} ${row[1]}`, row);
      }
      table.writeChunk(StreamChunk.fromRows(schema.types, rows, ops));
      await slot.spill();
    }
    if (epoch % 5 === 0) {
      const all = [...model.values()].sort((a, b) => a[0] - b[0] || b[1] - a[1]);
      const at = random(all.length);
      expect(JSON.stringify(await rowsOf(table))).toBe(JSON.stringify(all));
      expect(await rowsOf(table, { after: all[at].slice(0, 2), limit: 9 })).toEqual(all.slice(at + 1, at + 10));
      expect(await rowsOf(table, { after: all[at].slice(0, 2), limit: 9, reverse: true })).toEqual(
        all.slice(0, at).reverse().slice(0, 9),
      );
      const bounds = { prefix: [0], lower: { value: -9, inclusive: false }, upper: { value: 80, inclusive: true } };
      expect(await rowsOf(table, bounds)).toEqual(all.filter(([a, b]) => a === 0 && b > -9 && b <= 80));
      const keys = [7, 0, 999, 7, 123];
      const { rows } = await table.lookup([columnOf(INT4, keys)], keys.length, 100);
      expect(rows.rows()).toEqual(keys.flatMap((key) => all.filter(([a]) => a === key).slice(0, 100)));
    }
    await commit(epoch);
  }
});

test('garbage goes, but not what a pin or a backup holds, and a backup restores', async () => {
  const objects = new MemoryStore();
  const { manifests, slot, table, commit } = await open(objects, 1);
  for (let epoch = 1; epoch <= 140; epoch++) {
    table.insert([1, 1, `${epoch}`]);
    await commit(epoch);
    if (epoch === 5) await manifests.commit({ pin: ['five'] });
    if (epoch === 7) await manifests.createBackup('seven');
  }
  manifests.setOldestInUse(Number.MAX_SAFE_INTEGER);
  await vi.waitFor(() => expect(objects.objects.size).toBeLessThan(50), { timeout: 30_000 });
  await manifests.close();
  expect(await rowsOf(slot.snapshot(manifests.pinned('five')).table(schema))).toEqual([[1, 1, '5']]);
  expect(await rowsOf((await open(objects)).table)).toEqual([[1, 1, '140']]);
  const target = new MemoryStore();
  await restoreBackup(objects, 'seven', target);
  expect(await rowsOf((await open(target)).table)).toEqual([[1, 1, '7']]);
});

test('compaction drops the rows below a watermark, which outlives a restart', async () => {
  const objects = new MemoryStore();
  const { table, commit } = await open(objects, 1);
  for (let epoch = 1; epoch <= 4; epoch++) {
    table.insert([epoch, 0, '']);
    if (epoch === 1) table.cleanBelow(0, 4);
    await commit(epoch);
  }
  await vi.waitFor(async () => expect(await rowsOf(table)).toEqual([[4, 0, '']]), { timeout: 30_000 });
  expect((await open(objects)).table.watermark).toBe(4);
});

test('the change log gives the epochs asked for, with old values', async () => {
  const { slot, table, commit } = await open(new MemoryStore());
  table.setConsistency('logged');
  table.insert([1, 1, 'a']);
  await commit(1);
  table.update([1, 1, 'a'], [1, 1, 'b']);
  await commit(2);
  const changes = [];
  for await (const { epoch, chunk } of slot.snapshot().changes(schema, { from: 1, to: 2 }))
    changes.push([epoch, formatChunk(schema.types, chunk)]);
  expect(changes).toEqual([[2, ['U- 1 1 a', 'U+ 1 1 b']]]);
});

test('a meta that has been replaced commits nothing, in a directory served over HTTP too', async () => {
  const directory = await mkdtemp(join(tmpdir(), 'weir-store-'));
  onTestFinished(() => rm(directory, { recursive: true }));
  const objects = await openObjectStore(join(directory, 'store'));
  const old = await open(objects);
  old.table.insert([1, 1, 'kept']);
  await old.commit(1);
  const { manifests } = await open(objects);
  old.table.insert([2, 2, 'lost']);
  await expect(old.commit(2)).rejects.toThrow('another meta');
  expect(old.onFenced).toHaveBeenCalledOnce();

  const server = express().use('/store', serveStore(objects)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const served = await openObjectStore(`http://127.0.0.1:${(server.address() as AddressInfo).port}/store`);
  const snapshot = new SlotStore(served, manifests.version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
  expect(await rowsOf(snapshot.table(schema))).toEqual([[1, 1, 'kept']]);
  expect([await served.create('segments/a', Buffer.of(1)), await served.create('segments/a', Buffer.of(2))]).toEqual([
    true,
    false,
  ]);
  expect(await served.read('segments/absent')).toBeUndefined();
});

test('a commit whose answer was lost takes effect once', async () => {
  const objects = new MemoryStore();
  const { manifests, slot, table } = await open(objects);
  table.insert([1, 1, 'a']);
  const change = { uploads: [await slot.upload([table.seal(1) ?? expect.unreachable()])] };
  vi.spyOn(objects, 'create').mockImplementationOnce(async (key, bytes) => {
    objects.objects.set(key, Buffer.from(bytes));
    throw new Error('timed out');
  });
  await expect(manifests.commit(change)).rejects.toThrow('timed out');
  await manifests.commit(change);
  expect(manifests.version.files(schema.id).parts).toHaveLength(1);
});

test('any damaged byte of a segment is an error that names it', async () => {
  const objects = new MemoryStore();
  const { manifests, table, commit } = await open(objects);
  table.insert([1, 1, 'a']);
  await commit(1);
  const [{ segment }] = manifests.version.allParts();
  const bytes = objects.objects.get(segment) as Buffer;
  for (const at of bytes.keys()) {
    bytes[at] ^= 4;
    const snapshot = new SlotStore(objects, manifests.version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
    await expect(rowsOf(snapshot.table(schema))).rejects.toThrow(`${segment} in the store is corrupt`);
    bytes[at] ^= 4;
  }
});

test('a newer format is refused untouched, and so is a store that ignores conditional writes', async () => {
  const newer = new MemoryStore();
  await newer.create('manifests/0000000000000001', Buffer.from('weir 2 0\n'));
  await expect(open(newer)).rejects.toThrow('needs a newer Weir');
  expect(newer.objects.size).toBe(1);
  const careless = new MemoryStore();
  vi.spyOn(careless, 'create').mockResolvedValue(true);
  await expect(open(careless)).rejects.toThrow('ignores conditional writes');
});
