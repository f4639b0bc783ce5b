import { Choices } from './choices.js';
import { type Callable, spell } from './functions.js';
import { type Column, canonical, isArray, isNumber, LITERALS, MODIFIED, TIME_ZONES, type Type } from './types.js';

export interface Item {
  sql: string;
  type: Type;
}

const COMPARISONS = ['=', '=', '<', '>=', '<>', 'IS NOT DISTINCT FROM'];
/** Types that compare with each other, exactly. */
const FAMILIES: Type[][] = [
  ['int2', 'int4', 'int8', 'numeric'],
  ['int4', 'float4', 'float8'],
  ['date', 'timestamp', 'timestamptz'],
];
const comparable = (a: Type, b: Type) => a === b || FAMILIES.some((types) => types.includes(a) && types.includes(b));

export class ExpressionGenerator extends Choices {
  constructor(
    seed: number,
    protected readonly functions: Callable[],
  ) {
    super(seed);
  }

  literal(type: Type): string {
    return this.part('literal', () => `(${this.oneIn(6) ? 'NULL' : this.pick(LITERALS[type])})::${type}`);
  }

  column(scope: Column[], type: Type): string {
    const fitting = scope.filter((column) => column.type === type);
    return this.part('column', () => (fitting.length > 0 ? this.pick(fitting).name : this.literal(type)));
  }

  expression(scope: Column[], type: Type, depth = 2): string {
    return this.part('expression', () => {
      if (!this.oneIn(2) || depth === 0) return this.oneIn(6) ? this.literal(type) : this.column(scope, type);
      const inner = (of: Type = type) => this.expression(scope, of, depth - 1);
      const call = () =>
        this.call(scope, depth, ({ returns, returnsSet }) => returns === type && !returnsSet)?.sql ?? inner();
      return this.oneOf(
        call,
        call,
        () => this.constructed(type, inner, scope) ?? call(),
        () => this.guarded(scope, type) ?? this.modified(type, inner) ?? call(),
        () => `${this.pick(['coalesce', 'nullif', 'greatest', 'least'])}(${inner()}, ${inner()})`,
        () =>
          `CASE WHEN ${this.condition(scope, depth - 1)} THEN ${inner()} ${this.maybe(2, () => `ELSE ${inner()} `)}END`,
      );
    });
  }

  /** A call of a function from the registry, if possible one that can read a column. */
  call(scope: Column[], depth: number, fits: (callable: Callable) => boolean): Item | undefined {
    const fitting = this.functions.filter(fits);
    const reading = fitting.filter(({ params }) =>
      params.some(({ type }) => scope.some((column) => column.type === type)),
    );
    if (fitting.length === 0) return undefined;
    const { name, params, returns } = this.pick(reading.length > 0 ? reading : fitting);
    const args = params.map(({ type, constant }) =>
      constant ? `(${constant})::${type}` : this.expression(scope, type, depth - 1),
    );
    return { sql: canonical(spell(name, args), returns), type: returns };
  }

  comparison(left: Column[], right: Column[], operators = COMPARISONS): string {
    return this.part('comparison', () => {
      const pairs = left.flatMap((a) => right.filter((b) => comparable(a.type, b.type)).map((b) => [a.name, b.name]));
      const [a, b] = pairs.length > 0 ? this.pick(pairs) : [left, right].map(([{ name }]) => `${name}::text`);
      return `${a} ${this.pick(operators)} ${b}`;
    });
  }

  condition(scope: Column[], depth = 2): string {
    return this.part('condition', () => {
      const { name, type } = this.pick(scope);
      const inner = () => this.condition(scope, depth - 1);
      const not = () => this.pick(['', 'NOT ']);
      const simple = [
        () => `${name} IS ${this.pick(['NOT ', ''])}NULL`,
        () => `${name} ${this.pick(['=', '<>', '<=', '>', 'IS DISTINCT FROM'])} ${this.expression(scope, type, depth)}`,
        () => `${name} ${this.pick(['=', '<', '<=', '>', '>='])} ${this.literal(type)}`,
        () => `${name} ${not()}IN (${this.several(3, () => this.literal(type))})`,
        () => `${name} ${not()}BETWEEN ${this.literal(type)} AND ${this.expression(scope, type, 0)}`,
        () => this.comparison(scope, scope),
      ];
      const compound = [
        () => `${inner()} OR ${inner()}`,
        () => `${inner()} OR ${inner()}`,
        () => `${inner()} AND ${inner()}`,
        () => `NOT ${inner()}`,
        () => {
          const { isSafe, value } = this.risky(scope);
          return this.pick([`${isSafe} AND ${value} > 1`, `NOT ${isSafe} OR ${value} > 1`]);
        },
        () => `${inner()} IS ${not()}${this.pick(['TRUE', 'FALSE', 'UNKNOWN'])}`,
        () => this.expression(scope, 'bool', depth),
        () =>
          `${this.column(scope, 'int4')} ${this.pick(['= ANY', '<> ALL'])} (${this.expression(scope, 'int4[]', 1)})`,
        () => `(${name}, ${this.column(scope, 'int4')}) ${this.pick(['<', '>=', '='])} (${this.literal(type)}, 2)`,
      ];
      return `(${this.oneOf(...simple, ...(depth > 0 ? compound : []))})`;
    });
  }

  /** An int4 that fails unless `isSafe` is true. It reads the row, since a view computes an uncorrelated subquery in any case. */
  protected risky(scope: Column[]): { isSafe: string; value: string } {
    return this.part('risk', () => {
      const text = scope.find(({ type }) => type === 'text')?.name;
      if (text && this.oneIn(3)) return { isSafe: `(${text} <> '')`, value: `(6 / length(${text}))` };
      const name =
        scope.filter(({ type }) => type === 'int4').at(-this.below(2))?.name ?? `length(${scope[0].name}::text)`;
      return this.pick([
        { isSafe: `(${name} <> 0)`, value: `(6 / ${name})` },
        { isSafe: `(${name} <> 1)`, value: `(7 % (${name} - 1))` },
      ]);
    });
  }

  private guarded(scope: Column[], type: Type): string | undefined {
    if (type !== 'int4') return undefined;
    const { isSafe, value } = this.risky(scope);
    return this.pick([
      `CASE WHEN ${isSafe} THEN ${value} END`,
      `CASE WHEN NOT ${isSafe} THEN 0 ELSE ${value} END`,
      `coalesce(CASE WHEN NOT ${isSafe} THEN 0 END, ${value})`,
    ]);
  }

  /** A cast to a type with modifiers, or between a time and its zone. */
  private modified(type: Type, inner: (of?: Type) => string): string | undefined {
    if (type === 'numeric') return canonical(`(${inner()})::numeric(40, ${this.below(2)})`, type);
    if (type === 'date') return `(${inner('timestamptz')})::date`;
    if (/^timestamp/.test(type) && !this.oneIn(3)) {
      const other = inner(type === 'timestamp' ? 'timestamptz' : 'timestamp');
      return this.pick([`(${other})::${type}`, `(${other} AT TIME ZONE '${this.pick(TIME_ZONES)}')`]);
    }
    const modified = MODIFIED[type];
    return modified && `${canonical(`(${inner()})::${this.pick(modified)}`, type)}::${type}`;
  }

  /** What is syntax, and so not in the registry: casts, constructors, subscripts and fields. */
  private constructed(type: Type, inner: (of?: Type) => string, scope: Column[]): string | undefined {
    if (type === 'pair') return `ROW(${inner('int4')}, ${inner('text')})::pair`;
    if (type === 'bool') return this.condition(scope, 0);
    if (isArray(type)) return `ARRAY[${this.several(2, () => inner(type.slice(0, -2) as Type))}]`;
    if (type !== 'int4' && type !== 'text')
      return isNumber(type) && type !== 'int2' ? canonical(`(${inner('int4')})::${type}`, type) : undefined;
    return this.oneOf(
      () => `(${type === 'text' ? this.pick(scope).name : inner(this.pick(['int2', 'bool']))})::${type}`,
      () => `(${inner('pair')}).${type === 'int4' ? 'a' : 'b'}`,
      () => `(${inner(`${type}[]`)})[${inner('int4')}]`,
    );
  }
}
