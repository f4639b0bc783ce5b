import { bytesOf } from '../../chunk/bytes.js';
import { NULL_FIRST, NULL_LAST } from '../../chunk/key-value.js';
import type { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { KeyEdge, KeyRange } from '../format/entries.js';
import type { TableCodec } from '../format/table-codec.js';
import type { Bound, ScanOptions } from '../state-table.js';

/** An edge within any vnode. */
interface Place {
  key: Buffer;
  isAfter: boolean;
}

export interface VnodeRange extends KeyRange {
  firstVnode: number;
  lastVnode: number;
}

function comparePlaces(a: Place, b: Place): number {
  const length = Math.min(a.key.length, b.key.length);
  const order = a.key.compare(b.key, 0, length, 0, length);
  if (order !== 0) return order;
  if (a.key.length === b.key.length) return Number(a.isAfter) - Number(b.isAfter);
  if (a.key.length < b.key.length) return a.isAfter ? 1 : -1;
  return b.isAfter ? -1 : 1;
}

function placesOf(codec: TableCodec, { prefix = [], lower, upper, after, reverse }: ScanOptions): [Place, Place] {
  const key = codec.encodePrefix(prefix);
  let low: Place = { key, isAfter: false };
  let high: Place = { key, isAfter: true };
  if (lower || upper) {
    const placeOf = (bound: Bound | undefined, isHigh: boolean): Place =>
      bound
        ? { key: codec.encodePrefix([...prefix, bound.value]), isAfter: bound.inclusive === isHigh }
        : { key: Buffer.concat([key, Buffer.of(isHigh ? NULL_LAST : NULL_FIRST)]), isAfter: !isHigh };
    const { descending } = codec.schema.key[prefix.length];
    low = placeOf(descending ? upper : lower, false);
    high = placeOf(descending ? lower : upper, true);
  }
  if (after) {
    const resumed = { key: codec.encodePrefix(after), isAfter: !reverse };
    if (reverse && comparePlaces(resumed, high) < 0) high = resumed;
    if (!reverse && comparePlaces(resumed, low) > 0) low = resumed;
  }
  return [low, high];
}

function edgeIn(vnode: number, { key, isAfter }: Place): KeyEdge {
  return { view: bytesOf(Buffer.concat([Buffer.of(vnode), key])).view, start: 0, end: key.length + 1, isAfter };
}

/** The ranges of keys that a scan covers, ascending. */
export function scanRanges(codec: TableCodec, options: ScanOptions, visible: VnodeBitmap): VnodeRange[] {
  if (options.lower?.value === null || options.upper?.value === null) return [];
  const only = codec.vnodesOfPrefixes(codec.columnsOf(options.prefix ?? []), 1);
  const vnodes = (only ? [only[0]] : (options.vnodes ?? visible).toArray()).filter(
    (vnode) => visible.has(vnode) && (options.vnodes?.has(vnode) ?? true),
  );
  const [low, high] = placesOf(codec, options);
  const canJoin = low.key.length + high.key.length === 0 && !options.merged;
  const spans: [number, number][] = [];
  for (const vnode of vnodes) {
    const last = spans.at(-1);
    if (canJoin && last?.[1] === vnode - 1) last[1] = vnode;
    else spans.push([vnode, vnode]);
  }
  return spans.map(([firstVnode, lastVnode]) => ({
    firstVnode,
    lastVnode,
    low: edgeIn(firstVnode, low),
    high: edgeIn(lastVnode, high),
  }));
}
