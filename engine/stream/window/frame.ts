import { evaluateConstant } from '../../expr/compile.js';
import type { ExprContext } from '../../expr/context.js';
import { resolveOperator } from '../../expr/resolve.js';
import { columnRef, type Expr, type Frame, type FrameBound } from '../../plan/expr.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import { MICROS_PER_DAY } from '../../types/calendar.js';
import { comparatorOf } from '../../types/compare.js';
import { type DataType, NUMERIC } from '../../types/data-type.js';
import { type Datum, Interval, type Row } from '../../types/datum.js';
import { Decimal } from '../../types/decimal.js';
import { intervalSpan } from '../../types/interval.js';
import { SqlError } from '../../types/sql-error.js';
import { compileOfValue } from '../evaluate.js';

export type RowOrder = (a: Row, b: Row) => number;

/** For row i of a sorted partition, a position in it. It never falls as i rises, and may lie outside the partition. */
export type Edge = (rows: readonly Row[], i: number) => number;

/** From `start` up to `end`. */
export interface Span {
  start: Edge;
  end: Edge;
  /** To be called when the rows have changed. */
  reset?(): void;
}

export function rowOrder(order: readonly ColumnOrder[], types: readonly DataType[]): RowOrder {
  const keys = order.map((key) => ({ ...key, compare: comparatorOf(types[key.column]) }));
  return (a, b) => {
    for (const { column, descending, nullsFirst, compare } of keys) {
      const x = a[column];
      const y = b[column];
      if (x === y) continue;
      if (x === null || y === null) return (x === null) === nullsFirst ? -1 : 1;
      const result = compare(x, y);
      if (result !== 0) return descending ? -result : result;
    }
    return 0;
  };
}

/** The first position from `low` up to `high` that passes a test which, once true, stays true. */
export function firstWhere(low: number, high: number, test: (position: number) => boolean): number {
  let [from, to] = [low, high];
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (test(middle)) to = middle;
    else from = middle + 1;
  }
  return from;
}

export function peersOf(compare: RowOrder): Span {
  const differs = (rows: readonly Row[], a: number, b: number): boolean =>
    b < 0 || b >= rows.length || compare(rows[a], rows[b]) !== 0;
  return {
    start: (rows, i) => (differs(rows, i, i - 1) ? i : firstWhere(0, i, (at) => !differs(rows, i, at))),
    end: (rows, i) => (differs(rows, i, i + 1) ? i + 1 : firstWhere(i + 1, rows.length, (at) => differs(rows, i, at))),
  };
}

export interface Ordering {
  order: readonly ColumnOrder[];
  types: readonly DataType[];
  peers: Span;
  context: ExprContext;
}

function offsetOf(expr: Expr, frame: Frame, which: string, context: ExprContext): Datum {
  const value = evaluateConstant(expr, context);
  if (value === null) throw new SqlError('22004', `frame ${which} offset must not be null`);
  let size = value instanceof Interval ? intervalSpan(value) : value;
  if (size instanceof Decimal) size = size.toNumber();
  if (Number(size) >= 0) return value;
  const isCount = frame.mode === 'rows' || frame.mode === 'groups';
  throw new SqlError(
    '22013',
    isCount ? `frame ${which} offset must not be negative` : 'invalid preceding or following size in window function',
  );
}

/** For the planner, so that no actor is built with a frame that it would refuse. */
export function checkFrame(frame: Frame, context: ExprContext): void {
  if ('offset' in frame.start) offsetOf(frame.start.offset, frame, 'starting', context);
  if ('offset' in frame.end) offsetOf(frame.end.offset, frame, 'ending', context);
}

function groupsEdge(peers: Span, steps: number, isEnd: boolean): Edge {
  return (rows, i) => {
    let at = i;
    for (let step = 0; step < Math.abs(steps); step++) {
      at = steps < 0 ? peers.start(rows, at) - 1 : peers.end(rows, at);
      if (at < 0) return -1;
      if (at >= rows.length) return rows.length + 1;
    }
    return isEnd ? peers.end(rows, at) : peers.start(rows, at);
  };
}

function isNotANumber(value: Datum): boolean {
  return Number.isNaN(value instanceof Decimal ? value.coefficient : value);
}

/** Compares a value with another that is moved by the offset. What is moved out of its type's range is beyond all. */
function rangeComparison(
  type: DataType,
  offset: Expr,
  isAdded: boolean,
  context: ExprContext,
): (base: Datum) => (value: Datum) => number {
  const sign = isAdded ? 1 : -1;
  const amount = evaluateConstant(offset, context);
  if (type.kind === 'int2' || type.kind === 'int4' || type.kind === 'int8' || type.kind === 'time') {
    const whole = (datum: Datum): Decimal =>
      datum instanceof Decimal ? datum : Decimal.fromInteger(datum as number | bigint);
    const distance = whole(amount instanceof Interval ? amount.micros : amount);
    const compare = comparatorOf(NUMERIC);
    return (base) => {
      const moved = isAdded ? whole(base).add(distance) : whole(base).subtract(distance);
      return (value) => compare(whole(value), moved);
    };
  }
  const sum = resolveOperator(isAdded ? '+' : '-', [columnRef(0, type), offset]);
  const move = compileOfValue(sum, type, context);
  const compare = comparatorOf(sum.type);
  // A date plus an interval is a timestamp.
  const widen = (value: Datum): Datum =>
    type.kind === 'date' && sum.type.kind !== 'date' ? (value as number) * MICROS_PER_DAY : value;
  return (base) => {
    const moved = move(base);
    // Infinity less infinity: PostgreSQL takes every number to be within reach.
    if (isNotANumber(moved) && !isNotANumber(base)) return (value) => Number(isNotANumber(value));
    return moved === null ? () => -sign : (value) => compare(widen(value), moved);
  };
}

function rangeEdge(
  { order, types, peers, context }: Ordering,
  offset: Expr,
  isFollowing: boolean,
  isEnd: boolean,
): Edge {
  const [{ column, descending, nullsFirst }] = order;
  const against = rangeComparison(types[column], offset, isFollowing !== descending, context);
  return (rows, i) => {
    if (rows[i][column] === null) return isEnd ? peers.end(rows, i) : peers.start(rows, i);
    const compare = against(rows[i][column]);
    return firstWhere(0, rows.length, (at) => {
      const value = rows[at][column];
      if (value === null) return !nullsFirst;
      const position = descending ? -compare(value) : compare(value);
      return isEnd ? position > 0 : position >= 0;
    });
  };
}

/** A session goes on while the next row is less than the gap away. The last one found is remembered. */
function sessionSpan({ order, types, context }: Ordering, gap: Expr): Span {
  const [{ column, descending }] = order;
  const against = rangeComparison(types[column], gap, !descending, context);
  const continues = (a: Row, b: Row): boolean => {
    if (a[column] === null || b[column] === null) return a[column] === b[column];
    return against(a[column])(b[column]) * (descending ? -1 : 1) < 0;
  };
  let known = { rows: [] as readonly Row[], start: 0, end: 0 };
  const around = (rows: readonly Row[], i: number): typeof known => {
    if (known.rows === rows && i >= known.start && i < known.end) return known;
    known = { rows, start: i, end: i + 1 };
    while (known.start > 0 && continues(rows[known.start - 1], rows[known.start])) known.start--;
    while (known.end < rows.length && continues(rows[known.end - 1], rows[known.end])) known.end++;
    return known;
  };
  return {
    start: (rows, i) => around(rows, i).start,
    end: (rows, i) => around(rows, i).end,
    reset: () => {
      known.rows = [];
    },
  };
}

export function frameSpan(frame: Frame, ordering: Ordering): Span {
  if (frame.mode === 'session' && 'offset' in frame.start) return sessionSpan(ordering, frame.start.offset);
  const { peers, context } = ordering;
  const edge = (bound: FrameBound, isEnd: boolean): Edge => {
    if (!('offset' in bound)) {
      if (bound.kind !== 'currentRow')
        return () => (bound.kind === 'unboundedPreceding' ? -1 : Number.POSITIVE_INFINITY);
      if (frame.mode === 'rows') return (_, i) => i + Number(isEnd);
      return isEnd ? peers.end : peers.start;
    }
    const offset = offsetOf(bound.offset, frame, isEnd ? 'ending' : 'starting', context);
    if (frame.mode === 'range') return rangeEdge(ordering, bound.offset, bound.kind === 'following', isEnd);
    const steps = Number(offset) * (bound.kind === 'following' ? 1 : -1);
    return frame.mode === 'rows' ? (_, i) => i + steps + Number(isEnd) : groupsEdge(peers, steps, isEnd);
  };
  return { start: edge(frame.start, false), end: edge(frame.end, true) };
}
