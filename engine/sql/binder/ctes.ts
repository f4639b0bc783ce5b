import type { CommonTableExpr, SelectStmt, WithClause } from 'libpg-query';
import { coerce, commonType } from '../../expr/resolve.js';
import type { SortKey } from '../../plan/expr.js';
import { sameType, typeName } from '../../types/names.js';
import { SqlError } from '../../types/sql-error.js';
import { type Logical, type LogicalColumn, refTo } from '../logical.js';
import { at, atToken, nodeAs, nodesAs, required, stringsOf } from '../parser/ast.js';
import { relationsIn } from '../parser/references.js';
import { requireShortList } from '../parser/split.js';
import { queryOver, requireSameWidth, toBranch } from './branches.js';
import { located, settle } from './coercion.js';
import { bindQuery } from './descent.js';
import type { From } from './from-item.js';
import { finish } from './plans.js';
import { type Cte, nested, type Query, type Scope, type SharedQuery } from './scope.js';
import { Traversal } from './traversal.js';
import { bindWritingCte, sameForAllWrites } from './writes.js';

function renamed<T extends { name: string }>(columns: T[], names: string[]): T[] {
  return columns.map((column, i) => ({ ...column, name: names[i] ?? column.name }));
}

export function share(query: Query, names: string[], { binder }: Scope): SharedQuery {
  const keys = query.order.map(({ expr }) => ({ name: 'order', expr }));
  const { plan, columns } = finish(binder, { plan: query.plan, outputs: [...renamed(query.outputs, names), ...keys] });
  return {
    body: { plan, output: columns.map(({ id }) => id) },
    columns,
    visible: query.outputs.length,
    order: query.order,
  };
}

export function useShared(
  shared: SharedQuery,
  { binder }: Scope,
): { plan: Logical; columns: LogicalColumn[]; order: SortKey[] } {
  const columns = binder.columns(shared.columns);
  const order = shared.order.map((key, i) => ({ ...key, expr: refTo(columns[shared.visible + i]) }));
  return { plan: { kind: 'shared', body: shared.body, columns }, columns: columns.slice(0, shared.visible), order };
}

function requireEnoughColumns({ syntax }: Cte, query: Query): void {
  const [available, specified] = [query.outputs.length, syntax.aliascolnames?.length ?? 0];
  if (specified <= available) return;
  const message = `WITH query "${syntax.ctename}" has ${available} columns available but ${specified} columns specified`;
  throw new SqlError('42P10', message, atToken(syntax));
}

function bindRecursiveUnion(cte: Cte, union: SelectStmt, outer: Scope): Query {
  const { binder } = outer;
  const { ctename, aliascolnames } = cte.syntax;
  for (const [construct, clause] of [
    ['ORDER BY', union.sortClause],
    ['OFFSET', union.limitOffset],
    ['LIMIT', union.limitCount],
  ] as const) {
    if (clause) throw new SqlError('0A000', `${construct} in a recursive query is not implemented`, at(clause));
  }
  const ctes = declare(union.withClause, outer);
  const base = bindQuery(required(union.larg), ctes);
  requireEnoughColumns(cte, base);
  // The base term alone fixes the types.
  const fields = renamed(base.outputs, stringsOf(aliascolnames)).map(({ name, expr }) => ({
    name,
    type: settle(expr).type,
  }));
  const typed = (term: Query): Query => ({
    ...term,
    outputs: fields.map(({ name, type }, i) => {
      const { expr, location } = term.outputs[i];
      return { name, expr: located(location, () => coerce(expr, type, 'implicit')) };
    }),
  });
  const traversal = new Traversal(
    cte.syntax,
    fields.map(({ name }) => name),
    outer,
  );
  const start = traversal.extend(typed(base));
  const columns = start.outputs.map(({ name, expr }) => binder.column(name, expr.type));
  const recursionId = binder.nextColumnId++;
  cte.state = { kind: 'baseResolved', recursionId, columns, visible: fields.length, isReferenced: false };
  const step = bindQuery(traversal.carrying(required(union.rarg)), ctes);
  const carried = step.outputs.splice(step.outputs.length - traversal.names.length).map(({ expr }) => expr);
  bindDeclared(ctes, outer);
  requireSameWidth('UNION', base, step);
  for (const [i, { expr, location }] of base.outputs.entries()) {
    const overall = located(step.outputs[i].location, () => commonType([expr, step.outputs[i].expr], 'UNION'));
    if (sameType(overall, columns[i].type)) continue;
    const types = `type ${typeName(columns[i].type)} in non-recursive term but type ${typeName(overall)} overall`;
    throw new SqlError('42804', `recursive query "${ctename}" column ${i + 1} has ${types}`, {
      ...atToken({ location }),
      hint: 'Cast the output of the non-recursive term to the correct type.',
    });
  }
  const [first, next] = [start, traversal.extend(typed(step), carried)].map((term) =>
    toBranch(
      term,
      columns.map(({ type }) => type),
      outer,
    ),
  );
  return queryOver(
    { kind: 'recursiveUnion', recursionId, all: union.all ?? false, base: first, step: next, columns },
    columns,
  );
}

function writes({ ctequery }: CommonTableExpr): boolean {
  return !nodeAs(ctequery, 'SelectStmt');
}

function resolve(cte: Cte): SharedQuery {
  if (cte.state.kind === 'bound') return cte.state.query;
  const { ctename, ctequery, aliascolnames, search_clause, cycle_clause } = cte.syntax;
  const syntax = nodeAs(ctequery, 'SelectStmt');
  const isUnion = syntax?.op === 'SETOP_UNION';
  const seesItself = cte.scope.ctes?.get(required(ctename)) === cte;
  const recurses =
    seesItself && isUnion && relationsIn(syntax).some(({ schema, name }) => schema === undefined && name === ctename);
  cte.state = { kind: 'binding', isUnion };
  const scope = nested(cte.scope, { defines: cte });
  if (!recurses && (search_clause || cycle_clause))
    throw new SqlError('42601', 'WITH query is not recursive', atToken(cte.syntax));
  let query: Query;
  if (!syntax) query = bindWritingCte(cte.syntax, cte.isAmongWrites, scope);
  else {
    query = recurses ? bindRecursiveUnion(cte, syntax, scope) : bindQuery(syntax, scope);
    if (cte.isAmongWrites) query = sameForAllWrites(cte.syntax, query, scope);
  }
  requireEnoughColumns(cte, query);
  cte.state = { kind: 'bound', query: share(query, stringsOf(aliascolnames), scope) };
  return cte.state.query;
}

/** Under RECURSIVE each CTE sees them all; otherwise those before it. */
function declare(clause: WithClause | undefined, outer: Scope): Scope {
  if (!clause) return outer;
  const ctes = new Map<string, Cte>();
  const scope = nested(outer, { ctes });
  const list = nodesAs(clause.ctes, 'CommonTableExpr');
  requireShortList(list, 'WITH');
  const isAmongWrites = !outer.parent && outer.binder.expanding.length === 0 && list.some(writes);
  for (const syntax of list) {
    const name = required(syntax.ctename);
    if (ctes.has(name))
      throw new SqlError('42712', `WITH query name "${name}" specified more than once`, atToken(syntax));
    ctes.set(name, {
      syntax,
      isAmongWrites,
      scope: clause.recursive ? scope : nested(outer, { ctes: new Map(ctes) }),
      state: { kind: 'unresolved' },
    });
  }
  return scope;
}

function bindDeclared(scope: Scope, outer: Scope): Scope {
  if (scope !== outer) for (const cte of scope.ctes?.values() ?? []) resolve(cte);
  return scope;
}

export function withCtes(clause: WithClause | undefined, outer: Scope): Scope {
  return bindDeclared(declare(clause, outer), outer);
}

function backReference(cte: Cte, scope: Scope): { plan: Logical; columns: LogicalColumn[] } {
  const { state } = cte;
  const name = cte.syntax.ctename;
  const misplaced = (place: string): SqlError =>
    new SqlError('42P19', `recursive reference to query "${name}" must not appear ${place}`);
  let barrier: string | undefined;
  let inner: Scope | undefined = scope;
  for (; inner && inner.defines !== cte; inner = inner.parent) barrier ??= inner.barrier;
  if (!inner) throw new SqlError('0A000', 'mutual recursion between WITH items is not implemented');
  if (writes(cte.syntax))
    throw new SqlError('42P19', `recursive query "${name}" must not contain data-modifying statements`);
  if (state.kind === 'binding' && !state.isUnion) {
    throw new SqlError(
      '42P19',
      `recursive query "${name}" does not have the form non-recursive-term UNION [ALL] recursive-term`,
      atToken(cte.syntax),
    );
  }
  if (state.kind !== 'baseResolved') throw misplaced('within its non-recursive term');
  if (barrier) throw misplaced(`within ${barrier}`);
  if (state.isReferenced) throw misplaced('more than once');
  state.isReferenced = true;
  scope.level.readsRecursion = true;
  const columns = scope.binder.columns(state.columns);
  return { plan: { kind: 'backReference', recursionId: state.recursionId, columns }, columns };
}

/** Undefined if no CTE in scope has the name. */
export function bindCteReference(name: string, scope: Scope): From | undefined {
  let cte: Cte | undefined;
  for (let outer: Scope | undefined = scope; outer && !cte; outer = outer.parent) cte = outer.ctes?.get(name);
  if (!cte) return undefined;
  const isOpen = cte.state.kind === 'binding' || cte.state.kind === 'baseResolved';
  const { columns, ...rest } = isOpen ? backReference(cte, scope) : useShared(resolve(cte), scope);
  if (columns.length === 0 && writes(cte.syntax))
    throw new SqlError('0A000', `WITH query "${name}" does not have a RETURNING clause`);
  // Within the recursive term, `*` leaves out what SEARCH and CYCLE add.
  const visible = cte.state.kind === 'baseResolved' ? cte.state.visible : columns.length;
  const named = columns.map((column, i) => ({ name: column.name, expr: refTo(column), hidden: i >= visible }));
  return { ...rest, items: [{ alias: name, columns: named }] };
}
