import { afterAll, beforeAll, expect, test } from 'vitest';
import { coerce } from '../../../../engine/expr/coercion.js';
import { allFunctions } from '../../../../engine/expr/functions/index.js';
import { Choices } from '../../../fuzz/choices.js';
import {
  type Case,
  callOf,
  type Difference,
  describeAll,
  differences,
  product,
  setUpTwins,
  type Twins,
  typeNamed,
} from './twins.js';
import { SPECIAL_VALUES, VALUES } from './values.js';

const CASES_PER_OVERLOAD = 40;

/** RisingWave's and pgcrypto's, which PostgreSQL lacks. */
const OWN =
  /^(array_(contain(s|ed)|distinct|flatten|join|max|min|sum)\(|array_length\(T\[\]\)|range|tumble_start|coth|trim\(|is_json|inet_|int8recv|digest|hmac|secure_compare|(en|de)crypt|sha1|jsonb_to_array|to_ascii|jsonb_delete\(jsonb, text\[|date_part\(text, timestamptz, text)/;
/** What these say depends on the catalog. */
const OF_THE_SERVER = /^(pg_(?!size_pretty)|_pg_)/;

/** The departures that docs/compatibility.md lists. */
function isKnown({ sql }: Twins, { args, postgres, weir }: Difference): boolean {
  const isClose =
    /\d/.test(weir) && Math.abs(Number(weir) - Number(postgres)) <= 1e-13 * Math.abs(Number(postgres)) + 1e-320;
  if (
    isClose &&
    /^"(a?(sin|cos|tan|cot)[dh2]*|l?gamma|erfc?|cbrt|date_part|exp|ln|log(10)?|pow(er)?)"|\|\|\/|\^/.test(sql)
  )
    return true;
  return weir === '!22008' && /^-?infinity$/.test(postgres) && args.some((arg) => /infinity/i.test(arg ?? ''));
}

/** `T` and `any` stand for a few types, and a repeated parameter stands twice. */
function instancesOf(signature: string): string[][] {
  const list = (/\((.*)\) ->/.exec(signature) as string[])[1].replace(/\.\.\.(\w+)/, '$1, $1');
  const fills =
    /populate/.test(signature) || /^row_to/.test(signature)
      ? ['pair']
      : /\bT\b/.test(list)
        ? ['int4', 'text']
        : ['int4', 'text', 'float8', 'bool', 'timestamptz', 'pair'];
  const lists = new Set(fills.map((type) => list.replace(/\b(T|any)\b/g, type)));
  return [...lists].map((each) => (each ? each.split(', ') : []));
}

/** All combinations, or a seeded sample of them; and NULL in each place. */
function casesOf(signature: string, types: string[]): Case[] {
  const name = signature.slice(0, signature.indexOf('('));
  const special = SPECIAL_VALUES.filter(([names]) => names.test(name) || names.test(signature));
  const lists = types.map((type, i) => special.findLast(([, values]) => values[i])?.[1][i] ?? VALUES[type]);
  const choices = new Choices(1);
  const draw = (): Case => lists.map((values) => choices.pick(values));
  const count = CASES_PER_OVERLOAD * (special.length > 0 ? 3 : 1);
  const cases =
    lists.reduce((size, { length }) => size * length, 1) <= count
      ? product(lists)
      : Array.from({ length: count }, draw);
  return [...cases, ...types.map((_, i) => draw().with(i, null))];
}

let tearDown: () => Promise<unknown>;
beforeAll(async () => {
  tearDown = await setUpTwins();
}, 300_000);
afterAll(() => tearDown());

test("every overload gives PostgreSQL's type, values and errors", { timeout: 300_000 }, async () => {
  const problems: string[] = [];
  for (const { signature, volatility, internal } of allFunctions()) {
    if (volatility || internal || OWN.test(signature) || OF_THE_SERVER.test(signature)) continue;
    for (const types of instancesOf(signature)) {
      const twins = callOf(signature.slice(0, signature.indexOf('(')), types);
      const found = await differences(twins, casesOf(signature, types)).catch((error) => [
        { args: [], postgres: String(error), weir: '' },
      ]);
      problems.push(...describeAll(twins, found.filter((each) => !isKnown(twins, each)).slice(0, 2)));
    }
  }
  expect(problems).toEqual([]);
});

test("every cast exists where PostgreSQL's does, and gives its values and errors", { timeout: 300_000 }, async () => {
  const sources = Object.keys(VALUES).filter((type) => !/\[\]\[\]|oid/.test(type));
  const modified = [
    'numeric(5,2)',
    'numeric(3,-1)',
    'varchar(2)',
    'bpchar(3)',
    'timestamp(0)',
    'timestamptz(2)',
    'time(3)',
  ];
  const problems: string[] = [];
  for (const [from, to] of product([sources, [...sources, ...modified]]) as string[][]) {
    const twins: Twins = {
      sql: `$1::${to}`,
      types: [from],
      bind: ([value]) => coerce(value, typeNamed(to), 'explicit'),
    };
    const found = await differences(twins, product([[...VALUES[from], null]]));
    problems.push(...describeAll(twins, found.filter((each) => !isKnown(twins, each)).slice(0, 2)));
  }
  expect(problems).toEqual([]);
});

test("every type's comparisons order as PostgreSQL's do", async () => {
  const problems: string[] = [];
  for (const type of Object.keys(VALUES).filter((name) => !/^json(path)?$|\[\]\[\]/.test(name))) {
    const [twins, values] = [callOf('<', [type, type]), VALUES[type].filter((value) => value !== '[]')];
    problems.push(...describeAll(twins, (await differences(twins, product([values, values]))).slice(0, 2)));
  }
  expect(problems).toEqual([]);
});
