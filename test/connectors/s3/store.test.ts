import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { inParallel } from '../../../engine/state/stores/in-parallel.js';
import { openObjectStore } from '../../../engine/state/stores/object-store.js';
import { storeSuite } from '../../../harness/rigs/store-suite.js';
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

test('a missing bucket and an unknown key are errors that say so, not an empty store', async () => {
  const absent = await openObjectStore(s3.url('absent'));
  await expect(absent.read('manifests/1')).rejects.toThrow(/the store failed: .*bucket does not exist/);
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'stranger');
  onTestFinished(() => void vi.stubEnv('AWS_ACCESS_KEY_ID', S3_ENV.AWS_ACCESS_KEY_ID));
  await expect((await newStore()).list('manifests')).rejects.toThrow('the store failed: The access key is unknown.');
});
