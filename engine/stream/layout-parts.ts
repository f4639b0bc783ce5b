import type { PlanNode } from '../plan/node.js';
import { ascending, type ColumnOrder, type TableLayout } from '../plan/table-schema.js';
import type { DataType } from '../types/data-type.js';

export function streamKeyOf(input: PlanNode): number[] {
  if (input.key === null) throw new Error(`a ${input.kind} node whose rows are stored has no stream key`);
  return input.key;
}

/** The column whose watermark cleans a table leads its key, so that what is cleaned is a range. */
export function windowFirst<T>(items: readonly T[], window: number | undefined): T[] {
  return window === undefined ? [...items] : [items[window], ...items.toSpliced(window, 1)];
}

/** `order`, then those of `columns` that are neither in it nor in `known`. */
export function thenBy(order: readonly ColumnOrder[], columns: readonly number[], known: number[] = []): ColumnOrder[] {
  const taken = new Set([...known, ...order.map((key) => key.column)]);
  return [...order, ...[...new Set(columns)].filter((column) => !taken.has(column)).map(ascending)];
}

/** Rows that are looked up by `prefix`, and come in `order` under it. */
export function rowsLayout(
  name: string,
  types: DataType[],
  prefix: number[],
  order: ColumnOrder[],
  distribution: number[],
): TableLayout {
  return { name, types, key: [...prefix.map(ascending), ...order], distribution, prefixLength: prefix.length };
}
