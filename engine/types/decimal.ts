import { addExact, type Integer, multiplyExact, narrow } from './integer.js';
import { divisionByZero, invalidInput, SqlError } from './sql-error.js';

const MAX_SCALE = 16_383;
export const MAX_WHOLE_DIGITS = 131_072;
const SMALL_POWERS = Array.from({ length: 16 }, (_, exponent) => Number(`1e${exponent}`));
const BIG_POWERS = Array.from({ length: 64 }, (_, exponent) => 10n ** BigInt(exponent));
/** Below this, a coefficient need not be counted in digits to know that it fits. */
const SURELY_FITS = 1n << 400_000n;

export function bigPowerOfTen(exponent: number): bigint {
  return BIG_POWERS[exponent] ?? 10n ** BigInt(exponent);
}

function powerOfTen(exponent: number): Integer {
  return SMALL_POWERS[exponent] ?? bigPowerOfTen(exponent);
}

export function numericOverflow(): SqlError {
  return new SqlError('22003', 'value overflows numeric format');
}

/** Halves go away from zero. */
function divideRounding(dividend: Integer, divisor: Integer): Integer {
  if (typeof dividend === 'number' && typeof divisor === 'number') {
    const rest = dividend % divisor;
    const carry = 2 * Math.abs(rest) >= Math.abs(divisor) ? Math.sign(dividend) * Math.sign(divisor) : 0;
    return (dividend - rest) / divisor + carry;
  }
  const a = BigInt(dividend);
  const b = BigInt(divisor);
  return narrow((a < 0n === b < 0n ? a + b / 2n : a - b / 2n) / b);
}

function divideCutting(dividend: Integer, divisor: Integer): Integer {
  return typeof dividend === 'number' && typeof divisor === 'number'
    ? (dividend - (dividend % divisor)) / divisor + 0
    : narrow(BigInt(dividend) / BigInt(divisor));
}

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

  static parse(text: string): Decimal {
    const plain = text.trim().replace(/(?<=\d)_(?=\d)/g, '');
    const match = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(plain);
    if (!match) {
      if (/^nan$/i.test(plain)) return new Decimal(Number.NaN, 0);
      if (/^[+-]?inf(inity)?$/i.test(plain)) return new Decimal(plain[0] === '-' ? -Infinity : Infinity, 0);
      throw invalidInput('numeric', text);
    }
    const [, sign, whole, fraction = '', exponent = '0'] = match;
    const scale = fraction.length - Number(exponent);
    if (scale > MAX_SCALE || whole.length + Number(exponent) > MAX_WHOLE_DIGITS) throw numericOverflow();
    const digits = sign + whole + fraction;
    const coefficient = digits.length < 16 ? Number(digits) + 0 : narrow(BigInt(digits));
    return scale < 0 ? new Decimal(multiplyExact(coefficient, powerOfTen(-scale)), 0) : new Decimal(coefficient, scale);
  }

  static fromInteger(value: Integer): Decimal {
    return new Decimal(value, 0);
  }

  /** To as many digits as the type surely holds: 15 for a double, 6 for a real. */
  static fromFloat(value: number, digits = 15): Decimal {
    return Number.isFinite(value) ? Decimal.parse(value.toPrecision(digits)).normalize() : new Decimal(value, 0);
  }

  get isFinite(): boolean {
    return typeof this.coefficient === 'bigint' || Number.isFinite(this.coefficient);
  }

  /** -1, 0, 1 or NaN. */
  get sign(): number {
    return Math.sign(Number(this.coefficient));
  }

  add(other: Decimal): Decimal {
    if (!this.isFinite || !other.isFinite) return new Decimal(this.standIn() + other.standIn(), 0);
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(addExact(this.coefficientAt(scale), other.coefficientAt(scale)), scale);
  }

  subtract(other: Decimal): Decimal {
    return this.add(other.negate());
  }

  multiply(other: Decimal): Decimal {
    if (!this.isFinite || !other.isFinite) return new Decimal(this.standIn() * other.standIn(), 0);
    const product = new Decimal(multiplyExact(this.coefficient, other.coefficient), this.scale + other.scale);
    const isLarge = typeof product.coefficient === 'bigint' && product.abs().coefficient > SURELY_FITS;
    if (isLarge && product.digits().length - product.scale > MAX_WHOLE_DIGITS) throw numericOverflow();
    return product.scale > MAX_SCALE ? product.round(MAX_SCALE) : product;
  }

  /** By default to the scale that PostgreSQL picks, which gives at least 16 significant digits. */
  divide(other: Decimal, toScale?: number): Decimal {
    if (other.coefficient === 0 && !Number.isNaN(this.coefficient)) throw divisionByZero();
    if (!this.isFinite || !other.isFinite) return new Decimal(this.standIn() / other.standIn() + 0, 0);
    const a = this.leadingGroup();
    const b = other.leadingGroup();
    const weight = a.weight - b.weight - Number(a.value <= b.value);
    const scale = toScale ?? Math.min(Math.max(16 - weight * 4, this.scale, other.scale), 1000);
    const shift = scale + other.scale - this.scale;
    const dividend = multiplyExact(this.coefficient, powerOfTen(Math.max(shift, 0)));
    return new Decimal(
      divideRounding(dividend, multiplyExact(other.coefficient, powerOfTen(Math.max(-shift, 0)))),
      scale,
    );
  }

  /** With the sign of this one. */
  remainder(other: Decimal): Decimal {
    if (other.coefficient === 0 && !Number.isNaN(this.coefficient)) throw divisionByZero();
    if (!this.isFinite || Number.isNaN(other.coefficient)) return new Decimal(Number.NaN, 0);
    if (!other.isFinite) return this;
    const scale = Math.max(this.scale, other.scale);
    const [a, b] = [this.coefficientAt(scale), other.coefficientAt(scale)];
    return new Decimal(
      typeof a === 'number' && typeof b === 'number' ? (a % b) + 0 : narrow(BigInt(a) % BigInt(b)),
      scale,
    );
  }

  negate(): Decimal {
    return this.coefficient === 0 ? this : new Decimal(-this.coefficient, this.scale);
  }

  abs(): Decimal {
    return this.coefficient < 0 ? this.negate() : this;
  }

  /** NaN equals itself, and is above everything else. */
  compare(other: Decimal): number {
    const [isNaN1, isNaN2] = [Number.isNaN(this.coefficient), Number.isNaN(other.coefficient)];
    if (isNaN1 || isNaN2) return Number(isNaN1) - Number(isNaN2);
    const scale = Math.max(this.scale, other.scale);
    const [a, b] = [this.coefficientAt(scale), other.coefficientAt(scale)];
    return a < b ? -1 : a > b ? 1 : 0;
  }

  /** Halves go away from zero. A negative scale rounds to tens, hundreds… */
  round(scale: number): Decimal {
    return this.rescale(scale, divideRounding);
  }

  truncate(scale: number): Decimal {
    return this.rescale(scale, divideCutting);
  }

  floor(): Decimal {
    const whole = this.truncate(0);
    return whole.compare(this) > 0 ? new Decimal(addExact(whole.coefficient, -1), 0) : whole;
  }

  ceil(): Decimal {
    return this.negate().floor().negate();
  }

  /** Without trailing zeros: 1.50 becomes 1.5. */
  normalize(): Decimal {
    if (this.coefficient === 0) return new Decimal(0, 0);
    const digits = this.digits();
    let zeros = 0;
    while (zeros < this.scale && digits[digits.length - 1 - zeros] === '0') zeros++;
    return zeros === 0 ? this : this.round(this.scale - zeros);
  }

  toNumber(): number {
    const { coefficient, scale } = this;
    return typeof coefficient === 'number' && scale < 16
      ? coefficient / SMALL_POWERS[scale]
      : Number(`${coefficient}e-${scale}`);
  }

  toString(): string {
    if (this.scale === 0) return String(this.coefficient);
    const digits = this.digits().padStart(this.scale + 1, '0');
    return `${this.coefficient < 0 ? '-' : ''}${digits.slice(0, -this.scale)}.${digits.slice(-this.scale)}`;
  }

  /** The first digit in base 10,000, in which PostgreSQL stores numbers and picks scales, and its power. */
  leadingGroup(): { weight: number; value: number } {
    if (this.coefficient === 0) return { weight: 0, value: 0 };
    if (typeof this.coefficient === 'number') {
      const size = Math.abs(this.coefficient);
      let places = 0;
      while (places < 15 && size >= SMALL_POWERS[places + 1]) places++;
      const weight = (places - this.scale) >> 2;
      const dropped = 4 * weight + this.scale;
      return {
        weight,
        value: dropped < 0 ? size * SMALL_POWERS[-dropped] : Number(divideCutting(size, SMALL_POWERS[dropped])),
      };
    }
    const digits = this.digits();
    const exponent = digits.length - 1 - this.scale;
    const weight = Math.floor(exponent / 4);
    return { weight, value: Number(digits.padEnd(4, '0').slice(0, exponent - weight * 4 + 1)) };
  }

  /** Of the coefficient, without its sign. */
  digits(): string {
    return String(this.coefficient < 0 ? -this.coefficient : this.coefficient);
  }

  private rescale(wanted: number, divide: (dividend: Integer, divisor: Integer) => Integer): Decimal {
    const scale = Math.min(Math.max(wanted, -MAX_WHOLE_DIGITS), MAX_SCALE);
    if (!this.isFinite || scale === this.scale) return this;
    if (scale > this.scale) return new Decimal(this.coefficientAt(scale), scale);
    const quotient = divide(this.coefficient, powerOfTen(this.scale - scale));
    return scale >= 0 ? new Decimal(quotient, scale) : new Decimal(multiplyExact(quotient, powerOfTen(-scale)), 0);
  }

  private coefficientAt(scale: number): Integer {
    return scale === this.scale || !this.isFinite
      ? this.coefficient
      : multiplyExact(this.coefficient, powerOfTen(scale - this.scale));
  }

  /** Beside an infinity or NaN, only a number's sign matters. */
  private standIn(): number {
    return this.isFinite ? this.sign : (this.coefficient as number);
  }
}
