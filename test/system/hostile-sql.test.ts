import pg from 'pg';
import { expect, test } from 'vitest';
import { sharedEngine } from '../../harness/cluster/one-process-engine.js';
import { scratchEngine } from '../../harness/cluster/scratch-engine.js';
import { Player } from '../fuzz/player.js';
import type { Step } from '../fuzz/script.js';

const TEXTS = [
  '__proto__',
  'constructor',
  `\${process.exit(1)}`,
  `'"\`;//`,
  '\\',
  '*/ }; throw 1; /*\n\u2028',
  '$& $1 %s',
];

test.each(TEXTS)('%j is data as a name, a value and a JSON key, in writes, views and results', async (text) => {
  const [name, value] = [pg.escapeIdentifier(text), pg.escapeLiteral(text)];
  const definitions = [
    `CREATE TYPE pair AS (${name} text, n int)`,
    `CREATE TABLE ${name} (${name} text PRIMARY KEY DEFAULT ${value} CHECK (${name} <> ${value} || '!'), doc jsonb, pair pair,
      made text GENERATED ALWAYS AS (${name} || ${value}) STORED)`,
    `CREATE INDEX ON ${name} (made)`,
    `CREATE VIEW plain AS SELECT ${name} FROM ${name} WHERE ${name} = ${value}`,
  ];
  const upsert = (key: string): Step => ({
    kind: 'write',
    statements: [
      `INSERT INTO ${name} AS t VALUES (${key}, jsonb_build_object(${value}, jsonb_build_object(${value}, ${value})), ROW(${value}, 1))
        ON CONFLICT (${name}) DO UPDATE SET doc = t.doc || jsonb_build_object('other', excluded.${name}), pair.${name} = 'set' RETURNING *`,
    ],
  });
  const views = [
    `SELECT *, (pair).${name} AS field, to_jsonb(t) AS whole, t::text AS spelled FROM ${name} t`,
    `SELECT doc -> ${value} ->> ${value} AS ${name}, doc - ${value} AS rest, doc ? ${value} AS has, ${pg.escapeLiteral(JSON.stringify({ [text]: 1 }))}::jsonb AS literal FROM ${name}`,
    `SELECT key, jsonb_object_agg(${name}, value), string_agg(${name}, ${value} ORDER BY made) FROM ${name}, jsonb_each(doc) GROUP BY key`,
    `WITH ${name} AS (SELECT * FROM plain) SELECT ${name}, CASE WHEN ${name} IN (${value}, '') THEN replace(made, ${value}, ${value} || 1) END
      FROM ${name} JOIN fuzz.${name} t USING (${name}) WHERE made = ${value} || ${value}`,
    `SELECT ARRAY[${name}, ${value}] AS both, lag(${name}, 1, ${value}) OVER ${name} FROM ${name} WINDOW ${name} AS (ORDER BY ${name})`,
  ].map((sql) => ({ sql, kind: 'plain' as const }));
  const steps: Step[] = [
    upsert('DEFAULT'),
    { kind: 'create' },
    upsert("'second'"),
    upsert(value),
    { kind: 'check', of: 'views and queries' },
  ];
  const player = new Player(await sharedEngine(), { definitions, steps, views });
  expect(await player.play()).toEqual([]);
  expect(player.counts).toMatchObject({ comparisons: views.length, nonEmpty: views.length });
});

test('such names come back as they were given, after a recovery too', async () => {
  const engine = await scratchEngine();
  const columns = TEXTS.map((text) => `${pg.escapeLiteral(text)}::text AS ${pg.escapeIdentifier(text)}`);
  await engine.sql(`CREATE MATERIALIZED VIEW "__proto__" AS SELECT ${columns}`);
  await engine.recover();
  const client = await engine.connect();
  const { fields, rows } = await client
    .query({ text: 'TABLE scratch."__proto__"', rowMode: 'array' })
    .finally(() => client.end());
  expect([fields.map(({ name }) => name), ...rows]).toEqual([TEXTS, TEXTS]);
});

const nested = (times: number, wrap: (sql: string, i: number) => string, innermost: string) =>
  Array.from({ length: times }).reduce<string>((sql, _, i) => wrap(sql, i), innermost);
const list = (length: number, make: (i: number) => string, separator = ', ') =>
  Array.from({ length }, (_, i) => make(i)).join(separator);

test.each([
  ['length', '54000', `SELECT '${'x'.repeat(2 ** 24)}'`],
  ['brackets', '54001', `SELECT ${'('.repeat(100_000)}1${')'.repeat(100_000)}`],
  ['operators', '54001', `SELECT n${' + 1'.repeat(100_000)} FROM t`],
  ['subqueries', '54001', nested(500, (sql) => `SELECT (${sql})`, 'SELECT 1')],
  ['joins', '54001', `SELECT 1 FROM t ${list(2000, (i) => `JOIN t t${i} ON true`, ' ')}`],
  ['tables in FROM', '54001', `SELECT 1 FROM ${list(2000, (i) => `t t${i}`)}`],
  ['set operations', '54001', list(5000, () => 'TABLE t', ' UNION ')],
  ['columns', '54011', `SELECT ${list(2000, (i) => `n AS c${i}`)} FROM t`],
  ['grouping sets', '54001', `SELECT 1 FROM t GROUP BY ${list(40, () => 'ROLLUP (n)')}`],
  [
    'CTEs that double',
    '54001',
    `SELECT (WITH c0 AS (SELECT t.n), ${list(40, (i) => `c${i + 1} AS (TABLE c${i} UNION ALL TABLE c${i})`)} SELECT count(*) FROM c40) FROM t`,
  ],
  [
    'a chain of CTEs',
    '54001',
    `WITH c0 AS (TABLE t), ${list(2000, (i) => `c${i + 1} AS (SELECT n + 1 AS n FROM c${i})`)} TABLE c2000`,
  ],
  ['repeated values', '54001', `SELECT ${nested(40, (sql) => `(${sql} BETWEEN 1 AND 2)::int`, 'n')} FROM t`],
])('SQL past the limit of %s is refused, as a SELECT and as a view, and the session goes on', async (_, code, sql) => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (n int)');
  for (const statement of [sql, `CREATE MATERIALIZED VIEW v AS ${sql}`])
    expect(await engine.sql(statement).catch((error) => error.code)).toBe(code);
});

test('SQL just within the limits is answered, as a SELECT and as a view', async () => {
  const engine = await scratchEngine();
  await engine.sql('CREATE TABLE t (n int); INSERT INTO t VALUES (1)');
  const queries = [
    [`SELECT n${' + 1'.repeat(950)} FROM t`, '951'],
    [`SELECT ${nested(150, (sql) => `abs(${sql})`, 'n')} FROM t`, '1'],
    [nested(150, (sql) => `SELECT n + 1 AS n FROM (${sql}) s`, 'TABLE t'), '151'],
    [
      `SELECT CASE ${list(2000, (i) => `WHEN n = ${1999 - i} THEN ${i}`, ' ')} END FROM t WHERE n IN (${list(20_000, String)})`,
      '1998',
    ],
    [`SELECT count(*) FROM (${list(300, () => 'TABLE t', ' UNION ALL ')}) s`, '300'],
  ];
  await engine.sql(queries.map(([sql], i) => `CREATE MATERIALIZED VIEW v${i} AS ${sql}`).join(';'));
  for (const [i, [sql, expected]] of queries.entries())
    expect([await engine.sql(sql), await engine.sql(`TABLE v${i}`)]).toEqual([[[expected]], [[expected]]]);
});
