import type { Datum, Row } from '../../types/datum.js';
import { narrow } from '../../types/integer.js';
import { type AggregateDefinition, signaturesOf } from './definition.js';
import { partsOf, Summary } from './summary.js';

/** Whether a bit of the result is set, given in how many of the rows it is. */
type Rule = (ones: number, rows: number) => boolean;

const ALL: Rule = (ones, rows) => ones === rows;
const ANY: Rule = (ones) => ones > 0;
const ODD: Rule = (ones) => ones % 2 === 1;

class BooleanFold extends Summary {
  private trues: number;

  constructor(
    private readonly rule: Rule,
    [count, trues = '0']: (string | undefined)[],
  ) {
    super(count);
    this.trues = Number(trues);
  }

  protected apply([value]: Row, sign: number): void {
    if (value) this.trues += sign;
  }

  protected value(): Datum {
    return this.rule(this.trues, this.count);
  }

  protected parts(): unknown[] {
    return [this.trues];
  }
}

class BitFold extends Summary {
  private readonly ones: number[];

  constructor(
    private readonly rule: Rule,
    [count, ...ones]: (string | undefined)[],
  ) {
    super(count);
    this.ones = Array.from({ length: 64 }, (_, bit) => Number(ones[bit] ?? 0));
  }

  protected apply([datum]: Row, sign: number): void {
    const value = BigInt(datum as number | bigint);
    const low = Number(BigInt.asIntN(32, value));
    const high = Number(value >> 32n);
    for (let bit = 0; bit < 32; bit++) {
      this.ones[bit] += ((low >> bit) & 1) * sign;
      this.ones[bit + 32] += ((high >> bit) & 1) * sign;
    }
  }

  protected value(): Datum {
    const bits = this.ones.reduceRight((high, ones) => (high << 1n) | BigInt(this.rule(ones, this.count)), 0n);
    return narrow(BigInt.asIntN(64, bits));
  }

  protected parts(): unknown[] {
    return this.ones;
  }
}

function booleanAggregate(name: string, description: string, rule: Rule): AggregateDefinition {
  return {
    signatures: [`${name}(boolean) -> boolean`],
    description,
    strategy: 'invertible',
    fold: () => (saved) => new BooleanFold(rule, partsOf(saved)),
  };
}

function bitAggregate(name: string, description: string, rule: Rule): AggregateDefinition {
  return {
    signatures: signaturesOf(name, ...['int2', 'int4', 'int8'].map((type) => `(${type}) -> ${type}`)),
    description,
    strategy: 'invertible',
    fold: () => (saved) => new BitFold(rule, partsOf(saved)),
  };
}

export const BITS: AggregateDefinition[] = [
  booleanAggregate('bool_and', 'Whether every value is true.', ALL),
  booleanAggregate('every', 'The same as `bool_and`.', ALL),
  booleanAggregate('bool_or', 'Whether any value is true.', ANY),
  bitAggregate('bit_and', 'The bitwise AND.', ALL),
  bitAggregate('bit_or', 'The bitwise OR.', ANY),
  bitAggregate('bit_xor', 'The bitwise exclusive OR.', ODD),
];
