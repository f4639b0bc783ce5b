import { type Column, columnOf, type NumberColumn } from '../../chunk/column.js';
import { concatChunks } from '../../chunk/concat.js';
import { DELETE, rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { FoldMaker, OrderedDefinition } from '../../expr/aggregates/definition.js';
import type { ExprContext } from '../../expr/context.js';
import { ascending } from '../../plan/table-schema.js';
import type { Matches, StateTable } from '../../state/state-table.js';
import { INT4 } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { deletes, inserts, integerColumn, takeRows } from '../changes.js';
import { gather, IntList, positionsWhere, valuesWhere } from '../memory/arrays.js';
import { chunkBytes } from '../memory/chunk-bytes.js';
import { rowComparator } from '../memory/compare.js';
import type { KeyIndex } from '../memory/key-index.js';
import { orReport } from '../report.js';
import type { Accumulator } from './accumulator.js';
import type { CallShape } from './shape.js';
import { StoredResult } from './stored-result.js';

/** The direct arguments of an ordered-set call, for groups with these keys. */
export type DirectArguments = (keys: Column[], count: number) => Column[];

/** A call that folds a group's rows anew, in order, when they have changed. It is given its sort keys, then its arguments. */
export abstract class OrderedAccumulator extends StoredResult implements Accumulator {
  protected readonly definition: OrderedDefinition;
  private readonly makeFold: FoldMaker;

  constructor(
    protected readonly shape: CallShape,
    protected readonly groups: KeyIndex,
    private readonly direct: DirectArguments,
    private readonly context: ExprContext,
  ) {
    super(shape.call.type);
    this.definition = shape.definition as OrderedDefinition;
    this.makeFold = this.definition.fold(shape.call, context);
  }

  abstract apply(slots: Int32Array, signs: Int8Array, columns: readonly Column[]): void;
  /** Brings the results of these groups up to date. */
  abstract refresh(slots: Int32Array): Promise<void>;

  /** The rows of `matches` end in the call's arguments. */
  protected fold(slots: Int32Array, { rows, offsets }: Matches): void {
    const { call } = this.shape;
    const args = rows.columns.slice(rows.columns.length - call.args.length);
    const direct = this.direct(this.groups.keys.take(slots), slots.length);
    const types = call.args.map((arg) => arg.type);
    const compare = rowComparator([...types.keys()].map(ascending), types, args);
    const resultOf = (group: number): Datum => {
      const fold = this.makeFold();
      for (let row = offsets[group]; row < offsets[group + 1]; row++) {
        if (call.distinct && row > offsets[group] && compare(row - 1, row) === 0) continue;
        fold.add(args.map((column) => column.get(row)));
      }
      return fold.result(direct.map((column) => column.get(group)));
    };
    const results = Array.from(slots, (_, group) => orReport(this.context, call.name, () => resultOf(group)));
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
    this.fold(stale, matches);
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

/** In a SELECT the rows are held, and sorted once. */
export class HeldRowsAccumulator extends OrderedAccumulator {
  /** Absent once they are folded. */
  private held: StreamChunk[] | undefined = [];
  private heldBytes = 0;

  override get bytes(): number {
    return super.bytes + this.heldBytes;
  }

  apply(slots: Int32Array, signs: Int8Array, columns: readonly Column[]): void {
    const all = inserts([integerColumn(slots), ...columns], slots.length);
    const chunk = all.withVisibility(new Uint8Array(signs)).compact();
    this.held?.push(chunk);
    this.heldBytes += chunkBytes(chunk);
  }

  async refresh(): Promise<void> {
    if (!this.held) return;
    const { sortKeys, call } = this.shape;
    const types = [INT4, ...sortKeys.map((key) => key.expr.type), ...call.args.map((arg) => arg.type)];
    const all = concatChunks(this.held, types);
    this.held = undefined;
    const order = [ascending(0), ...sortKeys.map((key, index) => ({ ...key, column: index + 1 }))];
    const compare = rowComparator(order, types, all.columns);
    const direction = this.definition.backwards ? -1 : 1;
    const rows = all.take(rowRange(0, all.length).sort((a, b) => compare(a, b) || (a - b) * direction));
    const offsets = new Int32Array(this.groups.size + 1);
    for (const group of (rows.columns[0] as NumberColumn).values) offsets[group + 1]++;
    for (let group = 1; group < offsets.length; group++) offsets[group] += offsets[group - 1];
    this.fold(rowRange(0, this.groups.size), { rows, offsets });
  }
}
