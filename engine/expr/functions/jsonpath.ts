import { type Datum, Jsonb, type JsonValue } from '../../types/datum.js';
import { parseJsonPath } from '../../types/jsonpath.js';
import { SqlError } from '../../types/sql-error.js';
import { TIME_ZONE } from '../context.js';
import { defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { Evaluation } from '../jsonpath/evaluate.js';
import { isDataError, jsonOf, orUndefined } from '../jsonpath/items.js';

type Query = (evaluation: Evaluation, isSilent: boolean) => Datum;

const NO_VARIABLES = new Jsonb(new Map());

function found(evaluation: Evaluation, isSilent: boolean): JsonValue[] {
  const values: JsonValue[] = [];
  try {
    for (const item of evaluation.items()) values.push(jsonOf(item));
  } catch (error) {
    if (!isSilent || !isDataError(error)) throw error;
  }
  return values;
}

const exists: Query = (evaluation, isSilent) =>
  isSilent ? (orUndefined(() => evaluation.exists()) ?? null) : evaluation.exists();
const all = (evaluation: Evaluation, isSilent: boolean): Jsonb[] =>
  found(evaluation, isSilent).map((value) => new Jsonb(value));

const match: Query = (evaluation, isSilent) => {
  const values = found(evaluation, isSilent);
  if (values.length === 1 && (values[0] === null || typeof values[0] === 'boolean')) return values[0];
  if (isSilent) return null;
  throw new SqlError('22038', 'single boolean result is expected');
};

function running(query: Query, { usesZone = false, isAlwaysSilent = false }): FunctionDefinition['make'] {
  return ({ context }) => {
    const [parse, zone] = [rememberLast(parseJsonPath), usesZone ? (context.get(TIME_ZONE) ?? 'UTC') : undefined];
    return (
      json: Jsonb,
      path: string,
      { value: variables }: Jsonb = NO_VARIABLES,
      isSilent: boolean = isAlwaysSilent,
    ) => {
      if (!(variables instanceof Map)) throw new SqlError('22023', '"vars" argument is not an object');
      return query(new Evaluation(parse(path), json.value, variables, zone), isSilent);
    };
  };
}

const QUERIES: [name: string, returns: string, description: string, query: Query][] = [
  ['exists', 'bool', 'Whether a path finds anything', exists],
  ['match', 'bool', "The result of a path's predicate", match],
  ['query', 'jsonb', 'What a path finds, as rows', all],
  [
    'query_array',
    'jsonb',
    'What a path finds, as an array',
    (evaluation, isSilent) => new Jsonb(found(evaluation, isSilent)),
  ],
  ['query_first', 'jsonb', 'What a path finds first', (evaluation, isSilent) => all(evaluation, isSilent)[0] ?? null],
];

export const JSONPATH_FUNCTIONS: FunctionDefinition[] = [
  defineFor(
    '@?(jsonb, jsonpath) -> bool',
    'Whether a path finds anything; NULL on an error.',
    running(exists, { isAlwaysSilent: true }),
  ),
  defineFor(
    '@@(jsonb, jsonpath) -> bool',
    "The result of a path's predicate; NULL on an error.",
    running(match, { isAlwaysSilent: true }),
  ),
  ...QUERIES.flatMap(([name, returns, description, query]) =>
    [false, true].map((usesZone) =>
      defineFor(
        `jsonb_path_${name}${usesZone ? '_tz' : ''}(jsonb, jsonpath, jsonb?, bool?) -> ${returns}`,
        usesZone
          ? `\`jsonb_path_${name}\`, in the session's time zone.`
          : `${description}. The third argument holds its variables, and the fourth silences errors.`,
        running(query, { usesZone }),
        { returnsSet: name === 'query' },
      ),
    ),
  ),
].flat();
