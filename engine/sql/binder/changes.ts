import type { DeleteStmt, UpdateStmt } from 'libpg-query';
import { constant } from '../../plan/expr.js';
import { INT8 } from '../../types/data-type.js';
import type { BoundChange } from './bound.js';
import { withCtes } from './ctes.js';
import { bindPredicate } from './expressions.js';
import { aliased, bindFromList } from './from.js';
import { complete, filtered, finish, supply } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { itemOf } from './relations.js';
import { nested, refTo, type Scope } from './scope.js';
import { bindTargets } from './select.js';
import { bindAssignments, findTarget } from './targets.js';

/** UPDATE and DELETE. */
export function bindChange(kind: BoundChange['kind'], syntax: UpdateStmt & DeleteStmt, root: Scope): BoundChange {
  const { binder, environment } = root;
  const table = findTarget(syntax.relation, kind === 'update' ? 'UPDATE' : 'DELETE', root);
  const outer = withCtes(syntax.withClause, root);
  const old = table.columns.map(({ name, type }) => binder.column(name, type));
  const target = (columns: typeof old): Scope['items'][number] =>
    aliased(itemOf(table, columns, root), syntax.relation?.alias);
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
  let columns = old;
  let result = old;
  if (kind === 'update') {
    const row = scope.level.within({ name: 'UPDATE' }, () =>
      bindAssignments(syntax.targetList, table, old.map(refTo), scope),
    );
    const outputs = row.map((expr, i) => ({ name: old[i].name, expr }));
    ({ plan, columns: result } = finish(binder, { plan: supply(scope, plan, row), outputs }));
    columns = [...old, ...result];
  }
  if (syntax.returningClause || old.some(({ id }) => binder.resolved.has(id)))
    requirePrivilege(environment.context, table, 'SELECT');

  const items = [target(result), ...from.items.slice(1)];
  const returned = bindTargets(syntax.returningClause?.exprs, { name: 'RETURNING' }, nested(outer, { items }));
  const outputs = [...columns.map((column) => ({ name: column.name, expr: refTo(column) })), ...returned];
  const query = complete(binder, {
    plan: supply(
      scope,
      plan,
      returned.map(({ expr }) => expr),
    ),
    outputs,
    order: [],
  });
  const returning =
    syntax.returningClause && query.output.slice(columns.length).map(({ name, type }) => ({ name, type }));
  return { kind, table, query, returning };
}
