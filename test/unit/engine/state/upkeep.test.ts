import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { StreamChunk } from '../../../../engine/chunk/stream-chunk.js';
import { VnodeBitmap } from '../../../../engine/chunk/vnode-bitmap.js';
import { memoryBudget } from '../../../../engine/compute/memory/budget.js';
import { compact } from '../../../../engine/state/compaction/merge-parts.js';
import { SlotStore } from '../../../../engine/state/slot-store.js';
import { MemoryStore } from '../../../../engine/state/stores/memory.js';
import { Version } from '../../../../engine/state/version.js';
import type { Row } from '../../../../engine/types/datum.js';
import { parseChunk } from '../../../../harness/rigs/chunk-text.js';
import { open, rowsOf, schema } from '../../../../harness/rigs/state.js';
import { eventually } from '../../../../harness/system/eventually.js';

const chunkOf = (count: number, row: (i: number) => Row) =>
  StreamChunk.fromRows(
    schema.types,
    Array.from({ length: count }, (_, i) => row(i)),
  );

test('parts that the watermark has passed go without being read', async () => {
  const objects = new MemoryStore();
  const { manifests, table, commit } = await open(objects, 1);
  const read = vi.spyOn(objects, 'read');
  for (let window = 1; window <= 20; window++) {
    table.cleanBelow(0, window - 1);
    table.writeChunk(chunkOf(3, (i) => [window, i, '']));
    await commit(window);
    await eventually(() => expect(manifests.version.files(schema.id).parts.length).toBeLessThanOrEqual(2));
  }
  const reads = read.mock.calls.filter(([key]) => key.startsWith('segments/')).length;
  // An idle moment may merge the two parts that are left.
  expect(reads).toBeLessThan(20);
  expect((await rowsOf(table)).map(([window]) => window)).toEqual([19, 19, 19, 20, 20, 20]);
});

test('a part stays while an older one needs its deletions, or one of its vnodes lags', async () => {
  const { manifests, slot, table, commit } = await open(new MemoryStore(), 1);
  table.cleanBelow(0, 0);
  table.writeChunk(chunkOf(2, (i) => [i * 100, 0, '']));
  await commit(1);
  table.delete([0, 0, '']);
  table.cleanBelow(0, 50);
  await commit(2);
  const other = { ...schema, id: 2 };
  const [whole, half] = [VnodeBitmap.ALL, VnodeBitmap.of([...Array(128).keys()])].map((vnodes) =>
    slot.open(other, { vnodes }),
  );
  whole.cleanBelow(0, 0);
  whole.writeChunk(chunkOf(40, (i) => [i, 0, '']));
  half.cleanBelow(0, 50);
  await manifests.commit({ uploads: [await slot.upload([whole.seal(3), half.seal(3)])] });
  await eventually(async () => {
    expect(await rowsOf(table)).toEqual([[100, 0, '']]);
    expect(manifests.version.files(schema.id).parts).toHaveLength(1);
  });
  expect(await rowsOf(whole)).toHaveLength(40);
});

test('rows stay for their retention, are merged only with those that expire with them, and then go', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const { manifests, slot } = await open(new MemoryStore(), 1);
  const table = slot.open({ ...schema, id: 2, retentionSeconds: 80 }, { vnodes: VnodeBitmap.ALL });
  for (const second of [1, 2, 3, 11, 12, 13]) {
    table.insert([second, 0, '']);
    await manifests.commit({ uploads: [await slot.upload([table.seal(second * 1e6)])] });
  }
  const seconds = async () => (await rowsOf(table)).map(([second]) => second);
  vi.setSystemTime(89_999);
  await eventually(() => expect(manifests.version.files(2).parts).toHaveLength(2));
  expect(await seconds()).toEqual([1, 2, 3, 11, 12, 13]);
  vi.setSystemTime(90_000);
  await eventually(async () => expect(await seconds()).toEqual([11, 12, 13]));
  vi.setSystemTime(100_000);
  await eventually(async () => expect(await seconds()).toEqual([]));
});

test('small merges of a table go on while a large one runs, and deletions in them still count', async () => {
  const objects = new MemoryStore();
  let release: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const mergeLarge = vi.fn((_tableId, order) => released.then(() => compact(objects, order)));
  const { manifests, table, commit } = await open(objects, 1, mergeLarge);
  onTestFinished(() => release());
  const parts = () => manifests.version.files(schema.id).parts.length;
  for (const count of [6, 7]) {
    table.writeChunk(chunkOf(count, (i) => [i, 0, 'x'.repeat(100_000)]));
    await commit(count);
  }
  await eventually(() => expect(mergeLarge).toHaveBeenCalled());
  for (let i = 0; i < 6; i++) {
    table.delete([i, 0, '']);
    await commit(10 + i);
  }
  await eventually(() => expect(parts()).toBeLessThan(8));
  release();
  await eventually(() => expect(parts()).toBe(1));
  expect((await rowsOf(table)).map(([id]) => id)).toEqual([6]);
});

test.each([
  ['insert', [1, 1, 'b'], 'cannot insert ["1","1","b"]: it holds ["1","1","a"]'],
  ['delete', [1, 1, 'b'], 'cannot delete ["1","1","b"]: it holds ["1","1","a"]'],
  ['delete', [2, 2, 'a'], 'cannot delete ["2","2","a"]: it holds nothing'],
  ['insert', [3, 3, 'c'], 'cannot insert ["3","3","c"]: it holds ["3","3","b"]'],
] as const)('a checked table refuses to %s %j', async (method, row, message) => {
  const { table, commit } = await open(new MemoryStore());
  table.setConsistency({ isChecked: true });
  table.writeChunk(chunkOf(2, (i) => [i + 1, i + 1, 'a']));
  await table.check();
  await commit(1);
  table.writeChunk(parseChunk(schema.types, 'U- 2 2 a; U+ 3 3 a'));
  await table.check();
  table.seal(2);
  table.writeChunk(parseChunk(schema.types, 'U- 3 3 a; U+ 3 3 b'));
  table[method]([...row]);
  await expect(table.check()).rejects.toThrow(message);
});

test("a write outside the actor's vnodes is refused", async () => {
  const { slot } = await open(new MemoryStore());
  const table = slot.open(schema, { vnodes: VnodeBitmap.of([0]) });
  expect(() => table.writeChunk(chunkOf(9, (i) => [i, 0, '']))).toThrow('which its actor does not own');
});

test.each([
  [4096, false],
  [512, true],
])(
  'with %i MiB for its slot, a writer waits for a spill before it fills the budget again: %s',
  async (mebibytes, waits) => {
    const budget = { ...memoryBudget(mebibytes * 2 ** 21, 2), memTableBytes: 1000 };
    const slot = new SlotStore(new MemoryStore(), Version.EMPTY, budget);
    const table = slot.open(schema, { vnodes: VnodeBitmap.ALL });
    const spillOverBudget = () => {
      table.writeChunk(chunkOf(100, (i) => [i, 0, '']));
      return slot.spill();
    };
    expect(spillOverBudget() instanceof Promise).toBe(waits);
    await expect(spillOverBudget()).resolves.toBeUndefined();
  },
);

test('a spill that failed stops writers and the checkpoint, until its table is closed', async () => {
  const objects = new MemoryStore();
  const { slot, table, commit } = await open(objects);
  const overBudget = chunkOf(100, (i) => [i, 0, 'x'.repeat(1000)]);
  vi.spyOn(objects, 'create').mockRejectedValueOnce(new Error('the disk is full'));
  table.writeChunk(overBudget);
  await slot.spill();
  await nextTurn();
  table.writeChunk(overBudget);
  await expect(slot.spill()).rejects.toThrow('the disk is full');
  await expect(commit(1)).rejects.toThrow('the disk is full');

  table.close();
  const recovered = slot.open(schema, { vnodes: VnodeBitmap.ALL });
  recovered.writeChunk(overBudget);
  await slot.spill();
  expect(recovered.bufferedBytes).toBe(0);
  expect(await rowsOf(recovered)).toEqual(overBudget.rows());
});
