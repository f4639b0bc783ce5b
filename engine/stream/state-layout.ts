import { definitionOf } from '../expr/aggregates/registry.js';
import type {
  AggregateNode,
  DynamicFilterNode,
  JoinNode,
  OverWindowNode,
  PlanNode,
  Reload,
  SortNode,
  TemporalJoinNode,
  TopNNode,
} from '../plan/node.js';
import { ascending, type TableLayout } from '../plan/table-schema.js';
import { BOOLEAN, type DataType, INT8, SERIAL, TEXT } from '../types/data-type.js';
import { aggregateShape } from './aggregate/shape.js';
import { tracksMatches } from './join/alone.js';
import { rowsLayout, streamKeyOf, thenBy, windowFirst } from './layout-parts.js';

/** With one row a group, of an input that never retracts, a better row simply overwrites the stored one. */
export function isTopOne(node: TopNNode, input: PlanNode): boolean {
  return input.appendOnly && node.limit === 1 && node.offset === 0 && !node.withTies;
}

/** Whether the aggregate stores input rows, and so needs its input's stream key in a view. */
export function storesRows(calls: AggregateNode['calls'], isAppendOnly: boolean): boolean {
  return calls.some((call) => definitionOf(call, isAppendOnly).strategy === 'ordered');
}

/** One value for each vnode, so that it follows the vnode through a rescale. */
function perVnode(name: string, type: DataType): TableLayout {
  return rowsLayout(name, [SERIAL, type], [0], [], [0]);
}

function progressLayout(): TableLayout {
  return rowsLayout('progress', [TEXT, TEXT], [0], [], [0]);
}

/** The refresh, the row's key or digest, its file and its place there, and the row. */
function reloadedLayout({ identity, isKey }: Reload, row: DataType[]): TableLayout {
  const prefix = [INT8, ...(isKey ? identity.map(({ expr }) => expr.type) : [TEXT])];
  const order = [0, 1, 2].map((offset) => ascending(prefix.length + offset));
  const positions = [...prefix.keys()];
  return rowsLayout('reloaded rows', [...prefix, TEXT, INT8, INT8, ...row], positions, order, positions.slice(1));
}

function joinSideLayout(node: JoinNode | TemporalJoinNode, input: PlanNode, side: number): TableLayout {
  const keys = side === 0 ? node.leftKeys : node.rightKeys;
  const join = node.kind === 'join' ? node : undefined;
  const expiring = (join?.expiries ?? []).filter((expiry) => expiry.side === side).map((expiry) => expiry.column);
  return rowsLayout(
    side === 0 ? 'left rows' : 'right rows',
    join && tracksMatches(join, side) ? [...input.types, INT8] : input.types,
    windowFirst(keys, join?.windowKey),
    thenBy([], [...expiring, ...streamKeyOf(input)], keys),
    node.distribution.map((position) => keys[position]),
  );
}

/** The left row, then the right row that it met. */
function temporalMatchesLayout(node: TemporalJoinNode, [left, right]: PlanNode[]): TableLayout {
  const rightKey = streamKeyOf(right).map((column) => left.types.length + column);
  return rowsLayout(
    'matches',
    [...left.types, ...right.types],
    [...new Set([...node.leftKeys, ...streamKeyOf(left)])],
    thenBy([], rightKey),
    node.distribution.map((position) => node.leftKeys[position]),
  );
}

function topNLayout(node: TopNNode, input: PlanNode): TableLayout {
  const order = isTopOne(node, input) ? [] : thenBy(node.order, streamKeyOf(input), node.groupBy);
  return rowsLayout('rows', input.types, windowFirst(node.groupBy, node.windowColumn), order, node.distribution);
}

function overWindowLayout(node: OverWindowNode, input: PlanNode): TableLayout {
  const order = thenBy(node.order, streamKeyOf(input), node.partitionBy);
  // The last column says whether the row has been emitted.
  const types = node.emitOnWindowClose ? [...node.types, BOOLEAN] : node.types;
  return rowsLayout('rows', types, node.partitionBy, order, node.distribution);
}

/** Read only by ranges of `column`. */
function sortedLayout({ column, distribution }: SortNode | DynamicFilterNode, input: PlanNode): TableLayout {
  const key = thenBy([ascending(column)], [...distribution, ...streamKeyOf(input)]);
  return { name: 'rows', types: input.types, key, distribution, prefixLength: key.length };
}

/**
 * The tables of a node in a view. They are a stored format: what this gives for a plan that has been released never
 * changes. A `materialize` node's table is its relation's, and is not listed.
 */
export function stateLayouts(node: PlanNode, inputs: PlanNode[]): TableLayout[] {
  const [input] = inputs;
  switch (node.kind) {
    case 'scan':
      return [perVnode('progress', TEXT)];
    case 'source':
      return node.reload ? [progressLayout(), reloadedLayout(node.reload, node.types)] : [progressLayout()];
    case 'values':
    case 'now':
      return [progressLayout()];
    case 'aggregate': {
      if (node.partial) return [];
      const { groups, sideTables } = aggregateShape(node, input, false);
      return [groups, ...sideTables.map((table) => table.layout)];
    }
    case 'join':
      return inputs.map((side, index) => joinSideLayout(node, side, index));
    case 'temporalJoin':
      return [joinSideLayout(node, inputs[1], 1), ...(input.appendOnly ? [] : [temporalMatchesLayout(node, inputs)])];
    case 'topN':
      return [topNLayout(node, input)];
    case 'overWindow':
      return [overWindowLayout(node, input)];
    case 'dynamicFilter':
      return [sortedLayout(node, input), perVnode('bound', inputs[1].types[0])];
    case 'sort':
      return [sortedLayout(node, input)];
    case 'memoize': {
      if (input.appendOnly) return [];
      const key = [...new Set([...node.distribution, ...streamKeyOf(input)])];
      return [rowsLayout('results', node.types, key, [], node.distribution)];
    }
    case 'watermarkFilter':
      return [perVnode('watermark', node.types[node.column])];
    case 'recursiveUnion': {
      // The row and a round, then how often it is derived in that round and how often admitted.
      const row = [...node.types.keys()].slice(0, -2);
      return [
        rowsLayout('rounds', [...node.types, INT8], row, [ascending(row.length)], []),
        rowsLayout(
          'held back',
          [INT8, ...node.types.slice(0, -2)],
          [],
          [...row, row.length].map((column) => ascending(column)),
          [],
        ),
      ];
    }
    case 'rowId':
      return [perVnode('reserved ids', INT8)];
    default:
      return [];
  }
}
