import type { Node } from 'libpg-query';
import { coerce } from '../../expr/resolve.js';
import type { Expr, SortKey } from '../../plan/expr.js';
import type { DataType } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { type Branch, type Logical, type LogicalColumn, oneRow, refTo } from '../logical.js';
import { at } from '../parser/ast.js';
import { located } from './coercion.js';
import { finish, supply } from './plans.js';
import type { Query, Scope } from './scope.js';

export function queryOver(plan: Logical, columns: LogicalColumn[], order: SortKey[] = []): Query {
  return { plan, outputs: columns.map((column) => ({ name: column.name, expr: refTo(column) })), order };
}

export function toBranch(query: Query, types: DataType[], scope: Scope): Branch {
  const outputs = query.outputs.map(({ name, expr, location }, i) => ({
    name,
    expr: located(location, () => coerce(expr, types[i], 'implicit')),
  }));
  const { plan, columns } = finish(scope.binder, { plan: query.plan, outputs });
  return { plan, output: columns.map(({ id }) => id) };
}

/** Rows whose values already have the types of `columns`. One that holds a subquery is a SELECT of its own. */
export function valuesPlan(rows: Expr[][], columns: LogicalColumn[], scope: Scope): Logical {
  if (scope.level.deferred.size === 0) return { kind: 'values', rows, columns };
  const branches = rows.map((row): Branch => {
    const computed = row.map((expr, i) => ({ column: scope.binder.column(columns[i].name, expr.type), expr }));
    const input = supply(scope, oneRow(), row);
    return { plan: { kind: 'project', input, computed }, output: computed.map(({ column }) => column.id) };
  });
  if (rows.length > 1) return { kind: 'setOperation', operation: 'union', all: true, branches, columns };
  const [{ plan, output }] = branches;
  return {
    kind: 'project',
    input: plan,
    computed: columns.map((column, i) => ({ column, expr: refTo({ ...column, id: output[i] }) })),
  };
}

export function unevenValues(list: Node): SqlError {
  return new SqlError('42601', 'VALUES lists must all be the same length', at(list));
}

export function requireSameWidth(construct: string, first: Query, other: Query): void {
  if (other.outputs.length === first.outputs.length) return;
  throw new SqlError('42601', `each ${construct} query must have the same number of columns`, at(other.outputs[0]));
}
