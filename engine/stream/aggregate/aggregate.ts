import type { Column } from '../../chunk/column.js';
import { DELETE, StreamChunk } from '../../chunk/stream-chunk.js';
import type { ExprContext } from '../../expr/context.js';
import { type Expr, renumbered } from '../../plan/expr.js';
import type { AggregateNode, PlanNode } from '../../plan/node.js';
import type { StateTable } from '../../state/state-table.js';
import type { Datum } from '../../types/datum.js';
import { inserts, pick, replacements, stack } from '../changes.js';
import { compileColumns } from '../evaluate.js';
import type { ExecutorContext, Output, Watermark } from '../executor.js';
import { GROUPS_PER_CHUNK, GroupedExecutor } from '../grouped-executor.js';
import { foundKeys } from '../lookup.js';
import { gather, grown, piecesOf, positionsWhere, valuesWhere } from '../memory/arrays.js';
import { withoutRowsBelow } from '../memory/compare.js';
import { RowStore } from '../memory/row-store.js';
import { silenced } from '../report.js';
import { type CallInput, compileCallInput, signsOf } from './call-inputs.js';
import { GroupStates, type StateSetup } from './group-states.js';
import { aggregateShape } from './shape.js';

/** A first phase emits early once it holds this many groups, so that its table stays small. */
const PARTIAL_GROUPS = 1 << 16;
/** Bounds the cost of looking for closed groups between barriers. */
const GROUPS_SEARCHED_PER_ROW = 8;

/** A closed group will not change again, so it is written only to replace what is stored of it. */
type Standing = 'open' | 'closed';

/**
 * GROUP BY. A change is applied to the summary of its group; at the barrier each group that changed is stored, and
 * emitted as the difference from the row that it was last emitted as.
 */
export class AggregateExecutor extends GroupedExecutor {
  private readonly setup: StateSetup;
  private readonly callInputs: ((chunk: StreamChunk, signs: Int8Array) => CallInput)[];
  /** For each column of `groupBy`, its position in the key. */
  private readonly keyPositions: number[];
  private readonly expr: ExprContext;
  private states!: GroupStates;
  /** The results that a stored group was last emitted with. */
  private emitted!: RowStore;
  private isStored = new Uint8Array(0);
  private closedBelow: Datum = null;
  private rowsSinceClosing = 0;

  constructor(
    private readonly node: AggregateNode,
    input: PlanNode,
    context: ExecutorContext,
  ) {
    const isStateless = context.isBatch || node.partial === true;
    const shape = aggregateShape(node, input, isStateless);
    const { keyColumns } = shape;
    const [table, ...sideTables] = isStateless ? [] : node.tables.map((schema) => context.table(schema));
    super({ keyColumns, inputTypes: input.types, isWindowed: node.windowColumn !== undefined, table }, context);
    this.expr = context.expr;
    this.keyPositions = node.groupBy.map((column) => keyColumns.indexOf(column));
    this.callInputs = shape.calls.map((call) => compileCallInput(call, context.expr));
    const overKey = (expr: Expr): Expr => renumbered(expr, (column) => keyColumns.indexOf(column));
    const direct = node.calls.map(({ directArgs = [] }) => {
      const evaluate = compileColumns(directArgs.map(overKey), context.expr);
      return (keys: Column[], count: number) => evaluate(inserts(keys, count));
    });
    this.setup = {
      shape,
      sideTables,
      direct,
      isAppendOnly: context.isBatch || input.appendOnly,
      context,
    };
  }

  async onChunk(given: StreamChunk, _input: number, output: Output): Promise<void> {
    // An input that was idle has held no watermark back, and may bring rows for groups that are gone.
    const chunk = withoutRowsBelow(given, this.windowColumn ?? 0, this.groups.types[0], this.closedBelow);
    this.rowsSinceClosing += chunk.length;
    const slots = await this.slotsOf(chunk);
    const signs = signsOf(chunk.ops);
    const { rowCountColumn, partial } = this.node;
    if (rowCountColumn === undefined) this.states.rows.apply(slots, signs);
    else this.states.rows.applyWeighted(slots, signs, chunk.columns[rowCountColumn]);
    this.markChanged(slots);
    await this.states.apply(
      slots,
      this.callInputs.map((inputOf) => inputOf(chunk, signs)),
    );
    if (partial && this.groups.size >= PARTIAL_GROUPS) await this.flush(this.changed.drain(), output);
  }

  /** One byte a row, 1 where its group is cached. */
  cachedRows(chunk: StreamChunk): Uint8Array {
    const slots = this.groups.find(pick(chunk.columns, this.setup.shape.keyColumns), chunk.length);
    const isCached = new Uint8Array(slots.length);
    for (let row = 0; row < slots.length; row++) isCached[row] = Number(slots[row] >= 0);
    return isCached;
  }

  /** A closed group need not wait for the barrier. Under a backlog most open and close within one, and are never stored. */
  override async onWatermark(watermark: Watermark, input: number, output: Output): Promise<void> {
    await super.onWatermark(watermark, input, output);
    if (watermark.column !== this.windowColumn || this.node.emitOnWindowClose) return;
    if (this.rowsSinceClosing * GROUPS_SEARCHED_PER_ROW < this.groups.capacity) return;
    this.rowsSinceClosing = 0;
    this.closedBelow = watermark.value;
    const closed = this.changed.remove(this.groupsBelow(watermark.value));
    if (closed.length > 0) await this.emit(closed, output, 'closed');
    await this.passWatermark(watermark, output);
  }

  override async onVnodesChanged(): Promise<void> {
    this.closedBelow = null;
    await super.onVnodesChanged();
  }

  override async onBarrier(output: Output): Promise<void> {
    if (this.isGlobal && this.groups.size === 0 && !this.node.partial) {
      const [slot] = await this.slotsOfKeys([], 1);
      if (this.isStored[slot] === 0) this.changed.add(slot);
    }
    await super.onBarrier(output);
  }

  protected get heldBytes(): number {
    return this.states.bytes + this.emitted.bytes;
  }

  protected open(slots: Int32Array): void {
    this.states.open(slots);
    this.isStored = grown(this.isStored, this.groups.capacity);
    for (let i = 0; i < slots.length; i++) this.isStored[slots[i]] = 0;
  }

  protected async load(slots: Int32Array): Promise<void> {
    const matches = await (this.table as StateTable).lookup(this.groups.keys.take(slots), slots.length);
    this.resume(gather(slots, foundKeys(matches)), matches.rows.columns);
  }

  protected copier(): (from: Int32Array, to: Int32Array) => void {
    const { groups, states, isStored } = this;
    return (from, to) => {
      const positions = positionsWhere(from.length, (i) => isStored[from[i]] === 1);
      const stored = gather(from, positions);
      this.resume(gather(to, positions), [...groups.keys.take(stored), ...states.save(stored)]);
    };
  }

  protected async flush(changed: Int32Array, output: Output): Promise<void> {
    await this.emit(changed, output, 'open');
    if (!this.table && changed.length > 0) this.dropCache();
  }

  protected override async closeBelow(value: Datum, output: Output): Promise<void> {
    const { table } = this;
    if (table && this.node.emitOnWindowClose) {
      const lower = table.watermark === null ? undefined : { value: table.watermark, inclusive: true };
      for await (const closed of table.scan({ lower, upper: { value, inclusive: false }, merged: true })) {
        const { slots, added } = this.groups.intern(closed.columns.slice(0, this.groups.types.length), closed.length);
        this.open(added);
        this.restore(slots, closed.columns);
        await this.emitFinal(slots, output);
        // One that was cached goes with the rest, in a single pass over the values that it may have.
        this.groups.remove(added);
      }
    }
    await super.closeBelow(value, output);
    for (const sideTable of this.setup.sideTables) sideTable.cleanBelow(0, value);
  }

  protected release(slots: Int32Array): void {
    this.states.release(slots);
  }

  protected clear(): void {
    this.states = new GroupStates(this.groups, this.setup);
    this.emitted = new RowStore(this.node.calls.map((call) => call.type));
    this.isStored = new Uint8Array(0);
  }

  protected outputColumn(inputColumn: number): number {
    return this.node.groupBy.indexOf(inputColumn);
  }

  private get isGlobal(): boolean {
    return this.node.groupBy.length === 0;
  }

  private markChanged(slots: Int32Array): void {
    const { changed, isStored, node } = this;
    // With no aggregates and an append-only input, a group never changes once it exists.
    const isOnlyNew = node.calls.length === 0 && this.setup.isAppendOnly && node.rowCountColumn === undefined;
    for (let row = 0; row < slots.length; row++) if (!isOnlyNew || isStored[slots[row]] === 0) changed.add(slots[row]);
  }

  /** Gives groups their stored state, and the results that they were last emitted with. */
  private resume(slots: Int32Array, stored: readonly Column[]): void {
    if (slots.length === 0) return;
    this.restore(slots, stored);
    if (!this.node.emitOnWindowClose) this.remember(slots, this.states.results(slots, silenced(this.expr)));
  }

  private restore(slots: Int32Array, stored: readonly Column[]): void {
    this.groups.keys.put(slots, stored);
    this.states.load(slots, stored.slice(this.groups.types.length));
    for (let i = 0; i < slots.length; i++) this.isStored[slots[i]] = 1;
  }

  private remember(slots: Int32Array, results: Column[]): void {
    this.emitted.reserve(this.groups.capacity);
    this.emitted.put(slots, results);
  }

  private rowsOf(keys: Column[], results: Column[]): Column[] {
    return [...pick(keys, this.keyPositions), ...results];
  }

  private async emit(changed: Int32Array, output: Output, standing: Standing): Promise<void> {
    this.states.writeValues();
    for (const slots of piecesOf(changed, GROUPS_PER_CHUNK)) {
      await this.states.refresh(slots);
      if (this.table) await this.flushStored(slots, this.table, output, standing);
      else await this.emitFinal(slots, output);
    }
  }

  private emitFinal(slots: Int32Array, output: Output): Promise<void> {
    const columns = this.rowsOf(this.groups.keys.take(slots), this.states.results(slots, this.expr));
    return output.chunk(inserts(columns, slots.length));
  }

  private async flushStored(slots: Int32Array, table: StateTable, output: Output, standing: Standing): Promise<void> {
    const { isStored, isGlobal } = this;
    const { counts } = this.states.rows;
    const keys = this.groups.keys.take(slots);
    const ops = new Uint8Array(slots.length);
    const visibility = new Uint8Array(slots.length);
    for (let i = 0; i < slots.length; i++) {
      if (counts[slots[i]] === 0 && !isGlobal) ops[i] = DELETE;
      visibility[i] = ops[i] === DELETE || standing === 'closed' ? isStored[slots[i]] : 1;
    }
    if (visibility.includes(1))
      table.writeChunk(new StreamChunk(ops, [...keys, ...this.states.save(slots)], visibility));
    if (!this.node.emitOnWindowClose) await output.chunk(this.differences(slots, keys, ops));
    for (let i = 0; i < slots.length; i++) isStored[slots[i]] = 1;
    if (!isGlobal) this.forget(valuesWhere(slots, (slot) => counts[slot] === 0));
  }

  /** `ops` says which of the groups are gone. */
  private differences(slots: Int32Array, keys: Column[], ops: Uint8Array): StreamChunk {
    const results = this.states.results(slots, this.expr);
    const rows = this.rowsOf(keys, results);
    const stored = valuesWhere(slots, (slot) => this.isStored[slot] === 1);
    const oldRows = this.rowsOf(this.groups.keys.take(stored), this.emitted.take(stored));
    this.remember(slots, results);
    if (stored.length === 0 && !ops.includes(DELETE)) return inserts(rows, slots.length);
    const before = new Int32Array(slots.length);
    const after = new Int32Array(slots.length);
    for (let i = 0, old = slots.length; i < slots.length; i++) {
      before[i] = this.isStored[slots[i]] === 1 ? old++ : -1;
      after[i] = ops[i] === DELETE ? -1 : i;
    }
    return replacements(stack(rows, oldRows), before, after);
  }
}
