import { DELETE, isRetraction, rowRange, type StreamChunk } from '../chunk/stream-chunk.js';
import type { MaterializeNode } from '../plan/node.js';
import type { StateTable } from '../state/state-table.js';
import { netChanges, pick, replacements, stack } from './changes.js';
import type { Executor, ExecutorContext, Output, Watermark } from './executor.js';
import { firstMatches } from './lookup.js';
import { rowComparator } from './memory/compare.js';
import { KeyIndex } from './memory/key-index.js';
import { withUnchangedValues } from './unchanged-values.js';

export class MaterializeExecutor implements Executor {
  private readonly table: StateTable;
  private readonly key: number[];

  constructor(
    private readonly node: MaterializeNode,
    private readonly context: ExecutorContext,
  ) {
    this.table = context.table(node.tables[0]);
    this.key = node.tables[0].key.map(({ column }) => column);
  }

  async onChunk(given: StreamChunk, _input: number, output: Output): Promise<void> {
    const chunk = this.node.unchanged
      ? await withUnchangedValues(given, this.node, this.table, this.context.expr)
      : given;
    if (this.node.discards) return output.chunk(chunk);
    const isTrusted = this.node.onConflict === 'none' && !(this.node.checksDeletes && chunk.ops.some(isRetraction));
    const changes = isTrusted ? this.netted(chunk) : await this.resolved(chunk);
    if (changes.length === 0) return;
    this.table.writeChunk(changes);
    await output.chunk(changes);
  }

  onWatermark(watermark: Watermark, _input: number, output: Output): Promise<void> {
    return output.watermark(watermark);
  }

  /** A delete and an insert of one key become an update, or nothing. */
  private netted(chunk: StreamChunk): StreamChunk {
    if (this.node.hasKeylessDeletes || !chunk.ops.includes(DELETE) || chunk.ops.every(isRetraction)) return chunk;
    const { before, after } = netChanges(chunk, this.node.types, this.key);
    return replacements(chunk.columns, before, after);
  }

  /** Applies the chunk to the stored rows with its keys, which follow the chunk's own rows in `columns`. */
  private async resolved(chunk: StreamChunk): Promise<StreamChunk> {
    const { types, onConflict, versionColumns = [] } = this.node;
    const index = new KeyIndex(pick(types, this.key));
    const { slots, added } = index.intern(pick(chunk.columns, this.key), chunk.length);
    let before: Int32Array = new Int32Array(added.length).fill(-1);
    let columns = chunk.columns;
    if (!this.table.isEmpty) {
      const matches = await this.table.lookup(index.keys.take(rowRange(0, added.length)), added.length);
      before = firstMatches(matches).map((row) => (row < 0 ? row : row + chunk.length));
      if (matches.rows.length > 0) columns = stack(columns, matches.rows.columns);
    }
    const versions = versionColumns.map((column) => ({
      column,
      compare: rowComparator([{ column, descending: false, nullsFirst: true }], types, columns),
    }));
    const after = before.slice();
    // For each column, the row that gives it, where NULLs are passed over.
    const sources = onConflict === 'updateIfNotNull' ? types.map(() => rowRange(0, columns[0].length)) : [];
    const isOlder = (row: number, present: number): boolean =>
      versions.reduce((order, { column, compare }) => order || compare(row, sources[column]?.[present] ?? present), 0) <
      0;
    for (let row = 0; row < chunk.length; row++) {
      const present = after[slots[row]];
      if (isRetraction(chunk.ops[row])) after[slots[row]] = -1;
      else if (present < 0) after[slots[row]] = row;
      else if (onConflict !== 'ignore' && !isOlder(row, present)) {
        for (const [column, source] of sources.entries())
          if (columns[column].nulls?.[row] === 1) source[row] = source[present];
        after[slots[row]] = row;
      }
    }
    if (sources.length > 0) columns = columns.map((column, position) => column.take(sources[position]));
    return replacements(columns, before, after);
  }
}
