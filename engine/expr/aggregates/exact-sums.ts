import { Decimal } from '../../types/decimal.js';
import { checkOverflow } from '../../types/float.js';
import { Dyadic } from './dyadic.js';

/** How many terms there are of each kind: a scale, NaN, Infinity or -Infinity. */
class Tally {
  private readonly counts = new Map<number, number>();

  constructor(saved = '') {
    for (const entry of saved === '' ? [] : saved.split(',')) {
      const [kind, count] = entry.split(':').map(Number);
      this.counts.set(kind, count);
    }
  }

  add(kind: number, count: number): void {
    const total = (this.counts.get(kind) ?? 0) + count;
    if (total === 0) this.counts.delete(kind);
    else this.counts.set(kind, total);
  }

  /** The sum of the terms that are not finite: 0 if there is none. */
  get infinitePart(): number {
    let sum = 0;
    for (const kind of this.counts.keys()) if (!Number.isFinite(kind)) sum += kind;
    return sum;
  }

  get greatest(): number {
    return Math.max(0, ...this.counts.keys());
  }

  toString(): string {
    return [...this.counts].map(([kind, count]) => `${kind}:${count}`).join(',');
  }
}

/** A sum of numerics that shows the greatest scale among the terms it still has, as a fresh sum of them would. */
export class DecimalSum {
  private finite: Decimal;
  private readonly tally: Tally;

  constructor(saved = '0;') {
    const [finite, tally] = saved.split(';');
    this.finite = Decimal.parse(finite);
    this.tally = new Tally(tally);
  }

  /** Adds `terms` terms of one scale that come to `value`, or takes them out if `terms` is negative. */
  add(value: Decimal, terms: number): void {
    if (value.isFinite) {
      this.finite = terms < 0 ? this.finite.subtract(value) : this.finite.add(value);
      this.tally.add(value.scale, terms);
    } else this.tally.add(value.coefficient as number, terms);
  }

  get value(): Decimal {
    const { infinitePart } = this.tally;
    return infinitePart === 0 ? this.finite.round(this.tally.greatest) : new Decimal(infinitePart, 0);
  }

  toString(): string {
    return `${this.finite};${this.tally}`;
  }
}

/** A sum of doubles without rounding, so that neither their order nor a retraction leaves a trace. */
export class FloatSum {
  finite: Dyadic;
  private readonly tally: Tally;

  constructor(saved = '0p0;') {
    const [finite, tally] = saved.split(';');
    this.finite = Dyadic.parse(finite);
    this.tally = new Tally(tally);
  }

  add(value: number, sign: number): void {
    if (Number.isFinite(value)) this.finite = this.finite.add(Dyadic.of(value * sign));
    else this.tally.add(value, sign);
  }

  get isFinite(): boolean {
    return this.tally.infinitePart === 0;
  }

  get value(): number {
    return this.isFinite ? checkOverflow(this.finite.toNumber()) : this.tally.infinitePart;
  }

  toString(): string {
    return `${this.finite};${this.tally}`;
  }
}
