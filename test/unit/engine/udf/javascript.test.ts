import { describe, expect, test } from 'vitest';
import { call, columnRef, constant } from '../../../../engine/plan/expr.js';
import { BOOLEAN, INT4 } from '../../../../engine/types/data-type.js';
import { TestFunction } from '../../../../harness/udf/functions.js';

const js = (signature: string, code: string, rest = '') =>
  TestFunction.create(`CREATE FUNCTION f${signature} LANGUAGE javascript AS $code$${code}$code$ ${rest}`);
const numbers = (count: number) => Array.from({ length: count }, (_, n) => String(n));

describe('values in JavaScript', () => {
  test.each([
    ['boolean', 'Boolean', ['t', 'f']],
    ['smallint', 'Number', ['-32768']],
    ['int', 'Number', ['2147483647', '0']],
    ['bigint', 'Number', ['9007199254740991']],
    ['bigint', 'BigInt', ['-9223372036854775808', '9007199254740993']],
    ['real', 'Number', ['0.1', 'NaN']],
    ['float8', 'Number', ['0.1', '1e+300', 'Infinity', '-Infinity', 'NaN']],
    ['numeric', 'Number', ['12345.678', 'NaN']],
    ['text', 'String', ['', 'é"\\\n😀', '\u2028']],
    ['bytea', 'Uint8Array', ['\\x', '\\x00ff80']],
    ['date', 'Date', ['2024-02-29', '0044-03-15 BC']],
    ['timestamp', 'Date', ['1969-12-31 23:59:59.999', '9999-01-01 00:00:00']],
    ['timestamp', 'Number', ['infinity', '-infinity']],
    ['timestamptz', 'Date', ['2024-01-01 10:00:00+00']],
    ['time', 'String', ['23:59:59.999999']],
    ['interval', 'String', ['1 year 2 days 00:00:03']],
    ['uuid', 'String', ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11']],
    ['jsonb', 'Object', ['{"a": [1, null, "x"], "__proto__": 1}']],
    ['int[]', 'Int32Array', ['{}', '{1,2}']],
    ['int[]', 'Array', ['{1,NULL}']],
    ['bigint[]', 'BigInt64Array', ['{1,9007199254740993}']],
    ['text[][]', 'Array', ['{{a},{b}}']],
    ['struct<a int, b struct<c text[]>>', 'Object', ['(1,"({x})")', '(,)']],
  ])('%s arrives as a %s, and returns unchanged', async (type, name, values) => {
    const check = `if (x !== null && x.constructor?.name !== '${name}') throw new Error(x.constructor.name);`;
    const f = await js(`(x ${type}) RETURNS ${type}`, `${check} return x;`);
    expect([f.map(...values, null), f.errors]).toEqual([[...values, null], []]);
  });

  test.each([
    ['int', '-2.9', '-2'],
    ['int', 'undefined', null],
    ['numeric', '"0.12345678901234567890"', '0.12345678901234567890'],
    ['text', '"a\\ud800"', 'a\ufffd'],
    ['struct<a int, b int>', '{ b: 1, c: 2 }', '(,1)'],
  ])('as %s, %s is %s', async (type, value, expected) => {
    expect((await js(`() RETURNS ${type}`, `return ${value}`)).call([[]])).toEqual([expected]);
  });

  test.each([
    ['int', '2 ** 31', /^22003/],
    ['int', 'NaN', /^22P02/],
    ['int', '{}', /a value of type object where int4 is declared/],
    ['int', 'Promise.resolve(1)', /a promise/],
    ['text', '1', /a value of type number where text is declared/],
    ['text', '"a\\0"', /^22021/],
    ['date', 'new Date(NaN)', /an invalid Date/],
    ['int[]', '"{1}"', /where an array is declared/],
    ['struct<a int>', '[1]', /an array where a struct is declared/],
  ])('as %s, %s is an error of its row', async (type, value, error) => {
    const f = await js(`() RETURNS ${type}`, `return ${value}`);
    expect([f.call([[]]), f.errors]).toEqual([[null], [expect.stringMatching(error)]]);
  });
});

describe('declaring a JavaScript function', () => {
  test.each([
    'export function f(n) { return n + 1; }',
    'export const F = (n) => n + 1;',
    'const one = 1; export default (n) => n + one;',
    'return n + 1; // no need to export',
  ])('%s', async (code) => expect((await js('(n int) RETURNS int', code)).map('1')).toEqual(['2']));

  test.each([
    ['export function g() {}', /exports no function named f/],
    ['function f(n) { return n; }', /exports no function named f/],
    ['\nexport function f( {', /SyntaxError in line 2/],
    ['return (', /SyntaxError/],
    ['import fs from "node:fs"; export function f() {}', /node:fs/],
    ['throw new Error("early"); export function f() {}', /Error: early/],
    ['for (;;); export function f() {}', /time limit/],
  ])('%s is refused', (code, message) =>
    expect(js('(n int) RETURNS int', code, "WITH (timeout = '30ms')")).rejects.toMatchObject({
      code: '42P13',
      message: expect.stringMatching(message),
    }),
  );

  test.each(["timeout = '1 hour'", "timeout = '0'", "memory_limit = '1MB'", 'memory_limit = 64', 'speed = 1'])(
    'WITH (%s) is refused',
    (option) => expect(js('() RETURNS int', 'return 1', `WITH (${option})`)).rejects.toMatchObject({ code: '22023' }),
  );

  test('a strict function is not called with NULL', async () => {
    const code = 'return n === null ? -1 : n';
    expect((await js('(n int) RETURNS int', code)).map('1', null)).toEqual(['1', '-1']);
    expect((await js('(n int) RETURNS int', code, 'STRICT')).map('1', null, '3')).toEqual(['1', null, '3']);
  });

  test('a batch function gets its rows together', async () => {
    const f = await js('(n int) RETURNS int', 'return n.map((each) => each + n.length)', 'WITH (batch = true)');
    expect(f.map('10', '20', '30')).toEqual(['13', '23', '33']);
  });

  test('a table function that throws gives none of its rows', async () => {
    const f = await js(
      '(n int) RETURNS TABLE (a int, b text)',
      'yield { a: n, b: "x" }; if (n) throw "no"; yield null',
    );
    expect([f.map('0', '1'), f.errors]).toEqual([['{"(0,x)",NULL}', null], ['38000 function f: no']]);
  });

  test('it can reach nothing of the host', async () => {
    const names = ['process', 'require', 'fetch', 'std', 'os', 'setTimeout', 'WebAssembly'];
    const f = await js('(name text) RETURNS text', 'return typeof name.constructor.constructor("return this")()[name]');
    expect(f.map(...names, 'Math')).toEqual([...names.map(() => 'undefined'), 'object']);
  });
});

describe('a call in a conditional expression', () => {
  const n = columnRef(0, INT4);
  const int = (value: number) => constant(String(value), INT4);
  const is = (a, b) => call('=', [a, b], BOOLEAN);

  test.each([
    [
      'case',
      (f) => call('case', [is(n, int(0)), int(7), is(n, int(1)), f, call('+', [f, n], INT4)], INT4),
      ['7', '1', '4'],
    ],
    ['coalesce', (f) => call('coalesce', [call('nullif', [n, int(1)], INT4), f], INT4), ['0', '1', '2']],
    ['or', (f) => call('or', [is(n, int(0)), is(f, int(1))], BOOLEAN), ['t', 't', 'f']],
    ['and', (f) => call('and', [call('>', [n, int(0)], BOOLEAN), is(f, int(1))], BOOLEAN), ['f', 't', 'f']],
  ])('is made only for the rows that %s lets through', async (_, around, expected) => {
    const f = await js('(n int) RETURNS int', 'if (n === 0) throw new Error("reached"); return n');
    expect([f.call([['0'], ['1'], ['2']], around(f.expr)), f.errors]).toEqual([expected, []]);
  });
});

describe('a JavaScript function that misbehaves', () => {
  test.each([
    ['throw new RangeError("bad")', '20ms', /^38000 function f: RangeError: bad$/],
    ['for (;;) try { for (;;); } catch {}', '20ms', /^57014 function f: ran past its time limit of 20 ms/],
    ['/(a+)+$/.test("a".repeat(50) + "b")', '20ms', /^57014/],
    ['Array.prototype.indexOf.call({ length: 2 ** 50 }, 1)', '20ms', /^57014/],
    ['for (globalThis.kept = []; ; ) kept.push(new Uint8Array(1e6))', '4s', /^53200 .* memory limit of 16 MB/],
    ['(function deeper() { deeper(); })()', '4s', /^54001/],
    ['JSON.parse("[".repeat(1e6))', '4s', /^(54001|38000)/],
  ])('by %s fails that row alone', async (code, timeout, error) => {
    const limits = `WITH (timeout = '${timeout}', memory_limit = '16MB')`;
    const f = await js('(n int) RETURNS int', `if (n === 2) { ${code} } return n`, limits);
    expect(f.map(...numbers(5))).toEqual(['0', '1', null, '3', '4']);
    expect(f.errors).toEqual([expect.stringMatching(error)]);
  });

  test('by looping on many rows gets its whole time for only the first of them', async () => {
    const f = await js('(n int) RETURNS int', 'while (n % 2); return n', "WITH (timeout = '200ms')");
    expect(f.map(...numbers(200))).toEqual(numbers(200).map((n) => (Number(n) % 2 ? null : n)));
    expect(f.errors).toHaveLength(100);
    expect(f.errors.filter((error) => error.includes('shortened')).length).toBeGreaterThan(90);
  });

  test('by being slow loses no row, though a chunk takes longer than a call may', async () => {
    const f = await js(
      '(n int) RETURNS int',
      'for (const end = Date.now() + 3; Date.now() < end; ); return n',
      "WITH (timeout = '50ms')",
    );
    expect([f.map(...numbers(60)), f.errors]).toEqual([numbers(60), []]);
  });

  test('by being given more than its memory holds fails that row alone', async () => {
    const f = await js('(s text) RETURNS int', 'return s.length', "WITH (memory_limit = '16MB')");
    expect(f.map('ab', 'x'.repeat(12e6), 'c')).toEqual(['2', null, '1']);
    expect(f.errors).toEqual([expect.stringMatching(/^53200/)]);
  });

  test('by rewriting what carries its results harms only itself', async () => {
    const f = await js('(n int) RETURNS int', 'Array.prototype.toJSON = () => 7; return n');
    expect([f.map('1'), f.errors]).toEqual([[null], [expect.stringMatching(/^38000/)]]);
  });
});
