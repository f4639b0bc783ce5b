import { afterAll, beforeAll, expect, test } from 'vitest';
import { bindStatement } from '../../../../../engine/sql/binder/index.js';
import { OfflineCatalog } from '../../../../../engine/sql/offline.js';
import { parseStatements } from '../../../../../engine/sql/parser/index.js';
import { typeOid } from '../../../../../engine/types/names.js';
import { oracle } from '../../../../../harness/oracle/oracle.js';

const SCHEMA = `create table t (id int primary key, a int, b text, c numeric); create table u (id bigint, a smallint, "__proto__" int[])`;
const catalog = new OfflineCatalog();

beforeAll(async () => {
  await catalog.run(SCHEMA);
  await (await oracle()).exec(`create schema binding; set search_path = binding; ${SCHEMA}`);
});

afterAll(async () => {
  await (await oracle()).exec('drop schema binding cascade; reset search_path');
});

function bind(sql: string) {
  return bindStatement(parseStatements(sql)[0], catalog.context());
}

test.each([
  `select 1, 2147483648, 1.5, 'x', null, true, -2147483648, a::text, 1::int8, case when a > 0 then a else c end from t`,
  `select coalesce(a, c), nullif(a, 1), greatest(a, id), array[a, c], exists(select 1), (select max(a) from u), b || 'x' from t`,
  'select * from t full join u using (id, a)',
  'select * from t natural left join u',
  'select __proto__[1], __proto__[1:2], u.* from u',
  'select id, b, count(*), sum(a), avg(a) from t group by id',
  'select a + 1, grouping(a + 1), sum(c) from t group by rollup (a + 1) order by 1',
  'select rank() over w, sum(sum(a)) over (w rows 1 preceding) from t group by b window w as (order by b)',
  `select a, null from t union select id, 'x' from u order by a`,
  'values (1, null), (2.5, 3)',
  'select * from generate_series(1, 3) with ordinality g, unnest(array[1], array[1.5]) x(p, q)',
  'select (select sum(t.a)) from t',
  'select x.* from t, lateral (select t.a * id as p from u) x',
  'with recursive r(n, s) as (select 1, null union all select n + 1, s from r), q as (select * from r) select * from q',
  'with recursive a as (select * from b), b as (select 1 as x) select * from a',
  'select $1 + a, $2::text from t where b = $3 and id = any($4) limit $5',
])('%s has the columns and parameters that PostgreSQL gives it', async (sql) => {
  const { queryParams, resultFields } = await (await oracle()).describeQuery(sql);
  const { query, parameters } = bind(sql);
  expect(query.output.map(({ name, type }) => [name, typeOid(type)])).toEqual(
    resultFields.map(({ name, dataTypeID }) => [name, dataTypeID]),
  );
  expect(parameters.map(typeOid)).toEqual(queryParams.map(({ dataTypeID }) => dataTypeID));
});

const recursive = (body: string) => `with recursive r(n) as (${body}) select * from r`;

test.each([
  `select 'é😀', nope from t`,
  'select a from t, u',
  'select 1 from t, u group by a',
  'select t.a from t x',
  'select * from nope',
  'select a, count(*) from t',
  'select (select t.a) from t group by b',
  'select 1 from t where count(*) > 0',
  'select sum(sum(a)) from t',
  'select 1 from t where rank() over () = 1',
  'select 1 from t where a',
  'select a + b from t',
  'select nope(a) from t',
  'select a from t order by 2',
  'select distinct a from t order by b',
  'select distinct on (a) b from t order by b, a',
  'select a from t union select b from t',
  'select a from t union select a, b from t',
  'select * from t, (select t.a) x',
  `select 'x'::int`,
  'insert into t (id, nope) values (1, 2)',
  'insert into t values (1, true)',
  `insert into t values (1, 2), (2, 'x')`,
  'update t set a = max(a)',
  'select * from (with c as (select 1) select * from c) x, c',
  recursive('select 1 union all select n + 1.5 from r'),
  recursive('select null union all select 1 from r'),
  recursive('select n from r union all select 1'),
  recursive('select 1 union all select r.n from r, r s'),
  recursive('select 1 union all select (select n from r)'),
  recursive('select 1 union all select n from t left join r on true'),
  recursive('select 1 union all select max(n) from r'),
  recursive('select 1 union all select n from r limit 1'),
  recursive('select n from r'),
])('%s fails with the SQLSTATE and position of PostgreSQL', async (sql) => {
  const { code, position } = await (await oracle()).query(sql).catch((error) => error);
  expect(code).toMatch(/^\w{5}$/);
  expect(() => bind(sql)).toThrow(expect.objectContaining({ code, position: Number(position) }));
});

test('a VALUES list of literals binds to rows, and hostile text stays as it is', () => {
  const text = `'"\\\`\${process.exit()}`;
  expect(bind(`insert into t (id, b) values (1, $q$${text}$q$), (-2, null)`).source).toEqual([
    [1, text],
    [-2, null],
  ]);
});

test('an expression that would double at each level is refused', () => {
  const sql = `select ${'('.repeat(40)}true${' between false and true)'.repeat(40)}`;
  expect(() => bind(sql)).toThrow(expect.objectContaining({ code: '54001' }));
});
