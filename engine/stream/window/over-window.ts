import { ChunkBuilder } from '../../chunk/concat.js';
import {
  CHUNK_ROWS,
  DELETE,
  INSERT,
  isRetraction,
  type StreamChunk,
  UPDATE_DELETE,
  UPDATE_INSERT,
} from '../../chunk/stream-chunk.js';
import type { OverWindowNode, PlanNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import type { Row } from '../../types/datum.js';
import { dropNoOpUpdates } from '../changes.js';
import type { ExecutorContext, Output, Watermark } from '../executor.js';
import { GroupedExecutor } from '../grouped-executor.js';
import { streamKeyOf, thenBy } from '../layout-parts.js';
import { valuesWhere } from '../memory/arrays.js';
import { isSameDatum } from '../memory/compare.js';
import { datumBytes } from '../memory/vector.js';
import { WindowCalls } from './calls.js';
import { firstWhere, type RowOrder, rowOrder } from './frame.js';

interface Change {
  row: Row;
  leaves: boolean;
}

/** What applying an epoch's changes did to a partition. */
interface Edit {
  /** Rising positions at which a row entered, was replaced or is now missing. */
  positions: number[];
  removed: Row[];
  /** For a row that took the place of one with its key, that one. */
  replaced: Map<Row, Row>;
}

/** Up to this many changes are spliced into a partition; more are merged with it in one pass. */
const SPLICED_CHANGES = 32;

/** Caches whole partitions in order, with the results that were emitted for their rows. */
abstract class PartitionedExecutor extends GroupedExecutor {
  protected readonly calls: WindowCalls;
  protected partitions: Row[][] = [];
  private pending: (Change[] | undefined)[] = [];
  private readonly compare: RowOrder;
  private bytes = 0;

  constructor(
    protected readonly node: OverWindowNode,
    input: PlanNode,
    context: ExecutorContext,
  ) {
    super(
      {
        keyColumns: node.partitionBy,
        inputTypes: input.types,
        isWindowed: false,
        table: context.table(node.tables[0]),
      },
      context,
    );
    this.calls = new WindowCalls(node, input, context.expr);
    this.compare = rowOrder(thenBy(node.order, streamKeyOf(input), node.partitionBy), input.types);
  }

  async onChunk(given: StreamChunk): Promise<void> {
    const chunk = dropNoOpUpdates(given);
    const slots = await this.slotsOf(chunk);
    for (const [index, row] of this.calls.rowsOf(chunk, false).entries()) {
      this.changed.add(slots[index]);
      this.pending[slots[index]] ??= [];
      this.pending[slots[index]]?.push({ row, leaves: isRetraction(chunk.ops[index]) });
    }
  }

  protected get heldBytes(): number {
    return this.bytes;
  }

  protected open(slots: Int32Array): void {
    for (const slot of slots) this.partitions[slot] = [];
  }

  protected async load(slots: Int32Array): Promise<void> {
    const { rows, offsets } = await (this.table as StateTable).lookup(this.groups.keys.take(slots), slots.length);
    const all = this.calls.rowsOf(rows, true);
    this.account(all, 1);
    for (const [i, slot] of slots.entries()) this.partitions[slot] = all.slice(offsets[i], offsets[i + 1]);
  }

  protected release(slots: Int32Array): void {
    for (const slot of slots) this.account(this.partitions[slot], -1);
    this.open(slots);
  }

  protected clear(): void {
    this.partitions = [];
    this.pending = [];
    this.bytes = 0;
  }

  protected outputColumn(inputColumn: number): number {
    return inputColumn;
  }

  protected account(rows: readonly Row[], sign: number): void {
    for (const row of rows) this.bytes += sign * (datumBytes(row.slice(0, this.calls.inputWidth)) + 16 * row.length);
  }

  /** Applies the partition's pending changes. Of those to one row, only the last counts. */
  protected edit(slot: number): Edit {
    const { compare } = this;
    const sorted = (this.pending[slot] ?? []).sort((a, b) => compare(a.row, b.row));
    this.pending[slot] = undefined;
    const changes = sorted.filter(
      (change, i) => i + 1 === sorted.length || compare(change.row, sorted[i + 1].row) !== 0,
    );
    const edit: Edit = { positions: [], removed: [], replaced: new Map() };
    const old = this.partitions[slot];
    const isSpliced = changes.length <= SPLICED_CHANGES;
    const rows = isSpliced ? old : [];
    let from = 0;
    for (const { row, leaves } of changes) {
      const at = firstWhere(isSpliced ? 0 : from, old.length, (position) => compare(old[position], row) >= 0);
      const present = at < old.length && compare(old[at], row) === 0 ? old[at] : undefined;
      if (present && leaves) edit.removed.push(present);
      else if (present) edit.replaced.set(row, present);
      else if (leaves) continue;
      if (present) this.account([present], -1);
      const entering = leaves ? [] : [row];
      this.account(entering, 1);
      if (isSpliced) rows.splice(at, present ? 1 : 0, ...entering);
      else {
        while (from < at) rows.push(old[from++]);
        if (present) from++;
        rows.push(...entering);
      }
      edit.positions.push(isSpliced ? at : rows.length - entering.length);
    }
    if (!isSpliced) while (from < old.length) rows.push(old[from++]);
    this.partitions[slot] = rows;
    this.calls.reset();
    return edit;
  }
}

/** Window functions in a view. A change recomputes, for each call, only the rows that reach its position. */
export class OverWindowExecutor extends PartitionedExecutor {
  protected async flush(changed: Int32Array, output: Output): Promise<void> {
    const builder = new ChunkBuilder(this.node.types);
    const drain = async (): Promise<void> => {
      const chunk = builder.take();
      this.table?.writeChunk(chunk);
      await output.chunk(chunk);
    };
    // All deletes come first, since a row that has moved is deleted and inserted.
    const edits = Array.from(changed, (slot) => this.edit(slot));
    for (const row of edits.flatMap((edit) => edit.removed)) {
      builder.append(row, DELETE);
      if (builder.isFull) await drain();
    }
    for (const [i, slot] of changed.entries()) {
      for (const [row, before] of this.recompute(this.partitions[slot], edits[i])) {
        if (before && this.node.types.every((_, column) => isSameDatum(before[column], row[column]))) continue;
        if (before) builder.append(before, UPDATE_DELETE);
        builder.append(row, before ? UPDATE_INSERT : INSERT);
        if (builder.isFull) await drain();
      }
    }
    if (builder.length > 0) await drain();
    this.forget(valuesWhere(changed, (slot) => this.partitions[slot].length === 0));
  }

  /** Gives the rows that were computed, each with what it was last emitted as. */
  private recompute(rows: Row[], { positions, replaced }: Edit): Map<Row, Row | undefined> {
    const { emittedColumn, functions } = this.calls;
    const computed = new Map<Row, Row | undefined>();
    for (const [call, { reach }] of functions.entries()) {
      const ranges: [number, number][] = [];
      for (const position of positions) {
        const last = ranges.at(-1);
        const done = last?.[1] ?? 0;
        if (done === rows.length) break;
        const start = firstWhere(Math.min(done, position), position, (i) => reach.end(rows, i) >= position);
        const from = Math.min(Math.max(done, position + 1), rows.length);
        const end = firstWhere(from, rows.length, (i) => reach.start(rows, i) > position + 1);
        if (last && start <= done) last[1] = end;
        else ranges.push([start, end]);
      }
      for (const [start, end] of ranges) {
        for (const row of rows.slice(start, end)) {
          if (!computed.has(row)) computed.set(row, row[emittedColumn] ? row.slice() : replaced.get(row));
          row[emittedColumn] = true;
        }
        this.calls.compute(call, rows, start, end);
      }
    }
    return computed;
  }
}

/**
 * EMIT ON WINDOW CLOSE: rows come in order, and peers in one epoch. A row is emitted once no later one can enter its
 * frames, and forgotten once no row that is yet to be emitted can reach it.
 */
export class ClosingOverWindowExecutor extends PartitionedExecutor {
  /** A row may wait for any time, so no watermark holds for the output. */
  override async onWatermark(_watermark: Watermark): Promise<void> {}

  protected async flush(changed: Int32Array, output: Output): Promise<void> {
    const table = this.table as StateTable;
    const { emittedColumn, functions } = this.calls;
    const results = new ChunkBuilder(this.node.types);
    const writes = new ChunkBuilder(table.schema.types);
    for (const slot of changed) {
      const { positions } = this.edit(slot);
      const rows = this.partitions[slot];
      const start = firstWhere(0, rows.length, (i) => !rows[i][emittedColumn]);
      const end = firstWhere(start, rows.length, (i) => !this.isFinal(rows, i));
      this.calls.computeAll(rows, start, end);
      for (const row of rows.slice(start, end)) {
        row[emittedColumn] = true;
        results.append(row);
        writes.append(row);
      }
      for (const position of positions) if (position >= end) writes.append(rows[position]);
      if (end > 0) {
        const needed = functions.map(({ reach, isChained }) => (isChained ? end - 1 : reach.start(rows, end - 1)));
        const unneeded = rows.splice(0, Math.max(0, Math.min(end - 1, ...needed)));
        this.account(unneeded, -1);
        for (const row of unneeded) writes.append(row, DELETE);
      }
      if (writes.isFull) table.writeChunk(writes.take());
      if (results.isFull) for (const chunk of results.take().split(CHUNK_ROWS)) await output.chunk(chunk);
    }
    if (writes.length > 0) table.writeChunk(writes.take());
    await output.chunk(results.take());
  }

  private isFinal(rows: Row[], i: number): boolean {
    return this.calls.functions.every(({ reach }, call) => {
      const { mode, end } = this.node.calls[call].frame;
      const mayGrow = mode === 'session' || (mode === 'range' && end.kind === 'following');
      return reach.end(rows, i) + Number(mayGrow) <= rows.length;
    });
  }
}
