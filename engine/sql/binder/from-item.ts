import type { Alias } from 'libpg-query';
import type { SortKey } from '../../plan/expr.js';
import { SqlError } from '../../types/sql-error.js';
import type { Logical } from '../logical.js';
import { stringsOf } from '../parser/ast.js';
import type { RangeItem } from './scope.js';

export interface From {
  plan: Logical;
  items: RangeItem[];
  /** The ORDER BY of a subquery, which a plain SELECT over it keeps. */
  order?: SortKey[];
  /** The order in which a function gives its rows. */
  naturalOrder?: SortKey[];
  temporal?: boolean;
}

export function aliased(item: RangeItem, alias: Alias | undefined): RangeItem {
  if (!alias) return item;
  const names = stringsOf(alias.colnames);
  const available = item.columns.filter((column) => !column.hidden).length;
  if (names.length > available) {
    throw new SqlError(
      '42P10',
      `table "${alias.aliasname}" has ${available} columns available but ${names.length} columns specified`,
    );
  }
  const columns = item.columns.map((column) =>
    column.hidden ? column : { ...column, name: names.shift() ?? column.name },
  );
  return { ...item, alias: alias.aliasname, schema: undefined, columns };
}
