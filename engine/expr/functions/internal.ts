import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { formatDatum, parseDatum } from '../../types/text.js';
import { converter } from '../casts.js';
import { define, defineFor } from '../definition.js';

const TRAITS = { takesNulls: true, internal: true };

/** What the binder, the optimizer and the planner make of syntax. */
export const INTERNAL_FUNCTIONS = [
  define(
    'single_row(T, int8) -> T',
    'The value of a scalar subquery that gave this many rows.',
    (value: Datum, count: number | null) => {
      if (count !== null && count > 1)
        throw new SqlError('21000', 'more than one row returned by a subquery used as an expression');
      return value;
    },
    TRAITS,
  ),
  defineFor(
    'spelling(any) -> text',
    'A text that tells equal values apart, such as 1.0 and 1.00.',
    ({ types }) =>
      (value: Datum) =>
        formatDatum(value, types[0]),
    { internal: true },
  ),
  defineFor(
    'respell(T, text) -> T',
    'The value in the `spelling` of an equal one.',
    ({ type }) =>
      (value: Datum, text: string) =>
        formatDatum(value, type) === text ? value : parseDatum(text, type),
    { internal: true },
  ),
  define(
    'row_count(int8, text) -> int8',
    'The argument of LIMIT or OFFSET.',
    (count: number | bigint | null, clause: string) => {
      if (count !== null && count < 0)
        throw new SqlError(clause === 'LIMIT' ? '2201W' : '2201X', `${clause} must not be negative`);
      return count;
    },
    TRAITS,
  ),
  defineFor(
    'input_error(text, any) -> {message text; detail text; hint text; sql_error_code text}',
    "Why a text is no value of the second argument's type; all NULL if it is one.",
    ({ types: [text, type], context }) => {
      const read = converter(text, type, context, true);
      return (given: string | null) => {
        if (given === null) return null;
        try {
          read?.(given);
          return [null, null, null, null];
        } catch (error) {
          // What Weir cannot read may well be valid.
          if (!(error instanceof SqlError) || error.code === '0A000') throw error;
          return [error.message, error.detail ?? null, error.hint ?? null, error.code];
        }
      };
    },
    TRAITS,
  ),
  define(
    'violation(text, text, text) -> bool',
    "Fails for a sink's row that breaks a constraint, given its key, an SQLSTATE and a message.",
    (_key: string, code: string, message: string) => {
      throw new SqlError(code, message);
    },
    TRAITS,
  ),
].flat();
