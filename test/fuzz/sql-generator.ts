import { type Column, ExpressionGenerator, TYPES, type Type } from './expressions.js';

export interface Table {
  name: string;
  columns: Column[];
  form: 'keyed' | 'plain' | 'appendOnly';
}

/** Its columns are c0, c1… Every query has one right answer, whatever the order of the rows. */
export interface Query {
  sql: string;
  types: Type[];
  /** The queries within it that can stand alone, for shrinking. */
  parts: Query[];
}

interface Item {
  sql: string;
  type: Type;
}

interface From {
  sql: string;
  scope: Column[];
}

const FRAMES = [
  '',
  'ROWS 1 PRECEDING',
  'ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING',
  'ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING',
  'GROUPS 1 PRECEDING',
];
const items = (scope: Column[]): Item[] => scope.map(({ name, type }) => ({ sql: name, type }));

/** Makes schemas, writes and queries from a seed. A query may be a view as well as a SELECT. */
export class SqlGenerator extends ExpressionGenerator {
  readonly tables: Table[] = (['keyed', 'plain', 'appendOnly'] as const).map((form, i) => ({
    name: `t${i}`,
    form,
    columns: (['int4', 'int4', this.pick(TYPES), this.pick(TYPES)] as Type[]).map((type, n) => ({
      name: `c${n}`,
      type,
    })),
  }));
  private aliases = 0;
  private parts: Query[] = [];

  schema(): string[] {
    return this.tables.map(({ name, columns, form }) => {
      const list = columns.map((column) => `${column.name} ${column.type}`).join(', ');
      return `CREATE TABLE ${name} (${list}${form === 'keyed' ? ', PRIMARY KEY (c0)' : ''})${form === 'appendOnly' ? ' APPEND ONLY' : ''}`;
    });
  }

  write(table = this.pick(this.tables), kind = this.below(4)): string {
    const { name, columns, form } = table;
    const target = this.pick(columns.slice(1));
    const where = `WHERE c${this.below(2)} ${this.pick(['=', '=', '>'])} ${this.below(5)}`;
    if (form !== 'appendOnly' && kind === 1) return `DELETE FROM ${name} ${where}`;
    if (form !== 'appendOnly' && kind > 1)
      return `UPDATE ${name} SET ${target.name} = ${this.literal(target.type)} ${where}`;
    const first = this.below(4);
    const rows = this.several(4, () => columns.map(({ type }) => this.literal(type)));
    const values = rows.map((row, i) => `(${form === 'keyed' ? row.with(0, String(first + i)) : row})`);
    return `INSERT INTO ${name} VALUES ${values}${form === 'keyed' ? ' ON CONFLICT (c0) DO UPDATE SET c1 = excluded.c1' : ''}`;
  }

  /** @param outer The columns that it may be correlated with. */
  query(depth = 2, outer: Column[] = []): Query {
    const siblings = this.parts;
    this.parts = [];
    const shapes = [
      this.plain,
      this.plain,
      this.grouped,
      this.limited,
      this.windowed,
      this.combined,
      this.shared,
      this.recursive,
    ];
    const [list, rest, head = ''] = this.pick(depth > 0 ? shapes : shapes.slice(0, 5)).call(this, depth, outer);
    const sql = `${head}SELECT ${list.map((item, i) => `${item.sql} AS c${i}`).join(', ')} FROM ${rest}`;
    const query = { sql, types: list.map(({ type }) => type), parts: this.parts };
    this.parts = [...siblings, ...(outer.length === 0 ? [query] : query.parts)];
    return query;
  }

  private named(sql: string, types: Type[]): From {
    const alias = `r${this.aliases++}`;
    return { sql: `${sql} ${alias}`, scope: types.map((type, i) => ({ name: `${alias}.c${i}`, type })) };
  }

  private relation(depth: number, outer: Column[]): From {
    const { name, columns } = this.pick(this.tables);
    if (depth === 0 || this.below(3) === 0)
      return this.named(
        name,
        columns.map(({ type }) => type),
      );
    const { sql, types } = this.query(depth - 1, this.below(2) === 0 ? outer : []);
    return this.named(`(${sql})`, types);
  }

  private from(depth: number, outer: Column[]): From {
    const left = this.relation(depth, outer);
    if (depth === 0 || this.below(2) === 0) return left;
    const kind = this.pick([
      'JOIN',
      'JOIN',
      'LEFT JOIN',
      'RIGHT JOIN',
      'FULL JOIN',
      'JOIN LATERAL',
      'LEFT JOIN LATERAL',
    ]);
    const lateral = kind.endsWith('LATERAL') ? this.query(depth - 1, left.scope) : undefined;
    const right = lateral ? this.named(`(${lateral.sql})`, lateral.types) : this.relation(depth, outer);
    const scope = [...left.scope, ...right.scope];
    const key = this.comparison(left.scope, right.scope, kind === 'FULL JOIN' ? ['='] : undefined);
    const on =
      lateral && this.below(2) === 0 ? 'true' : this.below(3) === 0 ? `${key} AND ${this.condition(scope, 1)}` : key;
    return { sql: `${left.sql} ${kind} ${right.sql} ON ${on}`, scope };
  }

  private filtered(depth: number, outer: Column[]): From {
    const { sql, scope } = this.from(depth, outer);
    const conditions = [
      ...(outer.length > 0 && this.below(4) > 0 ? [this.comparison(scope, outer)] : []),
      ...(this.below(3) === 0 ? [this.condition([...scope, ...outer])] : []),
      ...(depth > 0 && this.below(4) === 0 ? [this.subqueryTest(depth, scope)] : []),
    ];
    return { sql: conditions.length > 0 ? `${sql} WHERE ${conditions.join(' AND ')}` : sql, scope };
  }

  private subquery(depth: number, scope: Column[]): From {
    const { sql, types } = this.query(depth - 1, this.below(3) === 0 ? [] : scope);
    return this.named(`(${sql})`, types);
  }

  private subqueryTest(depth: number, scope: Column[]): string {
    const inner = this.subquery(depth, scope);
    const { name, type } = this.pick(inner.scope);
    const value = this.column(scope, type);
    return this.oneOf(
      () =>
        `${this.pick(['', 'NOT '])}EXISTS (SELECT 1 FROM ${inner.sql} WHERE ${this.comparison(inner.scope, scope)})`,
      () => `${value} ${this.pick(['IN', 'NOT IN', 'NOT IN', '< ANY', '>= ALL'])} (SELECT ${name} FROM ${inner.sql})`,
      () => `${value} ${this.pick(['=', '<', '>='])} (SELECT ${name} FROM ${inner.sql} ORDER BY 1 LIMIT 1)`,
    );
  }

  private value(scope: Column[]): Item {
    const { type } = this.pick(scope);
    return { sql: this.expression(scope, type), type };
  }

  private aggregate(scope: Column[], over?: string): Item {
    const { name, type } = this.pick(scope);
    const tail = `${this.below(4) === 0 ? ` FILTER (WHERE ${this.condition(scope, 0)})` : ''}${over ?? ''}`;
    const distinct = over === undefined && this.below(3) === 0 ? 'DISTINCT ' : '';
    const count = (): Item => ({ sql: `count(${this.pick(['*', distinct + name])})${tail}`, type: 'int8' });
    const extreme = (): Item => ({
      sql: `${this.pick(type === 'bool' ? ['bool_and', 'bool_or'] : ['min', 'max'])}(${name})${tail}`,
      type,
    });
    const total = (): Item => ({
      sql: `round(${this.pick(['sum', 'avg'])}(${distinct}${name})${tail}, 2)`,
      type: 'numeric',
    });
    const joined = (): Item => ({
      sql: `string_agg(${distinct}${name}::text, ',' ORDER BY ${name}::text DESC)${tail}`,
      type: 'text',
    });
    return this.oneOf(count, extreme, /int|numeric/.test(type) ? total : count, over === undefined ? joined : extreme);
  }

  private order(scope: Column[]): string {
    const keys = [...new Set([this.pick(scope), ...scope])];
    return keys.map(({ name }) => name + this.pick(['', '', ' DESC', ' NULLS FIRST'])).join(', ');
  }

  private plain(depth: number, outer: Column[]): [Item[], string, string?] {
    const { sql, scope } = this.filtered(depth, outer);
    const list = this.several(3, () => this.value([...scope, ...outer]));
    if (depth > 0 && this.below(3) === 0) {
      const inner = this.subquery(depth, scope);
      const { sql: call, type } = this.aggregate(inner.scope);
      list.push(
        this.below(2) === 0
          ? { sql: `(SELECT ${call} FROM ${inner.sql})`, type }
          : { sql: this.subqueryTest(depth, scope), type: 'bool' },
      );
    }
    if (this.below(8) === 0) list.push({ sql: `generate_series(0, ${this.column(scope, 'int4')} % 3)`, type: 'int4' });
    return [list, sql];
  }

  private grouped(depth: number, outer: Column[]): [Item[], string] {
    const { sql, scope } = this.filtered(depth, outer);
    const keys = this.below(4) === 0 ? [] : [...new Set(this.several(2, () => this.pick(scope)))];
    const calls = keys.length > 0 && this.below(5) === 0 ? [] : this.several(3, () => this.aggregate(scope));
    const names = keys.map(({ name }) => name);
    const groupBy =
      keys.length === 0
        ? ''
        : ` GROUP BY ${this.pick([`${names}`, `${names}`, `${names}`, `ROLLUP (${names})`, `CUBE (${names})`])}`;
    return [[...items(keys), ...calls], `${sql}${groupBy}${this.below(5) === 0 ? ' HAVING count(*) > 1' : ''}`];
  }

  private limited(depth: number, outer: Column[]): [Item[], string] {
    const { sql, scope } = this.filtered(depth, outer);
    const rest = this.oneOf(
      () => `ORDER BY ${this.order(scope)} LIMIT ${1 + this.below(3)} OFFSET ${this.below(2)}`,
      () => `ORDER BY ${this.pick(scope).name} FETCH FIRST 2 ROWS WITH TIES`,
    );
    return [items(scope.slice(0, 4)), `${sql} ${rest}`];
  }

  private windowed(depth: number, outer: Column[]): [Item[], string] {
    const { sql, scope } = this.filtered(depth, outer);
    const window = `${this.below(4) === 0 ? '' : `PARTITION BY ${this.pick(scope).name} `}ORDER BY ${this.order(scope)}`;
    const { name, type } = this.pick(scope);
    const rank = (): Item => ({
      sql: `${this.pick(['row_number', 'row_number', 'rank', 'dense_rank'])}() OVER (${window})`,
      type: 'int8',
    });
    const call = this.oneOf(
      rank,
      () => ({ sql: `${this.pick(['lag', 'lead', 'first_value'])}(${name}) OVER (${window})`, type }),
      () => this.aggregate(scope, ` OVER (${window} ${this.pick(FRAMES)})`),
    );
    if (this.below(2) === 0) return [[call, ...items(scope.slice(0, 3))], sql];
    const list = [rank(), ...items(scope.slice(0, 3))];
    const ranked = this.named(
      `(SELECT ${list.map((item, i) => `${item.sql} AS c${i}`)} FROM ${sql})`,
      list.map((item) => item.type),
    );
    return [
      items(ranked.scope.slice(this.below(2))),
      `${ranked.sql} WHERE ${ranked.scope[0].name} ${this.pick(['= 1', '<= 2', '< 4', '= 2'])}`,
    ];
  }

  private combined(depth: number, outer: Column[]): [Item[], string] {
    const [left, right] = [this.query(depth - 1, outer), this.relation(depth, outer)];
    const operation = this.pick([
      'UNION',
      'UNION ALL',
      'UNION ALL',
      'INTERSECT',
      'INTERSECT ALL',
      'EXCEPT',
      'EXCEPT ALL',
    ]);
    const other = `SELECT ${left.types.map((type) => this.column(right.scope, type))} FROM ${right.sql}`;
    const { sql, scope } = this.named(`((${left.sql}) ${operation} (${other}))`, left.types);
    return [items(scope), sql];
  }

  private shared(depth: number, outer: Column[]): [Item[], string, string] {
    const { sql, types } = this.query(depth - 1, outer);
    const name = `w${this.aliases++}`;
    const [a, b] = [this.named(name, types), this.named(name, types)];
    const rest = `${a.sql} ${this.pick(['JOIN', 'LEFT JOIN'])} ${b.sql} ON ${this.comparison(a.scope, b.scope)}`;
    return [items([this.pick(a.scope), this.pick(b.scope)]), rest, `WITH ${name} AS (${sql}) `];
  }

  /** Walks a table's first two columns as edges, which have cycles. */
  private recursive(_depth: number, outer: Column[]): [Item[], string, string] {
    const name = `w${this.aliases++}`;
    const [start, edge, self, result] = [
      this.relation(0, []),
      this.relation(0, []),
      this.named(name, ['int4', 'int4']),
      this.named(name, ['int4', 'int4']),
    ];
    const [[from, to], [origin, at]] = [edge, self].map(({ scope }) => scope.map((column) => column.name));
    const walk = `FROM ${self.sql} ${this.pick(['JOIN', 'JOIN', 'LEFT JOIN'])} ${edge.sql} ON ${from} = ${at}`;
    const step = this.pick([
      `UNION SELECT ${origin}, ${to} ${walk}`,
      `UNION ALL SELECT ${origin} + 1, ${to} ${walk} WHERE ${origin} BETWEEN 0 AND 2`,
      `UNION (SELECT ${origin}, ${to} ${walk} ORDER BY 1, 2 LIMIT 3)`,
    ]);
    const base = `SELECT ${this.column([...start.scope, ...outer], 'int4')}, ${start.scope[1].name} FROM ${start.sql}`;
    return [items(result.scope), result.sql, `WITH RECURSIVE ${name} (c0, c1) AS (${base} ${step}) `];
  }
}
