import type { Datum } from '../../types/datum.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { define } from '../definition.js';
import { MAX_ARRAY_LENGTH } from './arrays.js';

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
  define(
    'array_assign(T[], int4, T) -> T[]',
    'The array with one element set, and NULLs before it where there were none.',
    (array: Datum[] | null, position: number | null, value: Datum) => {
      if (position === null) throw new SqlError('22004', 'array subscript in assignment must not be null');
      if (position < 1 || (position > 1 && !array?.length))
        throw unsupported('an array whose first subscript is not 1');
      if (position > MAX_ARRAY_LENGTH)
        throw new SqlError('54000', `array size exceeds the maximum allowed (${MAX_ARRAY_LENGTH})`);
      const length = Math.max(position, array?.length ?? 0);
      return Array.from({ length }, (_, i) => (i === position - 1 ? value : (array?.[i] ?? null)));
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
