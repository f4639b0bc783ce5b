/** Values at the edges of each type, in their text forms. */
const words = (text: string) => text.split(' ');

const INTEGERS = words('0 1 -1 2 3 -7 10 31 64 255 32767 -32768');
const FLOATS = words('0 -0 1 -1 0.5 -0.5 1.5 2.5 0.1 -7.25 30 45 90 180 1234.5678 1e-10 1e20 NaN Infinity -Infinity');
const TIMES = [
  ...['1970-01-01 00:00:00', '1969-12-31 23:59:59.999999', '2000-02-29 12:00:00.5', '2021-01-03 00:30:00'],
  ...['2024-03-10 02:30:00', '2024-11-03 01:30:00', '2024-01-31 23:59:59.123456', '2024-12-30 13:14:15'],
  ...[
    '1900-03-01 06:00:00',
    '0001-01-01 00:00:00',
    '0044-03-15 11:00:00 BC',
    '9999-12-31 23:59:59',
    'infinity',
    '-infinity',
  ],
];
const DOCUMENTS = [
  ...words('null true 0 -1.50 2.5 1e3 3000000000 "" "a" "12" [] {} [1,2,3] ["a","b",null] [[1,2],[3],{"a":1}]'),
  '{"a": 1, "b": [1, {"c": null}, null], "aa": "x\\n\\u00e9"}',
  ' {"b" : {"a": [true]}, "a": 1.0, "a":{"b": 2} , "__proto__": null} ',
  '[{"a": 1, "b": "x"}, {"a": "2", "c": 0}, {}]',
];

export const VALUES: Record<string, string[]> = {
  bool: ['t', 'f'],
  int2: INTEGERS,
  int4: [...INTEGERS, '2147483647', '-2147483648'],
  int8: [
    ...INTEGERS,
    ...words('2147483648 9007199254740991 -9007199254740993 9223372036854775807 -9223372036854775808'),
  ],
  float4: [...FLOATS, '16777216', '3.4e38', '1e-45'],
  float8: [...FLOATS, '9007199254740993', '1.7e308', '5e-324', '1700000000.123456'],
  numeric: words(
    '0 0.00 1 -1 2 0.5 -0.5 1.50 2.5 -7.25 10 0.001 9999.9999 10000 9007199254740993 -123456789012345678901234567890.123456789 1e-20 NaN Infinity -Infinity',
  ),
  text: [
    '',
    'a',
    'b',
    'abc',
    'abcabc',
    ' a b ',
    'Hello, wORLD',
    'a,b,,c',
    ',',
    'é',
    'Ünï 🌊 x',
    "it's",
    'a\\b"',
    '1',
    'line\nbreak',
    'select',
  ],
  bpchar: ['', 'a', 'a  ', 'abc', ' é '],
  bytea: [
    '\\x',
    '\\x00',
    '\\x61',
    '\\x616263',
    '\\xff00805c27',
    '\\xc3a9',
    '\\x0102030405060708',
    `\\x${'fb'.repeat(57)}`,
  ],
  date: [...TIMES.map((time) => time.replace(/ [\d:.]+/, '')), '5874897-12-31'],
  time: words('00:00:00 00:00:00.000001 01:02:03.5 12:00:00 13:45:59.9995 23:59:59.999999 24:00:00'),
  timestamp: TIMES,
  timestamptz: TIMES,
  interval: [
    ...[
      '0',
      '1 day',
      '-1 day',
      '24:00:00',
      '1 mon',
      '-13 mons',
      '00:15:00',
      '00:00:00.000001',
      '-01:30:00.5',
      '45 days 50:00:00',
    ],
    ...['1 year 2 mons 3 days 04:05:06.789', '1 mon -1 day', '-1 day +02:00:00', '1234 years', '3000000:00:00.000001'],
  ],
  uuid: words(
    '00000000-0000-0000-0000-000000000000 a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11 017f22e2-79b0-7cc3-98c4-dc0c0c07398f c232ab00-9414-11ec-b3c8-9f6bdeced846',
  ),
  json: DOCUMENTS,
  jsonb: DOCUMENTS,
  jsonpath: ['$', '$.a', '$[*]', 'strict $.a', '$.a == 1', '$[*] ? (@ > $a)', '$.b[last].c'],
  oid: words('0 16 23 1007 1043 1700'),
  'int4[]': words('{} {1} {1,2,3} {3,NULL,1,1} {NULL} {-2147483648,2}'),
  'text[]': words('{} {a} {b,1} {b,1,c} {a,b} {0} {-1} {2,a} {9} {a,NULL} {NULL,a} {"",é,"NULL","x,y"}'),
  'text[][]': words('{{a,1},{b,NULL}} {{a,b,c}} {{NULL,a}}'),
  'int4[][]': words('{{1,2},{3,4}} {{NULL},{1}}'),
  pair: ['(1,x)', '(,)', '(-1,"a, ""b""")', '(2,"")'],
};

const UNITS = words(
  'microseconds milliseconds second minute hour day week month quarter year decade century millennium dow isodow doy isoyear epoch julian timezone timezone_hour timezone_minute YEARS mins fortnight',
);
const ZONES = words('UTC America/New_York Asia/Kolkata europe/london PST UTC+3 Nowhere/Land');
const SMALL = words('-1 0 1 2 3 7');
const FLAGS = ['', 'i', 'g', 'gi', 'n', 'x', 'q', 'z'];
const PATTERNS = ['', 'a', 'b*', '(a)(b)?', '^a', '.$', '(\\w)\\w*', '[A-Z]', '(?<=a)b', ',', '('];
const TREATMENTS = words('use_json_null delete_key return_target raise_exception other');

/** For the parameters that take only certain values, or that would make a result too large: by function, then position. */
export const SPECIAL_VALUES: [names: RegExp, byPosition: Record<number, string[]>][] = [
  [/^(extract|date_part|date_trunc)$/, { 0: UNITS, 2: ZONES.slice(0, -1) }],
  [/^timezone\(text/, { 0: ZONES }],
  [/^(date_add|date_subtract)$/, { 2: ZONES }],
  [/^timezone\(interval/, { 0: ['0', '05:30', '-08:00', '1 day'] }],
  [
    /^generate_series\(timestamp/,
    {
      0: TIMES.slice(4, 8),
      1: TIMES.slice(4, 8),
      2: ['0', '1 mon', '-1 mon', '-10 days', '500:00'],
      3: ZONES.slice(0, -1),
    },
  ],
  [/^make_interval$/, { 6: words('0 1.5 -0.0000005 1e20 NaN') }],
  [/^width_bucket\(T/, { 1: words('{} {1} {1,2,3} {1,NULL}') }],
  [
    /^make_(date|timestamp|timestamptz)$/,
    {
      0: words('2024 1 -44 0'),
      1: words('1 2 3 11 13'),
      2: words('1 3 10 29 31'),
      3: words('0 1 2 24'),
      4: words('0 30 60'),
      5: words('0 1.5 59.9999999 60'),
      6: ZONES.slice(0, -1),
    },
  ],
  [/^make_time$/, { 0: words('-1 0 12 24'), 1: words('0 59 60'), 2: words('0 1.5 60 61 NaN') }],
  [/^(repeat|[lr]pad)$/, { 1: SMALL }],
  [/^(round|trunc)$/, { 1: words('0 1 2 -1 -3 20') }],
  [/^factorial$/, { 0: words('-1 0 1 20 25') }],
  [/^array_fill$/, { 1: words('{} {0} {3} {NULL}') }],
  [/^(encode|decode)$/, { 1: words('hex base64 base64url escape HEX other') }],
  [/^decode$/, { 0: ['', '61ff', '6', 'YWJj', 'YQ==', 'YQ', '-_8', 'a\\000\\\\', 'é'] }],
  [/^convert_(to|from)$/, { 1: words('UTF8 utf-8') }],
  [/^(is_)?normalized?$/, { 0: ['a', 'é', 'e\u0301', 'ﬁ'], 1: words('NFC NFD NFKC other') }],
  [/^unistr$/, { 0: words('a d\\0061t\\+000061 \\u00e9\\U0001F30A \\D83C\\DF0A \\\\ \\x \\0000 \\D83C') }],
  [/^format$/, { 0: words('%s %I %L %s%s %2$s%1$s %5s| %-5s| %% % %z %0$s') }],
  [/^!?~~\*?$/, { 1: ['', '%', '_', 'a%', '%c', '%b%', 'A_c', '%a%b%', 'a\\\\%', '\\a', '%_x', 'É'] }],
  [/^(like_escape|similar_to_escape)$/, { 0: ['a%', '(a|b)_', 'a#%\\.', '[%a]', '%#"b#"%'], 1: ['', '#', '\\', 'ab'] }],
  [/^substring\(text, text, text/, { 1: ['a%', '%#"b_#"%', '#"a*#"%', '#"a#"#"'], 2: ['#'] }],
  [/^(!?~\*?$|regexp_|substring\(text, text\))/, { 1: PATTERNS }],
  [/^regexp_(like|match|matches|split_to_.*)$/, { 2: FLAGS }],
  [/^regexp_count$/, { 2: SMALL, 3: FLAGS }],
  [/^regexp_substr$/, { 2: SMALL, 3: SMALL, 4: FLAGS, 5: SMALL }],
  [/^regexp_instr$/, { 2: words('1 2 3'), 3: words('1 2'), 4: words('0 1 2'), 5: FLAGS, 6: SMALL }],
  [/^regexp_replace$/, { 2: ['', 'x', '<\\1\\&\\\\>', '\\2\\q'], 4: SMALL, 5: FLAGS }],
  [/^regexp_replace\(text, text, text, text/, { 3: FLAGS }],
  [/^regexp_replace\(text, text, text, int4/, { 3: SMALL }],
  [/^jsonb_set_lax$/, { 4: TREATMENTS }],
  [/^jsonb_path_/, { 2: ['{}', '{"a": 1}', '[]'] }],
  [/^to_char\((int\d|float|numeric)/, { 1: ['999D99', 'FM990.0'] }],
  [/^to_char\((time|interval)/, { 1: ['YYYY-MM-DD HH24:MI:SS', ''] }],
  [/^to_(date|timestamp|number)\(text/, { 0: ['2024', '12', 'x', ''], 1: ['YYYY', '9999'] }],
];
