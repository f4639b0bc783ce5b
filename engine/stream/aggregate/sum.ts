import { type Column, columnOf, DecimalColumn, type Nulls, NumberColumn, takeFloats } from '../../chunk/column.js';
import { DecimalSum, FloatSum } from '../../expr/aggregates/exact-sums.js';
import { asDecimal, exactResult, floatResult, isAverage } from '../../expr/aggregates/sums.js';
import type { ExprContext } from '../../expr/context.js';
import type { AggregateCall } from '../../plan/expr.js';
import type { Datum } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { grown } from '../memory/arrays.js';
import { orReport } from '../report.js';
import { type Accumulator, CountAccumulator, FOLD_BYTES, Spills } from './accumulator.js';

/** Two totals below this add up without rounding. */
const LIMIT = 2 ** 52;

/**
 * Sums and averages of integers and numerics. A group's total is a double while its terms share one scale and it is
 * small. Otherwise the total is NaN, which sends every later term the slow way, to a `DecimalSum`.
 */
export class ExactSumAccumulator implements Accumulator {
  private readonly terms = new CountAccumulator();
  private totals = new Float64Array(0);
  private scales = new Int16Array(0);
  private readonly spills = new Spills((saved) => new DecimalSum(saved));

  constructor(private readonly call: AggregateCall) {}

  get bytes(): number {
    return this.totals.length * 18 + this.spills.size * FOLD_BYTES;
  }

  open(slots: Int32Array, capacity: number): void {
    this.terms.open(slots, capacity);
    this.totals = grown(this.totals, capacity);
    this.scales = grown(this.scales, capacity);
    for (let i = 0; i < slots.length; i++) {
      this.totals[slots[i]] = 0;
      this.scales[slots[i]] = 0;
    }
    this.spills.open(slots);
  }

  apply(slots: Int32Array, signs: Int8Array, [column, weights]: readonly Column[]): void {
    const { totals, scales } = this;
    const { counts } = this.terms;
    const values = column.layout === 'decimal' ? column.coefficients : (column as NumberColumn).values;
    const given = column.layout === 'decimal' ? column.scales : null;
    const weightOf = weights ? (weights as NumberColumn).values : null;
    for (let row = 0; row < slots.length; row++) {
      const sign = signs[row];
      if (sign === 0) continue;
      const slot = slots[row];
      if (given !== null && counts[slot] === 0 && totals[slot] === 0) scales[slot] = given[row];
      const total = totals[slot] + sign * values[row];
      if (Math.abs(total) < LIMIT && (given === null || given[row] === scales[slot])) totals[slot] = total;
      else this.spill(slot).add(asDecimal(column.get(row)), sign);
      counts[slot] += weightOf === null ? sign : sign * weightOf[row];
    }
  }

  results(slots: Int32Array, context: ExprContext): Column {
    const { call } = this;
    if (this.spills.size > 0 || isAverage(call)) {
      return columnOf(
        call.type,
        Array.from(slots, (slot) => orReport(context, call.name, () => this.result(slot))),
      );
    }
    let nulls: Nulls = null;
    for (let i = 0; i < slots.length; i++) {
      if (!this.isNull(slots[i])) continue;
      nulls ??= new Uint8Array(slots.length);
      nulls[i] = 1;
    }
    return call.type.kind === 'numeric'
      ? this.decimals(slots, nulls)
      : new NumberColumn(takeFloats(this.totals, slots), nulls);
  }

  save(slots: Int32Array): Column[] {
    return [this.terms.results(slots), this.decimals(slots, null), this.spills.save(slots)];
  }

  load(slots: Int32Array, saved: readonly Column[]): void {
    this.terms.load(slots, saved);
    const { coefficients, scales } = saved[1] as DecimalColumn;
    for (let i = 0; i < slots.length; i++) {
      this.totals[slots[i]] = coefficients[i];
      this.scales[slots[i]] = scales[i];
    }
    this.spills.load(slots, saved[2]);
  }

  private isNull(slot: number): boolean {
    return this.terms.counts[slot] === 0 && this.call.name !== 'sum0';
  }

  private result(slot: number): Datum {
    if (this.isNull(slot)) return null;
    const total = this.spills.get(slot)?.value ?? new Decimal(this.totals[slot], this.scales[slot]);
    return exactResult(this.call, total, this.terms.counts[slot]);
  }

  private decimals(slots: Int32Array, nulls: Nulls): Column {
    const scales = new Int16Array(slots.length);
    for (let i = 0; i < slots.length; i++) scales[i] = this.scales[slots[i]];
    return new DecimalColumn(takeFloats(this.totals, slots), scales, nulls);
  }

  private spill(slot: number): DecimalSum {
    const sum = this.spills.of(slot);
    const total = this.totals[slot];
    if (!Number.isNaN(total)) {
      // A first phase's count may be negative; its terms are then integers, whose number does not matter.
      sum.add(new Decimal(total, this.scales[slot]), Math.max(this.terms.counts[slot], 0));
      this.totals[slot] = Number.NaN;
      this.scales[slot] = 0;
    }
    return sum;
  }
}

/** What rounding took from `a + b`, which came to `sum`. */
function roundingError(a: number, b: number, sum: number): number {
  const fromB = sum - a;
  return a - (sum - fromB) + (b - fromB);
}

/** Sums and averages of floats, exactly: a total is two doubles, plus a `FloatSum` for the terms that they cannot hold. */
export class FloatSumAccumulator implements Accumulator {
  private readonly terms = new CountAccumulator();
  private highs = new Float64Array(0);
  private lows = new Float64Array(0);
  private readonly spills = new Spills((saved) => new FloatSum(saved));

  constructor(private readonly call: AggregateCall) {}

  get bytes(): number {
    return this.highs.length * 24 + this.spills.size * FOLD_BYTES;
  }

  open(slots: Int32Array, capacity: number): void {
    this.terms.open(slots, capacity);
    this.highs = grown(this.highs, capacity);
    this.lows = grown(this.lows, capacity);
    for (let i = 0; i < slots.length; i++) {
      this.highs[slots[i]] = 0;
      this.lows[slots[i]] = 0;
    }
    this.spills.open(slots);
  }

  apply(slots: Int32Array, signs: Int8Array, [column]: readonly Column[]): void {
    this.terms.apply(slots, signs);
    const { highs, lows } = this;
    const { values } = column as NumberColumn;
    for (let row = 0; row < slots.length; row++) {
      if (signs[row] === 0) continue;
      const slot = slots[row];
      const term = signs[row] * values[row];
      const high = highs[slot] + term;
      const error = roundingError(highs[slot], term, high);
      const low = lows[slot] + error;
      if (roundingError(lows[slot], error, low) === 0) {
        highs[slot] = high;
        lows[slot] = low;
      } else this.spills.of(slot).add(values[row], signs[row]);
    }
  }

  results(slots: Int32Array, context: ExprContext): Column {
    const results = Array.from(slots, (slot) => orReport(context, this.call.name, () => this.result(slot)));
    return columnOf(this.call.type, results);
  }

  save(slots: Int32Array): Column[] {
    const parts = [this.highs, this.lows].map((part) => new NumberColumn(takeFloats(part, slots)));
    return [this.terms.results(slots), ...parts, this.spills.save(slots)];
  }

  load(slots: Int32Array, saved: readonly Column[]): void {
    this.terms.load(slots, saved);
    for (let i = 0; i < slots.length; i++) {
      this.highs[slots[i]] = (saved[1] as NumberColumn).values[i];
      this.lows[slots[i]] = (saved[2] as NumberColumn).values[i];
    }
    this.spills.load(slots, saved[3]);
  }

  private result(slot: number): Datum {
    const count = this.terms.counts[slot];
    if (count === 0) return null;
    const total = this.highs[slot] + this.lows[slot];
    if (!this.spills.has(slot) && Number.isFinite(total)) return floatResult(this.call, total, count);
    const sum = this.spills.of(slot);
    for (const part of [this.highs, this.lows]) {
      sum.add(part[slot], 1);
      part[slot] = 0;
    }
    return floatResult(this.call, sum.value, count);
  }
}
