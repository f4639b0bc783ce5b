/** An exact `numeric`: coefficient × 10^-scale. The scale is the one PostgreSQL displays, so 1.50 is 150 at scale 2. */
export class Decimal {
  /**
   * @param coefficient A number while it is a safe integer, a bigint beyond. NaN and ±Infinity stand for themselves.
   * @param scale Never negative.
   */
  constructor(
    readonly coefficient: number | bigint,
    readonly scale: number,
  ) {}
}
