import { bytesOf } from '../../chunk/bytes.js';
import { VNODE_COUNT, type VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { SegmentCache } from '../cache/segment-cache.js';
import type { KeyEdge } from '../format/entries.js';
import type { Part, Version } from '../version.js';

const { view: VNODE_BYTES } = bytesOf(Uint8Array.from(Array(VNODE_COUNT).keys()));

export interface TableShare {
  tableId: number;
  vnodes: VnodeBitmap;
}

function edgeOf(vnode: number, isAfter: boolean): KeyEdge {
  return { view: VNODE_BYTES, start: vnode, end: vnode + 1, isAfter };
}

/**
 * Loads the indexes of the parts that hold these vnodes, and fetches up to `maxBytes` of their blocks, in the order
 * of the parts. It never rejects: the read that needs a part reports its fault.
 */
export async function warm(
  cache: SegmentCache,
  parts: readonly Part[],
  vnodes: VnodeBitmap,
  maxBytes: number,
  signal?: AbortSignal,
): Promise<void> {
  const all = vnodes.toArray();
  const within = (part: Part): number[] => all.filter((vnode) => part.firstVnode <= vnode && vnode <= part.lastVnode);
  const indexes = await cache.indexesOf(parts.filter((part) => within(part).length > 0)).catch(() => []);
  const fetches: (Promise<void> | undefined)[] = [];
  let room = signal?.aborted ? 0 : maxBytes;
  for (const index of indexes) {
    for (const vnode of within(index.part)) {
      const first = index.blockAt(edgeOf(vnode, false));
      const end = Math.min(index.blockAt(edgeOf(vnode, true)) + 1, index.blockCount);
      room -= index.startOf(end) - index.startOf(first);
      if (room >= 0) fetches.push(cache.prefetchBlocks(index, first, end, signal));
    }
  }
  await Promise.all(fetches);
}

/** Warms the newest parts of each table, which hold its hot keys. The tables share `maxBytes` by their sizes. */
export async function warmTables(
  cache: SegmentCache,
  version: Version,
  tables: readonly TableShare[],
  maxBytes: number,
  signal: AbortSignal,
): Promise<void> {
  const sizes = tables.map(({ tableId, vnodes }) => version.tableBytes(tableId) * vnodes.size);
  const total = sizes.reduce((sum, size) => sum + size, 1);
  const warmed = tables.map(({ tableId, vnodes }, index) =>
    warm(cache, version.files(tableId).parts.toReversed(), vnodes, (maxBytes * sizes[index]) / total, signal),
  );
  await Promise.all(warmed);
}
