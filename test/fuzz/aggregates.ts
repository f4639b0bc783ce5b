import { ExpressionGenerator, type Item } from './expressions.js';
import { type Column, canonical, isArray, isNumber, type Type } from './types.js';

const DIRECTIONS = ['', '', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST'];
const WITHOUT_EXTREMES: Type[] = ['bool', 'jsonb', 'uuid', 'pair', 'bytea'];
const RANGE_OFFSETS: Partial<Record<Type, string[]>> = {
  int4: ['0', '1', '2'],
  int8: ['1', '6'],
  numeric: ['0.5', '9'],
  float8: ['0.5', '3'],
  date: ["interval '1 month'"],
  timestamp: ["interval '10 seconds'", "interval '30 days'"],
};

/** Calls of aggregate and window functions whose results do not depend on the order in which rows come. */
export class AggregateGenerator extends ExpressionGenerator {
  /** By every column, so that only equal rows tie. */
  protected order(scope: Column[]): string {
    return this.part('order', () => {
      const keys = [...new Set([this.pick(scope), ...scope])];
      return keys.map(({ name }) => name + this.pick(DIRECTIONS)).join(', ');
    });
  }

  /** @param over The window, for a call that has one. */
  protected aggregate(scope: Column[], over = ''): Item {
    return this.part('aggregate', () => {
      const { type } = this.pick(scope);
      const risk = type === 'int4' && this.oneIn(6) ? this.risky(scope) : undefined;
      const value = risk?.value ?? this.expression(scope, type, this.below(2));
      const filter = risk?.isSafe ?? this.maybe(4, () => this.condition(scope, 0));
      const tail = (filter && ` FILTER (WHERE ${filter})`) + over;
      const distinct = this.oneIn(3) && !over ? 'DISTINCT ' : '';
      const call = (name: string, args: string, returns: Type): Item => ({
        sql: `${name}(${args})${tail}`,
        type: returns,
      });
      const exact = (name: string, args: string): Item => ({
        sql: `round(${name}(${args})${tail}::numeric, 2)`,
        type: 'numeric',
      });
      const kinds = [() => call('count', this.pick(['*', distinct + value]), 'int8')];
      if (type === 'bool') kinds.push(() => call(this.pick(['bool_and', 'bool_or', 'every']), value, type));
      if (!WITHOUT_EXTREMES.includes(type)) kinds.push(...['min', 'max'].map((name) => () => call(name, value, type)));
      if (isNumber(type))
        kinds.push(
          () => exact('sum', distinct + value),
          () => exact('avg', distinct + value),
        );
      if (type === 'int4') {
        kinds.push(
          () => call('sum', distinct + value, 'int8'),
          () =>
            this.oneOf(
              () => call(this.pick(['bit_and', 'bit_or', 'bit_xor']), value, type),
              () => exact(this.pick(['var_pop', 'var_samp', 'stddev_pop', 'stddev_samp']), value),
            ),
        );
      }
      if (type === 'interval') kinds.push(() => ({ sql: canonical(call('sum', value, type).sql, type), type }));
      if (!over) kinds.push(() => this.collecting(scope, distinct, tail));
      return this.oneOf(...kinds);
    });
  }

  protected windowCall(scope: Column[]): Item {
    return this.part('window call', () => {
      const { name, type } = this.pick(scope);
      const partition = this.partition(scope);
      const total = (frame = '') => ` OVER (${partition}ORDER BY ${this.order(scope)} ${frame})`;
      const key = this.pick(scope);
      const peers = (frame = '') => ` OVER (${partition}ORDER BY ${key.name}${this.pick(DIRECTIONS)} ${frame})`;
      // Equal rows may swap their places, which shows as soon as two calls over them stand side by side.
      const placed = [
        (): Item => ({ sql: `row_number()${total()}`, type: 'int8' }),
        (): Item => ({ sql: `ntile(${1 + this.below(3)})${total()}`, type: 'int4' }),
        (): Item => {
          const rest = this.maybe(
            2,
            () => `, ${this.pick(['2', '0', '-1'])}${this.maybe(2, () => `, ${this.column(scope, type)}`)}`,
          );
          return { sql: `${this.pick(['lag', 'lead'])}(${name}${rest})${total()}`, type };
        },
        (): Item => {
          const call = this.pick([`first_value(${name})`, `last_value(${name})`, `nth_value(${name}, 2)`]);
          return { sql: call + total(this.frame(this.pick(['ROWS', 'GROUPS']), ['1', '2'])), type };
        },
        () => this.aggregate(scope, total(this.frame('ROWS', ['1', '2', '0']))),
      ];
      return this.oneOf(
        () => ({ sql: `${this.pick(['rank', 'dense_rank'])}()${peers()}`, type: 'int8' }),
        () => ({ sql: `round(${this.pick(['percent_rank', 'cume_dist'])}()${peers()}::numeric, 2)`, type: 'numeric' }),
        () => this.aggregate(scope, this.oneIn(2) ? peers() : ` OVER (${partition})`),
        () => this.aggregate(scope, peers(this.frame('GROUPS', ['1', '2', '0']))),
        () => this.aggregate(scope, peers(this.frame('RANGE', RANGE_OFFSETS[key.type] ?? []))),
        ...placed,
      );
    });
  }

  protected partition(scope: Column[]): string {
    return this.part('partition', () =>
      this.below(4) > 0 ? `PARTITION BY ${this.several(2, () => this.pick(scope).name)} ` : '',
    );
  }

  private frame(unit: string, offsets: string[]): string {
    const offset = (side: string) => (offsets.length > 0 ? `${this.pick(offsets)} ${side}` : 'CURRENT ROW');
    const bounds = [
      'UNBOUNDED PRECEDING',
      offset('PRECEDING'),
      'CURRENT ROW',
      offset('FOLLOWING'),
      'UNBOUNDED FOLLOWING',
    ];
    const start = this.below(4);
    const end = Math.max(start, 1 + this.below(4));
    const exclusion = this.maybe(4, () => ` EXCLUDE ${this.pick(['CURRENT ROW', 'GROUP', 'TIES'])}`);
    return `${unit} BETWEEN ${bounds[start]} AND ${bounds[end]}${exclusion}`;
  }

  /** The aggregates that keep their rows in order. */
  private collecting(scope: Column[], distinct: string, tail: string): Item {
    const { name, type } = this.pick(scope);
    const ordered = (value: string) =>
      `ORDER BY ${distinct ? value + this.pick(DIRECTIONS) : this.order(scope)})${tail}`;
    const element = type === 'int4' ? name : `${name}::text`;
    const within = `WITHIN GROUP (ORDER BY ${name}${this.pick(['', ' DESC'])})${tail}`;
    return this.oneOf<Item>(
      () => ({ sql: `${this.pick(['rank', 'dense_rank'])}(${this.literal(type)}) ${within}`, type: 'int8' }),
      () => ({ sql: `string_agg(${distinct}${name}::text, ',' ${ordered(`${name}::text`)}`, type: 'text' }),
      () => ({
        sql: `array_agg(${distinct}${element} ${ordered(element)}`,
        type: type === 'int4' ? 'int4[]' : 'text[]',
      }),
      () => ({ sql: `jsonb_agg(${distinct}${element} ${ordered(element)}`, type: 'jsonb' }),
      () => ({ sql: `${isArray(type) ? 'mode()' : this.pick(['mode()', 'percentile_disc(0.5)'])} ${within}`, type }),
      () => ({
        sql: `percentile_cont(0.25) WITHIN GROUP (ORDER BY ${this.column(scope, 'int4')})${tail}`,
        type: 'float8',
      }),
    );
  }
}
