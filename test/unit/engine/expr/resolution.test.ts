import { expect, test } from 'vitest';
import { evaluateConstant } from '../../../../engine/expr/compile.js';
import { ExprContext } from '../../../../engine/expr/context.js';
import { coerce } from '../../../../engine/expr/resolve.js';
import { constant } from '../../../../engine/plan/expr.js';
import { UNKNOWN } from '../../../../engine/types/data-type.js';
import { typeName } from '../../../../engine/types/names.js';
import { formatDatum } from '../../../../engine/types/text.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';
import { callOf, failure, typeNamed } from './twins.js';

/** Each argument is a text, perhaps with `::` and a type. */
function bind(name: string, args: string[]) {
  const exprs = args.map((arg) => {
    const [text, type] = arg.split('::');
    return type ? coerce(constant(text, UNKNOWN), typeNamed(type), 'explicit') : constant(text, UNKNOWN);
  });
  return callOf(name, args).bind(exprs);
}

function attempt(run: () => string): string {
  try {
    return run();
  } catch (error) {
    return failure(error);
  }
}

function evaluate(name: string, ...args: string[]): string {
  return attempt(() => {
    const expr = bind(name, args);
    const value = evaluateConstant(expr, ExprContext.EMPTY);
    return value === null ? 'NULL' : formatDatum(value, expr.type);
  });
}

const CALLS = `+ 1 2; - 1; + 1::int2 2; + 2020-01-01::date 1; + 10:00::time 1:00; - 2020-01-01::timestamp 2020-01-01; * 1day::interval 2; ^ 2::int4 3
  ; round 1; round 1::int4; round 1::int8 1; abs 1; mod 1 2; to_hex 1::int2; gcd 1::int2 2::int2; generate_series 1 2; generate_series 1::int4 2
  ; date_part year 2020-01-01; date_trunc day 2020-01-01::date; age 2020-01-01 2020-01-02; isfinite 1; md5 a; length a; || a 1::int4; to_char 1::int2 9
  ; jsonb_object {a,1}; jsonb_object {{a,1}}; cardinality {}; array_append {} a; array_cat {} {}; -> {}::json a; -> {}::jsonb 1; - {}::jsonb a; substring a 1; substring a 1::int4 2; power 1::int4 2::numeric`;

test('a call with literals gets the type that PostgreSQL gives it, or is as ambiguous', async () => {
  for (const [name, ...args] of CALLS.split(';').map((call) => call.trim().split(' '))) {
    const sql = callOf(name, args).sql.replace(/\$(\d)/g, (_, n) => args[n - 1].replace(/^.*?(?=::|$)/, "'$&'"));
    const expected = await oracleRows(`SELECT pg_typeof(${sql})`).then(
      ([[type]]) => type,
      ({ code }) => `!${code}`,
    );
    expect([sql, attempt(() => typeName(bind(name, args).type))]).toEqual([sql, expected]);
  }
});

test('the functions that PostgreSQL lacks give the values of their standards', () => {
  // RFC 4231, case 2, and FIPS 197, appendix C.1.
  expect(evaluate('hmac', 'Jefe', 'what do ya want for nothing?', 'sha256')).toEqual(
    '\\x5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843',
  );
  const [key, plain] = ['\\x000102030405060708090a0b0c0d0e0f', '\\x00112233445566778899aabbccddeeff'];
  expect(evaluate('encrypt', plain, key, 'aes-ecb/pad:none')).toEqual('\\x69c4e0d86a7b0430d8cdb78070b4c55a');
  expect(evaluate('decrypt', evaluate('encrypt', 'a', key, 'aes'), key, 'aes')).toEqual('\\x61');
  expect(evaluate('decrypt', 'short', key, 'aes')).toEqual('!39000');
  expect(evaluate('digest', 'abc', 'sha1')).toEqual('\\xa9993e364706816aba3e25717850c26c9cd0d89d');
  expect(['ab', 'ac', 'abc'].map((other) => evaluate('secure_compare', 'ab', other))).toEqual(['t', 'f', 'f']);
  expect([evaluate('inet_aton', '10.0.5.9'), evaluate('inet_ntoa', '4294967295')]).toEqual([
    '167773449',
    '255.255.255.255',
  ]);
  expect([evaluate('convert_to', 'é', 'latin1'), evaluate('convert_from', '\\xe9', 'LATIN1')]).toEqual(['\\xe9', 'é']);
  expect(evaluate('to_ascii', 'Café')).toEqual('Cafe');
  expect(evaluate('array_sum', '{9223372036854775807,1,NULL}::int8[]')).toEqual('9223372036854775808');
  expect(evaluate('uuid_extract_version', evaluate('uuidv7'))).toEqual('7');
});

test('array_flatten takes only an array of arrays', () => {
  expect(evaluate('array_flatten', '{{1,2},{3}}::int4[][]')).toEqual('{1,2,3}');
  expect(evaluate('array_flatten', '{1,2}::int4[]')).toEqual('!42804');
});

test('each name of the clock is planned as now()', () => {
  for (const name of ['transaction_timestamp', 'statement_timestamp']) expect(bind(name, [])).toEqual(bind('now', []));
});

test('no pattern or path runs without bound', () => {
  const text = `${'a'.repeat(5000)}!`;
  expect(evaluate('~', text, '^(a+)+$')).toEqual('f');
  expect(evaluate('~', text, '^(a+)+(?=b)')).toEqual('f');
  expect(evaluate('~', text, '^(a+)+\\1$')).toEqual('!54000');
  expect(evaluate('~', text, '((a{255}){255}){255}(?=b)')).toEqual('!2201B');
  expect(evaluate('~', text, '('.repeat(5000))).toEqual('!2201B');
  const nested = `${'['.repeat(60)}${']'.repeat(60)}::jsonb`;
  expect(evaluate('jsonb_path_exists', nested, `strict $${'.**'.repeat(20)}.x`)).toEqual('!54000');
});

test.each([
  ['10', '3000'],
  ['10', '131071'],
  ['10', '131072'],
  ['-7.5', '4001'],
  ['0.3', '-9000'],
  ['1.0001', '70000000'],
  ['1.000000001', '-2147483648'],
  ['0.5', '5000'],
  ['2', '-20'],
  ['-3', '-3.00'],
  ['1e3000', '1'],
  ['10', '3000.5'],
])("the numeric power(%s, %s) is PostgreSQL's", async (base, exponent) => {
  const expected = await oracleRows('select power($1::numeric, $2::numeric)', [base, exponent]).then(
    ([[value]]) => value,
    ({ code }) => `!${code}`,
  );
  expect(evaluate('power', `${base}::numeric`, `${exponent}::numeric`)).toBe(expected);
});
