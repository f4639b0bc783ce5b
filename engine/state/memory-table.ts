import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { TableSchema } from '../plan/table-schema.js';
import { SlotStore } from './slot-store.js';
import type { StateTable } from './state-table.js';
import { MemoryStore } from './stores/memory.js';
import { Version } from './version.js';

/** An empty table that is never stored. */
export function memoryTable(schema: TableSchema): StateTable {
  const store = new SlotStore(new MemoryStore(), Version.EMPTY, {
    cacheBytes: 0,
    memTableBytes: Number.POSITIVE_INFINITY,
  });
  return store.open(schema, { vnodes: VnodeBitmap.ALL });
}
