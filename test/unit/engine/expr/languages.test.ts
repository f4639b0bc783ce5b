import { afterAll, beforeAll, expect, test } from 'vitest';
import { coerce } from '../../../../engine/expr/coercion.js';
import { decodeBinary, encodeBinary } from '../../../../engine/types/binary.js';
import { formatDatum, parseDatum } from '../../../../engine/types/text.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';
import { type Case, callOf, describeAll, differences, product, setUpTwins, type Twins, typeNamed } from './twins.js';
import { VALUES } from './values.js';

// The small languages within SQL: the text of each type, templates, regular expressions and JSON paths.

const words = (text: string) => text.trim().split(/\s+/);
const phrases = (text: string) => text.trim().split(/ ; |\s*\n\s*/);

async function agree(twins: Twins, cases: Case[]): Promise<void> {
  expect(describeAll(twins, await differences(twins, cases))).toEqual([]);
}

let tearDown: () => Promise<unknown>;
beforeAll(async () => {
  tearDown = await setUpTwins();
}, 300_000);
afterAll(() => tearDown());

const SPELLINGS: Record<string, string[]> = {
  bool: words('TRUE tr y on of o 1 2 no'),
  int4: [...words('+1 1_000 1__0 0x1F -0b101 0o17 0x 0x_ 1.0 1e3 2147483648 --1'), ' 7 '],
  float8: words('.5 5. 1E+3 1e 1e309 1e-400 inf -INFINITY nan 1e15 123456789012345678 0.0001 0.00001'),
  float4: words('1e39 1e-50 0.1 123456.7 1234567 1e6'),
  numeric: words('.5 5. 1E+3 1.50e-1 1_000.5 1e -inf +nan . 1e131072 -0.00'),
  bytea: ['\\x6 1', '\\x61 62', '\\xZZ', 'a\\\\b\\001', '\\1', 'é'],
  uuid: words('{A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11} a0eebc999c0b4ef8bb6d6bb9bd380a11 a0eebc99-9c0b'),
  date: phrases(`1999-1-8 ; January 8, 1999 ; 1/8/1999 ; 1999-Jan-08 ; 08-Jan-1999 ; 19990108 ; 1999/01/08 ; 2023-02-29 ; 2020-13-01
    0000-01-01 ; 2020-01-02 03:04:05+09 ; epoch ; 2020-01 ; Fri, 8 Jan 1999 ; 0099-01-08 BC ; 2020-01-02x`),
  time: phrases(`4:5 ; 04:05:06.789 ; 040506 ; 0405 ; 04:05 PM ; 12:00 am ; 13:00 pm ; 24:00:01 ; 23:59:60 ; 04:05:06-08 ; allballs
    00:00:00.0000005 ; 00:00:00.0000015 ; 2003-04-12 04:05:06 ; 25:00 ; 4`),
  timestamptz:
    phrases(`2020-01-02T03:04:05Z ; 2020-01-02 03:04:05.1234567+05:30 ; 2020-01-02 03:04 -0800 ; 20200102T030405
    2020-07-02 03:04:05 Europe/Paris ; 2020-01-02 03:04:05 PST ; 2020-01-02 24:00:00 ; 2020-01-02 03:04:05+16 ; 2020-01-02 1:2:3 pm
    Wed Dec 17 07:37:16 1997 PST ; Wed Dec 17 07:37:16 UTC 1997 ; Wed, 17 Dec 1997 07:37:16 GMT ; 1883-01-01 12:00 ; 2020-01-02 03:04 Mars/Base`),
  interval:
    phrases(`1.5 years ; 1.5 mons ; 1.5 weeks ; 0.5 d ; 1-2 ; -1-2 3 4:05:06 ; 1-12 ; 3 4:05 ; 1:2.5 ; 1: ; 6 ; @ 1 hour 2 mins ago
    P1Y2M3DT4H5M6S ; P1W ; PT1.5S ; P-1Y ; P0001-02-03T04:05:06 ; P ; PT1S1 ; 1 day 1 day ; 1:60 ; 1d2h ; 1 fortnight ; 1 day, 2 hours
    2147483648 days ; -2147483648 days ; 9223372036854775807 us ; 0:0:0.0000025 ; 0.0000015 s ; - 1 year -1 days`),
  jsonb: [
    ...words('01 1. -0 1E2 [1,] {"a"} "\\u0000" "\\ud83c" "\\ud83c\\udf0a" "\\u001f\\/" tru nul {"b":1,"aa":2,"a":3}'),
    '1 2',
  ],
  name: ['a'.repeat(70), 'é'.repeat(40), `a${'🌊'.repeat(40)}`],
  'text[]': [
    '{\u00a0a\u3000,NULL\u00a0}',
    '{a\\ ,b\\  , null }',
    '{ a , "b" }',
    '{NULL,"NULL",\\NULL}',
    '{a\\,b}',
    '{a,}',
    '{a',
    '{"a"b}',
    '{a}x',
    '{a b}',
  ],
  pair: ['(1,a\u00a0b)', '(1,"a""b")', '( 1 , a )', '(1)', '(1,2,3)', '1,2', '(1,a\\,b)', '(x,y)'],
  jsonpath:
    phrases(`$.a."b c".* ; lax $[*][1,2 to last - 1] ; strict $.**.a ; $.**{2}.**{1 to last} ; $x + $"y z" * -2 ; (1 + 2) * 3 - (4 - 5)
    -$.a ; (1).type() ; 1.5e3 ; .5 ; 0x1F ; $ ? (@.a > 1 && (@.b <> 2 || !(@ == null))) ; $ ? (exists (@.a)) ; ($.a > 1) is unknown
    $ ? (@ like_regex "^a\\\\d" flag "qi") ; $ ? (@ starts with "a") ; $.decimal(4, 2) ; $.datetime("HH24") ; ($.a + 1).abs() ; "\\u00e9\\n"
    $.size ; @ ; last ; $. ; $[ ; $ ? (1) ; $.a == ; $.what() ; 01 ; $ ? (@ like_regex "a" flag "z") ; 1 < 2 < 3`),
};

test.each(Object.keys(SPELLINGS))('the spellings of %s read as in PostgreSQL', (type) =>
  agree(
    { sql: `$1::${type}`, types: ['text'], bind: ([text]) => coerce(text, typeNamed(type), 'explicit') },
    product([SPELLINGS[type]]),
  ),
);

test("each type's binary form is PostgreSQL's, and both forms read back", async () => {
  for (const [name, texts] of Object.entries(VALUES).filter(([type]) => type !== 'pair')) {
    const type = typeNamed(name);
    const [[send]] = await oracleRows(`SELECT typsend FROM pg_type WHERE oid = '${name}'::regtype`);
    const query = `SELECT concat(v::${name}), encode(${send}(v::${name}), 'hex') FROM jsonb_array_elements_text($1::text::jsonb) v`;
    const expected = await oracleRows(query, [JSON.stringify(texts)]);
    const values = texts.map((text) => parseDatum(text, type));
    expect(values.map((value) => [formatDatum(value, type), encodeBinary(value, type).toString('hex')])).toEqual(
      expected,
    );
    expect(expected.map(([text]) => parseDatum(text as string, type))).toEqual(values);
    expect(expected.map(([, hex]) => decodeBinary(Buffer.from(hex as string, 'hex'), type))).toEqual(values);
  }
});

test('a binary value that its type cannot hold is refused', () => {
  const decode = (name: string, hex: string) => () => decodeBinary(Buffer.from(hex, 'hex'), typeNamed(name));
  expect(decode('time', 'ffffffffffffffff')).toThrow('time out of range');
  expect(decode('date', '7ffffffe')).toThrow('date out of range');
  expect(decode('timestamp', '7ffffffffffffffe')).toThrow('timestamp out of range');
  expect(decode('numeric', '00010000000000002710')).toThrow('incorrect binary data format');
  expect(decode('numeric', '00010000123400000001')).toThrow('incorrect binary data format');
});

test('a year too long for an integer is refused', () => {
  expect(() => parseDatum(`${'9'.repeat(100)}-01-01`, typeNamed('date'))).toThrow('out of range');
});

test('the case of a letter does not depend on its place in a word', async () => {
  await agree(callOf('lower', ['text']), [['ΟΔΟΣ'], ['οδος']]);
  await agree(callOf('~~*', ['text', 'text']), [['ΟΔΟΣΑ', 'ΟΔΟΣ%']]);
});

test('the subscripts of an int2vector start at 0', async () => {
  for (const name of ['array_dims', 'unnest']) await agree(callOf(name, ['int2vector']), [['4 5']]);
  for (const name of ['array_lower', 'array_upper', 'generate_subscripts'])
    await agree(callOf(name, ['int2vector', 'int4']), [['4 5', '1']]);
  for (const name of ['array_position', 'array_positions'])
    await agree(callOf(name, ['int2vector', 'int2']), [['4 5', '5']]);
});

const DATE_FIELDS =
  words(`YYYY Y,YYY YYY YY Y IYYY IYY IY I CC Q MM FMMM RM rm WW W DDD DD FMDDth DDTH J HH HH12 HH24 FMHH24 MI SS SSSS MS US FF1 FF4
  AM p.m. "YY"\\"x`);
const CALENDAR_FIELDS = words('IW IDDD ID D BC a.d. MONTH FMMonth mon TMMonth Day FMDAY dy TZH:TZM OF FMOF');

test('to_char writes each field of a timestamp and of an interval', async () => {
  const template = [...DATE_FIELDS, ...CALENDAR_FIELDS].join('|');
  await agree(callOf('to_char', ['timestamp', 'text']), product([VALUES.timestamp, [template, 'TZ']]));
  await agree(callOf('to_char', ['timestamptz', 'text']), product([VALUES.timestamp, [template]]));
  await agree(callOf('to_char', ['timestamptz', 'text']), product([['2024-01-01', '2024-07-01'], ['TZ tz']]));
  const intervals = [...VALUES.interval.slice(0, -1), '-1 year -1 mon -1 day -1:01:01', '-300 days -120 hours'];
  await agree(callOf('to_char', ['interval', 'text']), product([intervals, [DATE_FIELDS.join('|'), 'Mon', 'TZH']]));
});

test('to_timestamp reads each field', () =>
  agree(
    callOf('to_timestamp', ['text', 'text']),
    phrases(`
    05 Dec 2000=DD Mon YYYY ; 2000+JUN=YYYY/MON ; 2000    JUN=YYYY MON ; 2000    JUN=FXYYYY MON ; 20000102=YYYYMMDD ; 2000012=YYYYMMDD ; 200=YYYYMM
    1 4 1582=DD MM YYYY ; 97/Feb/16=YY/Mon/DD ; 5=Y ; 520=YYY ; 1,997=Y,YYY ; 21 05=CC YY ; 20=CC ; 44 BC=YYYY BC ; -44=YYYY ; 6 b.c.=CC B.C.
    2006-42-4=IYYY-IW-ID ; 2006-291=IYYY-IDDD ; 2006-42=YYYY-IW ; 2024 60=YYYY DDD ; 2023 366=YYYY DDD ; 60=DDD ; 2024 10=YYYY WW ; 2024 3 2=YYYY MM W
    2451187=J ; 2024 viii=YYYY RM ; Friday 1st march 2024=Day DDth Month YYYY ; 2024 Foo=YYYY Mon ; 2024 2 30=YYYY MM DD ; 2024 13=YYYY MM ; 1 2=MM MM
    2024 12:30 AM=YYYY HH:MI AM ; 2024 1:30 p.m.=YYYY HH12:MI P.M. ; 2024 13=YYYY HH ; 2024 24=YYYY HH24 ; 2024 3661=YYYY SSSS ; 2024 60=YYYY SS
    2024 1.9=YYYY SS.MS ; 2024 1.0012=YYYY SS.US ; 2024 1.020.001230=YYYY SS.MS.US ; 2024 1.987=YYYY SS.FF2 ; 2024 Q3=YYYY "Q"Q
    2024 10 -03:30=YYYY HH24 TZH:TZM ; 2024 10-03=YYYY HH24 TZH ; 2024 +0330=YYYY TZHTZM ; 2024 +330=YYYY TZHTZM ; 2024 +16=YYYY TZH
    2024 PST=YYYY TZ ; 2024 +05:45=YYYY OF ; 2024-01-02T03:04=YYYY-MM-DD"T"HH24:MI ; 2024y1m=YYYYtMMt ; 99999999999=YYYY ; 2024-1-2 junk=YYYY-MM-DD
  `).map((pair) => pair.split('=')),
  ));

const NUMBER_TEMPLATES =
  words(`999 0999 9909 999.99 990.00 .99 999. FM999.99 FM990.90 FM9,999,999.00 9G999D9 S999.9 999.9S 999S FMS999 MI999 999MI FM999MI
  PL999 SG999 999SG 999.9PR FM999PR L999 999th FM999TH 99V99 RN FMrn 9.99EEEE "a9"999x 9.9.9 S9S 9PR9`);

test.each([
  ['numeric', '0 1 -1 0.5 -0.004 12 -485.125 3999 1234567.891'],
  ['int4', '0 -12 23 1234'],
  ['float8', '0 0.125 2.5 -485.1 1234567.891'],
])('to_char writes a %s by each kind of template', (type, values) =>
  agree(callOf('to_char', [type, 'text']), product([words(values), NUMBER_TEMPLATES])),
);

test('to_number reads by each kind of template', () =>
  agree(
    callOf('to_number', ['text', 'text']),
    phrases(`
    12,454.8-=99G999D9S ; -34,338,492.654=99G999G999D999 ; <564646.65>=999999.99PR ; 0.00001-=9.999999S ; 5.01-=FM9.999999MI ; .01=FM9.99 ; -.01=S99.99
    5 4 4 . 7 8=9 9 9 . 9 9 ; 34,50=999,99 ; 123,000=999G ; 123456=999G999 ; $1,234.56=L9,999.99 ; 1234.56=L99,999.99 ; 42nd=99th ; 12345=99 ; 1.239=9.99
    abc=999 ; +5=SG9 ; 12345=99.99 ; 123456=99999V99 ; MCMxciv=RN ; IIII=RN ; 1e3=9EEEE
  `).map((pair) => pair.split('=')),
  ));

test('regular expressions match what they match in PostgreSQL', () =>
  agree(
    callOf('regexp_matches', ['text', 'text', 'text']),
    product([
      ['', 'abcd abab', 'foo_1 Bar9, é🌊 bookkeeper', 'ab\ncd\n', '<a><b> XY1234Z ]-^'],
      words(String.raw`a|ab|abc (a|ab)(c|bcd)? (\w+)\s (.)\1 (\w+)\1 (?i)(B).*\1 \w+(?=,) \d(?!\d) (?<=[ao])\w (?<!\w)\w (?<=🌊.)b (?<=^|\s).+?\y
      \m\w \w\M \yb \Yb [[:<:]]. <.*?> <.*> Y*?(\d{1,3}) (.*?)(\d+)(.*) ^.. .$ (?n)^..$ (?p).+ \A.|.\Z [[:upper:]][[:alpha:]]+ [^\W_]+ [\s\S]{4} []^-]
      [^a-z\s] \x61\u0062\143 (?x)a#c ***=. (?:ab){2} (a)|(b) (?:a*)+b \W+ a{,2} (?#note)d (?:a*)*\y
      ( ) [a a** *a a{2,1} a{256} \q \1 (a\1) [b-a] [[:odd:]] (?=(a))\1 (?<n>a)`),
      ['g'],
    ]),
  ));

const DOCUMENT = `{"a": [1, 2.5, -3, "4", null, [5, 6]], "b": {"c": "Text", "d": [{"e": 1}, {"e": 2, "f": true}]}, "n": 2,
  "t": ["2024-01-02", "2024-01-02 03:04:05.678", "2024-01-02T03:04:05+05:30"], "k": "12:30:00"}`;
const PATHS =
  phrases(`$.a ; $.a[*] ; $.a[0, last, 1 to 2] ; $.a[9] ; $.a[$.n] ; $.a["x"] ; $.n[0] ; $.n[*] ; $.x ; $.b.d.e ; $.b.* ; $.n.* ; $.b.** ; $.**.e
  $.**{2} ; $.b.**{last} ; $.a[*] ? (@ > 1) ; $.a ? (@ >= $min) ; $.a[*] ? (@ != null) ; $.a[*] ? ((@ > 1) is unknown) ; $.b.d[*] ? (exists (@.f)).e
  $.b.d ? (@.e == 1 || !(@.f == false)) ; $.b.c ? (@ like_regex "^t" flag "i") ; $.b.* ? (@ starts with "Te") ; $.a[*] > 2 ; $.a == "4" ; $.b == $.b
  $.n * 3 / 4 + 1 ; $.n % 0 ; $.a + 1 ; -$.a[0 to 2] ; -$.a ; $other ; $.a.size() ; $.n.size() ; $.a[*].type() ; $.a[0 to 2].abs() ; $.a[1, 2].floor()
  $.a[1].ceiling() ; $.a[0 to 3].double() ; $.a.integer() ; $.a[3].bigint() ; $.a[1].decimal(2, 0) ; $.a[3].number() ; $.a[0].boolean() ; $.a[0 to 3].string()
  $.b.keyvalue().key ; $.n.keyvalue() ; $.t[*].datetime() ; $.t[*].datetime().type() ; $.k.time() ; $.t[1].date() ; $.t[1].timestamp(1) ; $.b.c.datetime()
  $.k.datetime("HH24:MI:SS") ; $.t[*] ? (@.datetime() > "2024-01-02".datetime()) ; $.t[2].timestamp_tz()`);

test.each(['jsonb_path_query', 'jsonb_path_query_array_tz', 'jsonb_path_exists', 'jsonb_path_match'])(
  '%s follows each kind of path',
  (name) =>
    agree(
      callOf(name, ['jsonb', 'jsonpath', 'jsonb', 'bool']),
      product([
        [DOCUMENT],
        PATHS.flatMap((path) => [path, `strict ${path}`]),
        ['{"min": 2}'],
        [name.endsWith('tz') ? 't' : 'f'],
      ]),
    ),
);
