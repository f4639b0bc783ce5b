import { expect, test } from 'vitest';
import { KeyHistory } from '../../../../../engine/meta/writes/key-history.js';
import { StagedKeys } from '../../../../../engine/meta/writes/staged-keys.js';
import { type StagedChunk, stage, stagedIn } from '../../../../../engine/rpc/staged-chunk.js';
import { MemoryStore } from '../../../../../engine/state/stores/memory.js';

const TABLE = 1;

/** A history in which key 5 was written at epoch 20, and a staged write of some keys. */
async function setUp(...keys: number[]) {
  const [store, history] = [new MemoryStore(), new KeyHistory(0)];
  history.claim(TABLE, Float64Array.of(5)).epoch = 20;
  const staged = stagedIn(await stage(store, Uint8Array.of(1), Float64Array.from(keys), keys.length)) as StagedChunk;
  return { store, history, staged, keys: new StagedKeys(store, [{ relationId: TABLE, staged }]) };
}

test('a large write wins over a write to another key, and then conflicts with all that read before its commit', async () => {
  const { history, keys } = await setUp(1, 2);
  const [claim] = (await keys.claimWhole(history, 10)) ?? [];
  expect(history.conflicts(TABLE, Float64Array.of(9), 25)).toBe(true);
  expect(await keys.claimWhole(history, 25)).toBeUndefined();
  claim.epoch = 30;
  expect([25, 30].map((epoch) => history.conflicts(TABLE, Float64Array.of(9), epoch))).toEqual([true, false]);
});

test('a large write loses to a write of one of its keys, and then keeps no other write out', async () => {
  const { history, keys } = await setUp(1, 5);
  expect(await keys.claimWhole(history, 10)).toBeUndefined();
  expect(history.conflicts(TABLE, Float64Array.of(9), 10)).toBe(false);
  expect(await keys.claimWhole(history, 20)).toHaveLength(1);
});

test('keys that are gone from the store are an error, not a lack of conflicts', async () => {
  const { store, history, staged, keys } = await setUp(5);
  await store.delete(staged.key);
  await expect(keys.claimWhole(history, 10)).rejects.toMatchObject({ code: 'XX001' });
  expect(history.conflicts(TABLE, Float64Array.of(9), 10)).toBe(false);
});
