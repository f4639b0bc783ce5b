import { spelled } from './dialects.js';
import { ExpressionGenerator } from './expressions.js';
import { type Column, LITERALS, MODIFIED, TIME_ZONES, TYPES, type Type } from './types.js';

export interface Relation {
  name: string;
  /** Of its columns c0, c1… The first two are int4. */
  types: Type[];
}

interface Table extends Relation {
  key: string[];
  isAppendOnly: boolean;
}

/** Tables with a watermark: c1 is the round in which a row was written, and c2 its time. */
export const EVENTS = ['e0', 'e1'];
/** In PostgreSQL, the rows of d0 as of each round: what a temporal join sees. */
export const HISTORY = 'd0_history';
const DELAY_SECONDS = 15;
const SECONDS_PER_ROUND = 12;
/** A join of three tables may pair every row with every other. */
const BULK_ROWS = 40;

const columnsOf = ({ types }: Relation, prefix = ''): Column[] =>
  types.map((type, i) => ({ name: `${prefix}c${i}`, type }));
const timeAt = (seconds: number) => `'${new Date(Date.UTC(2024, 0, 31, 10, 0, seconds)).toISOString().slice(0, 19)}'`;

/** Tables of each kind, indexes and views over them, and writes. */
export class SchemaGenerator extends ExpressionGenerator {
  private readonly extra = this.pick(TYPES);
  private readonly tables: Table[] = [['c0'], [], [], ['c2', 'c0'], ['c0']].map((key, i) => ({
    name: i < 4 ? `t${i}` : 'd0',
    key,
    isAppendOnly: i === 2,
    types: ['int4', 'int4', this.pick(TYPES), this.pick([this.extra, 'text', 'int8', 'numeric'])],
  }));
  readonly relations: Relation[] = [
    ...this.tables,
    ...EVENTS.map((name): Relation => ({ name, types: ['int4', 'int4', 'timestamp', this.extra] })),
    { name: 'totals', types: ['int4', 'int4', this.tables[1].types[2], 'int8'] },
    { name: 'recent', types: this.tables[0].types },
  ];

  definitions(): string[] {
    const list = (relation: Relation) =>
      columnsOf(relation).map(
        ({ name, type }, i) => `${name} ${i === 3 && this.oneIn(2) ? (MODIFIED[type]?.[0] ?? type) : type}`,
      );
    const tables = this.tables.map((table) => {
      const columns = list(table).with(1, `c1 int4${this.maybe(2, () => ' DEFAULT 2')}`);
      if (table.key.length > 0) columns.push(`PRIMARY KEY (${table.key})`);
      if (table.name === 't1') columns.push('doubled int4 GENERATED ALWAYS AS (c0 * 2) STORED');
      return `CREATE TABLE ${table.name} (${columns.join(', ')})${table.isAppendOnly ? spelled(' APPEND ONLY', '') : ''}`;
    });
    const watermark = spelled(`, WATERMARK FOR c2 AS c2 - interval '${DELAY_SECONDS} seconds') APPEND ONLY`, ')');
    const events = this.relations.filter(({ name }) => EVENTS.includes(name));
    const indexes = this.several(3, () => {
      const keys = new Set(this.several(2, () => this.below(4)));
      return `ON ${this.pick(this.tables).name} (${[...keys].map((i) => `c${i}${this.pick(['', ' DESC', ' NULLS FIRST'])}`)})`;
    });
    return [
      `SET TimeZone = '${this.pick(TIME_ZONES)}'`,
      'CREATE TYPE pair AS (a int4, b text)',
      ...tables,
      ...events.map((table) => `CREATE TABLE ${table.name} (${list(table).join(', ')}${watermark}`),
      ...indexes.map((index, i) => `CREATE INDEX i${i} ${index}`),
      `CREATE ${spelled('MATERIALIZED ', '')}VIEW totals AS SELECT c0, max(doubled) AS c1, c2, count(*) AS c3 FROM t1 GROUP BY c0, c2`,
      'CREATE VIEW recent AS SELECT * FROM t0 WHERE c0 > 0',
      spelled('', `CREATE TABLE ${HISTORY} AS SELECT 0 AS round, * FROM d0`),
    ];
  }

  /** A round writes to d0 or to the events, so that it is clear which rows a temporal join sees. */
  writes(round: number): string[] {
    if (round === 0) return [...this.tables, ...this.tables].map((table) => this.insert(table));
    const [dimension, others] = [this.tables[4], this.tables.slice(0, 4)];
    const tables = [...others, this.pick(others), ...(round === 2 ? [dimension, dimension] : [])];
    const writes = tables.map((table) => `${this.write(table)} RETURNING ${table.name}.*`);
    return round === 2 ? writes : [...writes, ...this.events(round)];
  }

  /** Enough rows, with keys of their own, that the state of a view outgrows a small cache. */
  bulk(): string[] {
    return this.tables.slice(0, 3).map(({ name, types }) => {
      const varied = (type: Type) =>
        `CASE n % 3 WHEN 0 THEN ${this.literal(type)} WHEN 1 THEN ${this.literal(type)} END`;
      return `INSERT INTO ${name} (c0, c1, c2, c3) SELECT n, n % 15, ${types.slice(2).map(varied)} FROM generate_series(10, ${BULK_ROWS}) n`;
    });
  }

  /** Out of order, but never late. */
  events(round: number): string[] {
    const row = () => {
      const time = timeAt(round * SECONDS_PER_ROUND + this.below(DELAY_SECONDS + 1));
      return `(${this.literal('int4')}, ${round}, ${time}, ${this.literal(this.extra)})`;
    };
    return [
      spelled('', `INSERT INTO ${HISTORY} SELECT ${round}, * FROM d0`),
      ...EVENTS.map((name) => `INSERT INTO ${name} VALUES ${this.several(4, row)}`),
    ];
  }

  /** Rows for Weir alone, so far ahead that they close every window but their own. */
  closingEvents(): string[] {
    return EVENTS.map((name) =>
      spelled(`INSERT INTO ${name} (c2) SELECT ${timeAt(86_400)} FROM generate_series(1, 12)`, ''),
    );
  }

  private write(table: Table): string {
    const { name, key } = table;
    const own = columnsOf(table, `${name}.`);
    const other = this.pick(this.tables);
    const where = () => `${name}.c${this.below(2)} ${this.pick(['=', '=', '>'])} ${this.below(5)}`;
    const joined = () => `${other.name} o WHERE ${this.comparison(own, columnsOf(other, 'o.'), ['='])} AND ${where()}`;
    const { name: target, type } = this.pick(columnsOf(table).filter((column) => !key.includes(column.name)));
    const set = `UPDATE ${name} SET ${target} = ${this.oneIn(2) ? this.literal(type) : this.column(own, type)}`;
    if (table.isAppendOnly || this.oneIn(3)) return this.insert(table);
    return this.oneOf(
      () => `${set} WHERE ${where()}`,
      () => `${set} WHERE ${this.condition(own, 1)}`,
      () => `${set} FROM ${joined()}`,
      () => `UPDATE ${name} SET c1 = (SELECT count(*) FROM ${other.name} o WHERE o.c0 = ${name}.c0)`,
      () => `UPDATE ${name} SET c0 = c0 + 1 WHERE c0 = (SELECT max(c0) FROM ${name})`,
      () => `DELETE FROM ${name} WHERE ${where()}`,
      () =>
        `MERGE INTO ${name} USING (SELECT DISTINCT c1 FROM ${other.name}) o ON o.c1 = ${name}.c0 WHEN MATCHED AND ${where()} THEN DELETE WHEN MATCHED THEN UPDATE SET c1 = o.c1`,
      () => `DELETE FROM ${name} USING ${joined()}`,
    );
  }

  private insert({ name, types, key }: Table): string {
    let id = this.below(4);
    const value = (type: Type, i: number) => {
      if (key.includes(`c${i}`)) return i === 0 ? id++ : `(${this.pick(LITERALS[type])})::${type}`;
      return i === 1 && this.oneIn(8) ? 'DEFAULT' : this.literal(type);
    };
    const rows = this.several(3, () => `(${types.map(value)})`);
    const action = this.pick([
      'NOTHING',
      'UPDATE SET c1 = excluded.c1',
      `UPDATE SET c3 = excluded.c3 WHERE ${name}.c1 <> excluded.c1`,
    ]);
    return `INSERT INTO ${name} (c0, c1, c2, c3) VALUES ${rows}${key.length > 0 ? ` ON CONFLICT (${key}) DO ${action}` : ''}`;
  }
}
