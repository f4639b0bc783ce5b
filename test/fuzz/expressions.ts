import { allFunctions } from '../../engine/expr/functions/index.js';
import { oracleRows } from '../support/oracle.js';

export const LITERALS = {
  int4: ['0', '1', '2', '3', '4', '-1'],
  int8: ['0', '1', '2', '7', '9007199254740993'],
  numeric: ['0.00', '1.00', '1.50', '-2.25', '10.10'],
  text: ["''", "'a'", "'ab'", "'b c'", "'it''s'"],
  bool: ['true', 'false'],
  timestamp: ["'2024-01-31 10:00:00'", "'2024-02-29 23:59:59.5'", "'1999-12-31 00:00:00'"],
};
export type Type = keyof typeof LITERALS;
export const TYPES = Object.keys(LITERALS) as Type[];

export interface Column {
  name: string;
  type: Type;
}

export interface Callable {
  name: string;
  params: Type[];
  returns: Type;
}

function spell({ name }: Callable, args: string[]): string {
  if (/^[a-z]/.test(name)) return `"${name}"(${args.join(', ')})`;
  return `(${args.toSpliced(-1, 0, name).join(' ')})`;
}

/** The registry's functions over the generator's types that PostgreSQL has too, and that fail on none of the literals. */
export async function sharedFunctions(): Promise<Callable[]> {
  const shared: Callable[] = [];
  for (const { signature, volatility, returnsSet, internal } of allFunctions()) {
    const [, name, list, returns] = /^([^(]*)\((.*)\) -> (.+)$/.exec(signature) as string[];
    const callable = { name, params: list.split(', '), returns } as Callable;
    // The length of these results is an argument, and can be too much for either database.
    if (volatility || returnsSet || internal || /repeat|pad|factorial/.test(name)) continue;
    if (![...callable.params, returns].every((type) => type in LITERALS)) continue;
    const from = callable.params.map((type, i) => `unnest(ARRAY[${LITERALS[type]}]::${type}[]) a${i}`);
    const args = from.map((_, i) => `a${i}`);
    await oracleRows(`SELECT count(${spell(callable, args)}) FROM ${from}`).then(
      () => shared.push(callable),
      () => {},
    );
  }
  return shared;
}

/** Seeded choices, and scalar expressions made of them. */
export class ExpressionGenerator {
  constructor(
    private state: number,
    private readonly functions: Callable[],
  ) {}

  below(limit: number): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    const mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    return (Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 8) % limit;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  oneOf<T>(...choices: (() => T)[]): T {
    return this.pick(choices)();
  }

  several<T>(most: number, make: () => T): T[] {
    return Array.from({ length: 1 + this.below(most) }, make);
  }

  literal(type: Type): string {
    return `(${this.below(6) === 0 ? 'NULL' : this.pick(LITERALS[type])})::${type}`;
  }

  column(scope: Column[], type: Type): string {
    const fitting = scope.filter((column) => column.type === type);
    return fitting.length > 0 ? this.pick(fitting).name : this.literal(type);
  }

  /** Numerics keep one scale, so that no result depends on which of two equal values stands for a group. */
  expression(scope: Column[], type: Type, depth = 2): string {
    if (depth === 0 || this.below(2) === 0) return this.below(6) === 0 ? this.literal(type) : this.column(scope, type);
    const inner = (of: Type = type) => this.expression(scope, of, depth - 1);
    const callable = this.pick(this.functions.filter(({ returns }) => returns === type));
    const sql = this.oneOf(
      () => (callable ? spell(callable, callable.params.map(inner)) : inner()),
      () => (callable ? spell(callable, callable.params.map(inner)) : inner()),
      () => `${this.pick(['coalesce', 'nullif', 'greatest', 'least'])}(${inner()}, ${inner()})`,
      () => `CASE WHEN ${this.condition(scope, depth - 1)} THEN ${inner()} ELSE ${inner()} END`,
    );
    return type === 'numeric' ? `round(${sql}, 2)` : sql;
  }

  comparison(left: Column[], right: Column[], operators = ['=', '=', '<', '>=', '<>', 'IS NOT DISTINCT FROM']): string {
    const common = left.filter(({ type }) => right.some((column) => column.type === type));
    const { name, type } = this.pick(common.length > 0 ? common : left);
    return `${name} ${this.pick(operators)} ${this.column(right, type)}`;
  }

  condition(scope: Column[], depth = 2): string {
    const { name, type } = this.pick(scope);
    const inner = () => this.condition(scope, depth - 1);
    const simple = [
      () => `${name} ${this.pick(['=', '<>', '<=', '>', 'IS DISTINCT FROM'])} ${this.expression(scope, type, depth)}`,
      () => `${name} IS ${this.pick(['', 'NOT '])}NULL`,
      () => `${name} ${this.pick(['', 'NOT '])}IN (${this.several(3, () => this.literal(type))})`,
      () => this.comparison(scope, scope),
    ];
    const compound = [() => `${inner()} OR ${inner()}`, () => `${inner()} AND ${inner()}`, () => `NOT ${inner()}`];
    return `(${this.oneOf(...simple, ...(depth > 0 ? compound : []))})`;
  }
}
