import type { DeleteStmt, UpdateStmt } from 'libpg-query';
import type { RelationObject } from '../../plan/catalog.js';
import { constant } from '../../plan/expr.js';
import { INT8 } from '../../types/data-type.js';
import { type LogicalColumn, refTo } from '../logical.js';
import type { BoundChange } from './bound.js';
import { queryOver } from './branches.js';
import { withCtes } from './ctes.js';
import { bindPredicate } from './descent.js';
import { bindFromList } from './from.js';
import { aliased } from './from-item.js';
import { complete, filtered, finish, supply } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { itemOf } from './relations.js';
import { bindReturning } from './returning.js';
import { Level, nested, type Query, type RangeItem, type Scope } from './scope.js';
import { bindAssignments, findTarget } from './targets.js';

/** @param columns What the writer needs of each row. */
export function changeOf(
  kind: BoundChange['kind'],
  table: RelationObject,
  columns: LogicalColumn[],
  returned: Query,
  { binder }: Scope,
): BoundChange {
  const outputs = [...queryOver(returned.plan, columns).outputs, ...returned.outputs];
  const query = complete(binder, { ...returned, outputs });
  const returning = query.output.slice(columns.length).map(({ name, type }) => ({ name, type }));
  return { kind, table, query, returning: returning.length > 0 ? returning : undefined };
}

/** UPDATE and DELETE. */
export function bindChange(kind: 'update' | 'delete', syntax: UpdateStmt & DeleteStmt, root: Scope): BoundChange {
  const { binder, environment } = root;
  const table = findTarget(syntax.relation, kind === 'update' ? 'UPDATE' : 'DELETE', root);
  const outer = nested(withCtes(syntax.withClause, root), { level: new Level() });
  const old = binder.columns(table.columns);
  const target = (columns: LogicalColumn[]): RangeItem => aliased(itemOf(table, columns, root), syntax.relation?.alias);
  const joined = syntax.fromClause ?? syntax.usingClause;
  const from = bindFromList(joined, outer, {
    plan: { kind: 'scan', relation: table, columns: old },
    items: [target(old)],
  });
  const scope = nested(outer, { items: from.items });
  let plan = filtered(scope, from.plan, bindPredicate({ name: 'WHERE' }, syntax.whereClause, scope));
  if (joined) {
    // A row changes once, however many rows it joins.
    const partitionBy = table.streamKey.map((i) => refTo(old[i]));
    plan = { kind: 'limit', input: plan, partitionBy, order: [], limit: constant('1', INT8), withTies: false };
  }
  let updated: LogicalColumn[] | undefined;
  if (kind === 'update') {
    const row = scope.level.within({ name: 'UPDATE' }, () =>
      bindAssignments(syntax.targetList, table, old.map(refTo), scope),
    );
    const outputs = row.map((expr, i) => ({ name: old[i].name, expr }));
    ({ plan, columns: updated } = finish(binder, { plan: supply(scope, plan, row), outputs }));
  }
  if (old.some(({ id }) => binder.resolved.has(id))) requirePrivilege(environment.context, table, 'SELECT');

  const items = [target(updated ?? old), ...from.items.slice(1)];
  const returned = bindReturning(syntax.returningClause, { table, plan, items, old, new: updated }, outer);
  return changeOf(kind, table, [...old, ...(updated ?? [])], returned, root);
}
