import type { Decimal } from '../../types/decimal.js';
import { checkOverflow, checkUnderflow } from '../../types/float.js';
import { addExact, checkInt8, type Integer, multiplyExact, narrow, subtractExact } from '../../types/integer.js';
import { divisionByZero, SqlError } from '../../types/sql-error.js';
import { define, defineFor, type FunctionDefinition } from '../definition.js';

export function outOfRange(message: string): never {
  throw new SqlError('22003', message);
}

const int2 = (x: number): number => ((x << 16) >> 16 === x ? x | 0 : outOfRange('smallint out of range'));
export const int4 = (x: number): number => ((x | 0) === x ? x | 0 : outOfRange('integer out of range'));
export const int8 = (x: Integer): Integer => (typeof x === 'number' ? x + 0 : checkInt8(x));

function gcd(a: Integer, b: Integer): bigint {
  let [x, y] = [BigInt(a), BigInt(b)];
  while (y !== 0n) [x, y] = [y, x % y];
  return x < 0n ? -x : x;
}

function lcm(a: Integer, b: Integer): bigint {
  const product = BigInt(a) * BigInt(b);
  return product === 0n ? 0n : (product < 0n ? -product : product) / gcd(a, b);
}

function remainder(a: Integer, b: Integer): Integer {
  if (b === 0) throw divisionByZero();
  return typeof a === 'number' && typeof b === 'number' ? (a % b) + 0 : narrow(BigInt(a) % BigInt(b));
}

function quotient(a: Integer, b: Integer): Integer {
  if (b === 0) throw divisionByZero();
  return typeof a === 'number' && typeof b === 'number' ? (a - (a % b)) / b + 0 : narrow(BigInt(a) / BigInt(b));
}

const SUM = { risesWith: [0, 1] };
const DIFFERENCE = { risesWith: [0] };

function narrowIntegers(
  type: string,
  check: (x: number) => number,
  wrap: (x: number) => number,
): FunctionDefinition[][] {
  const [unary, binary] = [`(${type}) -> ${type}`, `(${type}, ${type}) -> ${type}`];
  return [
    define(`+${binary}`, 'Adds.', (a: number, b: number) => check(a + b), SUM),
    define(`-${binary}`, 'Subtracts, or negates.', (a: number, b: number) => check(a - b), DIFFERENCE),
    define(`*${binary}`, 'Multiplies.', (a: number, b: number) => check(a * b)),
    define(`/${binary}`, 'Divides. Integers are cut toward zero.', (a: number, b: number) => {
      if (b === 0) throw divisionByZero();
      return check(Math.trunc(a / b));
    }),
    define(`-${unary}`, 'Subtracts, or negates.', (a: number) => check(-a)),
    ...['abs', '@'].map((name) => define(name + unary, 'The absolute value.', (a: number) => check(Math.abs(a)))),
    define(`&${binary}`, 'Bitwise AND.', (a: number, b: number) => a & b),
    define(`|${binary}`, 'Bitwise OR.', (a: number, b: number) => a | b),
    define(`#${binary}`, 'Bitwise exclusive OR.', (a: number, b: number) => a ^ b),
    define(`~${unary}`, 'Bitwise NOT.', (a: number) => ~a),
    define(`<<(${type}, int4) -> ${type}`, 'Shifts left.', (a: number, b: number) => wrap(a << b)),
    define(`>>(${type}, int4) -> ${type}`, 'Shifts right.', (a: number, b: number) => a >> b),
  ];
}

function bitwise(operate: (a: bigint, b: bigint) => bigint): (a: Integer, b?: Integer) => Integer {
  return (a, b = 0) => narrow(BigInt.asIntN(64, operate(BigInt(a), BigInt(b))));
}

function floats(type: string, round: (x: number) => number): FunctionDefinition[][] {
  const binary = `(${type}, ${type}) -> ${type}`;
  return [
    define(`+${binary}`, 'Adds.', (a: number, b: number) => checkOverflow(round(a + b), a, b), SUM),
    define(
      `-${binary}`,
      'Subtracts, or negates.',
      (a: number, b: number) => checkOverflow(round(a - b), a, b),
      DIFFERENCE,
    ),
    define(`*${binary}`, 'Multiplies.', (a: number, b: number) =>
      checkUnderflow(checkOverflow(round(a * b), a, b), a === 0 || b === 0),
    ),
    define(`/${binary}`, 'Divides. Integers are cut toward zero.', (a: number, b: number) => {
      if (b === 0 && !Number.isNaN(a)) throw divisionByZero();
      return checkUnderflow(checkOverflow(round(a / b), a, b), a === 0 || !Number.isFinite(b));
    }),
    define(`-(${type}) -> ${type}`, 'Subtracts, or negates.', (a: number) => -a),
    ...['abs', '@'].map((name) => define(`${name}(${type}) -> ${type}`, 'The absolute value.', Math.abs)),
  ];
}

function* integerSeries(from: Integer, to: Integer, step: Integer = 1): Generator<Integer> {
  if (step === 0) throw new SqlError('22023', 'step size cannot equal zero');
  for (let value = from; step > 0 ? value <= to : value >= to; value = addExact(value, step)) yield value;
}

function* integerRange(from: Integer, to: Integer, step: Integer = 1): Generator<Integer> {
  for (const value of integerSeries(from, to, step)) if (value !== to) yield value;
}

const SERIES = { returnsSet: true };

export const ARITHMETIC_FUNCTIONS: FunctionDefinition[] = [
  ...narrowIntegers('int4', int4, (x) => x),
  ...narrowIntegers('int2', int2, (x) => (x << 16) >> 16),
  define('+(int8, int8) -> int8', 'Adds.', (a: Integer, b: Integer) => int8(addExact(a, b)), SUM),
  define(
    '-(int8, int8) -> int8',
    'Subtracts, or negates.',
    (a: Integer, b: Integer) => int8(subtractExact(a, b)),
    DIFFERENCE,
  ),
  define('*(int8, int8) -> int8', 'Multiplies.', (a: Integer, b: Integer) => int8(multiplyExact(a, b))),
  define('/(int8, int8) -> int8', 'Divides. Integers are cut toward zero.', (a: Integer, b: Integer) =>
    int8(quotient(a, b)),
  ),
  define('-(int8) -> int8', 'Subtracts, or negates.', (a: Integer) => int8(-a)),
  ...['abs', '@'].map((name) =>
    define(`${name}(int8) -> int8`, 'The absolute value.', (a: Integer) => int8(a < 0 ? -a : a)),
  ),
  ...['mod', '%'].map((name) =>
    define(`${name}(N, N) -> N for int4 int2 int8`, 'The remainder, with the sign of the dividend.', remainder),
  ),
  define(
    '&(int8, int8) -> int8',
    'Bitwise AND.',
    bitwise((a, b) => a & b),
  ),
  define(
    '|(int8, int8) -> int8',
    'Bitwise OR.',
    bitwise((a, b) => a | b),
  ),
  define(
    '#(int8, int8) -> int8',
    'Bitwise exclusive OR.',
    bitwise((a, b) => a ^ b),
  ),
  define(
    '~(int8) -> int8',
    'Bitwise NOT.',
    bitwise((a) => ~a),
  ),
  define(
    '<<(int8, int4) -> int8',
    'Shifts left.',
    bitwise((a, b) => a << (b & 63n)),
  ),
  define(
    '>>(int8, int4) -> int8',
    'Shifts right.',
    bitwise((a, b) => a >> (b & 63n)),
  ),
  ...Object.entries({ gcd, lcm }).map(([name, compute]) =>
    defineFor(
      `${name}(N, N) -> N for int4 int8`,
      name === 'gcd' ? 'The greatest common divisor.' : 'The least common multiple.',
      ({ type }) =>
        (a: Integer, b: Integer) =>
          type.kind === 'int4' ? int4(Number(compute(a, b))) : int8(narrow(compute(a, b))),
    ),
  ),
  ...floats('float8', (x) => x),
  ...floats('float4', Math.fround),
  define('+(N) -> N for int4 int2 int8 numeric float4 float8', 'Adds.', (a: Integer) => a),
  define('+(numeric, numeric) -> numeric', 'Adds.', (a: Decimal, b: Decimal) => a.add(b), SUM),
  define(
    '-(numeric, numeric) -> numeric',
    'Subtracts, or negates.',
    (a: Decimal, b: Decimal) => a.subtract(b),
    DIFFERENCE,
  ),
  define('*(numeric, numeric) -> numeric', 'Multiplies.', (a: Decimal, b: Decimal) => a.multiply(b)),
  define('/(numeric, numeric) -> numeric', 'Divides. Integers are cut toward zero.', (a: Decimal, b: Decimal) =>
    a.divide(b),
  ),
  define('-(numeric) -> numeric', 'Subtracts, or negates.', (a: Decimal) => a.negate()),
  ...['abs', '@'].map((name) => define(`${name}(numeric) -> numeric`, 'The absolute value.', (a: Decimal) => a.abs())),
  ...['(N, N)', '(N, N, N)'].flatMap((params) => [
    define(
      `generate_series${params} -> N for int4 int8`,
      'The values from the first to the second, by a step of 1 or the third.',
      integerSeries,
      SERIES,
    ),
    define(`range${params} -> N for int4 int8`, '`generate_series` without its end.', integerRange, SERIES),
  ]),
].flat();
