const bits = new DataView(new ArrayBuffer(8));

/** Enough to round to a double's 53 correctly, with a sticky bit below. */
const WORKING_BITS = 64;

function bitLength(value: bigint): number {
  return (value < 0n ? -value : value).toString(16).length * 4;
}

/** mantissa × 2^exponent. Every finite double is one, and so are their sums and products, exactly. */
export class Dyadic {
  static readonly ZERO = new Dyadic(0n, 0);

  constructor(
    readonly mantissa: bigint,
    readonly exponent: number,
  ) {}

  static of(finite: number): Dyadic {
    if (Number.isSafeInteger(finite)) return new Dyadic(BigInt(finite), 0);
    bits.setFloat64(0, finite);
    const biased = (bits.getUint16(0) >> 4) & 0x7ff;
    const fraction = (bits.getUint32(0) & 0xfffff) * 2 ** 32 + bits.getUint32(4);
    const magnitude = biased === 0 ? fraction : fraction + 2 ** 52;
    return new Dyadic(BigInt(finite < 0 ? -magnitude : magnitude), Math.max(biased, 1) - 1075);
  }

  static parse(text: string): Dyadic {
    const [mantissa, exponent] = text.split('p');
    return new Dyadic(BigInt(mantissa), Number(exponent));
  }

  add(other: Dyadic): Dyadic {
    if (this.mantissa === 0n) return other;
    const shift = this.exponent - other.exponent;
    return shift >= 0
      ? new Dyadic((this.mantissa << BigInt(shift)) + other.mantissa, other.exponent)
      : new Dyadic(this.mantissa + (other.mantissa << BigInt(-shift)), this.exponent);
  }

  multiply(other: Dyadic): Dyadic {
    return new Dyadic(this.mantissa * other.mantissa, this.exponent + other.exponent);
  }

  negate(): Dyadic {
    return new Dyadic(-this.mantissa, this.exponent);
  }

  /** The double nearest to this over a positive integer. */
  toNumber(divisor = 1): number {
    if (this.mantissa === 0n) return 0;
    const shift = WORKING_BITS + bitLength(BigInt(divisor)) - bitLength(this.mantissa);
    const magnitude = this.mantissa < 0n ? -this.mantissa : this.mantissa;
    const numerator = shift > 0 ? magnitude << BigInt(shift) : magnitude;
    const denominator = shift > 0 ? BigInt(divisor) : BigInt(divisor) << BigInt(-shift);
    const quotient = Number((numerator / denominator) | (numerator % denominator === 0n ? 0n : 1n));
    // In two steps, since the power alone may be out of range where the product is not.
    const exponent = this.exponent - shift;
    const half = Math.trunc(exponent / 2);
    return (this.mantissa < 0n ? -quotient : quotient) * 2 ** half * 2 ** (exponent - half);
  }

  toString(): string {
    return `${this.mantissa}p${this.exponent}`;
  }
}
