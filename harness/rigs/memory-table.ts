import { VnodeBitmap } from '../../engine/chunk/vnode-bitmap.js';
import type { TableSchema } from '../../engine/plan/table-schema.js';
import { SlotStore } from '../../engine/state/slot-store.js';
import type { StateTable } from '../../engine/state/state-table.js';
import { MemoryStore } from '../../engine/state/stores/memory.js';
import { Version } from '../../engine/state/version.js';

/** An empty table that is never stored. */
export function memoryTable(schema: TableSchema): StateTable {
  const store = new SlotStore(new MemoryStore(), Version.EMPTY, {
    cacheBytes: 0,
    memTableBytes: Number.POSITIVE_INFINITY,
  });
  return store.open(schema, { vnodes: VnodeBitmap.ALL });
}
