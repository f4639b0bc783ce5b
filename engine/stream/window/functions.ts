import type { Fold, InvertibleFold } from '../../expr/aggregates/definition.js';
import { definitionOf, strictArguments } from '../../expr/aggregates/registry.js';
import { evaluateConstant } from '../../expr/compile.js';
import { someExpr, type WindowCall } from '../../plan/expr.js';
import { comparatorOf } from '../../types/compare.js';
import type { Datum, Row } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { caughtUp, stepsOf } from '../turns/folds.js';
import { STEPS_PER_LOOK, type Turns, type Work } from '../turns/turns.js';
import { frameSpan, type Ordering, type Span } from './frame.js';

/** Where a call finds its inputs and its result in a cached row. */
export interface CallColumns {
  args: number[];
  filter: number | undefined;
  result: number;
}

/** A result that may take more than a moment: that of a large frame, or of a user's aggregate. */
export class LongResult {
  constructor(readonly work: Work<Datum>) {}
}

export interface WindowFunction {
  /** The rows on which the result of row i may depend. */
  reach: Span;
  /** A result follows from that of the row before, so no earlier row is needed to compute it. */
  isChained?: boolean;
  /** Gives the results for rising positions. Results of the rows before are in place by then. */
  over(rows: readonly Row[], turns: Turns): (i: number) => Datum | LongResult;
}

const EVERYTHING: Span = { start: () => -1, end: () => Number.POSITIVE_INFINITY };
const SO_FAR: Span = { start: () => -1, end: (_, i) => i + 1 };

function ranking(name: string, { args, result }: CallColumns, { peers }: Ordering): WindowFunction | undefined {
  const chained = (step: (rows: readonly Row[], i: number) => number): WindowFunction => ({
    reach: SO_FAR,
    isChained: true,
    over: (rows) => (i) => (i === 0 ? 1 : (rows[i - 1][result] as number) + step(rows, i)),
  });
  switch (name) {
    case 'row_number':
      return chained(() => 1);
    case 'dense_rank':
      return chained((rows, i) => Number(peers.start(rows, i) === i));
    case 'rank':
      return { reach: SO_FAR, over: (rows) => (i) => peers.start(rows, i) + 1 };
    case 'percent_rank':
      return { reach: EVERYTHING, over: (rows) => (i) => peers.start(rows, i) / Math.max(rows.length - 1, 1) };
    case 'cume_dist':
      return { reach: EVERYTHING, over: (rows) => (i) => peers.end(rows, i) / rows.length };
    case 'ntile':
      return { reach: EVERYTHING, over: (rows) => (i) => bucketOf(i, rows.length, rows[0][args[0]] as number | null) };
    default:
      return undefined;
  }
}

function bucketOf(i: number, count: number, buckets: number | null): Datum {
  if (buckets === null) return null;
  if (buckets <= 0) throw new SqlError('22014', 'argument of ntile must be greater than zero');
  const size = Math.floor(count / buckets);
  const larger = count % buckets;
  return 1 + (i < larger * (size + 1) ? Math.floor(i / (size + 1)) : Math.floor((i - larger) / size));
}

function offsetFunction(call: WindowCall, { args }: CallColumns, { context }: Ordering): WindowFunction {
  const [value, offset, fallback] = args;
  const direction = call.name === 'lead' ? 1 : -1;
  let reach = EVERYTHING;
  if (!call.args[1] || !someExpr(call.args[1], (part) => part.kind === 'column')) {
    const steps = Number(call.args[1] ? evaluateConstant(call.args[1], context) : 1) * direction;
    if (!call.ignoreNulls) reach = { start: (_, i) => i + steps, end: (_, i) => i + steps + 1 };
    else if (steps <= 0) reach = SO_FAR;
  }
  const over = (rows: readonly Row[]) => (i: number) => {
    const distance = offset === undefined ? 1 : (rows[i][offset] as number | null);
    if (distance === null) return null;
    let at = i + distance * direction;
    if (call.ignoreNulls) {
      const step = Math.sign(distance * direction);
      at = i;
      for (let left = Math.abs(distance); left > 0 && rows[at]; ) {
        at += step;
        if (rows[at]?.[value] !== null) left--;
      }
    }
    if (at >= 0 && at < rows.length) return rows[at][value];
    return fallback === undefined ? null : rows[i][fallback];
  };
  return { reach, over };
}

type Range = [start: number, end: number];

/** The frame of row i as ranges of positions, without what it excludes. */
type Ranges = (rows: readonly Row[], i: number) => Range[];

function rangesOf({ frame: { exclude } }: WindowCall, frame: Span, peers: Span): Ranges {
  return (rows, i) => {
    const start = Math.min(Math.max(frame.start(rows, i), 0), rows.length);
    const end = Math.max(Math.min(frame.end(rows, i), rows.length), start);
    if (!exclude) return [[start, end]];
    const [from, to] = exclude === 'currentRow' ? [i, i + 1] : [peers.start(rows, i), peers.end(rows, i)];
    const own: Range[] = exclude === 'ties' && i >= start && i < end ? [[i, i + 1]] : [];
    return [[start, Math.min(end, from)], ...own, [Math.max(start, to), end]];
  };
}

function valueFunction(call: WindowCall, { args: [value, nth] }: CallColumns, ranges: Ranges): WindowFunction['over'] {
  const isFromEnd = call.name === 'last_value';
  return (rows) => (i) => {
    let left = nth === undefined ? 1 : (rows[i][nth] as number | null);
    if (left === null) return null;
    if (left <= 0) throw new SqlError('22016', 'argument of nth_value must be greater than zero');
    for (const [start, end] of isFromEnd ? ranges(rows, i).reverse() : ranges(rows, i)) {
      for (let step = 0; step < end - start; step++) {
        const found = rows[isFromEnd ? end - 1 - step : start + step][value];
        if ((found !== null || !call.ignoreNulls) && --left === 0) return found;
      }
    }
    return null;
  };
}

/** `min` or `max` of a queue: it holds the values that no later one beats. Only the oldest row may be removed. */
class SlidingExtreme implements Fold {
  private readonly candidates: Datum[] = [];
  private first = 0;

  constructor(private readonly compare: (a: Datum, b: Datum) => number) {}

  add([value]: Row): void {
    const { candidates } = this;
    while (candidates.length > this.first && this.compare(value, candidates[candidates.length - 1]) < 0)
      candidates.pop();
    candidates.push(value);
  }

  remove([value]: Row): void {
    if (this.compare(value, this.candidates[this.first]) === 0) this.first++;
  }

  result(): Datum {
    return this.candidates[this.first] ?? null;
  }
}

/** Slides one fold along the rows, and starts it anew only where it cannot let go of a row. */
function aggregateFunction(
  call: WindowCall,
  columns: CallColumns,
  ranges: Ranges,
  { context }: Ordering,
): WindowFunction['over'] {
  const definition = definitionOf(call, false);
  const strict = strictArguments(call);
  const compare = definition.strategy === 'extreme' && comparatorOf(call.type);
  const direction = definition.strategy === 'extreme' && definition.descending ? -1 : 1;
  const makeFold = compare
    ? () => new SlidingExtreme((a, b) => compare(a, b) * direction)
    : definition.fold(call, context);
  const canRemove = definition.strategy !== 'ordered';
  const stepsPerRow = stepsOf(call);
  return (rows, turns) => {
    let fold: Fold | undefined;
    let [from, to] = [0, 0];
    let result: Datum = null;
    const feed = (target: Fold, at: number, isRemoval: boolean): void => {
      if (columns.filter !== undefined && rows[at][columns.filter] !== true) return;
      const args = columns.args.map((column) => rows[at][column]);
      if (strict.some((position) => args[position] === null)) return;
      if (isRemoval) (target as InvertibleFold).remove(args);
      else target.add(args);
    };
    const finish = (current: Fold, [start, end]: Range): Datum => {
      result = current.result([]);
      [fold, from, to] = [current, start, end];
      return result;
    };
    function* inTurns(current: Fold, leaving: Range[], entering: Range[], frame: Range): Work<Datum> {
      for (const [index, [first, last]] of [...leaving, ...entering].entries()) {
        for (let at = first; at < last; at++) {
          feed(current, at, index < leaving.length);
          if (turns.isDue(stepsPerRow)) yield;
        }
      }
      yield* caughtUp(current, turns);
      return finish(current, frame);
    }
    return (i) => {
      const parts = ranges(rows, i);
      const [[start, end]] = parts;
      if (fold && parts.length === 1 && start === from && end === to) return result;
      const slides = parts.length === 1 && start >= from && end >= to && (start === from || (canRemove && start < to));
      const current = (slides && fold) || makeFold();
      const isNew = current !== fold;
      // A fold that has failed is not used again.
      fold = undefined;
      if (isNew) return new LongResult(inTurns(current, [], parts, parts[0]));
      if ((start - from + end - to) * stepsPerRow >= STEPS_PER_LOOK)
        return new LongResult(inTurns(current, [[from, start]], [[to, end]], parts[0]));
      for (let at = from; at < start; at++) feed(current, at, true);
      for (let at = to; at < end; at++) feed(current, at, false);
      return finish(current, parts[0]);
    };
  };
}

export function windowFunction(call: WindowCall, columns: CallColumns, ordering: Ordering): WindowFunction {
  const name = call.functionId === undefined ? call.name : '';
  if (name === 'lag' || name === 'lead') return offsetFunction(call, columns, ordering);
  const ranked = ranking(name, columns, ordering);
  if (ranked) return ranked;
  const reach = frameSpan(call.frame, ordering);
  const ranges = rangesOf(call, reach, ordering.peers);
  const isValue = ['first_value', 'last_value', 'nth_value'].includes(name);
  return {
    reach,
    over: isValue ? valueFunction(call, columns, ranges) : aggregateFunction(call, columns, ranges, ordering),
  };
}
