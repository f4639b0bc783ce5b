import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { DiskPages } from '../../../../../engine/state/cache/disk-pages.js';
import { MemoryPages } from '../../../../../engine/state/cache/memory-pages.js';
import { SlotStore } from '../../../../../engine/state/slot-store.js';
import { MemoryStore } from '../../../../../engine/state/stores/memory.js';
import { randomIntegers } from '../../../../../harness/rigs/simulation.js';
import { fromAfar, open, rowsOf, schema } from '../../../../../harness/rigs/state.js';

const MEBIBYTE = 1 << 20;

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-cache-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

async function storeWith(...sizes: number[]) {
  const objects = new MemoryStore();
  for (const [i, size] of sizes.entries()) await objects.create(`segments/${i}`, randomBytes(size));
  return objects;
}

test.each([
  ['memory', () => new MemoryPages(MEBIBYTE)],
  ['a disk', () => new DiskPages({ directory: scratchFolder(), bytes: MEBIBYTE })],
])('any range reads as it is in the store, through too little of %s', async (_, pages) => {
  const objects = await storeWith(1, 32_768, 100_001, 900_000, 3_000_000);
  const { store } = fromAfar(objects, pages(), 70_000);
  const random = randomIntegers(1);
  const step = async () => {
    const key = `segments/${random(6)}`;
    const range = { offset: random((objects.objects.get(key)?.length ?? 9) + 9), length: 1 + random(10 ** random(7)) };
    if (random(4) === 0) return store.prefetch(key, range, random(2) ? AbortSignal.abort() : undefined);
    const [read, stored] = [await store.read(key, range), await objects.read(key, range)];
    expect(stored ? read?.equals(stored) : read === undefined, JSON.stringify([key, range])).toBe(true);
  };
  await Promise.all(
    Array.from({ length: 8 }, async () => {
      for (let i = 0; i < 100; i++) await step();
    }),
  );
});

test.each([
  ['memory', () => new MemoryPages(MEBIBYTE)],
  ['a disk', () => new DiskPages({ directory: scratchFolder(), bytes: MEBIBYTE })],
])("an object's last page is read from %s, though it is short", async (_, pages) => {
  const { store, read } = fromAfar(new MemoryStore(), pages());
  await store.create('segments/a', randomBytes(40_000));
  expect(await store.read('segments/a', { offset: 0, length: 65_536 })).toHaveLength(40_000);
  expect(read).not.toHaveBeenCalled();
});

test('neighbours share a request, far ranges do not, and nothing is fetched twice', async () => {
  const { store, read } = fromAfar(await storeWith(8 * MEBIBYTE));
  const readAll = () =>
    Promise.all([0, 9, 400_000, 800_000, 5e6].map((offset) => store.read('segments/0', { offset, length: 8000 })));
  await Promise.all([readAll(), readAll()]);
  await readAll();
  expect(read).toHaveBeenCalledTimes(2);
});

test('reading ahead ends with its reader, and a failed fetch is not remembered', async () => {
  const { store, read } = fromAfar(await storeWith(MEBIBYTE));
  const reader = new AbortController();
  const prefetched = store.prefetch('segments/0', { offset: 0, length: 1000 * MEBIBYTE }, reader.signal);
  reader.abort();
  await prefetched;
  expect(read.mock.calls.length).toBeLessThan(20);
  const range = { offset: 900 * MEBIBYTE, length: 1 };
  read.mockRejectedValueOnce(new Error('no answer'));
  await expect(store.read('segments/0', range)).rejects.toThrow('no answer');
  await new Promise(setImmediate);
  expect(await store.read('segments/0', range)).toHaveLength(0);
});

describe('the disk cache', () => {
  async function cachedTable() {
    const [objects, directory] = [new MemoryStore(), join(scratchFolder(), 'cache')];
    const start = () => fromAfar(objects, new DiskPages({ directory, bytes: 8 * MEBIBYTE }));
    const first = start();
    const { manifests, table, commit } = await open(first.store);
    table.writeChunk(
      StreamChunk.fromRows(
        schema.types,
        Array.from({ length: 500 }, (_, i) => [i, 0, 'x'.repeat(999)]),
      ),
    );
    await commit(1);
    /** Gives the number of requests that it took. */
    const expectAllRows = async ({ store, read } = first) => {
      read.mockClear();
      const snapshot = new SlotStore(store, manifests.version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
      const rows = await rowsOf(snapshot.table(schema));
      expect(rows.map(([id, , text]) => [id, text === 'x'.repeat(999)])).toEqual(
        [...Array(500).keys()].map((i) => [i, true]),
      );
      return read.mock.calls.length;
    };
    return { directory, file: join(directory, readdirSync(directory)[0]), start, expectAllRows };
  }

  test('has what was written, also after a restart', async () => {
    const { start, expectAllRows } = await cachedTable();
    expect([await expectAllRows(), await expectAllRows(start())]).toEqual([0, 0]);
  });

  test.each<[string, (file: string, directory: string) => void]>([
    ['overwritten', (file) => writeFileSync(file, randomBytes(statSync(file).size))],
    ['cut short', (file) => truncateSync(file, 70_000)],
    ['lost', (_, directory) => rmSync(directory, { recursive: true })],
    [
      'unusable',
      (_, directory) => {
        rmSync(directory, { recursive: true });
        writeFileSync(directory, '');
      },
    ],
  ])('costs only reads when it is %s', async (_, damage) => {
    const { directory, file, start, expectAllRows } = await cachedTable();
    damage(file, directory);
    expect(await expectAllRows()).toBeGreaterThan(0);
    await expectAllRows(start());
  });

  test('stays within its size, keeps what is in use, and deletes no file but its own', async () => {
    const directory = scratchFolder();
    writeFileSync(join(directory, 'notes'), '');
    const { store, read } = fromAfar(new MemoryStore(), new DiskPages({ directory, bytes: MEBIBYTE }));
    for (let i = 0; i < 20; i++) {
      await store.create(`segments/${i}`, randomBytes(200_000));
      await store.read('segments/0', { offset: 0, length: 1 });
    }
    const names = readdirSync(directory);
    expect(names.reduce((sum, name) => sum + statSync(join(directory, name)).size, 0)).toBeLessThanOrEqual(MEBIBYTE);
    expect(names).toContain('notes');
    expect(read).not.toHaveBeenCalled();
  });
});
