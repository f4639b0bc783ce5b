/** Few values of each type, so that rows meet. No two are equal in different spellings, of which DISTINCT may keep any. */
export const LITERALS = {
  int4: ['0', '1', '2', '3', '4', '-1'],
  text: ["''", "'a'", "'ab'", "'b c'", "'it''s'", "'é😀'"],
  int8: ['0', '1', '2', '7', '9007199254740993'],
  numeric: ['0.00', '1.00', '1.50', '-2.25', '10.10', '12345678901234567890.12'],
  bool: ['true', 'false'],
  int2: ['0', '1', '2', '-3'],
  float8: ['0', '1', '1.5', '-2.25', '100'],
  float4: ['0', '1', '0.5', '-3'],
  timestamp: [
    "'2024-01-31 10:00:00'",
    "'2024-02-29 23:59:59.5'",
    "'1969-12-31 00:00:00'",
    "'2024-03-10 02:30:00'",
    "'2999-01-01 00:00:00.000001'",
  ],
  timestamptz: ["'2024-01-31 10:00:00+00'", "'2024-03-10 02:30:00-08'", "'2999-01-01 00:00:00+00'"],
  date: ["'2024-01-31'", "'2024-02-29'", "'1969-12-31'"],
  time: ["'00:00:00'", "'10:00:00'", "'23:59:59.5'"],
  interval: ["'0'", "'1 day'", "'1 mon 2 days'", "'-00:00:01.5'"],
  bytea: ["''", "'\\x00'", "'\\x00ff'", "'ab'"],
  uuid: ["'00000000-0000-0000-0000-000000000001'", "'ffffffff-0000-4000-8000-00000000000a'"],
  jsonb: ["'1'", `'"a"'`, "'null'", `'[1, "a", null]'`, `'{"a": 1, "ab": [2]}'`, `'{"__proto__": {"a": "b c"}}'`],
  'int4[]': ["'{}'", "'{1}'", "'{1,2}'", "'{2,NULL,2}'"],
  'text[]': ["'{}'", "'{a}'", `'{ab,"b c"}'`, "'{NULL,a}'"],
  pair: ["ROW(1, 'a')", "ROW(1, 'b c')", 'ROW(2, NULL)', 'ROW(NULL, NULL)'],
};
export type Type = keyof typeof LITERALS;
export const TYPES = Object.keys(LITERALS) as Type[];

/** Modifiers for columns and casts. They round or refuse some of the literals. */
export const MODIFIED: Partial<Record<Type, string[]>> = {
  text: ['varchar(4)', 'varchar(2)'],
  numeric: ['numeric(22, 2)', 'numeric(4, 2)'],
  timestamp: ['timestamp(0)', 'timestamp(3)'],
  timestamptz: ['timestamptz(0)'],
  time: ['time(0)'],
  interval: ['interval(0)', 'interval day'],
};

/** Some have half hours, and Los Angeles changes its clocks beside a literal. */
export const TIME_ZONES = ['UTC', 'America/Los_Angeles', 'Asia/Kolkata', 'Australia/Lord_Howe', 'Europe/Berlin'];

/** What some functions need, and no column holds. */
export const KEYWORDS: Partial<Record<Type, string[]>> = {
  text: ["'day'", "'month'", "'hex'", "'Asia/Tokyo'", "'YYYY-MM-DD'", "'[a-c]+'", "'a%'", "'UTF8'"],
};

export interface Column {
  name: string;
  type: Type;
}

export const isNumber = (type: Type): boolean => /^(int[248]|numeric|float[48])$/.test(type);
export const isArray = (type: Type): boolean => type.endsWith('[]');

/** The spelling that all equal values share, and for a float one whose sums are exact in any order. */
export function canonical(sql: string, type: Type): string {
  if (type === 'numeric') return `round(${sql}, 2)`;
  if (type === 'interval') return `justify_interval(${sql})`;
  return type.startsWith('float') ? `(round(least(greatest(${sql}, -99), 99) * 4 + 0.01) / 4 + 0)::${type}` : sql;
}
