import type { Node, SubLink } from 'libpg-query';
import { resolveAggregate } from '../../expr/aggregates/index.js';
import { call, type Expr, TRUE } from '../../plan/expr.js';
import { BOOLEAN } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { type Logical, type LogicalColumn, refTo } from '../logical.js';
import { nodeAs, required, stringsOf } from '../parser/ast.js';
import { rowOf, settle } from './coercion.js';
import { compareRows, fieldsOf } from './comparisons.js';
import { bindExpr, bindQuery } from './descent.js';
import { bindFields } from './operands.js';
import { finish, not } from './plans.js';
import { nested, type Query, type Scope } from './scope.js';

const OPPOSITES = new Map([
  ['=', '<>'],
  ['<>', '='],
  ['<', '>='],
  ['>=', '<'],
  ['>', '<='],
  ['<=', '>'],
]);

function requirePlan({ level: { clause } }: Scope): void {
  if (clause.standalone) throw new SqlError('0A000', `cannot use subquery in ${clause.name}`);
}

function bindSubquery(node: Node | undefined, scope: Scope): Query {
  requirePlan(scope);
  return bindQuery(required(nodeAs(node, 'SelectStmt')), nested(scope, { barrier: 'a subquery' }));
}

function single(right: Logical, column: LogicalColumn, scope: Scope): Expr {
  requirePlan(scope);
  const join = { kind: 'join', joinType: 'single', right, condition: TRUE, lateral: true } as const;
  return scope.level.defer({ kind: 'subquery', column, join });
}

function mark(right: Logical, condition: Expr, scope: Scope): Expr {
  const column = scope.binder.column('mark', BOOLEAN);
  const join = { kind: 'join', joinType: 'mark', right, condition, lateral: true, mark: column } as const;
  return scope.level.defer({ kind: 'subquery', column, join });
}

/** The value of `expr` in the plan's only row. */
export function scalarOf(input: Logical, expr: Expr, scope: Scope): Expr {
  // Always a column of its own: the select list may be a column of the outer query.
  const value = settle(expr);
  const column = scope.binder.column('subquery', value.type);
  return single({ kind: 'project', input, computed: [{ column, expr: value }] }, column, scope);
}

/** The values of `expr` over a query's rows, in its order. */
export function arrayOver({ plan, order }: Query, expr: Expr, scope: Scope): Expr {
  const collect = resolveAggregate('array_agg', [settle(expr)], { order });
  const column = scope.binder.column('array', collect.type);
  const array = single(
    { kind: 'aggregate', input: plan, groupBy: [], calls: [{ column, call: collect }] },
    column,
    scope,
  );
  return call('coalesce', [array, call('array', [], array.type)], array.type);
}

function requireWidth(query: Query, width: number): void {
  const excess = query.outputs.length - width;
  if (excess !== 0) throw new SqlError('42601', `subquery has too ${excess > 0 ? 'many' : 'few'} columns`);
}

/** The columns of a subquery's only row. */
export function bindRowSubquery(link: SubLink, width: number, scope: Scope): Expr[] {
  const query = bindSubquery(link.subselect, scope);
  requireWidth(query, width);
  return fieldsOf(scalarOf(query.plan, rowOf(query.outputs), scope));
}

export function compareWithRow(operator: string, fields: Expr[], link: SubLink, scope: Scope): Expr {
  return compareRows(operator, fields, bindRowSubquery(link, fields.length, scope));
}

function bindQuantified(link: SubLink, query: Query, scope: Scope): Expr {
  const tested = required(link.testexpr);
  const left = 'RowExpr' in tested ? bindFields(tested.RowExpr.args, scope) : [bindExpr(tested, scope)];
  requireWidth(query, left.length);
  const { plan, columns } = finish(scope.binder, query);
  const operator = stringsOf(link.operName).at(-1) ?? '=';
  const test = (name: string): Expr => compareRows(name, left, columns.map(refTo));
  if (link.subLinkType === 'ANY_SUBLINK') return mark(plan, test(operator), scope);
  const opposite = OPPOSITES.get(operator);
  return not(mark(plan, opposite ? test(opposite) : not(test(operator)), scope));
}

export function bindSubLink(link: SubLink, scope: Scope): Expr {
  const query = bindSubquery(link.subselect, scope);
  if (link.subLinkType === 'EXISTS_SUBLINK') return mark(query.plan, TRUE, scope);
  if (link.testexpr) return bindQuantified(link, query, scope);
  if (query.outputs.length !== 1) throw new SqlError('42601', 'subquery must return only one column');
  const [{ expr }] = query.outputs;
  return link.subLinkType === 'ARRAY_SUBLINK' ? arrayOver(query, expr, scope) : scalarOf(query.plan, expr, scope);
}
