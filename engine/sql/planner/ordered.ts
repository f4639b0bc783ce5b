import type { Expr, SortKey } from '../../plan/expr.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import { unsupported } from '../../types/sql-error.js';
import type { Limit, Logical, Window } from '../logical.js';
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
import { extending, gathered, placedByKey } from './operators.js';
import { lowerRecursion } from './recursion.js';
import { type Port, refTo, type Stream, unique } from './stream.js';

/** By column id. A column that comes again orders nothing. */
export function orderOf(keys: SortKey[], { idOf }: Computation): ColumnOrder[] {
  const order = keys.map(({ expr, descending, nullsFirst }) => ({ column: idOf(expr), descending, nullsFirst }));
  return order.filter(({ column }, i) => order.findIndex((other) => other.column === column) === i);
}

export function bindOrder(order: ColumnOrder[], port: Port): ColumnOrder[] {
  return order.map((key) => ({ ...key, column: port.at(key.column) }));
}

export function lowerLimit(lowering: Lowering, plan: Limit): Stream {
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
  const stream = lowering.keyed(placed.stream);
  const windowColumn = windowColumnOf(stream, groupBy);
  const { withTies } = plan;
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
      ...(windowColumn !== undefined && { windowColumn }),
    }),
    {
      storesRows: true,
      key: lowering.isIncremental && limit === 1 && !withTies ? groupBy : stream.key,
      appendOnly: !lowering.isIncremental || (stream.appendOnly && order.length === 0 && offset === 0),
      distribution: stream.distribution,
      watermarks: windowColumn === undefined ? [] : [groupBy[windowColumn]],
      isFinal: false,
    },
  );
}

/** Tells a scan or a recursion under a LIMIT how few rows will do. */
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
  if (plan.kind === 'recursiveUnion' && first.order.length === 0) return lowerRecursion(lowering, plan, first.rows);
  return lowering.lower(plan);
}

export function lowerWindow(lowering: Lowering, plan: Window): Stream {
  const perRow = plan.calls.flatMap(({ call }) => callExprs(call));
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
  const stored = (expr: Expr): Expr => refTo(stream, computed.idOf(expr));
  const calls = plan.calls.map(({ call }) => withDistance(call, mapCall(call, stored)));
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

/** A constant distance of lag or lead stays one, so that the executor knows how far a change reaches. */
function withDistance<T extends Window['calls'][number]['call']>(original: T, mapped: T): T {
  const [, distance] = original.args;
  if (!['lag', 'lead'].includes(original.name) || !distance || !isLeaf(distance)) return mapped;
  return { ...mapped, args: mapped.args.with(1, distance) };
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
