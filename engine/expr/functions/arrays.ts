import { type Comparator, comparatorOf } from '../../types/compare.js';
import { type ArrayType, type DataType, depthOf } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { addExact, type Integer } from '../../types/integer.js';
import { addIntervals } from '../../types/interval.js';
import { aliasOf, innermost } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type CallSite, define, defineFor, type FunctionDefinition } from '../definition.js';
import { int8 } from './arithmetic.js';
import { printer } from './formatting.js';

type List = Datum[];

export const MAX_ARRAY_LENGTH = 2 ** 24;

/** All its values, through all dimensions. */
function flatten(array: List, type: DataType): List {
  return (array as unknown[]).flat(depthOf(type) - 1) as List;
}

/** `int2vector` and `oidvector` count from 0. */
function firstIndex(type: DataType): number {
  return aliasOf(type)?.endsWith('vector') ? 0 : 1;
}

function lengths(array: List, type: DataType): number[] {
  const sizes: number[] = [];
  for (
    let level: Datum = array;
    sizes.length < depthOf(type) && Array.isArray(level) && level.length > 0;
    level = level[0]
  )
    sizes.push(level.length);
  return sizes;
}

function comparing(
  run: (compare: Comparator, ...args: never[]) => Datum,
): (site: CallSite) => (...args: never[]) => Datum {
  return ({ types }) => {
    const compare = comparatorOf((types[0] as ArrayType).element);
    return (...args) => run(compare, ...args);
  };
}

function containment(
  holds: (a: List, b: List, isIn: (list: List) => (value: Datum) => boolean) => boolean,
): FunctionDefinition['make'] {
  return ({ types: [type] }) => {
    const compare = comparatorOf(innermost(type));
    const isIn = (list: List) => (value: Datum) => value !== null && list.some((other) => compare(value, other) === 0);
    return (a: List, b: List) => holds(flatten(a, type), flatten(b, type), isIn);
  };
}

function positionsAt({ types: [type] }: CallSite): (array: List | null, value: Datum) => number[] | null {
  const [compare, first] = [comparatorOf((type as ArrayType).element), firstIndex(type)];
  return (array, value) => array?.flatMap((each, i) => (compare(each, value) === 0 ? [first + i] : [])) ?? null;
}

function sort(compare: Comparator, array: List, descending = false, nullsFirst = descending): List {
  const sorted = array.filter((value) => value !== null).sort((a, b) => (descending ? compare(b, a) : compare(a, b)));
  const nulls = array.filter((value) => value === null);
  return nullsFirst ? [...nulls, ...sorted] : [...sorted, ...nulls];
}

function total<T extends Datum>(add: (a: T, b: T) => T): (array: (T | null)[]) => T | null {
  return (array) => array.reduce((sum, next) => (sum === null || next === null ? (sum ?? next) : add(sum, next)), null);
}

function fill(value: Datum, lengths: (number | null)[] | null): List {
  if (lengths === null || lengths.includes(null)) throw new SqlError('22004', 'dimension values cannot be null');
  if (lengths.length > 1) throw unsupported('array_fill in more than one dimension');
  const length = lengths[0] ?? 0;
  if (length < 0 || length > MAX_ARRAY_LENGTH)
    throw new SqlError('54000', `array size exceeds the maximum allowed (${MAX_ARRAY_LENGTH})`);
  return new Array(length).fill(value);
}

function sample(array: List, count = array.length): List {
  if (count < 0 || count > array.length)
    throw new SqlError('22023', `sample size must be between 0 and ${array.length}`);
  const shuffled = [...array];
  for (let i = 0; i < count; i++) {
    const other = i + Math.floor(Math.random() * (shuffled.length - i));
    [shuffled[i], shuffled[other]] = [shuffled[other], shuffled[i]];
  }
  return shuffled.slice(0, count);
}

const NULLS = { takesNulls: true };
const SUMS = 'The sum of the elements.';

export const ARRAY_FUNCTIONS: FunctionDefinition[] = [
  defineFor(
    'subscript(T[], int4) -> T',
    'One element.',
    ({ types }) =>
      (array: List, index: number) =>
        array[index - firstIndex(types[0])] ?? null,
    { internal: true },
  ),
  ...['array_cat', '||'].map((name) =>
    define(
      `${name}(T[], T[]) -> T[]`,
      'Concatenates.',
      (a: List | null, b: List | null) => (a && b ? [...a, ...b] : (a ?? b)),
      NULLS,
    ),
  ),
  ...['array_append', '||'].map((name) =>
    define(
      `${name}(T[], T) -> T[]`,
      'Adds an element at the end.',
      (a: List | null, b: Datum) => [...(a ?? []), b],
      NULLS,
    ),
  ),
  ...['array_prepend', '||'].map((name) =>
    define(
      `${name}(T, T[]) -> T[]`,
      'Adds an element at the start.',
      (a: Datum, b: List | null) => [a, ...(b ?? [])],
      NULLS,
    ),
  ),
  defineFor(
    'cardinality(T[]) -> int4',
    'The number of values.',
    ({ types }) =>
      (array: List) =>
        flatten(array, types[0]).length,
  ),
  define('array_length(T[]) -> int4', 'The length of a dimension.', (array: List) => array.length),
  defineFor(
    'array_length(T[], int4) -> int4',
    'The length of a dimension.',
    ({ types }) =>
      (array: List, n: number) =>
        lengths(array, types[0])[n - 1] ?? null,
  ),
  defineFor(
    'array_lower(T[], int4) -> int4',
    'The first index of a dimension.',
    ({ types }) =>
      (array: List, n: number) =>
        lengths(array, types[0])[n - 1] ? firstIndex(types[0]) : null,
  ),
  defineFor(
    'array_upper(T[], int4) -> int4',
    'The last index of a dimension.',
    ({ types }) =>
      (array: List, n: number) => {
        const length = lengths(array, types[0])[n - 1];
        return length ? length + firstIndex(types[0]) - 1 : null;
      },
  ),
  defineFor(
    'array_ndims(T[]) -> int4',
    'The number of dimensions.',
    ({ types }) =>
      (array: List) =>
        lengths(array, types[0]).length || null,
  ),
  defineFor(
    'array_dims(T[]) -> text',
    'The bounds of the dimensions.',
    ({ types }) =>
      (array: List) =>
        lengths(array, types[0])
          .map((length) => `[${firstIndex(types[0])}:${length + firstIndex(types[0]) - 1}]`)
          .join('') || null,
  ),
  defineFor('array_positions(T[], T) -> int4[]', 'Where a value stands.', positionsAt, NULLS),
  defineFor(
    'array_position(T[], T, int4?) -> int4',
    'Where a value first stands, from a position on.',
    (site) => {
      const positions = positionsAt(site);
      return (array: List | null, value: Datum, from: number | null = 0) => {
        // PostgreSQL looks at the position only if there is something to search for.
        const isSearched = value === null ? array?.includes(null) : array?.length;
        if (from === null && isSearched) throw new SqlError('22004', 'initial position must not be null');
        return positions(array, value)?.find((position) => position >= (from ?? 0)) ?? null;
      };
    },
    NULLS,
  ),
  defineFor(
    'array_remove(T[], T) -> T[]',
    'Without a value.',
    comparing(
      (compare, array: List | null, value: Datum) => array?.filter((each) => compare(each, value) !== 0) ?? null,
    ),
    NULLS,
  ),
  defineFor(
    'array_replace(T[], T, T) -> T[]',
    'With one value in place of another.',
    comparing(
      (compare, array: List | null, from: Datum, to: Datum) =>
        array?.map((each) => (compare(each, from) === 0 ? to : each)) ?? null,
    ),
    NULLS,
  ),
  defineFor(
    'array_distinct(T[]) -> T[]',
    'Without repeats.',
    comparing((compare, array: List) =>
      array.filter((each, i) => array.findIndex((other) => compare(each, other) === 0) === i),
    ),
  ),
  defineFor(
    'array_sort(T[], bool?, bool?) -> T[]',
    'Sorted; optionally descending, and with NULLs first.',
    comparing(sort),
  ),
  define('array_flatten(T[]) -> T', 'The inner arrays, joined.', (array: (List | null)[]) =>
    array.flatMap((inner) => inner ?? []),
  ),
  define('array_reverse(T[]) -> T[]', 'Backwards.', (array: List) => array.toReversed()),
  defineFor(
    'array_min(T[]) -> T',
    'The least element.',
    comparing((compare, array: List) => sort(compare, array)[0] ?? null),
  ),
  defineFor(
    'array_max(T[]) -> T',
    'The greatest element.',
    comparing((compare, array: List) => sort(compare, array, true, false)[0] ?? null),
  ),
  define(
    'array_sum(N[]) -> int8 for int4 int2',
    SUMS,
    total<Integer>((a, b) => int8(addExact(a, b))),
  ),
  define('array_sum(int8[]) -> numeric', SUMS, (array: (Integer | null)[]) => {
    const sum = total<Integer>(addExact)(array);
    return sum === null ? null : Decimal.fromInteger(sum);
  }),
  define('array_sum(interval[]) -> interval', SUMS, total(addIntervals)),
  define(
    'array_sum(numeric[]) -> numeric',
    SUMS,
    total<Decimal>((a, b) => a.add(b)),
  ),
  define(
    'array_sum(float8[]) -> float8',
    SUMS,
    total<number>((a, b) => a + b),
  ),
  define(
    'array_sum(float4[]) -> float4',
    SUMS,
    total<number>((a, b) => Math.fround(a + b)),
  ),
  define('trim_array(T[], int4) -> T[]', 'Without its last elements.', (array: List, count: number) => {
    if (count < 0 || count > array.length)
      throw new SqlError('2202E', `number of elements to trim must be between 0 and ${array.length}`);
    return array.slice(0, array.length - count);
  }),
  ...['(T[], text)', '(T[], text, text)'].map((params) =>
    defineFor(
      `array_to_string|array_join${params} -> text`,
      'Joins the values. NULLs are left out, or spelled as the third argument.',
      ({ types: [type], context }) => {
        const print = printer(innermost(type), context);
        return (array: List | null, delimiter: string | null, nullText: string | null = null) =>
          array && delimiter !== null
            ? flatten(array, type)
                .flatMap((value) => (value === null ? (nullText ?? []) : print(value)))
                .join(delimiter)
            : null;
      },
      NULLS,
    ),
  ),
  ...['@>', 'array_contains'].map((name) =>
    defineFor(
      `${name}(T[], T[]) -> bool`,
      'Contains.',
      containment((a, b, isIn) => b.every(isIn(a))),
    ),
  ),
  ...['<@', 'array_contained'].map((name) =>
    defineFor(
      `${name}(T[], T[]) -> bool`,
      'Is contained in.',
      containment((a, b, isIn) => a.every(isIn(b))),
    ),
  ),
  define('array_fill(T, int4[]) -> T[]', 'A value, repeated to the one length given.', fill, NULLS),
  define('array_shuffle(T[]) -> T[]', 'In random order.', sample, { volatility: 'volatile' }),
  define('array_sample(T[], int4) -> T[]', 'Some of the elements, at random.', sample, { volatility: 'volatile' }),
  defineFor(
    'width_bucket(T, T[]) -> int4',
    'How many of the sorted bounds a value has reached.',
    ({ types: [type] }) => {
      const compare = comparatorOf(type);
      return (value: Datum, bounds: List) => {
        if (bounds.includes(null)) throw new SqlError('22004', 'thresholds array must not contain NULLs');
        return bounds.filter((bound) => compare(value, bound) >= 0).length;
      };
    },
  ),
  defineFor(
    '&&(T[], T[]) -> bool',
    'Has an element in common with.',
    containment((a, b, isIn) => a.some(isIn(b))),
  ),
  define('rows_of(T[]) -> T', "A user's table function's results.", (rows: List) => rows, {
    returnsSet: true,
    internal: true,
  }),
  defineFor(
    'unnest(T[]) -> T',
    'The values, as rows.',
    ({ types }) =>
      (array: List) =>
        flatten(array, types[0]),
    { returnsSet: true },
  ),
  defineFor(
    'generate_subscripts(T[], int4, bool?) -> int4',
    'The indexes of a dimension, optionally backwards.',
    ({ types: [type] }) =>
      (array: List, n: number, backwards = false) => {
        const indexes = Array.from({ length: lengths(array, type)[n - 1] ?? 0 }, (_, i) => i + firstIndex(type));
        return backwards ? indexes.reverse() : indexes;
      },
    { returnsSet: true },
  ),
].flat();
