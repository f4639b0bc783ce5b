import { Decimal, MAX_WHOLE_DIGITS, numericOverflow, bigPowerOfTen as tenTo } from './decimal.js';
import { checkPower, floatPower } from './float.js';
import { narrow } from './integer.js';
import { divisionByZero, SqlError } from './sql-error.js';

// The functions of numerics whose results are not exact.

const ONE = new Decimal(1, 0);
const NAN = new Decimal(Number.NaN, 0);
/** PostgreSQL gives an inexact result at least this many significant digits. */
const SIGNIFICANT_DIGITS = 16;
const GUARD_DIGITS = 24;
const MAX_SCALE = 1000;
const MAX_EXPONENT = 6000;

const decimal = (coefficient: bigint, scale: number): Decimal => new Decimal(narrow(coefficient), scale);

/** The value times 10^scale, cut toward zero. */
function scaled(x: Decimal, scale: number): bigint {
  const coefficient = BigInt(x.coefficient);
  return scale >= x.scale ? coefficient * tenTo(scale - x.scale) : coefficient / tenTo(x.scale - scale);
}

/** The place of the leading digit: 0 for units. */
function magnitude(x: Decimal): number {
  return x.digits().length - 1 - x.scale;
}

/** Of a number that is not negative. By default to PostgreSQL's scale: at least 16 significant digits. */
export function sqrt(value: Decimal, toScale?: number): Decimal {
  if (!value.isFinite) return value;
  const scale = toScale ?? Math.min(Math.max(15 - 2 * value.leadingGroup().weight, value.scale, 0), MAX_SCALE);
  const digits = Math.max(scale + 1, value.scale);
  const square = BigInt(value.coefficient) * 10n ** BigInt(2 * digits - value.scale);
  let root = square === 0n ? 0n : 1n << BigInt(2 * square.toString(16).length);
  while (root * root > square) root = (root + square / root) / 2n;
  return decimal(root, digits).round(scale);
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

export function ln(x: Decimal): Decimal {
  checkLogarithm(x);
  if (!x.isFinite) return x;
  const scale = resultScale(logWeight(x), x);
  return decimal(fixedLog(x, scale + GUARD_DIGITS), scale + GUARD_DIGITS).round(scale);
}

export function log(base: Decimal, x: Decimal): Decimal {
  for (const each of [base, x]) checkLogarithm(each);
  if (!base.isFinite) return x.isFinite && base.sign > 0 ? new Decimal(0, 0) : NAN;
  if (!x.isFinite) return x;
  const scale = resultScale(logWeight(x) - logWeight(base), base, x);
  const digits = scale + GUARD_DIGITS + 2 * Math.abs(logWeight(base));
  const divisor = fixedLog(base, digits);
  if (divisor === 0n) throw divisionByZero();
  return decimal((fixedLog(x, digits) * tenTo(digits)) / divisor, digits).round(scale);
}

/** e to the power that `exponent` gives at any precision, and that is about `estimate`. */
function raise(estimate: number, exponent: (digits: number) => bigint, ...inputs: Decimal[]): Decimal {
  if (estimate >= MAX_EXPONENT) throw numericOverflow();
  const weight = Math.trunc(Math.max(estimate, -MAX_EXPONENT) * Math.LOG10E);
  const scale = resultScale(weight, ...inputs);
  if (estimate <= -MAX_EXPONENT) return new Decimal(0, scale);
  const digits = scale + GUARD_DIGITS + Math.max(weight, 0);
  return decimal(fixedExp(exponent(digits), digits), digits).round(scale);
}

export function exp(x: Decimal): Decimal {
  if (!x.isFinite) return Decimal.fromFloat(Math.exp(x.toNumber()));
  return raise(x.toNumber(), (digits) => scaled(x, digits), x);
}

/** By squaring, which reaches as far as the type does. The result is about e to the power `estimate`. */
function wholePower(base: Decimal, exponent: number, estimate: number, ...inputs: Decimal[]): Decimal {
  const weight = Math.trunc(estimate * Math.LOG10E);
  if (weight >= MAX_WHOLE_DIGITS) throw numericOverflow();
  const scale = resultScale(weight, ...inputs);
  const digits = scale + GUARD_DIGITS + Math.max(weight, 0) + String(exponent).length;
  const times = (a: Decimal, b: Decimal): Decimal => {
    const product = decimal(BigInt(a.coefficient) * BigInt(b.coefficient), a.scale + b.scale);
    return product.scale > digits ? decimal(scaled(product, digits), digits) : product;
  };
  const factor = exponent < 0 ? decimal(tenTo(digits + base.scale) / BigInt(base.coefficient), digits) : base;
  let result = ONE;
  for (const bit of Math.abs(exponent).toString(2)) {
    result = times(result, result);
    if (bit === '1') result = times(result, factor);
  }
  return result.round(scale);
}

export function power(base: Decimal, exponent: Decimal): Decimal {
  checkPower(base.toNumber(), exponent.toNumber());
  if (!base.isFinite || !exponent.isFinite) return Decimal.fromFloat(floatPower(base.toNumber(), exponent.toNumber()));
  if (base.coefficient === 0) return (exponent.coefficient === 0 ? ONE : base).round(resultScale(0, base));
  const positive = base.abs();
  const estimate = approximateLog(positive) * exponent.toNumber() * (1 + 1e-15);
  // PostgreSQL gives the full range only to an exponent that is an int4.
  const whole = exponent.toNumber() | 0;
  if (exponent.compare(new Decimal(whole, 0)) === 0) return wholePower(base, whole, estimate, base, exponent);
  const slack = Math.max(magnitude(exponent), 0) + 1;
  const product = (digits: number): bigint =>
    (fixedLog(positive, digits + slack) * BigInt(exponent.coefficient)) / tenTo(exponent.scale + slack);
  const result = raise(estimate, product, base, exponent);
  return base.coefficient < 0 && scaled(exponent, 0) % 2n !== 0n ? result.negate() : result;
}
