import { comparatorOf } from '../types/compare.js';
import type { DataType } from '../types/data-type.js';
import type { Datum } from '../types/datum.js';

/** The least of several watermarks, once each has been given. */
export class LeastWatermark {
  private readonly values: Datum[];
  private readonly compare: (a: Datum, b: Datum) => number;
  private least: Datum = null;

  constructor(type: DataType, count: number) {
    this.values = new Array(count).fill(null);
    this.compare = comparatorOf(type);
  }

  /** The least, if it has risen; otherwise NULL. */
  advance(index: number, value: Datum): Datum {
    this.values[index] = value;
    if (this.values.includes(null)) return null;
    const least = this.values.reduce((a, b) => (this.compare(a, b) <= 0 ? a : b));
    if (this.least !== null && this.compare(least, this.least) <= 0) return null;
    this.least = least;
    return least;
  }
}
