import { hasSpellings } from '../../expr/coercion.js';
import { call, type Expr } from '../../plan/expr.js';
import { storesRows } from '../../stream/state-layout.js';
import { INTERVAL } from '../../types/data-type.js';
import type { Interval } from '../../types/datum.js';
import { intervalSpan } from '../../types/interval.js';
import { parseDatum } from '../../types/text.js';
import { type Aggregate, type Hop, refTo } from '../logical.js';
import {
  type Computed,
  callExprs,
  isLeaf,
  mapCall,
  partition,
  readsAny,
  references,
} from '../optimizer/expressions.js';
import { isGathered, type Lowering, windowColumnOf } from './lowering.js';
import { gathered } from './operators.js';
import { lowerHop } from './row-wise.js';
import { withPresentSpellings } from './spellings.js';
import { columnMap, layoutOf, refIn, type Stream } from './stream.js';
import { type Phases, splitCalls } from './two-phase.js';

type Calls = Aggregate['calls'];

export function lowerAggregate(lowering: Lowering, plan: Aggregate): Stream {
  const byPanes = lowering.isIncremental && plan.input.kind === 'hop' && aggregateByPanes(lowering, plan, plan.input);
  if (byPanes) return byPanes;
  const input = lowering.lower(plan.input);
  if (input.appendOnly) return lowerGroups(lowering, input, plan);
  return withPresentSpellings(lowering, input, plan, (groups) => lowerGroups(lowering, input, groups));
}

function lowerGroups(lowering: Lowering, input: Stream, plan: Aggregate): Stream {
  const { stream, groupBy, calls } = prepared(lowering, input, plan.groupBy, plan.calls);
  // Events tend to repeat their keys within a barrier; the changes of a table's rows, only if there are no keys.
  const pays =
    calls.length > 0 && (groupBy.length === 0 || stream.appendOnly) && !isGathered(stream, inputIds(groupBy));
  const phases = pays ? splitCalls(calls, stream.appendOnly, lowering.columns) : undefined;
  if (!phases) return aggregated(lowering, stream, groupBy, calls);
  const keys = groupBy.map(({ column, expr }) => ({ column: lowering.columns.like(column), expr }));
  const partial = partiallyAggregated(stream, keys, phases.partial);
  const finalKeys = groupBy.map(({ column }, i) => ({ column, expr: refTo(keys[i].column) }));
  return finished(lowering, partial, finalKeys, phases);
}

function inputIds(groupBy: Computed[]): number[] {
  return groupBy.map(({ expr }) => references(expr)[0]);
}

/** Puts keys and arguments in columns. */
function prepared(
  lowering: Lowering,
  input: Stream,
  groupBy: Computed[],
  calls: Calls,
): { stream: Stream; groupBy: Computed[]; calls: Calls } {
  const perRow = calls.flatMap(({ call }) => callExprs({ ...call, directArgs: [] })).filter((expr) => !isLeaf(expr));
  const { stream, idOf } = lowering.compute(input, [...groupBy.map(({ expr }) => expr), ...perRow]);
  const stored = (expr: Expr): Expr => ({ ...refIn(stream, idOf(expr)), type: expr.type });
  return {
    stream,
    groupBy: groupBy.map(({ column, expr }) => ({ column, expr: stored(expr) })),
    calls: calls.map(({ column, call }) => ({
      column,
      call: mapCall(call, (expr) => (perRow.includes(expr) ? stored(expr) : expr)),
    })),
  };
}

function grouping(
  input: Stream,
  groupBy: Computed[],
  calls: Calls,
  options: { hashed: number[]; partial?: true; emitOnWindowClose?: true; rowCount?: number },
): Omit<Stream, 'key' | 'appendOnly' | 'distribution' | 'isFinal'> {
  const { hashed, rowCount, ...flags } = options;
  const keys = inputIds(groupBy);
  const windowColumn = windowColumnOf(input, keys);
  const used = (wanted: number[]): Calls => calls.filter(({ column }) => wanted.includes(column.id));
  const keepsRows = ({ call }: Calls[number]): boolean => !options.partial && storesRows([call], input.appendOnly);
  return {
    columns: columnMap([...groupBy, ...calls].map(({ column }) => column)),
    watermarks: windowColumn === undefined ? [] : [groupBy[windowColumn].column.id],
    inputs: [input],
    storesRows: calls.some(keepsRows),
    needs: (wanted) => [
      ...keys,
      ...used(wanted).flatMap(({ call }) => callExprs(call).flatMap((expr) => references(expr))),
      ...(rowCount === undefined ? [] : [rowCount]),
      ...(used(wanted).some(keepsRows) ? (input.key ?? []) : []),
    ],
    build: ([port], wanted) => ({
      spec: {
        kind: 'aggregate',
        groupBy: port.all(keys),
        distribution: port.all(hashed),
        calls: used(wanted).map(({ call }) => mapCall(call, (expr) => port.bind(expr))),
        ...flags,
        ...(rowCount !== undefined && { rowCountColumn: port.at(rowCount) }),
        ...(windowColumn !== undefined && { windowColumn }),
      },
      inputs: [port],
      layout: layoutOf([...groupBy, ...used(wanted)].map(({ column }) => column.id)),
    }),
  };
}

function aggregated(lowering: Lowering, input: Stream, groupBy: Computed[], calls: Calls, rowCount?: number): Stream {
  const keys = inputIds(groupBy);
  const { stream: placed, hashed } = gathered(input, keys);
  const needsKey = calls.some(({ call }) => storesRows([call], input.appendOnly));
  const stream = needsKey ? lowering.keyed(placed) : placed;
  const closes = lowering.statement.emitOnWindowClose && windowColumnOf(stream, keys) !== undefined;
  const outputsOf = (id: number): number[] => groupBy.filter((_, i) => keys[i] === id).map(({ column }) => column.id);
  const onlyGrows = stream.appendOnly && calls.length === 0 && rowCount === undefined;
  return {
    ...grouping(stream, groupBy, calls, { hashed, rowCount, ...(closes && { emitOnWindowClose: true }) }),
    key: lowering.isIncremental ? groupBy.map(({ column }) => column.id) : null,
    appendOnly: !lowering.isIncremental || closes || onlyGrows,
    distribution: hashed.map(outputsOf),
    isFinal: closes,
  };
}

function partiallyAggregated(input: Stream, groupBy: Computed[], calls: Calls): Stream {
  const keys = inputIds(groupBy);
  const outputs = input.distribution?.map((equal) =>
    groupBy.filter((_, i) => equal.includes(keys[i])).map(({ column }) => column.id),
  );
  return {
    ...grouping(input, groupBy, calls, { hashed: [], partial: true }),
    key: null,
    appendOnly: true,
    distribution: outputs?.every((equal) => equal.length > 0) ? outputs : null,
    isFinal: false,
  };
}

function finished(lowering: Lowering, partial: Stream, groupBy: Computed[], phases: Phases): Stream {
  return aggregated(lowering, partial, groupBy, phases.final, phases.rowCount);
}

function microsOf(expr: Expr): number | undefined {
  if (expr.kind !== 'constant' || expr.text === null || expr.type.kind !== 'interval') return undefined;
  const interval = parseDatum(expr.text, INTERVAL) as Interval;
  return interval.months === 0 ? Number(intervalSpan(interval)) : undefined;
}

/** Hopping windows are made of panes one slide long. Rows are summed up by pane, and only the sums are repeated. */
function aggregateByPanes(lowering: Lowering, plan: Aggregate, hop: Hop): Stream | undefined {
  const { columns } = lowering;
  const bounds = new Set([hop.windowStart.id, hop.windowEnd.id]);
  const [windows, others] = partition(plan.groupBy, ({ expr }) => readsAny(expr, bounds));
  const [size = 0, slide = 0] = [microsOf(hop.size), microsOf(hop.slide)];
  const fits =
    size > 0 &&
    size % slide === 0 &&
    hop.time.type.kind === hop.windowStart.type.kind &&
    windows.length > 0 &&
    !others.some(({ expr }) => hasSpellings(expr.type)) &&
    windows.every(({ expr }) => expr.kind === 'column') &&
    plan.calls.length > 0 &&
    !plan.calls.some(({ call }) => callExprs(call).some((expr) => readsAny(expr, bounds)));
  if (!fits || !splitCalls(plan.calls, true, columns)) return undefined;

  const start = call('tumble_start', [hop.time, hop.slide, ...(hop.offset ? [hop.offset] : [])], hop.time.type);
  const pane = columns.define('pane', start);
  const keys = others.map(({ column, expr }) => ({ column: columns.like(column), expr }));
  const input = prepared(lowering, lowering.lower(hop.input), [pane, ...keys], plan.calls);
  const phases = splitCalls(input.calls, input.stream.appendOnly, columns);
  if (!phases) {
    const rows = lowerHop(lowering, hop, input.stream);
    const groupBy = others.map(({ column }, i) => ({ column, expr: input.groupBy[i + 1].expr }));
    return aggregated(lowering, rows, [...groupBy, ...windows], input.calls);
  }
  let panes = partiallyAggregated(input.stream, input.groupBy, phases.partial);
  const finalKeys = others.map(({ column }, i) => ({ column, expr: refTo(keys[i].column) }));
  if (keys.length > 0) panes = gathered(panes, inputIds(finalKeys)).stream;
  return finished(
    lowering,
    lowerHop(lowering, { ...hop, time: refTo(pane.column) }, panes),
    [...finalKeys, ...windows],
    phases,
  );
}
