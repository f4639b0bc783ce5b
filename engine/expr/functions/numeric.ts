import { Decimal, bigPowerOfTen as tenTo } from '../../types/decimal.js';
import { narrow } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { define, type FunctionDefinition } from '../definition.js';
import { divisionByZero, int4, outOfRange } from './numbers.js';

const ONE = new Decimal(1, 0);
const NAN = new Decimal(Number.NaN, 0);
/** PostgreSQL gives an inexact result at least this many significant digits. */
const SIGNIFICANT_DIGITS = 16;
const GUARD_DIGITS = 24;
const MAX_SCALE = 1000;
const MAX_EXPONENT = 6000;

const isSpecial = (x: Decimal): boolean => !x.isFinite;
const decimal = (coefficient: bigint, scale: number): Decimal => new Decimal(narrow(coefficient), scale);

/** The value times 10^scale, cut toward zero. */
function scaled(x: Decimal, scale: number): bigint {
  const coefficient = BigInt(x.coefficient);
  return scale >= x.scale ? coefficient * tenTo(scale - x.scale) : coefficient / tenTo(x.scale - scale);
}

/** The place of the leading digit: 0 for units. */
function magnitude(x: Decimal): number {
  return String(x.coefficient).replace('-', '').length - 1 - x.scale;
}

function wholeQuotient(a: Decimal, b: Decimal): Decimal {
  return (a.isFinite && b.isFinite ? a.subtract(a.remainder(b)) : a).divide(b, 0);
}

function gcd(a: Decimal, b: Decimal): Decimal {
  if (isSpecial(a) || isSpecial(b)) return NAN;
  let [x, y] = [a, b];
  while (y.sign !== 0) [x, y] = [y, x.remainder(y)];
  return x.abs().round(Math.max(a.scale, b.scale));
}

export const BUCKETS = 'The bucket, from 1, among that many of equal width between two bounds.';

export function checkBuckets(count: number, hasGoodBounds: boolean): void {
  if (count <= 0) throw new SqlError('2201G', 'count must be greater than zero');
  if (!hasGoodBounds) throw new SqlError('2201G', 'the bounds of the buckets must be finite and differ');
}

/** Logarithms and powers work on integers scaled by 10^digits. */
function fixedLog(x: Decimal, digits: number): bigint {
  const one = tenTo(digits);
  const near = (value: bigint): bigint => {
    const z = ((value - one) * one) / (value + one);
    let sum = 0n;
    for (let term = z, n = 1n; term !== 0n; term = (((term * z) / one) * z) / one, n += 2n) sum += term / n;
    return 2n * sum;
  };
  const places = magnitude(x);
  let mantissa = scaled(x, digits - places);
  let halvings = 0n;
  for (; mantissa > (one * 4n) / 3n; halvings++) mantissa /= 2n;
  const ln2 = near(2n * one);
  return near(mantissa) + halvings * ln2 + BigInt(places) * (3n * ln2 + near((one * 5n) / 4n));
}

function fixedExp(x: bigint, digits: number): bigint {
  const one = tenTo(digits);
  const squarings = (x / one).toString(2).length + 4;
  const reduced = x / (1n << BigInt(squarings));
  let sum = 0n;
  for (let term = one, n = 1n; term !== 0n; term = (term * reduced) / one / n++) sum += term;
  for (let i = 0; i < squarings; i++) sum = (sum * sum) / one;
  return sum;
}

function resultScale(weight: number, ...inputs: Decimal[]): number {
  return Math.min(MAX_SCALE, Math.max(SIGNIFICANT_DIGITS - weight, 0, ...inputs.map(({ scale }) => scale)));
}

function checkLogarithm(x: Decimal): void {
  if (x.coefficient <= 0)
    throw new SqlError('2201E', `cannot take logarithm of ${x.coefficient === 0 ? 'zero' : 'a negative number'}`);
}

/** The place of the leading digit of ln(x). */
function logWeight(x: Decimal): number {
  const value = x.toNumber();
  if (value >= 0.9 && value <= 1.1) return x.compare(ONE) === 0 ? 0 : magnitude(x.subtract(ONE));
  return Math.trunc(Math.log10(Math.abs(approximateLog(x))));
}

function approximateLog(x: Decimal): number {
  return Number(fixedLog(x, 30)) / 1e30;
}

function ln(x: Decimal): Decimal {
  checkLogarithm(x);
  if (isSpecial(x)) return x;
  const scale = resultScale(logWeight(x), x);
  return decimal(fixedLog(x, scale + GUARD_DIGITS), scale + GUARD_DIGITS).round(scale);
}

function log(base: Decimal, x: Decimal): Decimal {
  for (const each of [base, x]) checkLogarithm(each);
  if (isSpecial(base)) return x.isFinite && base.sign > 0 ? new Decimal(0, 0) : NAN;
  if (isSpecial(x)) return x;
  const scale = resultScale(logWeight(x) - logWeight(base), base, x);
  const digits = scale + GUARD_DIGITS + 2 * Math.abs(logWeight(base));
  const divisor = fixedLog(base, digits);
  return divisor === 0n
    ? divisionByZero()
    : decimal((fixedLog(x, digits) * tenTo(digits)) / divisor, digits).round(scale);
}

/** e to the power that `exponent` gives at any precision, and that is about `estimate`. */
function raise(estimate: number, exponent: (digits: number) => bigint, ...inputs: Decimal[]): Decimal {
  if (estimate >= MAX_EXPONENT) outOfRange('value overflows numeric format');
  const weight = Math.trunc(Math.max(estimate, -MAX_EXPONENT) * Math.LOG10E);
  const scale = resultScale(weight, ...inputs);
  if (estimate <= -MAX_EXPONENT) return new Decimal(0, scale);
  const digits = scale + GUARD_DIGITS + Math.max(weight, 0);
  return decimal(fixedExp(exponent(digits), digits), digits).round(scale);
}

export function checkPower(base: number, exponent: number): void {
  if (base === 0 && exponent < 0) throw new SqlError('2201F', 'zero raised to a negative power is undefined');
  if (base < 0 && Number.isFinite(exponent) && !Number.isInteger(exponent)) {
    throw new SqlError('2201F', 'a negative number raised to a non-integer power yields a complex result');
  }
}

/** As C has it: JavaScript makes NaN of 1 to an infinite power. */
export function floatPower(base: number, exponent: number): number {
  return base === 1 || (base === -1 && Math.abs(exponent) === Infinity) ? 1 : base ** exponent;
}

function power(base: Decimal, exponent: Decimal): Decimal {
  checkPower(base.toNumber(), exponent.toNumber());
  if (isSpecial(base) || isSpecial(exponent))
    return Decimal.fromFloat(floatPower(base.toNumber(), exponent.toNumber()));
  if (base.coefficient === 0) return (exponent.coefficient === 0 ? ONE : base).round(resultScale(0, base));
  const positive = base.coefficient < 0 ? base.negate() : base;
  const slack = Math.max(magnitude(exponent), 0) + 1;
  const product = (digits: number): bigint =>
    (fixedLog(positive, digits + slack) * BigInt(exponent.coefficient)) / tenTo(exponent.scale + slack);
  const result = raise(approximateLog(positive) * exponent.toNumber() * (1 + 1e-15), product, base, exponent);
  return base.coefficient < 0 && scaled(exponent, 0) % 2n !== 0n ? result.negate() : result;
}

function* series(from: Decimal, to: Decimal, step = ONE): Generator<Decimal> {
  if ([from, to, step].some(isSpecial))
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
  if (n > 32_177) outOfRange('value overflows numeric format');
  let product = 1n;
  for (let i = 2n; i <= n; i++) product *= i;
  return decimal(product, 0);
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
  define(`ceil|ceiling${UNARY}`, 'The nearest whole number above.', (x: Decimal) => x.negate().floor().negate(), RISES),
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
  define('scale(numeric) -> int4', 'The number of decimal places.', (x: Decimal) => (isSpecial(x) ? null : x.scale)),
  define('min_scale(numeric) -> int4', 'The decimal places that the value needs.', (x: Decimal) =>
    isSpecial(x) ? null : x.normalize().scale,
  ),
  define(`trim_scale${UNARY}`, 'Drops trailing zeros.', (x: Decimal) => x.normalize()),
  define(`ln${UNARY}`, 'The natural logarithm.', ln),
  define(`log|log10${UNARY}`, 'The logarithm to base 10, or to the base given first.', (x: Decimal) =>
    log(new Decimal(10, 0), x),
  ),
  define(`log${BINARY}`, 'The logarithm to base 10, or to the base given first.', log),
  define(`exp${UNARY}`, 'e to a power.', (x: Decimal) =>
    isSpecial(x) ? Decimal.fromFloat(Math.exp(x.toNumber())) : raise(x.toNumber(), (digits) => scaled(x, digits), x),
  ),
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
