import { Decimal } from './decimal.js';
import { SqlError } from './sql-error.js';

/** An infinite result of finite arguments is an error. */
export function checkOverflow(result: number, a = 0, b = 0): number {
  if (Math.abs(result) === Infinity && Number.isFinite(a) && Number.isFinite(b))
    throw new SqlError('22003', 'value out of range: overflow');
  return result;
}

export function checkUnderflow(result: number, mayBeZero: boolean): number {
  if (result === 0 && !mayBeZero) throw new SqlError('22003', 'value out of range: underflow');
  return result;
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

/**
 * The float4 nearest to a decimal number. Going by way of a float8 rounds twice, which is wrong where that float8 lies
 * just between two float4 values.
 */
export function nearestFloat4(decimal: string): number {
  const double = Number(decimal);
  const single = Math.fround(double);
  const other = 2 * double - single;
  if (single === double || !Number.isFinite(single) || Math.fround(other) !== other) return single;
  const side = Decimal.parse(decimal).compare(exactly(double));
  return side === Math.sign(other - single) ? other : single;
}

/** Of a number that is finite. Each doubling is exact, and adds one decimal digit. */
function exactly(value: number): Decimal {
  let [whole, doublings] = [value, 0n];
  for (; !Number.isInteger(whole); doublings++) whole *= 2;
  return Decimal.parse(`${BigInt(whole) * 5n ** doublings}e-${doublings}`);
}

/** Whether the decimal lies just between the float and a neighbour. PostgreSQL prints a longer one then. */
export function isHalfway(decimal: string, value: number, isSingle: boolean): boolean {
  if (Math.abs(value) < (isSingle ? 2 ** 24 : 2 ** 53)) return false;
  const [given, own] = [BigInt(String(Decimal.parse(decimal).round(0))), BigInt(value)];
  const beyond = 2n * given - own;
  const neighbour = isSingle ? Math.fround(Number(beyond)) : Number(beyond);
  return given !== own && Number.isFinite(neighbour) && BigInt(neighbour) === beyond;
}
