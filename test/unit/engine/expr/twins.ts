import { columnOf } from '../../../../engine/chunk/column.js';
import { StreamChunk } from '../../../../engine/chunk/stream-chunk.js';
import { compileSetReturning } from '../../../../engine/expr/compile.js';
import { ExprContext, TIME_ZONE } from '../../../../engine/expr/context.js';
import { resolveFunction, resolveOperator } from '../../../../engine/expr/resolve.js';
import { columnRef, type Expr } from '../../../../engine/plan/expr.js';
import { arrayOf, type DataType, INT4, TEXT } from '../../../../engine/types/data-type.js';
import { typeFromName, typeName } from '../../../../engine/types/names.js';
import { SqlError } from '../../../../engine/types/sql-error.js';
import { formatDatum, parseDatum } from '../../../../engine/types/text.js';
import { oracleRows } from '../../../../harness/oracle/oracle.js';

// One expression, in Weir and in PostgreSQL, over many lists of arguments.

export type Case = (string | null)[];

export interface Twins {
  /** Over `$1`, `$2`… */
  sql: string;
  bind(args: Expr[]): Expr;
  types: string[];
}

export interface Difference {
  args: Case;
  /** The rows as text between semicolons, or `!` and a SQLSTATE. */
  postgres: string;
  weir: string;
}

/** It has daylight saving time, so that a function which forgets the zone shows. */
export const ZONE = 'America/New_York';
const MAX_ROWS = 12;
const PAIR: DataType = {
  kind: 'struct',
  name: 'pair',
  fields: [
    { name: 'a', type: INT4 },
    { name: 'b', type: TEXT },
  ],
};

/** A function is made for each expression, so that its query is planned once. The first row is the result's type. */
const SETUP = [
  'CREATE SCHEMA twins',
  'CREATE TYPE twins.pair AS (a int4, b text)',
  `CREATE FUNCTION twins.outcomes(expression text, cases jsonb) RETURNS SETOF text LANGUAGE plpgsql
   SET TimeZone = '${ZONE}' SET search_path = twins SET plan_cache_mode = force_generic_plan AS $outer$ BEGIN
    RETURN QUERY EXECUTE format('SELECT pg_typeof((SELECT %s LIMIT 0))::text FROM (SELECT NULL::jsonb AS args OFFSET 0) a', expression);
    EXECUTE format('CREATE OR REPLACE FUNCTION outcome(args jsonb) RETURNS text LANGUAGE plpgsql AS %L', format($body$ BEGIN
        RETURN (SELECT coalesce(string_agg(CASE WHEN num_nulls(v) = 1 THEN 'NULL' ELSE concat(v) END, ';'), 'no rows')
          FROM (SELECT %s AS v LIMIT ${MAX_ROWS}) r);
      EXCEPTION WHEN OTHERS THEN RETURN '!' || SQLSTATE; END $body$, expression));
    RETURN QUERY EXECUTE 'SELECT outcome(value) FROM jsonb_array_elements($1)' USING cases;
   EXCEPTION WHEN cannot_coerce THEN RETURN NEXT '!' || SQLSTATE;
   END $outer$`,
];

export async function setUpTwins(): Promise<() => Promise<unknown>> {
  for (const sql of SETUP) await oracleRows(sql);
  return () => oracleRows('DROP SCHEMA twins CASCADE');
}

export function typeNamed(name: string): DataType {
  if (name.endsWith('[]')) return arrayOf(typeNamed(name.slice(0, -2)));
  const [plain, ...modifiers] = name.match(/[\w-]+/g) as string[];
  return name === 'pair' ? PAIR : (typeFromName(plain, modifiers.map(Number)) as DataType);
}

export function callOf(name: string, types: string[]): Twins {
  const args = types.map((_, i) => `$${i + 1}`);
  return /^[a-z]/.test(name)
    ? { sql: `"${name}"(${args.join(', ')})`, bind: (given) => resolveFunction(name, given), types }
    : { sql: args.toSpliced(-1, 0, name).join(' '), bind: (given) => resolveOperator(name, given), types };
}

export function failure(error: unknown): string {
  return `!${error instanceof SqlError ? error.code : error}`;
}

function weirOutcomes({ bind, types: names }: Twins, cases: Case[]): string[] {
  const types = names.map(typeNamed);
  let expr: Expr;
  try {
    expr = bind(types.map((type, i) => columnRef(i, type)));
  } catch (error) {
    return [failure(error)];
  }
  const evaluate = compileSetReturning([expr], ExprContext.EMPTY.with(TIME_ZONE, ZONE));
  const outcome = (args: Case) => {
    try {
      const columns = types.map((type, i) =>
        columnOf(type, [args[i] === null ? null : parseDatum(args[i], type, ZONE)]),
      );
      const [first] = evaluate(new StreamChunk(new Uint8Array(1), columns));
      if (!first) return 'no rows';
      const values = Array.from(first.rows.slice(0, MAX_ROWS), (_, row) => first.columns[0].get(row));
      return values.map((value) => (value === null ? 'NULL' : formatDatum(value, expr.type, ZONE))).join(';');
    } catch (error) {
      return failure(error);
    }
  };
  return [
    typeName(expr.type)
      .replace(/\(.*\)/, '')
      .replace(/(\[\])+/, '[]'),
    ...cases.map(outcome),
  ];
}

/** A wrong type of result, or a cast that only one side has, is a difference with no arguments. */
export async function differences(twins: Twins, cases: Case[]): Promise<Difference[]> {
  const sql = twins.sql.replace(/\$(\d)/g, (_, n) => `((args->>${n - 1})::${twins.types[n - 1]})`);
  const expected = (
    await oracleRows('SELECT twins.outcomes($1, $2::text::jsonb)', [sql, JSON.stringify(cases)])
  ).flat();
  return weirOutcomes(twins, cases)
    .map((weir, i) => ({ args: cases[i - 1] ?? [], postgres: expected[i] as string, weir }))
    .filter(({ weir, postgres }) => weir !== postgres);
}

export function describeAll({ sql, types }: Twins, found: Difference[]): string[] {
  return found.map(
    ({ args, postgres, weir }) =>
      `${sql} (${types}) of ${JSON.stringify(args)}: ${JSON.stringify(weir)}, not ${JSON.stringify(postgres)}`,
  );
}

export function product(lists: (string | null)[][]): Case[] {
  return lists.reduce<Case[]>((cases, list) => cases.flatMap((first) => list.map((value) => [...first, value])), [[]]);
}
