import { SqlError } from './sql-error.js';

/** A number while it is a safe integer, a bigint beyond. */
export type Integer = number | bigint;

const MAX_SAFE = BigInt(Number.MAX_SAFE_INTEGER);
const INT8_LIMIT = 2n ** 63n;

export function narrow(value: bigint): Integer {
  return value <= MAX_SAFE && value >= -MAX_SAFE ? Number(value) : value;
}

export function addExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return narrow(BigInt(a) + BigInt(b));
}

export function subtractExact(a: Integer, b: Integer): Integer {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a - b)) return a - b;
  return narrow(BigInt(a) - BigInt(b));
}

export function multiplyExact(a: Integer, b: Integer): Integer {
  // Adding 0 turns -0 into 0.
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a * b)) return a * b + 0;
  return narrow(BigInt(a) * BigInt(b));
}

export function fitsInt8(value: Integer): boolean {
  return typeof value === 'number' || (value < INT8_LIMIT && value >= -INT8_LIMIT);
}

export function checkInt8(value: Integer): Integer {
  if (!fitsInt8(value)) throw new SqlError('22003', 'bigint out of range');
  return value;
}

/** The quotient rounded down, and the remainder, which is never negative. */
export function floorDivide(value: Integer, divisor: number): [quotient: number, remainder: number] {
  // Exact for safe integers, and far cheaper than `%` on doubles.
  const whole = typeof value === 'number' ? Math.trunc(value / divisor) : Number(value / BigInt(divisor));
  const rest = typeof value === 'number' ? value - whole * divisor : Number(value % BigInt(divisor));
  return rest < 0 ? [whole - 1, rest + divisor] : [whole + 0, rest + 0];
}

export function roundHalfEven(x: number): number {
  const rounded = Math.round(x);
  return Math.abs(x % 1) === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}
