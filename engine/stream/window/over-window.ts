import { ChunkBuilder } from '../../chunk/concat.js';
import {
  DELETE,
  INSERT,
  isRetraction,
  rowRange,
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
import { sortedItems } from '../turns/sort.js';
import { Turns, type Work } from '../turns/turns.js';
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
/** Stored rows are turned into cached ones this many at a time. */
const ROWS_PER_STEP = 1024;

/** Caches whole partitions in order, with the results that were emitted for their rows. */
abstract class PartitionedExecutor extends GroupedExecutor {
  protected readonly calls: WindowCalls;
  protected partitions: Row[][] = [];
  private pending: (Change[] | undefined)[] = [];
  private readonly compare: RowOrder;
  protected readonly turns: Turns;
  /** What a barrier's rows were last emitted as, until it has emitted them anew. */
  protected retiredBytes = 0;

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
    this.turns = new Turns(context);
    this.calls = new WindowCalls(node, input, context.expr, this.turns);
    this.compare = rowOrder(thenBy(node.order, streamKeyOf(input), node.partitionBy), input.types);
  }

  async onChunk(given: StreamChunk): Promise<void> {
    const chunk = dropNoOpUpdates(given);
    const slots = await this.slotsOf(chunk);
    for (const [index, row] of this.calls.rowsOf(chunk, false).entries()) {
      this.calls.account(row, 1);
      this.changed.add(slots[index]);
      this.pending[slots[index]] ??= [];
      this.pending[slots[index]]?.push({ row, leaves: isRetraction(chunk.ops[index]) });
    }
  }

  protected get heldBytes(): number {
    return this.calls.bytes + this.retiredBytes;
  }

  protected open(slots: Int32Array): void {
    for (const slot of slots) this.partitions[slot] = [];
  }

  protected async load(slots: Int32Array): Promise<void> {
    const { rows, offsets } = await (this.table as StateTable).lookup(this.groups.keys.take(slots), slots.length);
    const all: Row[] = [];
    for (let start = 0; start < rows.length; start += ROWS_PER_STEP) {
      const piece = rows.take(rowRange(start, Math.min(start + ROWS_PER_STEP, rows.length)));
      for (const row of this.calls.rowsOf(piece, true)) {
        this.calls.account(row, 1);
        all.push(row);
      }
      if (this.turns.isDue(piece.length)) await this.turns.pause();
    }
    for (const [i, slot] of slots.entries()) this.partitions[slot] = all.slice(offsets[i], offsets[i + 1]);
  }

  protected copier(): (from: Int32Array, to: Int32Array) => void {
    const { partitions } = this;
    return (from, to) => {
      for (const [i, slot] of from.entries()) {
        this.partitions[to[i]] = partitions[slot];
        for (const row of partitions[slot]) this.calls.account(row, 1);
      }
    };
  }

  protected release(slots: Int32Array): void {
    for (const slot of slots) for (const row of this.partitions[slot]) this.calls.account(row, -1);
    this.open(slots);
  }

  protected clear(): void {
    this.partitions = [];
    this.pending = [];
    this.calls.bytes = 0;
  }

  protected outputColumn(inputColumn: number): number {
    return inputColumn;
  }

  /** Applies the partition's pending changes. Of those to one row, only the last counts. */
  protected *edit(slot: number): Work<Edit> {
    const { compare, calls, turns } = this;
    const changes = yield* sortedItems(this.pending[slot] ?? [], (a, b) => compare(a.row, b.row), turns);
    this.pending[slot] = undefined;
    const edit: Edit = { positions: [], removed: [], replaced: new Map() };
    const old = this.partitions[slot];
    const isSpliced = changes.length <= SPLICED_CHANGES;
    const rows = isSpliced ? old : [];
    let from = 0;
    for (const [i, { row, leaves }] of changes.entries()) {
      if (turns.isDue()) yield;
      const isSuperseded = i + 1 < changes.length && compare(row, changes[i + 1].row) === 0;
      if (leaves || isSuperseded) calls.account(row, -1);
      if (isSuperseded) continue;
      const at = firstWhere(isSpliced ? 0 : from, old.length, (position) => compare(old[position], row) >= 0);
      const present = at < old.length && compare(old[at], row) === 0 ? old[at] : undefined;
      if (present && leaves) edit.removed.push(present);
      else if (present) edit.replaced.set(row, present);
      else if (leaves) continue;
      if (present) calls.account(present, -1);
      const entering = leaves ? [] : [row];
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
    calls.reset();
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
    const edits = await this.turns.run(this.editAll(changed));
    for (const row of edits.flatMap((edit) => edit.removed)) {
      builder.append(row, DELETE);
      if (builder.isFull) await drain();
    }
    for (const [i, slot] of changed.entries()) {
      for (const [row, before] of await this.turns.run(this.recompute(this.partitions[slot], edits[i]))) {
        if (this.turns.isDue()) await this.turns.pause();
        if (before && this.node.types.every((_, column) => isSameDatum(before[column], row[column]))) continue;
        if (before) builder.append(before, UPDATE_DELETE);
        builder.append(row, before ? UPDATE_INSERT : INSERT);
        if (builder.isFull) await drain();
      }
      this.retiredBytes = 0;
    }
    if (builder.length > 0) await drain();
    this.forget(valuesWhere(changed, (slot) => this.partitions[slot].length === 0));
  }

  private *editAll(slots: Int32Array): Work<Edit[]> {
    const edits: Edit[] = [];
    for (const slot of slots) edits.push(yield* this.edit(slot));
    return edits;
  }

  /** Gives the rows that were computed, each with what it was last emitted as. */
  private *recompute(rows: Row[], { positions, replaced }: Edit): Work<Map<Row, Row | undefined>> {
    const { emittedColumn, functions } = this.calls;
    const computed = new Map<Row, Row | undefined>();
    for (const [call, { reach }] of functions.entries()) {
      const ranges: [number, number][] = [];
      for (const position of positions) {
        if (this.turns.isDue()) yield;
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
          if (this.turns.isDue()) yield;
          if (computed.has(row)) continue;
          const before = row[emittedColumn] ? row.slice() : replaced.get(row);
          computed.set(row, before);
          if (before) this.retiredBytes += datumBytes(before);
          row[emittedColumn] = true;
        }
        yield* this.calls.compute(call, rows, start, end);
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
    const drain = (): Promise<void> => {
      if (writes.length > 0) table.writeChunk(writes.take());
      return output.chunk(results.take());
    };
    for (const slot of changed) {
      const { positions } = await this.turns.run(this.edit(slot));
      const rows = this.partitions[slot];
      const start = firstWhere(0, rows.length, (i) => !rows[i][emittedColumn]);
      const end = firstWhere(start, rows.length, (i) => !this.isFinal(rows, i));
      await this.turns.run(this.calls.computeAll(rows, start, end));
      for (const row of rows.slice(start, end)) {
        row[emittedColumn] = true;
        results.append(row);
        writes.append(row);
        if (results.isFull) await drain();
      }
      for (const position of positions) if (position >= end) writes.append(rows[position]);
      if (end > 0) {
        const needed = functions.map(({ reach, isChained }) => (isChained ? end - 1 : reach.start(rows, end - 1)));
        const unneeded = rows.splice(0, Math.max(0, Math.min(end - 1, ...needed)));
        for (const row of unneeded) {
          this.calls.account(row, -1);
          writes.append(row, DELETE);
          if (writes.isFull) await drain();
        }
      }
      if (writes.isFull) await drain();
    }
    await drain();
  }

  private isFinal(rows: Row[], i: number): boolean {
    return this.calls.functions.every(({ reach }, call) => {
      const { mode, end } = this.node.calls[call].frame;
      const mayGrow = mode === 'session' || (mode === 'range' && end.kind === 'following');
      return reach.end(rows, i) + Number(mayGrow) <= rows.length;
    });
  }
}
