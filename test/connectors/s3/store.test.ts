import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { inParallel } from '../../../engine/state/stores/in-parallel.js';
import { openObjectStore } from '../../../engine/state/stores/open.js';
import { storeSuite } from '../../../harness/rigs/store-suite.js';
import { FarStore, type RequestFault } from '../../../harness/servers/far-store.js';
import { S3_ENV, S3Server } from '../../../harness/servers/s3-server.js';

let s3: S3Server;
const newStore = () => openObjectStore(s3.url(`state/a prefix/${randomUUID()}`));

beforeAll(async () => {
  for (const [name, value] of Object.entries(S3_ENV)) vi.stubEnv(name, value);
  s3 = await S3Server.start('state');
});
afterAll(() => s3.stop());

storeSuite(newStore);

test('a listing goes past one page, after a restart of the server', async () => {
  const objects = await newStore();
  const keys = Array.from({ length: 1005 }, (_, i) => `segments/${i}`);
  await inParallel(keys, async (key) => void (await objects.create(key, Buffer.of(1))));
  await s3.restart();
  expect((await objects.list('segments')).sort()).toEqual(keys.sort());
});

async function spoiled(faults: RequestFault[]) {
  const far = await FarStore.start(s3.port);
  onTestFinished(() => far.stop());
  const location = far.url(`state/${randomUUID()}`);
  const [writer, reader] = await Promise.all([openObjectStore(location), openObjectStore(location)]);
  const bytes = randomBytes(100_000);
  const spoil = () => {
    const left = [...faults];
    far.faultOf = () => left.shift();
    return far.meter();
  };
  return { writer, reader, bytes, spoil };
}

test.each([[Array(6).fill('throttle')], [['cut', 'cut']]] as RequestFault[][][])(
  'every kind of request outlasts %j',
  async (faults) => {
    const { writer, reader, bytes, spoil } = await spoiled(faults);
    const requests = [
      () => writer.create('segments/a', bytes),
      async () => expect((await reader.read('segments/a'))?.equals(bytes)).toBe(true),
      async () => expect(await reader.read('segments/a', { offset: 7, length: 9 })).toEqual(bytes.subarray(7, 16)),
      async () => expect(await reader.list('segments')).toEqual(['segments/a']),
      () => writer.delete('segments/a'),
    ];
    for (const request of requests) {
      const traffic = spoil();
      await request();
      const { gets, puts, lists, deletes } = traffic();
      expect(gets + puts + lists + deletes).toBeGreaterThanOrEqual(faults.length);
    }
  },
);

test('a read that stalls is answered by a second one', async () => {
  const { writer, reader, bytes, spoil } = await spoiled(['stall']);
  await writer.create('segments/a', bytes);
  const traffic = spoil();
  expect(await reader.read('segments/a', { offset: 0, length: 9 })).toEqual(bytes.subarray(0, 9));
  expect(traffic().gets).toBe(2);
});

test('a missing bucket and an unknown key are errors that say so, not an empty store', async () => {
  const absent = await openObjectStore(s3.url('absent'));
  await expect(absent.read('manifests/1')).rejects.toThrow(/the store failed: .*bucket does not exist/);
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'stranger');
  onTestFinished(() => void vi.stubEnv('AWS_ACCESS_KEY_ID', S3_ENV.AWS_ACCESS_KEY_ID));
  await expect((await newStore()).list('manifests')).rejects.toThrow('the store failed: The access key is unknown.');
});
