import { onTestFinished, vi } from 'vitest';
import { VnodeBitmap } from '../../engine/chunk/vnode-bitmap.js';
import { ascending, type TableSchema } from '../../engine/plan/table-schema.js';
import { CachedStore } from '../../engine/state/cache/cached-store.js';
import { MemoryPages } from '../../engine/state/cache/memory-pages.js';
import type { Pages } from '../../engine/state/cache/pages.js';
import { type ManifestOptions, ManifestStore } from '../../engine/state/commit/manifest-store.js';
import { SlotStore } from '../../engine/state/slot-store.js';
import type { ScanOptions, TableReader } from '../../engine/state/state-table.js';
import type { ByteRange, ObjectStore } from '../../engine/state/stores/object-store.js';
import { INT4, INT8, TEXT } from '../../engine/types/data-type.js';
import type { Row } from '../../engine/types/datum.js';

export const schema: TableSchema = {
  id: 1,
  name: 'rows',
  types: [INT4, INT8, TEXT],
  key: [ascending(0), { column: 1, descending: true, nullsFirst: true }],
  distribution: [0],
  prefixLength: 1,
};

/** `objects` as a process sees a far store, with the reads that reach it. */
export function fromAfar(objects: ObjectStore, pages: Pages = new MemoryPages(1 << 26), gapBytes = 1 << 19) {
  const read = vi.fn((key: string, range?: ByteRange) => objects.read(key, range));
  const remote: ObjectStore = {
    read,
    create: (key, bytes) => objects.create(key, bytes),
    list: (folder) => objects.list(folder),
    delete: (key) => objects.delete(key),
  };
  return { store: new CachedStore(remote, pages, { gapBytes, bufferBytes: 1 << 25 }), read };
}

export async function open(
  objects: ObjectStore,
  upkeepIntervalMs = 60_000,
  mergeLarge?: ManifestOptions['mergeLarge'],
) {
  const onFenced = vi.fn();
  const logger = { warn: vi.fn() };
  const manifests = await ManifestStore.open(objects, {
    onVersion: (delta) => slot.advance(delta),
    onFenced,
    logger,
    upkeepIntervalMs,
    mergeLarge,
  });
  onTestFinished(() => manifests.close());
  const slot: SlotStore = new SlotStore(objects, manifests.version, { cacheBytes: 1 << 18, memTableBytes: 1 << 16 });
  const table = slot.open(schema, { vnodes: VnodeBitmap.ALL });
  const commit = async (epoch: number) => {
    const sealed = table.seal(epoch);
    await manifests.commit({ uploads: [await slot.upload(sealed ? [sealed] : [])], put: [['epoch', epoch]] });
  };
  return { manifests, slot, table, commit, onFenced };
}

export async function rowsOf(table: TableReader, options: ScanOptions = {}) {
  const rows: Row[] = [];
  for await (const chunk of table.scan({ merged: true, ...options })) rows.push(...chunk.rows());
  return rows;
}
