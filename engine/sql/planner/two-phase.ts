import { type AggregateCall, call, type Expr } from '../../plan/expr.js';
import { type DataType, INT8, NUMERIC } from '../../types/data-type.js';
import type { Aggregate, LogicalColumn } from '../logical.js';
import type { Columns } from '../optimizer/columns.js';
import { type Computed, countAll, int8, ref, test, when } from '../optimizer/expressions.js';

/** Aggregate calls, taken apart. */
export interface Phases {
  partial: Aggregate['calls'];
  /** Over the partial results. */
  final: Aggregate['calls'];
  /** The original columns, from the final results. */
  results: Computed[];
  /** The partial count of rows, where groups can empty. */
  rowCount?: number;
}

/** Applying one of these to its own results changes nothing. */
const IDEMPOTENT = new Set(['min', 'max', 'bool_and', 'bool_or', 'bit_and', 'bit_or']);
const INTEGERS = new Set(['int2', 'int4', 'int8']);

/** A sum of floats depends on its order, and a sum of numerics cannot give back a NaN or a scale. */
function isDecomposable({ name, args, distinct, order, functionId }: AggregateCall, appendOnly: boolean): boolean {
  if (distinct || order.length > 0 || functionId !== undefined) return false;
  if (name === 'count') return true;
  if (name !== 'sum' && name !== 'avg') return appendOnly && IDEMPOTENT.has(name);
  return INTEGERS.has(args[0].type.kind) || (appendOnly && args[0].type.kind === 'numeric');
}

function cast(expr: Expr, type: DataType): Expr {
  return expr.type.kind === type.kind ? expr : call('cast', [expr], type);
}

export function splitCalls(calls: Aggregate['calls'], appendOnly: boolean, columns: Columns): Phases | undefined {
  if (!calls.every(({ call }) => isDecomposable(call, appendOnly))) return undefined;
  const phases: Phases = { partial: [], final: [], results: [] };
  const known = new Map<string, LogicalColumn>();
  const add = (phase: Aggregate['calls'], aggregate: AggregateCall): LogicalColumn => {
    const { name, args, filter, type } = aggregate;
    const identity = JSON.stringify([name, args, filter]);
    const column = known.get(identity) ?? columns.fresh(name, type);
    if (!known.has(identity)) phase.push({ column, call: aggregate });
    known.set(identity, column);
    return column;
  };
  const twice = (first: AggregateCall, name: string, type: DataType): Expr =>
    ref(add(phases.final, { name, args: [ref(add(phases.partial, first))], distinct: false, order: [], type }));
  const count = (of: AggregateCall): Expr => twice({ ...of, name: 'count', type: INT8 }, 'sum', NUMERIC);
  const sum = (of: AggregateCall): Expr => {
    const isNarrow = of.args[0].type.kind === 'int2' || of.args[0].type.kind === 'int4';
    return twice({ ...of, name: 'sum', type: isNarrow ? INT8 : NUMERIC }, 'sum', NUMERIC);
  };
  const ifAny = (of: AggregateCall, value: Expr): Expr => when(test('>', cast(count(of), INT8), int8(0)), value);
  const resultOf = (of: AggregateCall): Expr => {
    if (of.name === 'count') return call('coalesce', [cast(count(of), INT8), int8(0)], INT8);
    if (of.name === 'avg') return ifAny(of, call('/', [sum(of), count(of)], NUMERIC));
    if (of.name !== 'sum') return twice(of, of.name, of.type);
    return appendOnly ? cast(sum(of), of.type) : ifAny(of, cast(sum(of), of.type));
  };
  phases.results = calls.map(({ column, call }) => ({ column, expr: resultOf(call) }));
  if (!appendOnly) phases.rowCount = add(phases.partial, countAll()).id;
  return phases;
}
