import { beforeAll, expect, test } from 'vitest';
import { loadParser, parseStatements, referencedRelations } from '../../../../../engine/sql/parser/index.js';

beforeAll(loadParser);

function errorOf(sql: string) {
  try {
    parseStatements(sql);
  } catch (error) {
    return error;
  }
}

test('a semicolon in a string, a name or a comment ends no statement', () => {
  const texts = [`select ';', e'\\';', $a$;$$;$a$ as ";"`, 'flush', 'select /* ; /* ; */ ; */ 1'];
  expect(parseStatements(`${texts.join('; -- ;\n')};;`).map(({ text }) => text)).toEqual(texts);
});

test.each([
  `select '😀é'; select 1 from »from`,
  `create table "é😀" (a int default 1 + »)`,
  `select '😀', null::struct<é int, b struct<c int>>, »from t`,
  `create materialized view "😀" as select 1 emit on window close »now`,
])('the position of the error in %s counts characters', (marked) => {
  const position = [...marked].indexOf('»') + 1;
  expect(errorOf(marked.replace('»', ''))).toMatchObject({ code: '42601', position });
});

test.each([
  ['operators', `select 1${'+1'.repeat(100_000)}`],
  ['brackets', `select ${'('.repeat(100_000)}1${')'.repeat(100_000)}`],
  ['set operations', `select 1, 2${' union select 1, 2'.repeat(5000)}`],
  ['CASE', `select ${'case when true then '.repeat(5000)}1${' end'.repeat(5000)}`],
  ['structs', `select null::${'struct<a '.repeat(40)}int${'>'.repeat(40)}`],
])('too deep a nest of %s is refused, and the parser works on', (_, sql) => {
  expect(errorOf(sql)).toMatchObject({ code: '54001' });
  expect(parseStatements('select 1')).toHaveLength(1);
});

test.each([
  ['select 1', ', 1', '54011'],
  ['select case', ' when a then 1'.repeat(4), '54001'],
  ['select 1 from t', ', t', '54001'],
  ['with t as (select 1)', ', t as (select 1)', '54001'],
  ['create table t (a int', ', a timestamp(3) with time zone', '54011'],
])('a list far past its limit is refused before the syntax error that follows it is seen: %s', (start, item, code) => {
  expect(errorOf(`${start}${item.repeat(5000)} from from`)).toMatchObject({ code });
});

test.each([
  `select 1 where a in (timestamp with time zone 'epoch', t.from, a is distinct from b${', 1'.repeat(5000)})`,
  `insert into t select * from (values (1)${', (1)'.repeat(5000)}) v`,
  `create view v as select array[1${', 1'.repeat(5000)}]`,
])('list %# has no limit', (sql) => {
  expect(parseStatements(sql)).toHaveLength(1);
});

test('a comma may follow the last column or option', () => {
  const [table] = parseStatements(`create table t (a int,) with (connector = 'x',)`);
  expect(table).toMatchObject({ columns: [{ name: 'a' }], options: [{ name: 'connector' }] });
  expect(errorOf('create table t (,)')).toMatchObject({ code: '42601' });
});

test('too long a statement is refused', () => {
  expect(errorOf(`select '${'x'.repeat(17 * 2 ** 20)}'`)).toMatchObject({ code: '54000' });
});

test('a query references its tables and windowed relations, but not its own CTEs', () => {
  const names = referencedRelations(
    `with a as (select * from a), b as (select 1) select * from a, b, s.b, tumble(w, t, '1s')`,
  );
  expect(names.map(({ schema, name }) => [schema, name])).toEqual([
    [undefined, 'a'],
    ['s', 'b'],
    [undefined, 'w'],
  ]);
});
