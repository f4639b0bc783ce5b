import type { Datum } from '../../types/datum.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { define, type FunctionDefinition } from '../definition.js';
import { MAX_ARRAY_LENGTH } from './arrays.js';

/** The upper bound of `a[2:]`. */
export const OPEN_END = 2 ** 31 - 1;

/** @param bounds The first and the last index of each dimension, from the outermost. */
export function slice(array: Datum[], ...[from, to, ...inner]: number[]): Datum[] {
  const kept = array.slice(Math.max(from, 1) - 1, Math.max(to, 0));
  if (inner.length === 0) return kept;
  const rows = kept.map((row) => (row === null ? null : Array.isArray(row) ? slice(row, ...inner) : []));
  return rows.every((row) => row?.length === 0) ? [] : rows;
}

/** With `values` from a position on, and NULLs before them where there were no elements. */
function assigned(array: Datum[] | null, from: number, values: Datum[]): Datum[] {
  if (from < 1 || (from > 1 && !array?.length)) throw unsupported('an array whose first subscript is not 1');
  const length = Math.max(from - 1 + values.length, array?.length ?? 0);
  if (length > MAX_ARRAY_LENGTH)
    throw new SqlError('54000', `array size exceeds the maximum allowed (${MAX_ARRAY_LENGTH})`);
  const isGiven = (i: number): boolean => i >= from - 1 && i < from - 1 + values.length;
  return Array.from({ length }, (_, i) => (isGiven(i) ? values[i - from + 1] : (array?.[i] ?? null)));
}

function subscriptOf(position: number | null): number {
  if (position === null) throw new SqlError('22004', 'array subscript in assignment must not be null');
  return position;
}

const TRAITS = { takesNulls: true, internal: true };

export const ASSIGNMENT_FUNCTIONS: FunctionDefinition[] = [
  define(
    'array_assign(T[], int4, T) -> T[]',
    'The array with one element set.',
    (array: Datum[] | null, position: number | null, value: Datum) => assigned(array, subscriptOf(position), [value]),
    TRAITS,
  ),
  define(
    'slice_assign(T[], int4, int4, T[]) -> T[]',
    'The array with the elements between two positions set.',
    (array: Datum[] | null, first: number | null, last: number | null, values: Datum[] | null) => {
      const [from, to] = [subscriptOf(first), last === OPEN_END ? (array?.length ?? 0) : subscriptOf(last)];
      if (values === null) return array;
      if (to < from) throw new SqlError('2202E', 'upper bound cannot be less than lower bound');
      if (values.length <= to - from) throw new SqlError('2202E', 'source array too small');
      return assigned(array, from, values.slice(0, to - from + 1));
    },
    TRAITS,
  ),
].flat();
