import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { VnodeBitmap } from '../../../../../engine/chunk/vnode-bitmap.js';
import { MemoryStore } from '../../../../../engine/state/stores/memory.js';
import { objectOf } from '../../../../../engine/state/version.js';
import { open, rowsOf, schema } from '../../../../../harness/rigs/state.js';
import { eventually } from '../../../../../harness/system/eventually.js';

test('a small commit is one write and no read, with the merges that it leads to', async () => {
  const objects = new MemoryStore();
  const { manifests, table, commit } = await open(objects, 20);
  const [create, read] = [vi.spyOn(objects, 'create'), vi.spyOn(objects, 'read')];
  for (let epoch = 1; epoch <= 150; epoch++) {
    table.insert([epoch, 0, 'small']);
    await commit(epoch);
    await sleep(2);
  }
  expect(create).toHaveBeenCalledTimes(150);
  expect(await rowsOf(table)).toHaveLength(150);
  expect(read).not.toHaveBeenCalled();
  expect(manifests.version.allParts().length).toBeLessThan(50);
  await manifests.close();
  expect(await rowsOf((await open(objects)).table)).toHaveLength(150);
});

test('an old read keeps the objects of its version and its tables, and no others', async () => {
  const objects = new MemoryStore();
  const { manifests, slot } = await open(objects, 1);
  const tables = [1, 2].map((id) => slot.open({ ...schema, id }, { vnodes: VnodeBitmap.ALL }));
  const rewrite = async (epoch: number) => {
    for (const table of tables) table.insert([1, 1, String(epoch).repeat(300_000)]);
    await manifests.commit({ uploads: [await slot.upload(tables.map((table) => table.seal(epoch)))] });
  };
  await rewrite(1);
  const old = manifests.version;
  manifests.setOldestInUse(Number.MAX_SAFE_INTEGER, [{ versionId: old.id, tableIds: [1] }]);
  for (const epoch of [2, 3]) await rewrite(epoch);
  await eventually(async () => {
    expect(manifests.version.allParts()).toHaveLength(2);
    const needed = [...manifests.version.allParts(), ...old.files(1).parts].map(objectOf);
    expect((await objects.list('segments')).sort()).toEqual(needed.sort());
  });
});

test('a read that began while a pin lasted keeps what was pinned', async () => {
  const objects = new MemoryStore();
  const { manifests, slot, table, commit } = await open(objects, 1);
  for (const epoch of [1, 2, 3]) {
    table.insert([1, 1, String(epoch).repeat(300_000)]);
    await commit(epoch);
    if (epoch === 1) await manifests.commit({ pin: ['first'] });
  }
  await eventually(() => expect(manifests.version.allParts()).toHaveLength(1));
  manifests.setOldestInUse(manifests.version.id);
  await eventually(async () => expect(await objects.list('segments')).toHaveLength(2));
  const pinned = slot.snapshot(manifests.pinned('first')).table(schema);
  const read = { versionId: manifests.version.id, isOpenEnded: true };
  await manifests.commit({ unpin: ['first'] });
  manifests.setOldestInUse(manifests.version.id, [read]);
  await sleep(100);
  expect(await rowsOf(pinned)).toHaveLength(1);
  manifests.setOldestInUse(manifests.version.id);
  await eventually(async () => expect(await objects.list('segments')).toHaveLength(1));
});

test('a large mem-table becomes several parts, which read as one before and after their commit', async () => {
  const { manifests, slot, table } = await open(new MemoryStore());
  for (let id = 0; id < 400; id++) table.insert([id, 0, 'x'.repeat(100_000)]);
  const upload = await slot.upload([table.seal(1)]);
  const ids = async () => (await rowsOf(table, { columns: [0] })).flat();
  expect(await ids()).toEqual([...Array(400).keys()]);
  await manifests.commit({ uploads: [upload] });
  expect(manifests.version.allParts()).toHaveLength(3);
  expect(await ids()).toEqual([...Array(400).keys()]);
});
