import type { Datum, Row } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { sqrt } from '../../types/decimal-math.js';
import { checkOverflow } from '../../types/float.js';
import { type AggregateDefinition, signaturesOf } from './definition.js';
import { Dyadic } from './dyadic.js';
import { DecimalSum, FloatSum } from './exact-sums.js';
import { partsOf, Summary } from './summary.js';
import { asDecimal } from './sums.js';

interface Spread {
  isSample: boolean;
  isRoot: boolean;
}

/** (n·Σx² − (Σx)²) over n² or n(n − 1), at the scale that PostgreSQL gives it. */
class ExactSpread extends Summary {
  private readonly sum: DecimalSum;
  private readonly squares: DecimalSum;

  constructor(
    private readonly spread: Spread,
    [count, sum, squares]: (string | undefined)[],
  ) {
    super(count);
    this.sum = new DecimalSum(sum);
    this.squares = new DecimalSum(squares);
  }

  protected apply([datum]: Row, sign: number): void {
    const value = asDecimal(datum);
    this.sum.add(value, sign);
    this.squares.add(value.multiply(value), sign);
  }

  protected value(): Datum {
    const degrees = this.count - Number(this.spread.isSample);
    if (degrees === 0) return null;
    const sum = this.sum.value;
    if (!sum.isFinite) return new Decimal(Number.NaN, 0);
    const count = Decimal.fromInteger(this.count);
    const numerator = count.multiply(this.squares.value).subtract(sum.multiply(sum));
    if (numerator.coefficient <= 0) return Decimal.fromInteger(0);
    const variance = numerator.divide(count.multiply(Decimal.fromInteger(degrees)));
    return this.spread.isRoot ? sqrt(variance, variance.scale) : variance;
  }

  protected parts(): unknown[] {
    return [this.sum, this.squares];
  }
}

/** The sums of y, x and their products. With one argument, x is y. */
class Moments extends Summary {
  readonly y: FloatSum;
  readonly x: FloatSum;
  private readonly products: Dyadic[];

  constructor(
    private readonly finish: (moments: Moments) => Datum,
    private readonly overNoRows: Datum,
    [count, y, x, yy = '0p0', xy = '0p0', xx = '0p0']: (string | undefined)[],
  ) {
    super(count);
    this.y = new FloatSum(y);
    this.x = new FloatSum(x);
    this.products = [yy, xy, xx].map(Dyadic.parse);
  }

  get n(): number {
    return this.count;
  }

  get syy(): number {
    return this.centred(0, this.y, this.y);
  }

  get sxy(): number {
    return this.centred(1, this.x, this.y);
  }

  get sxx(): number {
    return this.centred(2, this.x, this.x);
  }

  protected apply(args: Row, sign: number): void {
    const [y, x = y] = args as number[];
    this.y.add(y, sign);
    this.x.add(x, sign);
    this.addProduct(0, y * sign, y);
    this.addProduct(1, x * sign, y);
    this.addProduct(2, x * sign, x);
  }

  protected value(): Datum {
    return this.finish(this);
  }

  protected parts(): unknown[] {
    return [this.y, this.x, ...this.products];
  }

  protected override empty(): Datum {
    return this.overNoRows;
  }

  private addProduct(index: number, a: number, b: number): void {
    if (!Number.isFinite(a) || !Number.isFinite(b)) return;
    this.products[index] = this.products[index].add(Dyadic.of(a).multiply(Dyadic.of(b)));
  }

  /** Σ(a − ā)(b − b̄) */
  private centred(index: number, a: FloatSum, b: FloatSum): number {
    if (!a.isFinite || !b.isFinite) return Number.NaN;
    const scaled = Dyadic.of(this.count).multiply(this.products[index]).add(a.finite.multiply(b.finite).negate());
    return checkOverflow(scaled.toNumber(this.count));
  }
}

function spreadAggregate(name: string, description: string, spread: Spread): AggregateDefinition {
  const ofFloats = ({ n, sxx }: Moments): Datum => {
    const degrees = n - Number(spread.isSample);
    if (degrees === 0) return null;
    return spread.isRoot ? Math.sqrt(sxx / degrees) : sxx / degrees;
  };
  return {
    signatures: signaturesOf(
      name,
      ...['int2', 'int4', 'int8', 'numeric'].map((type) => `(${type}) -> numeric`),
      '(float4) -> float8',
      '(float8) -> float8',
    ),
    description,
    strategy: 'invertible',
    fold: (call) => (saved) =>
      call.type.kind === 'numeric'
        ? new ExactSpread(spread, partsOf(saved))
        : new Moments(ofFloats, null, partsOf(saved)),
  };
}

function pairAggregate(
  name: string,
  description: string,
  finish: (moments: Moments) => Datum,
  returns = 'float8',
): AggregateDefinition {
  return {
    signatures: [`${name}(float8, float8) -> ${returns}`],
    description,
    strategy: 'invertible',
    fold: () => (saved) => new Moments(finish, returns === 'int8' ? 0 : null, partsOf(saved)),
  };
}

export const STATISTICS: AggregateDefinition[] = [
  spreadAggregate('var_pop', 'The population variance.', { isSample: false, isRoot: false }),
  spreadAggregate('var_samp', 'The sample variance.', { isSample: true, isRoot: false }),
  spreadAggregate('variance', 'The same as `var_samp`.', { isSample: true, isRoot: false }),
  spreadAggregate('stddev_pop', 'The population standard deviation.', { isSample: false, isRoot: true }),
  spreadAggregate('stddev_samp', 'The sample standard deviation.', { isSample: true, isRoot: true }),
  spreadAggregate('stddev', 'The same as `stddev_samp`.', { isSample: true, isRoot: true }),
  pairAggregate('covar_pop', 'The population covariance.', ({ n, sxy }) => sxy / n),
  pairAggregate('covar_samp', 'The sample covariance.', ({ n, sxy }) => (n < 2 ? null : sxy / (n - 1))),
  pairAggregate('corr', 'The correlation coefficient.', ({ sxx, sxy, syy }) =>
    sxx === 0 || syy === 0 ? null : sxy / Math.sqrt(sxx * syy),
  ),
  pairAggregate('regr_count', 'The number of pairs (y, x) without a NULL.', ({ n }) => n, 'int8'),
  pairAggregate('regr_avgx', 'The mean of x over the pairs (y, x).', ({ n, x }) => x.value / n),
  pairAggregate('regr_avgy', 'The mean of y over the pairs (y, x).', ({ n, y }) => y.value / n),
  pairAggregate('regr_sxx', 'The sum of squared deviations of x.', ({ sxx }) => sxx),
  pairAggregate('regr_syy', 'The sum of squared deviations of y.', ({ syy }) => syy),
  pairAggregate('regr_sxy', 'The sum of the products of the deviations of x and y.', ({ sxy }) => sxy),
  pairAggregate('regr_slope', 'The slope of the least-squares line through the pairs (y, x).', ({ sxx, sxy }) =>
    sxx === 0 ? null : sxy / sxx,
  ),
  pairAggregate('regr_intercept', 'Where the least-squares line meets the y axis.', ({ n, x, y, sxx, sxy }) =>
    sxx === 0 ? null : (y.value - (x.value * sxy) / sxx) / n,
  ),
  pairAggregate('regr_r2', 'The square of the correlation coefficient.', ({ sxx, sxy, syy }) => {
    if (sxx === 0) return null;
    return syy === 0 ? 1 : (sxy * sxy) / (sxx * syy);
  }),
];
