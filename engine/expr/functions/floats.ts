import { randomBytes } from 'node:crypto';
import type { Decimal } from '../../types/decimal.js';
import { sqrt } from '../../types/decimal-math.js';
import { checkOverflow, checkPower, checkUnderflow, floatPower } from '../../types/float.js';
import { type Integer, narrow, roundHalfEven } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { define, type FunctionDefinition, type Traits } from '../definition.js';
import { int4, outOfRange } from './arithmetic.js';
import { BUCKETS, checkBuckets } from './numeric.js';

const RADIANS_PER_DEGREE = Math.PI / 180;
/** The coefficients of Stirling's series for the logarithm of the gamma function. */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360_360];

function within(low: number, high: number, compute: (x: number) => number): (x: number) => number {
  return (x) => (x < low || x > high ? outOfRange('input is out of range') : compute(x));
}

function periodic(compute: (x: number) => number): (x: number) => number {
  return within(-Number.MAX_VALUE, Number.MAX_VALUE, compute);
}

function logarithm(compute: (x: number) => number): (x: number) => number {
  return (x) => {
    if (x <= 0) throw new SqlError('2201E', `cannot take logarithm of ${x === 0 ? 'zero' : 'a negative number'}`);
    return compute(x);
  };
}

function checkRoot(x: number | bigint): void {
  if (x < 0) throw new SqlError('2201F', 'cannot take square root of a negative number');
}

/** From 0 to 90 degrees. It is exact at 30. */
const acuteSine = (angle: number): number => (angle === 30 ? 0.5 : Math.sin(angle * RADIANS_PER_DEGREE));

function sind(degrees: number): number {
  const turn = Math.abs(degrees) % 360;
  const value = acuteSine(Math.min(turn % 180, 180 - (turn % 180)));
  return (turn > 180 !== degrees < 0 ? -value : value) + 0;
}

const cosd = (degrees: number): number => sind(90 - (Math.abs(degrees) % 360));
const asind = (x: number): number => (Math.abs(x) === 0.5 ? 60 * x : Math.asin(x) / RADIANS_PER_DEGREE);

function lgamma(x: number): number {
  if (Number.isInteger(x) && x <= 0) outOfRange('value out of range: overflow');
  if (!Number.isFinite(x)) return Math.abs(x);
  if (Number.isInteger(x) && x <= 171) return Math.log(gamma(x));
  if (x < 0) return Math.log(Math.PI / Math.abs(Math.sin(Math.PI * x))) - lgamma(1 - x);
  let [z, product] = [x, 1];
  while (z < 15) product *= z++;
  const series = STIRLING.reduceRight((sum, coefficient) => sum / (z * z) + coefficient, 0) / z;
  return checkOverflow((z - 0.5) * Math.log(z) - z + Math.log(2 * Math.PI) / 2 + series - Math.log(product), x);
}

function gamma(x: number): number {
  if ((Number.isInteger(x) && x <= 0) || x === -Infinity) outOfRange('value out of range: overflow');
  if (Number.isInteger(x) && x <= 171) return x === 1 ? 1 : (x - 1) * gamma(x - 1);
  const sign = x < 0 && Math.floor(x) % 2 !== 0 ? -1 : 1;
  return checkUnderflow(checkOverflow(sign * Math.exp(lgamma(x)), x), false);
}

function widthBucket(x: number, low: number, high: number, count: number): number {
  checkBuckets(count, low !== high && Number.isFinite(low) && Number.isFinite(high));
  // NaN is above every number.
  const value = Number.isNaN(x) ? Infinity : x;
  if (low < high ? value < low : value > low) return 0;
  if (low < high ? value >= high : value <= high) return int4(count + 1);
  const share = Number.isFinite(high - low)
    ? (value - low) / (high - low)
    : (value / 2 - low / 2) / (high / 2 - low / 2);
  return Math.min(Math.floor(count * share), count - 1) + 1;
}

/** By its series near zero, and by a continued fraction for the complement beyond. */
function erf(x: number): number {
  if (!(Math.abs(x) < 1)) return Math.sign(x) * (1 - erfc(Math.abs(x)));
  let sum = 1;
  for (let n = 30; n > 0; n--) sum = 1 + (sum * 2 * x * x) / (2 * n + 1);
  return (2 / Math.sqrt(Math.PI)) * x * Math.exp(-x * x) * sum;
}

function erfc(x: number): number {
  if (x < 1) return 1 - erf(x);
  let fraction = x;
  for (let n = 250; n > 0; n--) fraction = x + n / 2 / fraction;
  return Math.exp(-x * x) / Math.sqrt(Math.PI) / fraction;
}

function randomBetween(low: Integer, high: Integer): Integer {
  if (low > high) throw new SqlError('22023', 'lower bound must be less than or equal to upper bound');
  const wide = BigInt(`0x${randomBytes(16).toString('hex')}`);
  return narrow(BigInt(low) + (wide % (BigInt(high) - BigInt(low) + 1n)));
}

function real(
  names: string,
  description: string,
  compute: (x: number) => number,
  traits?: Traits,
): FunctionDefinition[] {
  return define(`${names}(float8) -> float8`, description, compute, traits);
}

const RISES = { risesWith: [0] };
const VOLATILE: Traits = { volatility: 'volatile' };
const BINARY = '(float8, float8) -> float8';

export const FLOAT_FUNCTIONS: FunctionDefinition[] = [
  real('round', 'Rounds, to a whole number or to some decimal places.', roundHalfEven, RISES),
  real('trunc', 'Cuts toward zero.', Math.trunc, RISES),
  real('floor', 'The nearest whole number below.', Math.floor, RISES),
  real('ceil|ceiling', 'The nearest whole number above.', Math.ceil, RISES),
  real('sign', '-1, 0 or 1.', (x) => Math.sign(x) || 0),
  ...['sqrt', '|/'].map((name) =>
    real(name, 'The square root.', (x) => {
      checkRoot(x);
      return Math.sqrt(x);
    }),
  ),
  define('sqrt(numeric) -> numeric', 'The square root.', (x: Decimal) => {
    checkRoot(x.coefficient);
    return sqrt(x);
  }),
  ...['cbrt', '||/'].map((name) => real(name, 'The cube root.', Math.cbrt)),
  real('exp', 'e to a power.', (x) => checkUnderflow(checkOverflow(Math.exp(x), x), x === -Infinity)),
  real('ln', 'The natural logarithm.', logarithm(Math.log)),
  real('log|log10', 'The logarithm to base 10, or to the base given first.', logarithm(Math.log10)),
  ...['power|pow', '^'].map((name) =>
    define(name + BINARY, 'Raises to a power.', (base: number, exponent: number) => {
      checkPower(base, exponent);
      return checkUnderflow(
        checkOverflow(floatPower(base, exponent), base, exponent),
        base === 0 || !Number.isFinite(base + exponent),
      );
    }),
  ),
  define('pi() -> float8', 'π.', () => Math.PI),
  real('degrees', 'Radians as degrees.', (x) => checkOverflow(x / RADIANS_PER_DEGREE, x)),
  real('radians', 'Degrees as radians.', (x) => checkUnderflow(x * RADIANS_PER_DEGREE, x === 0)),
  ...Object.entries({ sin: Math.sin, cos: Math.cos, tan: Math.tan, cot: (x: number) => 1 / Math.tan(x) }).map(
    ([name, compute]) => real(name, 'A trigonometric function of an angle in radians.', periodic(compute)),
  ),
  ...Object.entries({
    sind,
    cosd,
    tand: (x: number) => sind(x) / cosd(x) + 0,
    cotd: (x: number) => (x === 0 ? 1 / x : cosd(x) / sind(x) + 0),
  }).map(([name, compute]) => real(name, 'A trigonometric function of an angle in degrees.', periodic(compute))),
  real('asin', 'An inverse trigonometric function, in radians.', within(-1, 1, Math.asin)),
  real('acos', 'An inverse trigonometric function, in radians.', within(-1, 1, Math.acos)),
  real('atan', 'An inverse trigonometric function, in radians.', Math.atan),
  define(`atan2${BINARY}`, 'The angle of (y, x), in radians.', Math.atan2),
  real('asind', 'An inverse trigonometric function, in degrees.', within(-1, 1, asind)),
  real(
    'acosd',
    'An inverse trigonometric function, in degrees.',
    within(-1, 1, (x) => 90 - asind(x)),
  ),
  real('atand', 'An inverse trigonometric function, in degrees.', (x) => Math.atan(x) / RADIANS_PER_DEGREE),
  define(
    `atan2d${BINARY}`,
    'The angle of (y, x), in degrees.',
    (y: number, x: number) => Math.atan2(y, x) / RADIANS_PER_DEGREE,
  ),
  ...Object.entries({ sinh: Math.sinh, cosh: Math.cosh, tanh: Math.tanh, coth: (x: number) => 1 / Math.tanh(x) }).map(
    ([name, compute]) => real(name, 'A hyperbolic function.', compute),
  ),
  real('asinh', 'An inverse hyperbolic function.', Math.asinh),
  real('acosh', 'An inverse hyperbolic function.', within(1, Infinity, Math.acosh)),
  real('atanh', 'An inverse hyperbolic function.', within(-1, 1, Math.atanh)),
  real('erf', 'The error function.', erf),
  real('erfc', '1 − `erf`.', erfc),
  real('gamma', 'The gamma function.', gamma),
  real('lgamma', 'The logarithm of the absolute value of the gamma function.', lgamma),
  define('width_bucket(float8, float8, float8, int4) -> int4', BUCKETS, widthBucket),
  define('random() -> float8', 'A random number from 0 up to 1, or between two bounds.', Math.random, VOLATILE),
  define(
    'random(N, N) -> N for int4 int8',
    'A random number from 0 up to 1, or between two bounds.',
    randomBetween,
    VOLATILE,
  ),
  define(
    'random_normal(float8?, float8?) -> float8',
    'A random number, normally distributed with a mean and a deviation.',
    (mean = 0, deviation = 1) =>
      mean + deviation * Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random()),
    VOLATILE,
  ),
].flat();
