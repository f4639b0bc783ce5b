import { setImmediate as nextTurn } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { columnOf } from '../../../../../engine/chunk/column.js';
import { StreamChunk } from '../../../../../engine/chunk/stream-chunk.js';
import { VnodeBitmap } from '../../../../../engine/chunk/vnode-bitmap.js';
import { MemoryPages } from '../../../../../engine/state/cache/memory-pages.js';
import { compact } from '../../../../../engine/state/compaction/merge-parts.js';
import { SlotStore } from '../../../../../engine/state/slot-store.js';
import type { ScanOptions, TableReader } from '../../../../../engine/state/state-table.js';
import { MemoryStore } from '../../../../../engine/state/stores/memory.js';
import { Version } from '../../../../../engine/state/version.js';
import { INT4 } from '../../../../../engine/types/data-type.js';
import { fromAfar, schema } from '../../../../../harness/rigs/state.js';

const [PARTS, ROWS] = [3, 12_000];
const BUDGET = { cacheBytes: 1 << 20, memTableBytes: 1 << 30 };
const objects = new MemoryStore();
let version: Version;

// Three parts of 4 MB, which are 1,500 blocks.
beforeAll(async () => {
  const slot = new SlotStore(objects, Version.EMPTY, BUDGET);
  const table = slot.open(schema, { vnodes: VnodeBitmap.ALL });
  for (let id = 1; id <= PARTS; id++) {
    const rows = Array.from({ length: ROWS / PARTS }, (_, i) => [i * PARTS + id - 1, 0, 'x'.repeat(950)]);
    table.writeChunk(StreamChunk.fromRows(schema.types, rows));
    slot.advance({ id, ...(await slot.upload([table.seal(id)])) });
  }
  version = slot.version;
});

function coldSlot(pages?: MemoryPages) {
  const { store, read } = fromAfar(objects, pages);
  const slot = new SlotStore(store, version, BUDGET);
  return { store, slot, read, table: slot.open(schema, { vnodes: VnodeBitmap.ALL }) };
}

async function count(table: TableReader, options: ScanOptions) {
  let rows = 0;
  for await (const chunk of table.scan(options)) rows += chunk.length;
  return rows;
}

async function lookUpScattered(table: TableReader) {
  const keys = Array.from({ length: 500 }, (_, i) => (i * 7919) % ROWS);
  const { rows } = await table.lookup([columnOf(INT4, keys)], keys.length);
  expect(rows.rows().map(([id]) => id)).toEqual(keys);
}

test.each([{}, { merged: true }, { merged: true, reverse: true }])(
  'a cold scan %j takes few requests',
  async (options) => {
    const { table, read } = coldSlot();
    expect(await count(table, options)).toBe(ROWS);
    expect(read.mock.calls.length).toBeLessThanOrEqual(PARTS * 3);
  },
);

test('a scan of more than the local copy holds gives every row, and fetches little twice', async () => {
  const { table, read } = coldSlot(new MemoryPages(6 << 20));
  expect(await count(table, {})).toBe(ROWS);
  const fetched = read.mock.calls.reduce((sum, [, range]) => sum + (range?.length ?? 0), 0);
  expect(fetched).toBeLessThan(version.tableBytes(schema.id) * 1.3);
});

test('scattered lookups and a merge take few requests', async () => {
  const { table, read } = coldSlot();
  await lookUpScattered(table);
  expect(read.mock.calls.length).toBeLessThanOrEqual(PARTS * 3);
  const merger = coldSlot();
  await compact(merger.store, { inputs: version.files(schema.id).parts, cleanings: [], keepsTombstones: false });
  expect(merger.read.mock.calls.length).toBeLessThanOrEqual(PARTS * 3);
});

test('after warming, lookups read nothing, and nothing after a merge either', async () => {
  const { slot, table, read } = coldSlot();
  await slot.warm([{ tableId: schema.id, vnodes: VnodeBitmap.ALL }], new AbortController().signal);
  read.mockClear();
  await lookUpScattered(table);
  expect(read).not.toHaveBeenCalled();

  const { parts: inputs } = version.files(schema.id);
  const parts = await compact(objects, { inputs, cleanings: [], keepsTombstones: false });
  slot.advance({ id: version.id + 1, compaction: { tableId: schema.id, tiers: [1, 2, 3], parts } });
  await nextTurn();
  read.mockClear();
  await lookUpScattered(table);
  expect(read).not.toHaveBeenCalled();
});
