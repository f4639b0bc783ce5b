import type { Expr, SortKey } from '../../plan/expr.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import { checkFrame } from '../../stream/window/frame.js';
import { unsupported } from '../../types/sql-error.js';
import type { Limit, Logical, LogicalColumn, Window } from '../logical.js';
import {
  callExprs,
  conjuncts,
  definitions,
  isLeaf,
  mapCall,
  mapSortKeys,
  references,
  substitute,
} from '../optimizer/expressions.js';
import type { Demand } from './access-path.js';
import { restricted } from './filter.js';
import { lowerScan } from './inlets.js';
import { type Computation, type Lowering, windowColumnOf } from './lowering.js';
import { assuming, extending, gathered, placedByKey } from './operators.js';
import { type Port, refIn, type Stream, unique } from './stream.js';

/** By column id. A column that comes again orders nothing. */
export function orderOf(keys: SortKey[], { idOf }: Computation): ColumnOrder[] {
  const order = keys.map(({ expr, descending, nullsFirst }) => ({ column: idOf(expr), descending, nullsFirst }));
  return order.filter(({ column }, i) => order.findIndex((other) => other.column === column) === i);
}

function bindOrder(order: ColumnOrder[], port: Port): ColumnOrder[] {
  return order.map((key) => ({ ...key, column: port.at(key.column) }));
}

/** @param position A column to add, with each row's place in its group. */
export function lowerLimit(lowering: Lowering, plan: Limit, position?: LogicalColumn): Stream {
  const limit = lowering.rowCount(plan.limit, 'LIMIT');
  const offset = lowering.rowCount(plan.offset, 'OFFSET') ?? 0;
  if (limit === null && offset === 0 && (lowering.isIncremental || plan.order.length === 0))
    return lowering.lower(plan.input);
  const stopsEarly = !lowering.isIncremental && limit !== null && !plan.withTies && plan.partitionBy.length === 0;
  const input = stopsEarly
    ? lowerFirst(lowering, plan.input, { rows: limit + offset, order: plan.order })
    : lowering.lower(plan.input);

  const computed = lowering.compute(input, [...plan.partitionBy, ...plan.order.map(({ expr }) => expr)]);
  const groupBy = unique(plan.partitionBy.map(computed.idOf));
  const order = orderOf(plan.order, computed);
  const placed = gathered(computed.stream, groupBy);
  const { withTies } = plan;
  const keepsOne = limit === 1 && !withTies;
  const overwrites = keepsOne && offset === 0 && input.appendOnly;
  const stream = overwrites ? assuming(placed.stream, { key: null }) : lowering.keyed(placed.stream);
  const windowColumn = windowColumnOf(stream, groupBy);
  const key = position ? [...groupBy, position.id] : keepsOne ? groupBy : stream.key;
  return extending(
    stream,
    [...groupBy, ...order.map(({ column }) => column)],
    (port) => ({
      kind: 'topN',
      groupBy: port.all(groupBy),
      distribution: port.all(placed.hashed),
      order: bindOrder(order, port),
      offset,
      limit,
      withTies,
      ...(position && { numbered: true }),
      ...(windowColumn !== undefined && { windowColumn }),
    }),
    {
      storesRows: true,
      added: position ? [position] : [],
      key: lowering.isIncremental ? key : null,
      appendOnly: !lowering.isIncremental || (stream.appendOnly && order.length === 0 && offset === 0 && !position),
      distribution: stream.distribution,
      watermarks: windowColumn === undefined ? [] : [groupBy[windowColumn]],
      isFinal: false,
    },
  );
}

/** Tells a scan under a LIMIT how few rows will do. */
function lowerFirst(lowering: Lowering, plan: Logical, first: NonNullable<Demand['first']>): Stream {
  if (plan.kind === 'project') {
    const order = mapSortKeys(first.order, (expr) => substitute(expr, definitions(plan.computed)));
    return lowering.project(lowerFirst(lowering, plan.input, { ...first, order }), plan.computed);
  }
  if (plan.kind === 'scan') return lowerScan(lowering, plan, { conditions: [], first });
  if (plan.kind === 'filter' && plan.input.kind === 'scan') {
    const conditions = conjuncts(plan.predicate);
    return restricted(lowering, lowerScan(lowering, plan.input, { conditions, first }), conditions);
  }

  return lowering.lower(plan);
}

/** The window only numbers the rows that the limit below has ranked already. */
function numbersLimit({ calls, partitionBy, order }: Window, input: Logical): input is Limit {
  if (input.kind !== 'limit' || input.limit?.kind !== 'constant' || input.limit.text === null) return false;
  if (input.withTies || input.offset || calls.length !== 1 || calls[0].call.name !== 'row_number') return false;
  return JSON.stringify([partitionBy, order]) === JSON.stringify([input.partitionBy, input.order]);
}

export function lowerWindow(lowering: Lowering, plan: Window): Stream {
  if (numbersLimit(plan, plan.input)) return lowerLimit(lowering, plan.input, plan.calls[0].column);
  if (lowering.isIncremental) for (const { call } of plan.calls) checkFrame(call.frame, lowering.statement.context);
  const perRow = plan.calls.flatMap(({ call }) => callExprs(call)).filter((expr) => !isLeaf(expr));
  const sortedBy = plan.order.map(({ expr }) => expr);
  const computed = lowering.compute(lowering.lower(plan.input), [...plan.partitionBy, ...sortedBy, ...perRow]);
  const partitionBy = unique(plan.partitionBy.map(computed.idOf));
  const order = orderOf(plan.order, computed);
  const placed = gathered(computed.stream, partitionBy);
  let stream = lowering.keyed(placed.stream);
  const [leading] = order;
  const closes =
    lowering.statement.emitOnWindowClose && leading?.descending === false && stream.watermarks.includes(leading.column);
  if (closes) stream = sorted(lowering, stream, leading.column);
  const stored = (expr: Expr): Expr => (isLeaf(expr) ? expr : refIn(stream, computed.idOf(expr)));
  const calls = plan.calls.map(({ call }) => mapCall(call, stored));
  const reads = [
    ...partitionBy,
    ...order.map(({ column }) => column),
    ...calls.flatMap(callExprs).flatMap((expr) => references(expr)),
  ];
  return extending(
    stream,
    reads,
    (port) => ({
      kind: 'overWindow',
      partitionBy: port.all(partitionBy),
      distribution: port.all(placed.hashed),
      order: bindOrder(order, port),
      calls: calls.map((call) => mapCall(call, (expr) => port.bind(expr))),
      ...(closes && { emitOnWindowClose: true }),
    }),
    {
      added: plan.calls.map(({ column }) => column),
      storesRows: true,
      appendOnly: !lowering.isIncremental || closes,
      watermarks: [],
      isFinal: closes,
    },
  );
}

/** Holds rows back until the watermark of the column passes them. */
function sorted(lowering: Lowering, input: Stream, column: number): Stream {
  const { stream, hashed } = placedByKey(input, lowering.columns);
  return extending(
    stream,
    [column],
    (port) => ({ kind: 'sort', column: port.at(column), distribution: port.all(hashed) }),
    {
      storesRows: true,
      appendOnly: true,
      watermarks: [column],
      isFinal: true,
    },
  );
}

/** The stream for EMIT ON WINDOW CLOSE: every row once, when it can change no more. */
export function finalRows(lowering: Lowering, stream: Stream, output: number[]): Stream {
  if (stream.isFinal && stream.appendOnly) return stream;
  const column = output.find((id) => stream.watermarks.includes(id)) ?? stream.watermarks[0];
  if (column !== undefined) return sorted(lowering, stream, column);
  throw unsupported('EMIT ON WINDOW CLOSE without a watermark', {
    hint: 'Declare WATERMARK FOR on the input, and group, partition or order by that column or by its window.',
  });
}
