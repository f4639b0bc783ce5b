import { createServer } from 'node:http';
import express from 'express';
import { expect, onTestFinished, test, vi } from 'vitest';
import { columnOf } from '../../engine/chunk/column.js';
import { DELETE, INSERT, StreamChunk } from '../../engine/chunk/stream-chunk.js';
import { restoreBackup } from '../../engine/state/commit/backups.js';
import { SlotStore } from '../../engine/state/slot-store.js';
import { serveStore } from '../../engine/state/stores/http-server.js';
import type { ObjectStore } from '../../engine/state/stores/object-store.js';
import { openObjectStore } from '../../engine/state/stores/open.js';
import { objectOf } from '../../engine/state/version.js';
import { INT4 } from '../../engine/types/data-type.js';
import { eventually } from '../system/eventually.js';
import { listenOnFreePort } from '../system/free-port.js';
import { formatChunk, parseChunk } from './chunk-text.js';
import { randomIntegers } from './simulation.js';
import { open, rowsOf, schema } from './state.js';

async function keysOf(objects: ObjectStore) {
  return [...(await objects.list('manifests')), ...(await objects.list('segments'))];
}

/** The tests that every kind of store must pass. */
export function storeSuite(newStore: () => Promise<ObjectStore>): void {
  test('an object is created once, read whole or in part, listed and deleted', async () => {
    const objects = await newStore();
    const winners = await Promise.all([1, 2, 3, 4].map((n) => objects.create('segments/a', Buffer.of(n, 7, 8, 9))));
    expect(winners.filter(Boolean)).toHaveLength(1);
    expect(await objects.read('segments/a')).toEqual(Buffer.of(winners.indexOf(true) + 1, 7, 8, 9));
    expect(await objects.read('segments/a', { offset: 1, length: 2 })).toEqual(Buffer.of(7, 8));
    expect(await objects.read('segments/a', { offset: 3, length: 5 })).toEqual(Buffer.of(9));
    expect(await objects.read('segments/a', { offset: 4, length: 5 })).toEqual(Buffer.of());
    expect([await objects.list('segments'), await objects.list('segment')]).toEqual([['segments/a'], []]);
    await objects.delete('segments/a');
    await objects.delete('segments/a');
    expect([await objects.read('segments/a'), await objects.list('segments')]).toEqual([undefined, []]);
  });

  test('reads agree with a model through spills, commits and compactions', async () => {
    const random = randomIntegers(1);
    const { slot, table, commit } = await open(await newStore(), 1);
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
    const objects = await newStore();
    const { manifests, slot, table, commit } = await open(objects, 1);
    for (let epoch = 1; epoch <= 140; epoch++) {
      table.insert([1, 1, `${epoch}`]);
      await commit(epoch);
      if (epoch === 5) await manifests.commit({ pin: ['five'] });
      if (epoch === 7) await manifests.createBackup('seven');
    }
    manifests.setOldestInUse(Number.MAX_SAFE_INTEGER);
    await eventually(async () => expect((await keysOf(objects)).length).toBeLessThan(50));
    await manifests.close();
    expect(await rowsOf(slot.snapshot(manifests.pinned('five')).table(schema))).toEqual([[1, 1, '5']]);
    expect(await rowsOf((await open(objects)).table)).toEqual([[1, 1, '140']]);
    const target = await newStore();
    await restoreBackup(objects, 'seven', target);
    expect(await rowsOf((await open(target)).table)).toEqual([[1, 1, '7']]);
  });

  test('compaction drops the rows below a watermark, which outlives a restart', async () => {
    const objects = await newStore();
    const { table, commit } = await open(objects, 1);
    for (let epoch = 1; epoch <= 4; epoch++) {
      table.insert([epoch, 0, '']);
      if (epoch === 1) table.cleanBelow(0, 4);
      await commit(epoch);
    }
    await eventually(async () => expect(await rowsOf(table)).toEqual([[4, 0, '']]));
    expect((await open(objects)).table.watermark).toBe(4);
  });

  test('the change log gives the epochs asked for, with old values', async () => {
    const { slot, table, commit } = await open(await newStore());
    table.setConsistency({ isLogged: true });
    table.insert([1, 1, 'a']);
    await commit(1);
    table.writeChunk(parseChunk(schema.types, 'U- 1 1 a; U+ 1 1 b'));
    await commit(2);
    const changes = [];
    for await (const { epoch, chunk } of slot.snapshot().changes(schema, { from: 1, to: 2 }))
      changes.push([epoch, formatChunk(schema.types, chunk)]);
    expect(changes).toEqual([[2, ['U- 1 1 a', 'U+ 1 1 b']]]);
  });

  test('a meta that has been replaced commits nothing, and its store can be served over HTTP', async () => {
    const objects = await newStore();
    const old = await open(objects);
    old.table.insert([1, 1, 'kept']);
    await old.commit(1);
    const { manifests } = await open(objects);
    old.table.insert([2, 2, 'lost']);
    await expect(old.commit(2)).rejects.toThrow('another meta');
    expect(old.onFenced).toHaveBeenCalledOnce();

    const server = createServer(express().use('/store', serveStore(objects)));
    onTestFinished(() => void server.close().closeAllConnections());
    const served = await openObjectStore(`http://127.0.0.1:${await listenOnFreePort(server)}/store`);
    const snapshot = new SlotStore(served, manifests.version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
    expect(await rowsOf(snapshot.table(schema))).toEqual([[1, 1, 'kept']]);
    expect([await served.create('segments/a', Buffer.of(1)), await served.create('segments/a', Buffer.of(2))]).toEqual([
      true,
      false,
    ]);
    expect(await served.read('segments/absent')).toBeUndefined();
  });

  test('a replaced meta with nothing to commit finds out by itself', async () => {
    const objects = await newStore();
    const old = await open(objects, 1);
    await open(objects);
    await eventually(() => expect(old.onFenced).toHaveBeenCalledOnce());
  });

  test('a commit whose answer was lost takes effect once', async () => {
    const objects = await newStore();
    const { manifests, slot, table } = await open(objects);
    table.insert([1, 1, 'a']);
    const change = { uploads: [await slot.upload([table.seal(1) ?? expect.unreachable()])] };
    vi.spyOn(objects, 'create').mockImplementationOnce(async (key, bytes) => {
      await objects.create(key, bytes);
      throw new Error('timed out');
    });
    await expect(manifests.commit(change)).rejects.toThrow('timed out');
    await manifests.commit(change);
    expect(manifests.version.files(schema.id).parts).toHaveLength(1);
  });

  test('any damaged byte of a part is an error that names its object', async () => {
    const objects = await newStore();
    const { manifests, table, commit } = await open(objects);
    table.insert([1, 1, 'a']);
    await commit(1);
    const [part] = manifests.version.allParts();
    const [segment, start] = [objectOf(part), part.embedded?.offset ?? 0];
    const bytes = (await objects.read(segment)) as Buffer;
    const expectDamage = async (damaged: Uint8Array | undefined, how: string) => {
      await objects.delete(segment);
      if (damaged) await objects.create(segment, damaged);
      const snapshot = new SlotStore(objects, manifests.version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
      await expect(rowsOf(snapshot.table(schema))).rejects.toThrow(`${segment} in the store is ${how}`);
    };
    for (let at = start; at < bytes.length; at++)
      await expectDamage(
        bytes.map((byte, i) => (i === at ? byte ^ 4 : byte)),
        'corrupt',
      );
    for (const length of [1, bytes.length - 1]) await expectDamage(bytes.subarray(0, length), 'cut short');
    await expectDamage(undefined, 'missing');
  });

  test('a newer format is refused untouched, and so is a store that ignores conditional writes', async () => {
    const newer = await newStore();
    await newer.create('manifests/0000000000000001', Buffer.from('weir 3 0\n'));
    await expect(open(newer)).rejects.toThrow('needs a newer Weir');
    expect(await keysOf(newer)).toEqual(['manifests/0000000000000001']);
    const careless = await newStore();
    vi.spyOn(careless, 'create').mockResolvedValue(true);
    await expect(open(careless)).rejects.toThrow('ignores conditional writes');
  });
}
