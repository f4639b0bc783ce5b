import type { AggregateDefinition, OrderedDefinition } from '../../expr/aggregates/definition.js';
import { definitionOf } from '../../expr/aggregates/registry.js';
import { type AggregateCall, columnRef, type Expr, type SortKey } from '../../plan/expr.js';
import type { AggregateNode, PlanNode } from '../../plan/node.js';
import { ascending, type TableLayout } from '../../plan/table-schema.js';
import { type DataType, FLOAT8, INT8, NUMERIC, TEXT } from '../../types/data-type.js';
import { streamKeyOf, windowFirst } from '../layout-parts.js';

export type AccumulatorKind = 'count' | 'exactSum' | 'floatSum' | 'summary' | 'extreme' | 'ordered';

export interface CallShape {
  call: AggregateCall;
  definition: AggregateDefinition;
  kind: AccumulatorKind;
  /** Its columns in the table of groups. */
  stateTypes: DataType[];
  /** For an ordered call: what it keeps of a row is these keys, then its arguments. */
  sortKeys: SortKey[];
}

/** A table beside that of the groups: the rows of one ordered call, or the counted values of some calls. */
export interface SideTable {
  holds: 'rows' | 'values';
  calls: number[];
  layout: TableLayout;
}

export interface AggregateShape {
  /** The group's input columns, in the order of the tables' keys. */
  keyColumns: number[];
  calls: CallShape[];
  groups: TableLayout;
  sideTables: SideTable[];
}

function kindOf(call: AggregateCall, { strategy }: AggregateDefinition): AccumulatorKind {
  if (strategy !== 'invertible') return strategy;
  if (call.functionId !== undefined) return 'summary';
  if (call.name === 'count') return 'count';
  if (!['sum', 'sum0', 'avg', 'sum_of_sums', 'avg_of_sums'].includes(call.name)) return 'summary';
  const { kind } = call.args[0].type;
  if (kind === 'interval') return 'summary';
  return kind === 'float4' || kind === 'float8' ? 'floatSum' : 'exactSum';
}

const STATE_TYPES: Partial<Record<AccumulatorKind, DataType[]>> = {
  count: [INT8],
  exactSum: [INT8, NUMERIC, TEXT],
  floatSum: [INT8, FLOAT8, FLOAT8, TEXT],
  summary: [TEXT],
};

function ascendingBy(expr: Expr): SortKey {
  return { expr, descending: false, nullsFirst: false };
}

/** Equal arguments end up side by side under DISTINCT. */
function sortKeysOf(call: AggregateCall, definition: OrderedDefinition, tieBreak: Expr[]): SortKey[] {
  const keys = [
    ...(definition.leadingOrder?.(call) ?? []),
    ...call.order,
    ...(call.distinct ? call.args.map(ascendingBy) : []),
    ...tieBreak.map(ascendingBy),
  ];
  if (!definition.backwards) return keys;
  return keys.map(({ expr, descending, nullsFirst }) => ({ expr, descending: !descending, nullsFirst: !nullsFirst }));
}

/** What an aggregate keeps. In a SELECT the same is held in memory, and rows tie in the order they came. */
export function aggregateShape(node: AggregateNode, input: PlanNode, isBatch: boolean): AggregateShape {
  const isAppendOnly = isBatch || input.appendOnly;
  const keyColumns = windowFirst(node.groupBy, node.windowColumn);
  const keyTypes = keyColumns.map((column) => input.types[column]);
  const distribution = node.distribution.map((column) => keyColumns.indexOf(column));
  const layout = (name: string, keys: SortKey[], rest: DataType[], prefixLength = keyTypes.length): TableLayout => ({
    name,
    types: [...keyTypes, ...keys.map((key) => key.expr.type), ...rest],
    key: [
      ...keyTypes.map((_, column) => ascending(column)),
      ...keys.map(({ descending, nullsFirst }, index) => ({ column: keyTypes.length + index, descending, nullsFirst })),
    ],
    distribution,
    prefixLength,
  });
  const tieBreak = (): Expr[] =>
    (isBatch ? [] : streamKeyOf(input))
      .filter((column) => !keyColumns.includes(column))
      .map((column) => columnRef(column, input.types[column]));

  const calls = node.calls.map((call): CallShape => {
    const definition = definitionOf(call, input.appendOnly);
    const kind = kindOf(call, definition);
    const sortKeys = definition.strategy === 'ordered' ? sortKeysOf(call, definition, tieBreak()) : [];
    return { call, definition, kind, sortKeys, stateTypes: STATE_TYPES[kind] ?? [call.type] };
  });

  const sideTables: SideTable[] = [];
  const byArguments = new Map<string, SideTable>();
  for (const [index, { call, definition, sortKeys }] of calls.entries()) {
    if (definition.strategy === 'ordered') {
      const argumentTypes = call.args.map((arg) => arg.type);
      sideTables.push({ holds: 'rows', calls: [index], layout: layout(`${call.name} rows`, sortKeys, argumentTypes) });
    } else if (definition.strategy === 'extreme') {
      if (isAppendOnly) continue;
      const key = { ...ascendingBy(call.args[0]), descending: definition.descending };
      sideTables.push({ holds: 'values', calls: [index], layout: layout(`${call.name} values`, [key], [INT8]) });
    } else if (call.distinct) {
      const id = JSON.stringify(call.args);
      let table = byArguments.get(id);
      if (!table) {
        const wholeKey = keyTypes.length + call.args.length;
        table = {
          holds: 'values',
          calls: [],
          layout: layout('distinct values', call.args.map(ascendingBy), [], wholeKey),
        };
        byArguments.set(id, table);
        sideTables.push(table);
      }
      table.calls.push(index);
      table.layout.types.push(INT8);
    }
  }
  const groups = layout('groups', [], [INT8, ...calls.flatMap((call) => call.stateTypes)]);
  return { keyColumns, calls, groups, sideTables };
}
