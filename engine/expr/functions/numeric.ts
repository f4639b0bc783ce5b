import { Decimal, numericOverflow } from '../../types/decimal.js';
import { exp, ln, log, power } from '../../types/decimal-math.js';
import { narrow } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { define, type FunctionDefinition } from '../definition.js';
import { int4, outOfRange } from './arithmetic.js';

const ONE = new Decimal(1, 0);

function wholeQuotient(a: Decimal, b: Decimal): Decimal {
  return (a.isFinite && b.isFinite ? a.subtract(a.remainder(b)) : a).divide(b, 0);
}

function gcd(a: Decimal, b: Decimal): Decimal {
  if (!a.isFinite || !b.isFinite) return new Decimal(Number.NaN, 0);
  let [x, y] = [a, b];
  while (y.sign !== 0) [x, y] = [y, x.remainder(y)];
  return x.abs().round(Math.max(a.scale, b.scale));
}

export const BUCKETS = 'The bucket, from 1, among that many of equal width between two bounds.';

export function checkBuckets(count: number, hasGoodBounds: boolean): void {
  if (count <= 0) throw new SqlError('2201G', 'count must be greater than zero');
  if (!hasGoodBounds) throw new SqlError('2201G', 'the bounds of the buckets must be finite and differ');
}

function* series(from: Decimal, to: Decimal, step = ONE): Generator<Decimal> {
  if (!from.isFinite || !to.isFinite || !step.isFinite)
    throw new SqlError('22023', 'the bounds and the step of a series must be finite');
  if (step.coefficient === 0) throw new SqlError('22023', 'step size cannot equal zero');
  const sign = step.coefficient > 0 ? 1 : -1;
  for (let value = from; sign * value.compare(to) <= 0; value = value.add(step)) yield value;
}

function* range(from: Decimal, to: Decimal, step = ONE): Generator<Decimal> {
  for (const value of series(from, to, step)) if (value.compare(to) !== 0) yield value;
}

function factorial(n: number): Decimal {
  if (n < 0) outOfRange('factorial of a negative number is undefined');
  if (n > 32_177) throw numericOverflow();
  let product = 1n;
  for (let i = 2n; i <= n; i++) product *= i;
  return Decimal.fromInteger(narrow(product));
}

const UNARY = '(numeric) -> numeric';
const BINARY = '(numeric, numeric) -> numeric';
const RISES = { risesWith: [0] };

export const NUMERIC_FUNCTIONS: FunctionDefinition[] = [
  define(`round${UNARY}`, 'Rounds, to a whole number or to some decimal places.', (x: Decimal) => x.round(0), RISES),
  define(
    'round(numeric, int4) -> numeric',
    'Rounds, to a whole number or to some decimal places.',
    (x: Decimal, places: number) => x.round(places),
    RISES,
  ),
  define(
    'trunc(numeric, int4?) -> numeric',
    'Cuts toward zero.',
    (x: Decimal, places = 0) => x.truncate(places),
    RISES,
  ),
  define(`floor${UNARY}`, 'The nearest whole number below.', (x: Decimal) => x.floor(), RISES),
  define(`ceil|ceiling${UNARY}`, 'The nearest whole number above.', (x: Decimal) => x.ceil(), RISES),
  define(`sign${UNARY}`, '-1, 0 or 1.', (x: Decimal) => new Decimal(x.sign, 0)),
  ...['mod', '%'].map((name) =>
    define(name + BINARY, 'The remainder, with the sign of the dividend.', (a: Decimal, b: Decimal) => a.remainder(b)),
  ),
  define(`div${BINARY}`, 'The whole part of the quotient.', wholeQuotient),
  define(`gcd${BINARY}`, 'The greatest common divisor.', gcd),
  define(`lcm${BINARY}`, 'The least common multiple.', (a: Decimal, b: Decimal) => {
    const divisor = gcd(a, b);
    return divisor.sign > 0 ? wholeQuotient(a, divisor).multiply(b).abs().round(divisor.scale) : divisor;
  }),
  define(
    'width_bucket(numeric, numeric, numeric, int4) -> int4',
    BUCKETS,
    (x: Decimal, low: Decimal, high: Decimal, count: number) => {
      const direction = high.compare(low);
      checkBuckets(count, direction !== 0 && low.isFinite && high.isFinite);
      if (direction * x.compare(low) < 0) return 0;
      if (direction * x.compare(high) >= 0) return int4(count + 1);
      return wholeQuotient(x.subtract(low).multiply(Decimal.fromInteger(count)), high.subtract(low)).toNumber() + 1;
    },
  ),
  define('scale(numeric) -> int4', 'The number of decimal places.', (x: Decimal) => (x.isFinite ? x.scale : null)),
  define('min_scale(numeric) -> int4', 'The decimal places that the value needs.', (x: Decimal) =>
    x.isFinite ? x.normalize().scale : null,
  ),
  define(`trim_scale${UNARY}`, 'Drops trailing zeros.', (x: Decimal) => x.normalize()),
  define(`ln${UNARY}`, 'The natural logarithm.', ln),
  define(`log|log10${UNARY}`, 'The logarithm to base 10, or to the base given first.', (x: Decimal) =>
    log(new Decimal(10, 0), x),
  ),
  define(`log${BINARY}`, 'The logarithm to base 10, or to the base given first.', log),
  define(`exp${UNARY}`, 'e to a power.', exp),
  ...['power|pow', '^'].map((name) => define(name + BINARY, 'Raises to a power.', power)),
  define('factorial(int8) -> numeric', 'The factorial.', factorial),
  ...['(N, N)', '(N, N, N)'].flatMap((params) => [
    define(
      `generate_series${params} -> N for numeric`,
      'The values from the first to the second, by a step of 1 or the third.',
      series,
      { returnsSet: true },
    ),
    define(`range${params} -> N for numeric`, '`generate_series` without its end.', range, { returnsSet: true }),
  ]),
].flat();
