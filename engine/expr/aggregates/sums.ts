import type { AggregateCall } from '../../plan/expr.js';
import type { Datum, Interval, Row } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { checkOverflow } from '../../types/float.js';
import { checkInt8, narrow } from '../../types/integer.js';
import { checkedInterval, divideInterval } from '../../types/interval.js';
import { type AggregateDefinition, type FoldMaker, type InvertibleFold, signaturesOf } from './definition.js';
import { DecimalSum, FloatSum } from './exact-sums.js';
import { partsOf, Summary } from './summary.js';

export function isAverage(call: AggregateCall): boolean {
  return call.name === 'avg' || call.name === 'avg_of_sums';
}

/** The result of a sum or an average of integers or numerics, of which there are `count`. */
export function exactResult(call: AggregateCall, total: Decimal, count: number): Datum {
  if (isAverage(call)) return total.divide(Decimal.fromInteger(count));
  return call.type.kind === 'numeric' ? total : checkInt8(total.coefficient);
}

export function floatResult(call: AggregateCall, total: number, count: number): number {
  if (isAverage(call)) return total / count;
  return call.type.kind === 'float4' ? checkOverflow(Math.fround(total), total) : total;
}

export function asDecimal(value: Datum): Decimal {
  return value instanceof Decimal ? value : Decimal.fromInteger(value as number | bigint);
}

class Count extends Summary {
  protected apply(): void {}

  protected value(): Datum {
    return this.count;
  }

  protected parts(): unknown[] {
    return [];
  }

  protected override empty(): Datum {
    return 0;
  }
}

class ExactSumFold extends Summary {
  private readonly sum: DecimalSum;

  constructor(
    private readonly call: AggregateCall,
    [count, sum]: (string | undefined)[],
  ) {
    super(count);
    this.sum = new DecimalSum(sum);
  }

  protected apply([value, weight = 1]: Row, sign: number): void {
    this.count += ((weight as number) - 1) * sign;
    this.sum.add(asDecimal(value), sign);
  }

  protected value(): Datum {
    return exactResult(this.call, this.sum.value, this.count);
  }

  protected parts(): unknown[] {
    return [this.sum];
  }

  protected override empty(): Datum {
    return this.call.name === 'sum0' ? exactResult(this.call, Decimal.fromInteger(0), 0) : null;
  }
}

class FloatSumFold extends Summary {
  private readonly sum: FloatSum;

  constructor(
    private readonly call: AggregateCall,
    [count, sum]: (string | undefined)[],
  ) {
    super(count);
    this.sum = new FloatSum(sum);
  }

  protected apply([value]: Row, sign: number): void {
    this.sum.add(value as number, sign);
  }

  protected value(): Datum {
    return floatResult(this.call, this.sum.value, this.count);
  }

  protected parts(): unknown[] {
    return [this.sum];
  }
}

class IntervalSumFold extends Summary {
  private readonly totals: bigint[];

  constructor(
    private readonly call: AggregateCall,
    [count, months = '0', days = '0', micros = '0']: (string | undefined)[],
  ) {
    super(count);
    this.totals = [months, days, micros].map(BigInt);
  }

  protected apply([value]: Row, sign: number): void {
    const { months, days, micros } = value as Interval;
    for (const [field, amount] of [months, days, micros].entries()) this.totals[field] += BigInt(amount) * BigInt(sign);
  }

  protected value(): Datum {
    const [months, days, micros] = this.totals;
    const total = checkedInterval(Number(months), Number(days), narrow(micros));
    return isAverage(this.call) ? divideInterval(total, this.count) : total;
  }

  protected parts(): unknown[] {
    return this.totals;
  }
}

function sumFold(call: AggregateCall): FoldMaker<InvertibleFold> {
  const { kind } = call.args[0].type;
  if (kind === 'interval') return (saved) => new IntervalSumFold(call, partsOf(saved));
  if (kind === 'float4' || kind === 'float8') return (saved) => new FloatSumFold(call, partsOf(saved));
  return (saved) => new ExactSumFold(call, partsOf(saved));
}

const EXACT = ['int2', 'int4', 'int8', 'numeric'];

export const SUMS: AggregateDefinition[] = [
  {
    signatures: signaturesOf('count', '() -> int8', '(any) -> int8'),
    description: 'The number of rows, or of those where the argument is not NULL.',
    strategy: 'invertible',
    fold: () => (saved) => new Count(saved),
  },
  {
    signatures: signaturesOf(
      'sum',
      '(int2) -> int8',
      '(int4) -> int8',
      '(int8) -> numeric',
      ...['numeric', 'float4', 'float8', 'interval'].map((type) => `(${type}) -> ${type}`),
    ),
    description: 'The sum. Floats are added without rounding, and the total is rounded once.',
    strategy: 'invertible',
    fold: sumFold,
  },
  {
    signatures: ['sum0(int8) -> int8'],
    description: 'The sum, or 0 over no rows.',
    strategy: 'invertible',
    fold: sumFold,
  },
  {
    signatures: signaturesOf(
      'avg',
      ...EXACT.map((type) => `(${type}) -> numeric`),
      '(float4) -> float8',
      '(float8) -> float8',
      '(interval) -> interval',
    ),
    description: 'The arithmetic mean.',
    strategy: 'invertible',
    fold: sumFold,
  },
  ...['sum_of_sums', 'avg_of_sums'].map(
    (name): AggregateDefinition => ({
      signatures: [`${name}(numeric, int8) -> numeric`],
      description: 'The second phase, over partial sums and the number of terms in each.',
      internal: true,
      strategy: 'invertible',
      fold: sumFold,
    }),
  ),
];
