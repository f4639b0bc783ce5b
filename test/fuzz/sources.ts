import { AggregateGenerator } from './aggregates.js';
import { spelled } from './dialects.js';
import type { Callable } from './functions.js';
import { EVENTS, HISTORY, type Relation } from './schema.js';
import type { Column, Type } from './types.js';

export interface From {
  sql: string;
  scope: Column[];
}

const seconds = (count: number) => `interval '${count} seconds'`;

/** What stands in FROM and holds no query: tables, time windows, and the joins of streams. */
export class SourceGenerator extends AggregateGenerator {
  protected aliases = 0;
  /** A temporal join has been made, whose view remembers what a SELECT cannot know. */
  protected remembers = false;

  constructor(
    seed: number,
    functions: Callable[],
    private readonly relations: Relation[],
  ) {
    super(seed, functions);
  }

  protected named(sql: string, types: Type[], rest = ''): From {
    const alias = `r${this.aliases++}`;
    return { sql: `${sql} ${alias}${rest}`, scope: types.map((type, i) => ({ name: `${alias}.c${i}`, type })) };
  }

  protected table(names?: string[]): From {
    const { name, types } = this.pick(this.relations.filter((relation) => names?.includes(relation.name) ?? true));
    return this.named(name, types);
  }

  protected source(): From {
    return this.part('source', () => {
      if (!this.oneIn(5)) return this.table();
      return this.oneOf(
        () => this.values(),
        () => this.timeWindows(),
        () => this.timeWindows(),
        () => this.intervalJoin(),
        () => this.windowJoin(),
        () => this.temporalJoin(),
      );
    });
  }

  /** Its last two columns are the window's start and end. */
  protected timeWindows(): From {
    const { name, types } = this.pick(this.relations.filter((relation) => EVENTS.includes(relation.name)));
    const [slide, count, offset] = [this.pick([10, 30, 7]), 1 + this.below(3), this.pick([0, 0, 4])];
    const [size, shift] = [seconds(slide * count), offset > 0 ? `, ${seconds(offset)}` : ''];
    const start = `date_bin(${seconds(slide)}, c2, timestamp 'epoch' + ${seconds(offset)}) - n * ${seconds(slide)}`;
    const { sql, scope } = this.named(
      spelled(
        count === 1 ? `TUMBLE(${name}, c2, ${size}${shift})` : `HOP(${name}, c2, ${seconds(slide)}, ${size}${shift})`,
        `(SELECT ${name}.*, ${start} AS window_start, ${start} + ${size} AS window_end FROM ${name}, generate_series(0, ${count - 1}) n)`,
      ),
      types,
    );
    const bounds = ['window_start', 'window_end'].map(
      (bound): Column => ({ name: scope[0].name.replace('c0', bound), type: 'timestamp' }),
    );
    return { sql, scope: [...scope, ...bounds] };
  }

  protected intervalJoin(kind = this.pick(['JOIN', 'LEFT JOIN', 'RIGHT JOIN', 'FULL JOIN'])): From {
    const [left, right] = [this.table(EVENTS), this.table(EVENTS)];
    const [a, b] = [left.scope[2].name, right.scope[2].name];
    const near = this.oneOf(
      () => `${a} BETWEEN ${b} - ${seconds(this.pick([5, 25, 45]))} AND ${b} + ${seconds(this.pick([0, 10, -3]))}`,
      () => `${a} + ${seconds(this.pick([5, 25]))} > ${b} AND ${b} >= ${a}`,
      () => `${a} >= ${b} - ${seconds(20)}`,
    );
    const key = `${left.scope[0].name} ${kind === 'FULL JOIN' ? '=' : this.pick(['=', '=', '<='])} ${right.scope[0].name}`;
    return joined(left, kind, right, `${key} AND ${near}`);
  }

  private windowJoin(): From {
    const [left, right] = [this.timeWindows(), this.timeWindows()];
    const bound = 4 + this.below(2);
    const key = this.maybe(2, () => ` AND ${this.comparison(left.scope, right.scope)}`);
    return joined(
      left,
      this.pick(['JOIN', 'LEFT JOIN', 'FULL JOIN']),
      right,
      `${left.scope[bound].name} = ${right.scope[bound].name}${key}`,
    );
  }

  private temporalJoin(): From {
    this.remembers = true;
    const left = this.table(EVENTS);
    const right = this.named(spelled('d0 FOR SYSTEM_TIME AS OF PROCTIME()', HISTORY), this.relations[4].types);
    const [{ name: key }] = right.scope;
    const asOf = spelled('', ` AND ${key.replace('c0', 'round')} = ${left.scope[1].name}`);
    const rest = this.maybe(3, () => ` AND ${this.condition([...left.scope, ...right.scope], 0)}`);
    return joined(
      left,
      this.pick(['JOIN', 'LEFT JOIN']),
      right,
      `${this.pick(right.scope.slice(0, 2)).name} = ${left.scope[0].name}${asOf}${rest}`,
    );
  }

  private values(): From {
    const types = this.pick(this.relations).types.slice(1, 3);
    const rows = this.several(3, () => `(${types.map((type) => this.literal(type))})`);
    return this.named(`(VALUES ${rows})`, types, ' (c0, c1)');
  }
}

export function joined(left: From, kind: string, right: From, condition: string): From {
  return { sql: `(${left.sql} ${kind} ${right.sql} ON ${condition})`, scope: [...left.scope, ...right.scope] };
}
