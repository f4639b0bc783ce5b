import type { ReturningClause } from 'libpg-query';
import type { RelationObject } from '../../plan/catalog.js';
import { constant } from '../../plan/expr.js';
import { SqlError } from '../../types/sql-error.js';
import type { Logical, LogicalColumn } from '../logical.js';
import { atToken, nodesAs } from '../parser/ast.js';
import { aliased } from './from-item.js';
import { supply } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { itemOf } from './relations.js';
import { nested, type Query, type RangeItem, type Scope } from './scope.js';
import { bindTargets } from './select.js';

/** A plan of the rows that a statement changes. */
export interface ChangedRows {
  table: RelationObject;
  plan: Logical;
  /** What RETURNING may name besides OLD and NEW. */
  items: RangeItem[];
  old?: LogicalColumn[];
  new?: LogicalColumn[];
}

export function bindReturning(clause: ReturningClause | undefined, rows: ChangedRows, outer: Scope): Query {
  let { plan } = rows;
  if (!clause) return { plan, outputs: [], order: [] };
  requirePrivilege(outer.environment.context, rows.table, 'SELECT');
  const items = [...rows.items];
  for (const version of ['old', 'new'] as const) {
    const [option, repeated] = nodesAs(clause.options, 'ReturningOption').filter(
      (each) => each.option === `RETURNING_OPTION_${version.toUpperCase()}`,
    );
    if (repeated)
      throw new SqlError('42601', `${version.toUpperCase()} cannot be specified multiple times`, atToken(repeated));
    const aliasname = option?.value ?? version;
    if (items.some(({ alias }) => alias === aliasname)) {
      if (option) throw new SqlError('42712', `table name "${aliasname}" specified more than once`, atToken(option));
      continue;
    }
    const columns = rows[version] ?? outer.binder.columns(rows.table.columns);
    if (!rows[version]) {
      const computed = columns.map((column) => ({ column, expr: constant(null, column.type) }));
      plan = { kind: 'project', input: plan, computed };
    }
    items.push({ ...aliased(itemOf(rows.table, columns, outer), { aliasname }), qualifiedOnly: true });
  }
  const scope = nested(outer, { items });
  const outputs = bindTargets(clause.exprs, { name: 'RETURNING' }, scope);
  const exprs = outputs.map(({ expr }) => expr);
  return { plan: supply(scope, plan, exprs), outputs, order: [] };
}
