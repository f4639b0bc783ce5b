import type { Trace } from './choices.js';
import { spelled } from './dialects.js';
import type { Item } from './expressions.js';
import { EVENTS } from './schema.js';
import { type From, joined, SourceGenerator } from './sources.js';
import { type Column, TYPES, type Type } from './types.js';

/** Has one right answer, whatever the order of the rows. */
export interface View {
  sql: string;
  /** `remembers` has no equal SELECT. `closing` is complete only once the watermarks have passed all rows. */
  kind: 'plain' | 'remembers' | 'closing';
  trace?: Trace;
}

/** Its columns are c0, c1… */
interface Query {
  sql: string;
  types: Type[];
}

/** `outer` are the columns that the query may be correlated with. */
type Shape = (depth: number, outer: Column[]) => Query;

const JOINS = [
  'JOIN',
  'JOIN',
  'LEFT JOIN',
  'LEFT JOIN',
  'RIGHT JOIN',
  'FULL JOIN',
  'JOIN LATERAL',
  'LEFT JOIN LATERAL',
];
const SET_OPERATIONS = ['UNION ALL', 'UNION ALL', 'UNION', 'INTERSECT', 'INTERSECT ALL', 'EXCEPT', 'EXCEPT ALL'];
const items = (scope: Column[]): Item[] => scope.map(({ name, type }) => ({ sql: name, type }));

function select(list: Item[], rest: string, head = 'SELECT'): Query {
  const sql = `${head} ${list.map((item, i) => `${item.sql} AS c${i}`).join(', ')} FROM ${rest}`;
  return { sql, types: list.map(({ type }) => type) };
}

/** Makes queries from a seed, or again from a trace. */
export class SqlGenerator extends SourceGenerator {
  view(isClosing: boolean, given?: Trace): View {
    this.aliases = 0;
    this.remembers = false;
    const { value, trace } = this.traced(
      'view',
      () => (isClosing ? this.closing() : this.query(this.pick([0, 1, 1, 1, 1, 2]), [])),
      given,
    );
    const kind = isClosing ? 'closing' : this.remembers ? 'remembers' : 'plain';
    return { sql: value.sql, kind, trace };
  }

  private query(depth: number, outer: Column[]): Query {
    const flat: Shape[] = [
      this.plain,
      this.plain,
      this.grouped,
      this.grouped,
      this.limited,
      this.windowed,
      this.ranked,
    ];
    const shapes = [...flat, this.combined, this.shared, this.recursive];
    return this.part('query', () => this.pick(depth > 0 ? shapes : flat).call(this, depth, outer));
  }

  private subquery(depth: number, outer: Column[]): From {
    const { sql, types } = this.query(depth - 1, outer);
    return this.named(`(${sql})`, types);
  }

  private relation(depth: number, outer: Column[]): From {
    return this.part('relation', () =>
      this.oneIn(2) && depth > 0 ? this.subquery(depth, this.oneIn(2) ? outer : []) : this.source(),
    );
  }

  private from(depth: number, outer: Column[]): From {
    return this.part('from', () => {
      let from = this.relation(depth, outer);
      for (let joins = depth > 0 ? this.pick([0, 0, 0, 1, 1, 2]) : 0; joins > 0; joins--)
        from = this.join(from, depth - joins + 1, outer);
      return this.oneIn(12) ? this.withRowsOfFunction(from) : from;
    });
  }

  private join(left: From, depth: number, outer: Column[]): From {
    return this.part('join', () => {
      const kind = this.pick(depth > 0 ? JOINS : JOINS.slice(0, -2));
      const isLateral = kind.endsWith('LATERAL');
      const right = isLateral ? this.subquery(depth, [...left.scope, ...outer]) : this.relation(depth, outer);
      const scope = [...left.scope, ...right.scope, ...outer];
      const key = this.comparison(left.scope, right.scope, kind === 'FULL JOIN' ? ['='] : undefined);
      const rest = this.maybe(
        3,
        () => ` AND ${this.oneIn(6) && depth > 0 ? this.subqueryTest(1, scope) : this.condition(scope, 1)}`,
      );
      return joined(left, kind, right, isLateral && this.oneIn(2) ? 'true' : key + rest);
    });
  }

  private withRowsOfFunction(left: From): From {
    const { sql, type } = this.rows(left.scope);
    const right = this.named(`${sql} WITH ORDINALITY`, [type, 'int8'], ' (c0, c1)');
    return joined(left, this.pick(['JOIN LATERAL', 'LEFT JOIN LATERAL']), right, 'true');
  }

  private rows(scope: Column[]): Item {
    const series = (): Item => ({ sql: `generate_series(0, ${this.column(scope, 'int4')} % 3)`, type: 'int4' });
    return this.oneOf(series, () => this.call(scope, 1, ({ returnsSet }) => returnsSet) as Item);
  }

  private filtered(depth: number, outer: Column[]): From {
    const { sql, scope } = this.from(depth, outer);
    const conditions = [
      this.part('correlation', () => (outer.length > 0 && this.below(4) > 0 ? this.comparison(scope, outer) : '')),
      this.maybe(3, () => this.condition([...scope, ...outer])),
      this.maybe(4, () =>
        depth > 0
          ? this.subqueryTest(depth, [...scope, ...outer]) + this.maybe(4, () => ` OR ${this.condition(scope, 0)}`)
          : '',
      ),
      this.maybe(12, () => (outer.length === 0 ? this.clockTest(scope) : '')),
    ].filter(Boolean);
    return { sql: conditions.length > 0 ? `${sql} WHERE (${conditions.join(') AND (')})` : sql, scope };
  }

  /** No row is near enough to the present for the outcome to change during a run. */
  private clockTest(scope: Column[]): string {
    const time = scope.find(({ type }) => /^(timestamp|date)/.test(type));
    return time
      ? `${time.name} ${this.pick(['<', '>'])} now() ${this.pick(['', "- interval '40 years'", "+ interval '90 years'"])}`
      : '';
  }

  private subqueryTest(depth: number, scope: Column[]): string {
    return this.part('test', () => {
      const inner = this.subquery(depth, this.below(3) > 0 ? scope : []);
      const { name, type } = this.pick(inner.scope);
      // PostgreSQL would compare a bare ROW(…) with the subquery's columns, even under a cast.
      const value = this.column(scope, type).replace(/^\(*ROW\(.*/s, 'coalesce($&)');
      const pair = (columns: Column[]) => this.column(columns, 'int4');
      return this.oneOf(
        () =>
          `${this.pick(['', 'NOT '])}EXISTS (SELECT 1 FROM ${inner.sql} WHERE ${this.comparison(inner.scope, scope)})`,
        () => `${value} ${this.pick(['IN', 'NOT IN', 'NOT IN', '< ANY', '>= ALL'])} (SELECT ${name} FROM ${inner.sql})`,
        () =>
          `(${value}, ${pair(scope)}) ${this.pick(['IN', 'NOT IN'])} (SELECT ${name}, ${pair(inner.scope)} FROM ${inner.sql})`,
        () => `${value} ${this.pick(['=', '<', '>='])} (SELECT ${name} FROM ${inner.sql} ORDER BY 1 LIMIT 1)`,
      );
    });
  }

  private subqueryValue(depth: number, scope: Column[]): Item {
    const over = (make: (inner: From) => Item) => () => make(this.subquery(depth, this.below(3) > 0 ? scope : []));
    return this.oneOf<Item>(
      () => ({ sql: `(${this.subqueryTest(depth, scope)})`, type: 'bool' }),
      over((inner) => {
        const { sql, type } = this.aggregate(inner.scope);
        return { sql: `(SELECT ${sql} FROM ${inner.sql})`, type };
      }),
      () => {
        const [{ isSafe, value }, inner] = [this.risky(scope), this.table()];
        const count = `(SELECT count(*) FROM ${inner.sql} WHERE ${inner.scope[0].name} <= ${value})`;
        return { sql: `CASE WHEN ${isSafe} THEN ${count} END`, type: 'int8' };
      },
      over((inner) => ({
        sql: `ARRAY(SELECT ${this.pick(inner.scope).name}::text FROM ${inner.sql} ORDER BY 1)`,
        type: 'text[]',
      })),
    );
  }

  private value(scope: Column[]): Item {
    const type = this.oneIn(5) ? this.pick(TYPES) : this.pick(scope).type;
    return { sql: this.expression(scope, type), type };
  }

  private plain(depth: number, outer: Column[]): Query {
    const { sql, scope } = this.filtered(depth, outer);
    const list = this.several(3, () => this.value([...scope, ...outer]));
    if (this.oneIn(3) && depth > 0) list.push(this.subqueryValue(depth, [...scope, ...outer]));
    if (this.oneIn(8)) list.push(this.rows(scope));
    return select(list, sql, this.oneIn(6) ? 'SELECT DISTINCT' : 'SELECT');
  }

  private grouped(depth: number, outer: Column[]): Query {
    const { sql, scope } = this.filtered(depth, outer);
    const keys = this.below(4) === 0 ? [] : [...new Set(this.several(2, () => this.pick(scope)))];
    const calls = this.oneIn(5) && keys.length > 0 ? [] : this.several(3, () => this.aggregate(scope));
    const names = keys.map(({ name }) => name);
    const sets = this.pick([
      '',
      '',
      '',
      '',
      `ROLLUP (${names})`,
      `CUBE (${names})`,
      `GROUPING SETS ((${names}), (${names[0]}), (), ())`,
    ]);
    if (this.oneIn(2) && sets && keys.length > 0) calls.push({ sql: `GROUPING(${names})`, type: 'int4' });
    const having = this.maybe(5, () => {
      const tests = [() => 'count(*) > 1', () => `${this.aggregate(scope).sql} IS NOT NULL`];
      if (keys.length > 0)
        tests.push(() => (depth > 0 && this.oneIn(2) ? this.subqueryTest(depth, keys) : this.condition(keys, 1)));
      return ` HAVING ${this.oneOf(...tests)}`;
    });
    return select([...items(keys), ...calls], `${sql}${keys.length > 0 ? ` GROUP BY ${sets || names}` : ''}${having}`);
  }

  private limited(depth: number, outer: Column[]): Query {
    const { sql, scope } = this.filtered(depth, outer);
    const [list, { name }] = [items(scope.slice(0, 4)), this.pick(scope)];
    return this.oneOf(
      () =>
        select(
          list,
          `${sql} ORDER BY ${this.order(scope)} LIMIT ${this.pick([1, 2, 3, 5, 'ALL', 0])} OFFSET ${this.below(3)}`,
        ),
      () => select(list, `${sql} ORDER BY ${name}${this.pick(['', ' DESC'])} FETCH FIRST 2 ROWS WITH TIES`),
      () =>
        select(
          list,
          `${sql} ORDER BY ${this.order(scope)} LIMIT ${outer.length > 0 ? `abs(${this.column(outer, 'int4')})` : '(SELECT count(*) / 2 FROM t0)'}`,
        ),
      () => select(list, `${sql} ORDER BY ${name}, ${this.order(scope)}`, `SELECT DISTINCT ON (${name})`),
    );
  }

  private windowed(depth: number, outer: Column[]): Query {
    const { sql, scope } = this.filtered(depth, outer);
    const calls = this.several(2, () => this.windowCall(scope));
    // Of two calls that tell equal rows apart, each may do so in its own way.
    const isPlaced = ({ sql: call }: Item) => /ROWS BETWEEN|row_number|ntile|lag\(|lead\(|_value\(/.test(call);
    return select([...(calls.every(isPlaced) ? calls.slice(0, 1) : calls), ...items(scope.slice(0, 3))], sql);
  }

  private ranked(depth: number, outer: Column[]): Query {
    const { sql, scope } = this.filtered(depth, outer);
    const name = this.pick(['row_number', 'row_number', 'rank', 'dense_rank']);
    const order = name === 'row_number' ? this.order(scope) : this.pick(scope).name;
    const query = select(
      [
        { sql: `${name}() OVER (${this.partition(scope)}ORDER BY ${order})`, type: 'int8' },
        ...items(scope.slice(0, 3)),
      ],
      sql,
    );
    const rows = this.named(`(${query.sql})`, query.types);
    const bound = this.pick(['= 1', '<= 2', '< 4', '= 2', 'BETWEEN 2 AND 3']);
    return select(items(rows.scope.slice(this.below(2))), `${rows.sql} WHERE ${rows.scope[0].name} ${bound}`);
  }

  private combined(depth: number, outer: Column[]): Query {
    const [left, right] = [this.query(depth - 1, outer), this.relation(depth, outer)];
    const other = `SELECT ${left.types.map((type) => this.column(right.scope, type))} FROM ${right.sql}`;
    return { sql: `(${left.sql}) ${this.pick(SET_OPERATIONS)} (${other})`, types: left.types };
  }

  private shared(depth: number, outer: Column[]): Query {
    const { sql, types } = this.query(depth - 1, outer);
    const name = `w${this.aliases++}`;
    const [a, b] = [this.named(name, types), this.named(name, types)];
    const rest = `${a.sql} ${this.pick(['JOIN', 'LEFT JOIN'])} ${b.sql} ON ${this.comparison(a.scope, b.scope)}`;
    return select(items([this.pick(a.scope), this.pick(b.scope)]), rest, `WITH ${name} AS (${sql}) SELECT`);
  }

  /** Walks a table's first two columns as edges, which have cycles. Every step keeps its values among finitely many. */
  private recursive(depth: number, outer: Column[]): Query {
    const name = `w${this.aliases++}`;
    const [start, edge, self] = [this.table(), this.table(), this.named(name, ['int4', 'int4'])];
    const [[from, to], [origin, at]] = [edge, self].map(({ scope }) => scope.map((column) => column.name));
    const scope = [...self.scope, ...edge.scope, ...outer];
    const test = this.maybe(
      3,
      () => ` AND ${this.oneIn(2) ? this.subqueryTest(depth, scope) : this.condition(scope, 1)}`,
    );
    const walk = `FROM ${self.sql} ${this.pick(['JOIN', 'JOIN', 'LEFT JOIN'])} ${edge.sql} ON ${from} = ${at} WHERE true${test}`;
    const step = this.pick([
      `UNION SELECT ${origin}, ${to} ${walk}`,
      `UNION ALL SELECT ${origin} + 1, ${to} ${walk} AND ${origin} BETWEEN 0 AND 2`,
      `UNION (SELECT ${origin}, ${to} ${walk} ORDER BY 1, 2 LIMIT 3)`,
      `UNION SELECT DISTINCT ${to}, ${origin} ${walk}`,
      `UNION SELECT ${origin}, max(${to}) OVER (PARTITION BY ${origin}) ${walk}`,
      `UNION SELECT ${origin}, (SELECT min(${to}) FROM ${edge.sql} WHERE ${from} >= ${at}) FROM ${self.sql}`,
    ]);
    const base = `SELECT ${this.column([...start.scope, ...outer], 'int4')}, ${start.scope[1].name} FROM ${start.sql}`;
    const result = this.named(name, ['int4', 'int4']);
    if (this.oneIn(5)) {
      const clauses = `SEARCH ${this.pick(['DEPTH', 'BREADTH'])} FIRST BY c1 SET place CYCLE c1 SET looped USING path`;
      const added: Item[] = [
        { sql: 'place::text', type: 'text' },
        { sql: 'looped', type: 'bool' },
      ];
      const head = `WITH RECURSIVE ${name} (c0, c1) AS (${base} UNION SELECT ${origin}, ${to} ${walk}) ${clauses} SELECT`;
      return select([...items(result.scope), ...added], result.sql, head);
    }
    const where = this.maybe(3, () => ` WHERE ${this.condition(result.scope, 0)}`);
    return select(
      items(result.scope),
      result.sql + where,
      `WITH RECURSIVE ${name} (c0, c1) AS (${base} ${step}) SELECT`,
    );
  }

  private closing(): Query {
    const { sql, types } = this.oneOf(
      () => {
        const { sql, scope } = this.timeWindows();
        const keys = [scope[4 + this.below(2)], ...(this.oneIn(2) ? [this.pick(scope.slice(0, 4))] : [])];
        const calls = this.several(3, () => this.aggregate(scope));
        return select([...items(keys), ...calls], `${sql} GROUP BY ${keys.map(({ name }) => name)}`);
      },
      () => {
        const { sql, scope } = this.table(EVENTS);
        const order = `ORDER BY ${scope[2].name}, ${this.order(scope)} ROWS ${this.pick([1, 2, 'UNBOUNDED'])} PRECEDING`;
        return select(
          [this.aggregate(scope, ` OVER (${this.partition(scope.slice(0, 2))}${order})`), ...items(scope)],
          sql,
        );
      },
      () => {
        const { sql, scope } = this.intervalJoin('JOIN');
        return select(items(scope), `${sql} WHERE ${scope[2].name} <= ${scope[6].name} + interval '1 minute'`);
      },
    );
    return { sql: sql + spelled(' EMIT ON WINDOW CLOSE', ''), types };
  }
}
