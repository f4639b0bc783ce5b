import type { Column } from '../../chunk/column.js';
import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import { evaluateConstant } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import type { KeyBound, ScanNode } from '../../plan/node.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import type { Bound, ScanOptions, TableReader } from '../../state/state-table.js';
import type { Row } from '../../types/datum.js';
import type { Governor } from '../governor.js';
import { encodeKeys, keysOf, type Overlay } from '../transaction/table-changes.js';

export type Chunks = Iterable<StreamChunk> | AsyncIterable<StreamChunk>;

function columnsOf(schema: TableSchema, prefixes: Row[]): readonly Column[] {
  const types = schema.key.slice(0, prefixes[0]?.length ?? 0).map(({ column }) => schema.types[column]);
  return StreamChunk.fromRows(types, prefixes).columns;
}

function distinct(schema: TableSchema, prefixes: Row[]): Row[] {
  if (prefixes.length < 2) return prefixes;
  const keys = encodeKeys(schema, columnsOf(schema, prefixes), prefixes.length);
  return [...new Map(keys.map((key, index) => [key, prefixes[index]]))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, prefix]) => prefix);
}

/**
 * Gives the function that opens the scan. It may yield rows outside the node's range, since the filter stays above it.
 * @param overlay The open transaction's rows, of which it takes what it needs at once.
 */
export function scanTable(
  node: ScanNode,
  store: StoreSnapshot,
  overlay: Overlay | undefined,
  context: ExprContext,
  governor: Governor,
): () => Chunks | Promise<Chunks> {
  const { table: schema, range, limit } = node;
  const boundOf = (bound?: KeyBound): Bound | undefined =>
    bound && { ...bound, value: evaluateConstant(bound.value, context) };
  const [lower, upper] = [boundOf(range?.lower), boundOf(range?.upper)];
  const prefixes = distinct(
    schema,
    range?.prefixes.map((prefix) => prefix.map((expr) => evaluateConstant(expr, context))) ?? [[]],
  );
  if (lower?.value === null || upper?.value === null || prefixes.length === 0) return () => [];

  const table = store.table(schema);
  const isPoint = prefixes[0].length === schema.key.length && schema.key.length > 0;
  const read = async (options: ScanOptions): Promise<Chunks> => {
    if (!isPoint) return scanRanges(table, prefixes, { ...options, lower, upper });
    const { rows } = await table.lookup(columnsOf(schema, prefixes), prefixes.length);
    return [options.columns ? rows.project(options.columns) : rows];
  };
  if (overlay) {
    const keys = isPoint ? encodeKeys(schema, columnsOf(schema, prefixes), prefixes.length) : [...overlay.keys()];
    const own = new Map(keys.filter((key) => overlay.has(key)).map((key) => [key, overlay.get(key) ?? null]));
    return async () => overlaid(node, await read({ merged: true }), own, governor);
  }
  const rows = limit && evaluateConstant(limit.rows, context);
  const count = typeof rows === 'number' && rows >= 0 ? rows : undefined;
  return () => read({ columns: node.columns, merged: true, reverse: limit?.order === 'reverse', limit: count });
}

async function* scanRanges(table: TableReader, prefixes: Row[], options: ScanOptions): AsyncIterable<StreamChunk> {
  for (const prefix of prefixes) yield* table.scan({ ...options, prefix });
}

async function* overlaid(
  { table: schema, columns }: ScanNode,
  stored: Chunks,
  own: Overlay,
  governor: Governor,
): AsyncIterable<StreamChunk> {
  for await (const chunk of stored) {
    yield chunk.withVisibility(Uint8Array.from(keysOf(schema, chunk), (key) => Number(!own.has(key)))).project(columns);
    await governor.pause();
  }
  const rows = [...own.values()].filter((row) => row !== null);
  yield* StreamChunk.fromRows(schema.types, rows).project(columns).split(CHUNK_ROWS);
}
