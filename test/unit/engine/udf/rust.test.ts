import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { OfflineCatalog } from '../../../../engine/sql/offline.js';
import { completeSource } from '../../../../engine/udf/rust/source.js';
import { rustModule, TestFunction } from '../../../../harness/udf/functions.js';

const PAIR = 'struct<key varchar, value varchar>';
const rust = (declaration: string, rest = '') =>
  TestFunction.create(
    `CREATE FUNCTION ${declaration} LANGUAGE wasm USING BASE64 '${rustModule().toString('base64')}' ${rest}`,
  );

describe('a module built with the arrow-udf crate', () => {
  test.each([
    ['boolean', ['t', 'f']],
    ['smallint', ['-32768']],
    ['bigint', ['-9223372036854775808', '5']],
    ['real', ['0.1', 'NaN']],
    ['float8', ['1e+300', '-Infinity']],
    ['numeric', ['-1234567890123456789.50']],
    ['date', ['1969-12-31']],
    ['time', ['23:59:59.999999']],
    ['timestamp', ['9999-01-01 00:00:00.000001']],
    ['interval', ['1 year -2 days +00:00:03.000004']],
    ['jsonb', ['{"a": [1, null]}']],
    ['text', ['', 'é😀']],
    ['bytea', ['\\x00ff']],
  ])('takes and gives %s', async (type, values) => {
    const f = await rust(`same(${type}) RETURNS ${type}`);
    expect([f.map(null, ...values), f.errors]).toEqual([[null, ...values], []]);
  });

  test.each([
    [
      'gcd(int, int) RETURNS int',
      [
        ['12', '18'],
        ['1', null],
      ],
      ['6', null],
    ],
    ['answer() RETURNS int', [[], []], ['42', '42']],
    ['or_zero(int) RETURNS int', [[null], ['1']], ['0', '1']],
    ['total(int[]) RETURNS bigint', [['{1,2}'], [null], ['{}']], ['3', null, '0']],
    [`key_value(varchar) RETURNS ${PAIR}`, [['a=b'], ['c']], ['(a,b)', null]],
    [`line(varchar) RETURNS struct<first ${PAIR}, lengths int[]>`, [['a=b,c']], ['("(a,b)","{3,1}")']],
    ['key_values(varchar) RETURNS TABLE (key text, value text)', [['x'], ['a=b,c=d']], [null, '{"(a,b)","(c,d)"}']],
  ])('runs %s', async (declaration, rows, expected) => {
    const f = await rust(declaration);
    expect([f.call(rows), f.errors]).toEqual([expected, []]);
  });

  test('is refused where a declared type differs, with both shown', () =>
    expect(rust('key_value(varchar) RETURNS struct<key varchar, value int>')).rejects.toThrow(
      'declared as key_value(string)->struct<key:string,value:int32>, but the module has key_value(string)->struct<key:string,value:string>',
    ));

  test('reports an Err for its row', async () => {
    const f = await rust('divide(int, int) RETURNS int');
    expect(
      f.call([
        ['1', '0'],
        ['6', '3'],
      ]),
    ).toEqual([null, '2']);
    expect(f.errors).toEqual(['38000 function divide: cannot divide by zero']);
  });

  test('gives a table of many batches, but not an endless one', async () => {
    const f = await rust('series(int) RETURNS SETOF int', "WITH (timeout = '200ms', memory_limit = '16MB')");
    expect(f.map('3000', '13', '-1', '2')).toEqual([`{${[...Array(3000).keys()]}}`, null, null, '{0,1}']);
    expect(f.errors.toSorted()).toEqual(['38000 function series: unlucky', expect.stringMatching(/^(53200|57014)/)]);
  });

  test('fails only the rows that panic, loop or hoard, and has no files or environment', async () => {
    const f = await rust('misbehave(text) RETURNS text', "WITH (timeout = '50ms')");
    expect(f.map('a', 'panic', 'loop', 'hoard', 'file', 'environment')).toEqual(['A', null, null, null, 'false', '0']);
    expect(f.errors).toEqual([
      expect.stringMatching(/^38000 function misbehave: panicked at src\/lib.rs:\d+:\d+: as you wish$/),
      '57014 function misbehave: ran past its time limit of 50 ms',
      '53200 function misbehave: ran past its memory limit of 64 MB',
    ]);
  });

  test('gets its whole time for only the first of many looping rows', async () => {
    const f = await rust('misbehave(text) RETURNS text', "WITH (timeout = '100ms')");
    const rows = Array.from({ length: 150 }, (_, row) => (row % 3 ? 'loop' : 'a'));
    expect(f.map(...rows)).toEqual(rows.map((row) => (row === 'a' ? 'A' : null)));
    expect(f.errors.filter((error) => error.includes('shortened')).length).toBeGreaterThan(90);
  });
});

describe('Rust source', () => {
  const attributes = (source: string, declared?) =>
    [...completeSource(source, declared).matchAll(/#\[function\("(.*?)"\)\] (?:pub )?fn/g)].map((match) => match[1]);

  test.each([
    ['fn gcd(mut a: i32, b: Option<i64>) -> Result<f64, String> { 0 }', ['gcd(int32, int64) -> float64']],
    ["fn words<'a>(s: &'a str) -> impl Iterator<Item = &'a str> + 'a { x }", ['words(string) -> setof string']],
    ['fn f(a: &[u8], b: &[i32], c: chrono::NaiveDate,) -> Vec<u8> { x }', ['f(binary, int32[], date32) -> binary']],
    ['fn helper() -> i32 { 1 } pub fn f() -> bool { true }', ['f() -> boolean']],
    [
      `// fn a() -> i32 {\nimpl X { fn b() -> i32 { '{'; "}" } } fn c() -> Pair { x } fn d() -> i16 { 1 }`,
      ['d() -> int16'],
    ],
    ['#[function("a() -> int")] fn a() -> i32 { 1 } fn b() -> i32 { 1 }', ['a() -> int']],
  ])('%s offers %s', (source, expected) => expect(attributes(source)).toEqual(expected));

  test('gets the declared signature on the function of that name', () => {
    const source = 'fn helper() -> i32 { 1 }\nfn f() -> Alias { 1 }';
    expect(attributes(source, { name: 'f', signature: 'f()->int32' })).toEqual(['f()->int32']);
    expect(() => attributes(source, { name: 'f', signature: 'f()->struct<a:int32>' })).toThrow(
      /none with #\[function\]/,
    );
  });

  test('is not compiled by a server without a toolchain, which names the command', () =>
    expect(
      TestFunction.create('CREATE FUNCTION f() RETURNS int LANGUAGE rust AS $$fn f() -> i32 { 1 }$$'),
    ).rejects.toMatchObject({
      code: '0A000',
      hint: expect.stringContaining('weir udf build'),
    }));
});

test('LANGUAGE rust runs the configured cargo for a superuser only, without the cluster’s secrets', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'weir-cargo-'));
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  // It stands in for a compiler that finds fault, and shows what it was given.
  writeFileSync(join(folder, 'cargo'), '#!/bin/sh\necho "error: [$WEIR_TOKEN] $(head -n 1 src/lib.rs)" >&2; exit 1', {
    mode: 0o755,
  });
  for (const [name, value] of Object.entries({
    WEIR_CARGO: join(folder, 'cargo'),
    WEIR_RUST_CACHE: folder,
    WEIR_TOKEN: 'hush',
  }))
    vi.stubEnv(name, value);
  const sql = 'CREATE FUNCTION f() RETURNS int LANGUAGE rust AS $$fn f() -> i32 { x }$$';
  await expect(TestFunction.create(sql)).rejects.toMatchObject({
    detail: 'error: [] #[function("f()->int32")] fn f() -> i32 { x }',
  });
  expect(readdirSync(folder)).toEqual(['cargo']);

  const catalog = new OfflineCatalog();
  const { change } = await catalog.run('CREATE USER ann');
  await catalog.run('GRANT CREATE ON SCHEMA public TO ann');
  await expect(catalog.run(sql, { userId: change.put[0].id, isOffline: false })).rejects.toThrow(
    /permission denied to compile Rust/,
  );
});
