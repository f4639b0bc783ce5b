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
