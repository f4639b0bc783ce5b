import { type Column, columnOf, NumberColumn, type TextColumn, takeFloats } from '../../chunk/column.js';
import type { FoldMaker, InvertibleFold } from '../../expr/aggregates/definition.js';
import type { ExprContext } from '../../expr/context.js';
import type { AggregateCall } from '../../plan/expr.js';
import { TEXT } from '../../types/data-type.js';
import { grown } from '../memory/arrays.js';
import { orReport, report } from '../report.js';
import { caughtUp, stepsOf } from '../turns/folds.js';
import type { Turns } from '../turns/turns.js';

/** One call's state for every cached group, by slot. */
export interface Accumulator {
  readonly bytes: number;
  /** Makes these slots, all below `capacity`, empty groups. */
  open(slots: Int32Array, capacity: number): void;
  /** Row i enters group `slots[i]` if `signs[i]` is 1, leaves it if -1, and is ignored if 0. */
  apply(slots: Int32Array, signs: Int8Array, args: readonly Column[]): Promise<void> | void;
  /** Does the long part of finding these groups' results. */
  refresh?(slots: Int32Array): Promise<void>;
  results(slots: Int32Array, context: ExprContext): Column;
  /** Columns of its call's `stateTypes`. */
  save(slots: Int32Array): Column[];
  load(slots: Int32Array, saved: readonly Column[]): void;
}

export class CountAccumulator implements Accumulator {
  counts = new Float64Array(0);

  get bytes(): number {
    return this.counts.byteLength;
  }

  open(slots: Int32Array, capacity: number): void {
    this.counts = grown(this.counts, capacity);
    for (let i = 0; i < slots.length; i++) this.counts[slots[i]] = 0;
  }

  apply(slots: Int32Array, signs: Int8Array): void {
    const { counts } = this;
    for (let row = 0; row < slots.length; row++) counts[slots[row]] += signs[row];
  }

  /** Each row counts as many times as `weights` says. */
  applyWeighted(slots: Int32Array, signs: Int8Array, weights: Column): void {
    const { values } = weights as NumberColumn;
    for (let row = 0; row < slots.length; row++)
      if (signs[row] !== 0) this.counts[slots[row]] += signs[row] * values[row];
  }

  results(slots: Int32Array): Column {
    return new NumberColumn(takeFloats(this.counts, slots));
  }

  save(slots: Int32Array): Column[] {
    return [this.results(slots)];
  }

  load(slots: Int32Array, [saved]: readonly Column[]): void {
    const { values } = saved as NumberColumn;
    for (let i = 0; i < slots.length; i++) this.counts[slots[i]] = values[i];
  }
}

/** A rough size of one fold, or of one sum that has left the fast path. */
export const FOLD_BYTES = 400;

/** Objects that only some groups have, each saved as its text. */
export class Spills<T extends object> extends Map<number, T> {
  constructor(private readonly make: (saved?: string) => T) {
    super();
  }

  of(slot: number): T {
    let spill = this.get(slot);
    if (!spill) {
      spill = this.make();
      this.set(slot, spill);
    }
    return spill;
  }

  open(slots: Int32Array): void {
    if (this.size > 0) for (const slot of slots) this.delete(slot);
  }

  save(slots: Int32Array, textOf: (spill: T) => string = String): Column {
    if (this.size === 0) return NO_TEXT.take(new Int32Array(slots.length).fill(-1));
    const spills = Array.from(slots, (slot) => this.get(slot));
    return columnOf(
      TEXT,
      spills.map((spill) => (spill ? textOf(spill) : null)),
    );
  }

  load(slots: Int32Array, saved: Column): void {
    for (let i = 0; i < slots.length; i++) {
      const text = saved.get(i);
      if (text !== null) this.set(slots[i], this.make(text as string));
    }
  }
}

const NO_TEXT = columnOf(TEXT, []) as TextColumn;
// With slices at hand, `take` makes no strings.
NO_TEXT.slices();

/** Any invertible fold, as an object for each group. */
export class SummaryAccumulator implements Accumulator {
  private readonly folds: Spills<InvertibleFold>;

  constructor(
    private readonly call: AggregateCall,
    makeFold: FoldMaker<InvertibleFold>,
    private readonly context: ExprContext,
    private readonly turns: Turns,
  ) {
    this.folds = new Spills(makeFold);
  }

  get bytes(): number {
    return this.folds.size * FOLD_BYTES;
  }

  open(slots: Int32Array): void {
    this.folds.open(slots);
  }

  async apply(slots: Int32Array, signs: Int8Array, args: readonly Column[]): Promise<void> {
    const steps = stepsOf(this.call);
    for (let row = 0; row < slots.length; row++) {
      if (signs[row] === 0) continue;
      if (this.turns.isDue(steps)) await this.turns.pause();
      const values = args.map((column) => column.get(row));
      try {
        if (signs[row] > 0) this.folds.of(slots[row]).add(values);
        else this.folds.of(slots[row]).remove(values);
      } catch (error) {
        report(this.context, this.call.name, error);
      }
    }
  }

  async refresh(slots: Int32Array): Promise<void> {
    // The folds of one call share the work that they put off.
    if (slots.length > 0) await this.turns.run(caughtUp(this.folds.of(slots[0]), this.turns));
  }

  results(slots: Int32Array, context: ExprContext): Column {
    const results = Array.from(slots, (slot) =>
      orReport(context, this.call.name, () => this.folds.of(slot).result([])),
    );
    return columnOf(this.call.type, results);
  }

  save(slots: Int32Array): Column[] {
    return [this.folds.save(slots, (fold) => fold.save())];
  }

  load(slots: Int32Array, [saved]: readonly Column[]): void {
    this.folds.load(slots, saved);
  }
}
