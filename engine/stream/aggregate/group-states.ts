import type { Column } from '../../chunk/column.js';
import type { ExprContext } from '../../expr/context.js';
import type { StateTable } from '../../state/state-table.js';
import type { ExecutorContext } from '../executor.js';
import { grown } from '../memory/arrays.js';
import type { KeyIndex } from '../memory/key-index.js';
import { Turns } from '../turns/turns.js';
import { type Accumulator, CountAccumulator, SummaryAccumulator } from './accumulator.js';
import type { CallInput } from './call-inputs.js';
import { ExtremeAccumulator } from './extreme.js';
import { type DirectArguments, HeldRowsAccumulator, StoredRowsAccumulator } from './ordered.js';
import type { AggregateShape } from './shape.js';
import { ExactSumAccumulator, FloatSumAccumulator } from './sum.js';
import { ValueCounts } from './value-counts.js';

export interface StateSetup {
  shape: AggregateShape;
  /** One for each of the shape's side tables; none in a SELECT. */
  sideTables: StateTable[];
  /** By call. */
  direct: DirectArguments[];
  isAppendOnly: boolean;
  context: ExecutorContext;
}

/** The state of every call for the cached groups. */
export class GroupStates {
  readonly rows = new CountAccumulator();
  private readonly accumulators: Accumulator[];
  private readonly valueCounts: ValueCounts[] = [];
  private wasLoaded = new Uint8Array(0);

  constructor(
    private readonly groups: KeyIndex,
    private readonly setup: StateSetup,
  ) {
    const { shape, sideTables, isAppendOnly } = setup;
    this.accumulators = shape.calls.map((_, index) => this.accumulatorFor(index));
    for (const [index, { holds, calls }] of shape.sideTables.entries()) {
      if (holds !== 'values') continue;
      const types = shape.calls[calls[0]].call.args.map((arg) => arg.type);
      this.valueCounts.push(new ValueCounts(groups, types, calls, isAppendOnly, sideTables[index]));
    }
  }

  get bytes(): number {
    return [this.rows, ...this.accumulators, ...this.valueCounts].reduce((sum, part) => sum + part.bytes, 0);
  }

  open(slots: Int32Array): void {
    const { capacity } = this.groups;
    this.rows.open(slots, capacity);
    for (const accumulator of this.accumulators) accumulator.open(slots, capacity);
    this.wasLoaded = grown(this.wasLoaded, capacity);
    for (let i = 0; i < slots.length; i++) this.wasLoaded[slots[i]] = 0;
  }

  async apply(slots: Int32Array, inputs: CallInput[]): Promise<void> {
    for (const counts of this.valueCounts) {
      const signs = counts.calls.map((call) => inputs[call].signs);
      const values = await counts.apply(slots, signs, inputs[counts.calls[0]].columns, this.wasLoaded);
      for (const call of counts.calls) inputs[call].columns = values;
    }
    for (const [call, { signs, columns }] of inputs.entries())
      await this.accumulators[call].apply(slots, signs, columns);
  }

  /** Writes the counted values. It comes before `refresh`, which reads them. */
  writeValues(): void {
    for (const counts of this.valueCounts) if (counts.table) counts.write();
  }

  /** Brings up to date the results that rest on a side table. */
  async refresh(slots: Int32Array): Promise<void> {
    for (const { calls, table } of this.valueCounts) {
      const accumulator = this.accumulators[calls[0]];
      if (table && accumulator instanceof ExtremeAccumulator) await accumulator.refill(slots, this.groups, table);
    }
    for (const accumulator of this.accumulators) if (accumulator.refresh) await accumulator.refresh(slots);
  }

  results(slots: Int32Array, context: ExprContext): Column[] {
    return this.accumulators.map((accumulator) => accumulator.results(slots, context));
  }

  /** The columns of the table of groups that follow the key. */
  save(slots: Int32Array): Column[] {
    return [this.rows, ...this.accumulators].flatMap((accumulator) => accumulator.save(slots));
  }

  load(slots: Int32Array, saved: readonly Column[]): void {
    this.rows.load(slots, saved);
    let at = 1;
    for (const [call, { stateTypes }] of this.setup.shape.calls.entries()) {
      this.accumulators[call].load(slots, saved.slice(at, at + stateTypes.length));
      at += stateTypes.length;
    }
    for (let i = 0; i < slots.length; i++) this.wasLoaded[slots[i]] = 1;
  }

  release(slots: Int32Array): void {
    if (slots.some((slot) => this.rows.counts[slot] !== 0))
      for (const counts of this.valueCounts) counts.release(slots);
    this.open(slots);
  }

  private accumulatorFor(index: number): Accumulator {
    const { shape, sideTables, direct, isAppendOnly, context } = this.setup;
    const { call, definition, kind } = shape.calls[index];
    if (kind === 'count') return new CountAccumulator();
    if (kind === 'exactSum') return new ExactSumAccumulator(call);
    if (kind === 'floatSum') return new FloatSumAccumulator(call);
    if (definition.strategy === 'extreme') return new ExtremeAccumulator(call.type, definition.descending);
    if (definition.strategy === 'invertible')
      return new SummaryAccumulator(call, definition.fold(call, context.expr), context.expr, new Turns(context));
    const table = sideTables[shape.sideTables.findIndex(({ calls }) => calls.includes(index))];
    const common = [shape.calls[index], this.groups, direct[index], context] as const;
    return table ? new StoredRowsAccumulator(table, isAppendOnly, ...common) : new HeldRowsAccumulator(...common);
  }
}
