import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Committed } from '../../../../../engine/state/commit/manifest.js';
import { SlotStore } from '../../../../../engine/state/slot-store.js';
import { openObjectStore } from '../../../../../engine/state/stores/open.js';
import { rowsOf, schema } from '../../../../../harness/rigs/state.js';

// Ten epochs of one logged row each, all embedded in their manifests. The ninth also commits a merge of the first eight.
const FIXTURE = fileURLToPath(new URL('../../../../fixtures/store-format-2', import.meta.url));

test('a store of format 2 opens with its rows and its change log', async () => {
  const objects = await openObjectStore(FIXTURE);
  const { version } = await Committed.read(objects);
  const snapshot = new SlotStore(objects, version, { cacheBytes: 0, memTableBytes: 0 }).snapshot();
  const rows = Array.from({ length: 10 }, (_, i) => [i + 1, 0, `row ${i + 1}`]);
  expect(version.files(schema.id).parts).toHaveLength(3);
  expect(await rowsOf(snapshot.table(schema))).toEqual(rows);
  const logged = [];
  for await (const { chunk } of snapshot.changes(schema, { from: 0, to: 10 })) logged.push(...chunk.rows());
  expect(logged).toEqual(rows);
});
