import type { JoinExpr, Node, RangeSubselect } from 'libpg-query';
import { call, type Expr, TRUE } from '../../plan/expr.js';
import { BOOLEAN } from '../../types/data-type.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type Join, type Logical, oneRow, refTo } from '../logical.js';
import { at, nodeAs, required, stringsOf } from '../parser/ast.js';
import { requireShortList } from '../parser/split.js';
import { located, settle, unify } from './coercion.js';
import { copyOf } from './columns.js';
import { compare } from './comparisons.js';
import { bindPredicate, bindQuery } from './descent.js';
import { aliased, type From } from './from-item.js';
import { allOf, columnRefsIn, crossJoin, deferredIn, filtered, supply } from './plans.js';
import { bindTable } from './relations.js';
import { type NamedExpr, nested, type RangeItem, type Scope } from './scope.js';
import { bindTableFunction } from './table-functions.js';

const JOIN_TYPES = new Map<string | undefined, Join['joinType']>([
  ['JOIN_LEFT', 'left'],
  ['JOIN_RIGHT', 'right'],
  ['JOIN_FULL', 'full'],
]);

function idsOf(items: RangeItem[]): Set<number> {
  return new Set(columnRefsIn(items.map(({ columns, rowValue }) => [columns, rowValue])).map(({ index }) => index));
}

function reads(root: unknown, items: RangeItem[]): boolean {
  const ids = idsOf(items);
  return columnRefsIn(root).some(({ index }) => ids.has(index));
}

function bindSubselect({ subquery, alias }: RangeSubselect, scope: Scope): From {
  const { plan, outputs, order } = bindQuery(required(nodeAs(subquery, 'SelectStmt')), scope);
  // Columns of its own, even where it only passes on an outer query's: an outer join may make them NULL.
  const computed = outputs.map(({ name, expr: given }) => {
    const expr = settle(given);
    return { column: scope.binder.column(name, expr.type), expr };
  });
  const columns = computed.map(({ column }) => ({ name: column.name, expr: refTo(column) }));
  return { plan: { kind: 'project', input: plan, computed }, items: [aliased({ columns }, alias)], order };
}

export function requireDistinctAliases(left: RangeItem[], right: RangeItem[], syntax: unknown): void {
  for (const item of right) {
    const twin = item.alias !== undefined && left.find(({ alias }) => alias === item.alias);
    if (!twin || (twin.schema && item.schema && twin.schema !== item.schema)) continue;
    throw new SqlError('42712', `table name "${item.alias}" specified more than once`, at(syntax));
  }
}

function visible({ items }: From): NamedExpr[] {
  return items.filter((item) => !item.qualifiedOnly).flatMap((item) => item.columns.filter((column) => !column.hidden));
}

function usingColumn(columns: NamedExpr[], name: string, side: string): NamedExpr {
  const [column, ...others] = columns.filter((candidate) => candidate.name === name);
  if (!column)
    throw new SqlError('42703', `column "${name}" specified in USING clause does not exist in ${side} table`);
  if (others.length > 0)
    throw new SqlError('42702', `common column name "${name}" appears more than once in ${side} table`);
  return column;
}

/** The condition of USING or NATURAL, and the join's columns: the merged ones, then the others. */
function mergeColumns(
  syntax: JoinExpr,
  left: From,
  right: From,
): { condition: Expr; merged: NamedExpr[]; others: NamedExpr[] } {
  const [lefts, rights] = [visible(left), visible(right)];
  const names = syntax.isNatural
    ? lefts.map(({ name }) => name).filter((name) => rights.some((column) => column.name === name))
    : stringsOf(syntax.usingClause);
  const conditions: Expr[] = [];
  const merged = names.map((name, i) => {
    const pair = [usingColumn(lefts, name, 'left').expr, usingColumn(rights, name, 'right').expr];
    if (names.indexOf(name) < i)
      throw new SqlError('42701', `column name "${name}" appears more than once in USING clause`);
    const both = unify(pair, 'JOIN/USING');
    conditions.push(compare('=', copyOf(pair[0]), copyOf(pair[1])));
    const isRight = syntax.jointype === 'JOIN_RIGHT' || (syntax.jointype === 'JOIN_INNER' && both[0].kind !== 'column');
    return {
      name,
      expr: syntax.jointype === 'JOIN_FULL' ? call('coalesce', both, both[0].type) : both[isRight ? 1 : 0],
    };
  });
  return {
    condition: allOf(conditions),
    merged,
    others: [...lefts, ...rights].filter(({ name }) => !names.includes(name)),
  };
}

/** A subquery in an outer join's condition goes below the side that it reads. */
function placeSubqueries(join: Join, left: From, right: From, scope: Scope): void {
  for (const [deferred] of deferredIn(scope, join.condition)) {
    const ref = refTo(deferred.column);
    const parts = [...deferredIn(scope, ref).keys()];
    if (!reads(parts, right.items)) join.left = supply(scope, join.left, ref);
    else if (!reads(parts, left.items)) join.right = supply(scope, join.right, ref);
  }
  if (deferredIn(scope, join.condition).size === 0) return;
  if (join.joinType === 'full') throw unsupported('a subquery that reads both sides of a FULL JOIN in its condition');
  const [kept, matched] = join.joinType === 'left' ? [join.left, join.right] : [join.right, join.left];
  Object.assign(join, {
    joinType: 'left',
    left: kept,
    right: filtered(scope, matched, join.condition),
    condition: TRUE,
    lateral: true,
  });
}

/** Lets a whole row of an outer join's side be NULL. The marker is added only if someone asks for it. */
function trackPresence(join: Join, side: 'left' | 'right', items: RangeItem[], scope: Scope): void {
  let marker: Expr | undefined;
  const presence = (): Expr => {
    if (marker) return marker;
    const column = scope.binder.column('present', BOOLEAN);
    const nullable = join.joinType === 'left' ? 'right' : side;
    join[nullable] = { kind: 'project', input: join[nullable], computed: [{ column, expr: TRUE }] };
    marker = refTo(column);
    return marker;
  };
  for (const item of items) item.presence ??= presence;
}

function withCondition(join: Join, left: From, right: From, node: Node | undefined, scope: Scope): Logical {
  const items = [...left.items, ...right.items];
  const condition = bindPredicate({ name: 'JOIN conditions' }, node, nested(scope, { items })) ?? TRUE;
  if (join.joinType === 'inner' && deferredIn(scope, condition).size > 0) return filtered(scope, join, condition);
  join.condition = condition;
  placeSubqueries(join, left, right, scope);
  return join;
}

export function joinOn(
  joinType: Join['joinType'],
  left: From,
  right: From,
  condition: Node | undefined,
  scope: Scope,
): Logical {
  return withCondition({ ...crossJoin(left.plan, right.plan, false), joinType }, left, right, condition, scope);
}

function bindJoin(syntax: JoinExpr, scope: Scope, earlier: RangeItem[]): From {
  const joinType = JOIN_TYPES.get(syntax.jointype) ?? 'inner';
  const padsLeft = joinType === 'right' || joinType === 'full';
  const padsRight = joinType === 'left' || joinType === 'full';
  const side = (isPadded: boolean): Scope => (isPadded ? nested(scope, { barrier: 'an outer join' }) : scope);
  const left = bindFromItem(required(syntax.larg), side(padsLeft), earlier);
  const right = bindFromItem(required(syntax.rarg), side(padsRight), [...earlier, ...left.items]);
  requireDistinctAliases(left.items, right.items, syntax.rarg);
  const join = joinWith(left, right, required(syntax.rarg));
  if (join.lateral && padsLeft) {
    throw new SqlError(
      '42P10',
      'the combining JOIN type must be INNER or LEFT for a LATERAL reference',
      at(syntax.rarg),
    );
  }
  if (join.temporal && padsLeft) throw unsupported('a temporal join that is not INNER or LEFT', at(syntax.rarg));
  join.joinType = joinType;
  if (padsLeft) trackPresence(join, 'left', left.items, scope);
  if (padsRight) trackPresence(join, 'right', right.items, scope);

  let items = [...left.items, ...right.items];
  let plan: Logical = join;
  if (syntax.isNatural || syntax.usingClause) {
    const { condition, merged, others } = located(syntax.rarg, () => mergeColumns(syntax, left, right));
    join.condition = condition;
    items = [...items.map((item) => ({ ...item, qualifiedOnly: true })), { columns: [...merged, ...others] }];
    if (syntax.join_using_alias)
      items.push({ alias: syntax.join_using_alias.aliasname, columns: merged, qualifiedOnly: true });
  } else plan = withCondition(join, left, right, syntax.quals, scope);
  return { plan, items: syntax.alias ? [aliased({ columns: visible({ plan, items }) }, syntax.alias)] : items };
}

function joinWith(left: From, right: From, rightSyntax: Node): Join {
  const join = crossJoin(left.plan, right.plan, !('RangeVar' in rightSyntax) && reads(right.plan, left.items));
  return right.temporal ? { ...join, temporal: true } : join;
}

/** `earlier` is what a LATERAL item may read. */
function bindFromItem(node: Node, scope: Scope, earlier: RangeItem[]): From {
  return located(node, () => {
    if ('RangeVar' in node) return bindTable(node.RangeVar, scope);
    if ('JoinExpr' in node) return bindJoin(node.JoinExpr, scope, earlier);
    const lateral = nested(scope, { items: earlier });
    if ('RangeSubselect' in node)
      return bindSubselect(node.RangeSubselect, node.RangeSubselect.lateral ? lateral : scope);
    if ('RangeFunction' in node) return bindTableFunction(node.RangeFunction, lateral);
    throw unsupported('RangeTableSample' in node ? 'TABLESAMPLE' : 'this kind of table expression');
  });
}

/** `first` is the target of an UPDATE or DELETE. */
export function bindFromList(nodes: Node[] | undefined, scope: Scope, first?: From): From {
  requireShortList(nodes ?? [], 'FROM');
  let from = first;
  for (const node of nodes ?? []) {
    const next = bindFromItem(node, scope, from?.items ?? []);
    if (from) requireDistinctAliases(from.items, next.items, node);
    from = from
      ? { plan: joinWith(from, next, node), items: [...from.items, ...next.items], naturalOrder: next.naturalOrder }
      : next;
  }
  return from ?? { plan: oneRow(), items: [] };
}
