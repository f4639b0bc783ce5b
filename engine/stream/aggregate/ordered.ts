import { type Column, columnOf, NumberColumn } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import { DELETE, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { FoldMaker, OrderedDefinition } from '../../expr/aggregates/definition.js';
import { ascending } from '../../plan/table-schema.js';
import type { Matches, StateTable } from '../../state/state-table.js';
import { type DataType, INT4, INT8 } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { deletes, inserts, integerColumn, takeRows } from '../changes.js';
import type { ExecutorContext } from '../executor.js';
import { gather, IntList, positionsWhere, valuesWhere } from '../memory/arrays.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import { rowComparator } from '../memory/compare.js';
import type { KeyIndex } from '../memory/key-index.js';
import { report } from '../report.js';
import { Sorter } from '../spill/sorter.js';
import { caughtUp, stepsOf } from '../turns/folds.js';
import { Turns, type Work } from '../turns/turns.js';
import type { Accumulator } from './accumulator.js';
import type { CallShape } from './shape.js';
import { StoredResult } from './stored-result.js';

/** The direct arguments of an ordered-set call, for groups with these keys. */
export type DirectArguments = (keys: Column[], count: number) => Column[];

/** A call that folds a group's rows anew, in order, when they have changed. It is given its sort keys, then its arguments. */
export abstract class OrderedAccumulator extends StoredResult implements Accumulator {
  protected readonly definition: OrderedDefinition;
  private readonly makeFold: FoldMaker;
  protected readonly turns: Turns;

  constructor(
    protected readonly shape: CallShape,
    protected readonly groups: KeyIndex,
    private readonly direct: DirectArguments,
    protected readonly context: ExecutorContext,
  ) {
    super(shape.call.type);
    this.definition = shape.definition as OrderedDefinition;
    this.makeFold = this.definition.fold(shape.call, context.expr);
    this.turns = new Turns(context);
  }

  abstract apply(slots: Int32Array, signs: Int8Array, columns: readonly Column[]): Promise<void> | void;
  /** Brings the results of these groups up to date. */
  abstract refresh(slots: Int32Array): Promise<void>;

  /** The rows of `matches` end in the call's arguments. */
  protected *fold(slots: Int32Array, { rows, offsets }: Matches): Work {
    const { turns } = this;
    const { call } = this.shape;
    const args = rows.columns.slice(rows.columns.length - call.args.length);
    const direct = this.direct(this.groups.keys.take(slots), slots.length);
    const types = call.args.map((arg) => arg.type);
    const compare = rowComparator([...types.keys()].map(ascending), types, args);
    const steps = stepsOf(call);
    const results: Datum[] = [];
    for (let group = 0; group < slots.length; group++) {
      try {
        const fold = this.makeFold();
        for (let row = offsets[group]; row < offsets[group + 1]; row++) {
          if (turns.isDue(steps)) yield;
          if (call.distinct && row > offsets[group] && compare(row - 1, row) === 0) continue;
          fold.add(args.map((column) => column.get(row)));
        }
        if (fold.catchUp) yield* caughtUp(fold, turns);
        results.push(fold.result(direct.map((column) => column.get(group))));
      } catch (error) {
        results.push(report(this.context.expr, call.name, error));
      }
    }
    this.load(slots, [columnOf(call.type, results)]);
  }
}

/** In a view the rows are in the table alone. */
export class StoredRowsAccumulator extends OrderedAccumulator {
  private readonly stale = new Set<number>();

  constructor(
    private readonly table: StateTable,
    private readonly isAppendOnly: boolean,
    ...rest: ConstructorParameters<typeof OrderedAccumulator>
  ) {
    super(...rest);
  }

  apply(slots: Int32Array, signs: Int8Array, columns: readonly Column[]): void {
    const rows = positionsWhere(signs.length, (row) => signs[row] !== 0);
    const groups = gather(slots, rows);
    for (const group of groups) this.stale.add(group);
    const ops = Uint8Array.from(rows, (row) => (signs[row] < 0 ? DELETE : 0));
    this.table.writeChunk(new StreamChunk(ops, [...this.groups.keys.take(groups), ...takeRows(columns, rows)]));
  }

  async refresh(slots: Int32Array): Promise<void> {
    const stale = valuesWhere(slots, (slot) => this.stale.delete(slot));
    if (stale.length === 0) return;
    const { rowsNeeded } = this.definition;
    const limit = this.isAppendOnly ? undefined : rowsNeeded;
    const matches = await this.table.lookup(this.groups.keys.take(stale), stale.length, limit);
    await this.turns.run(this.fold(stale, matches));
    if (this.isAppendOnly && rowsNeeded !== undefined) this.deleteSurplus(matches, rowsNeeded);
  }

  /** Without retractions, a row behind those that are needed can never move up among them. */
  private deleteSurplus({ rows, offsets }: Matches, rowsNeeded: number): void {
    const surplus = new IntList();
    for (let group = 0; group + 1 < offsets.length; group++) {
      for (let row = offsets[group] + rowsNeeded; row < offsets[group + 1]; row++) surplus.push(row);
    }
    this.table.writeChunk(deletes(takeRows(rows.columns, surplus.view()), surplus.length));
  }
}

/** In a SELECT the rows are sorted once, by their group's slot and then by the call's keys, and folded as they come back. */
export class HeldRowsAccumulator extends OrderedAccumulator {
  /** Of the slot, the row's number, and what the call is given. Absent once the rows are folded. */
  private sorter: Sorter | undefined;
  private readonly types: DataType[];
  private rowCount = 0;
  /** The size of the sorted rows whose groups may have more. */
  private gatheredBytes = 0;

  constructor(...common: ConstructorParameters<typeof OrderedAccumulator>) {
    super(...common);
    const { sortKeys, call } = this.shape;
    this.types = [INT4, INT8, ...sortKeys.map((key) => key.expr.type), ...call.args.map((arg) => arg.type)];
    const keys = sortKeys.map((key, index) => ({ ...key, column: index + 2 }));
    // The sort is stable, so the numbers matter only where ties go the other way.
    const ties = this.definition.backwards ? [{ ...ascending(1), descending: true }] : [];
    this.sorter = new Sorter(this.types, [ascending(0), ...keys, ...ties], this.context);
  }

  override get bytes(): number {
    return super.bytes + (this.sorter?.bytes ?? 0) + this.gatheredBytes;
  }

  async apply(slots: Int32Array, signs: Int8Array, columns: readonly Column[]): Promise<void> {
    const numbers = new Float64Array(slots.length).map(() => this.rowCount++);
    const all = inserts([integerColumn(slots), new NumberColumn(numbers), ...columns], slots.length);
    await this.sorter?.add(all.withVisibility(new Uint8Array(signs)).compact());
  }

  async refresh(): Promise<void> {
    if (!this.sorter) return;
    let gathered: StreamChunk[] = [];
    let first = 0;
    for await (const chunk of this.sorter.sorted()) {
      const { values: slots } = chunk.columns[0] as NumberColumn;
      const last = slots[chunk.length - 1];
      if (last > first) {
        const cut = slots.indexOf(last);
        await this.foldGroups(first, last, [...gathered, chunk.take(rowRange(0, cut))]);
        [first, gathered] = [last, [chunk.take(rowRange(cut, chunk.length))]];
        this.gatheredBytes = 0;
      } else gathered.push(chunk);
      this.gatheredBytes += chunkBytes(chunk);
    }
    await this.foldGroups(first, this.groups.size, gathered);
    this.sorter = undefined;
    this.gatheredBytes = 0;
  }

  /** The chunks hold all rows of the groups with slots from `first` up to `end`. */
  private foldGroups(first: number, end: number, chunks: StreamChunk[]): Promise<void> {
    const rows = concatChunks(chunks, this.types);
    const offsets = new Int32Array(end - first + 1);
    for (const slot of (rows.columns[0] as NumberColumn).values) offsets[slot - first + 1]++;
    for (let group = 1; group < offsets.length; group++) offsets[group] += offsets[group - 1];
    return this.turns.run(this.fold(rowRange(first, end), { rows, offsets }));
  }
}
