/** How the binder of one construct binds the expressions and queries within it, whatever their kind. */

import type { Node, SelectStmt } from 'libpg-query';
import type { Expr } from '../../plan/expr.js';
import { SqlError } from '../../types/sql-error.js';
import { at, atToken } from '../parser/ast.js';
import { argumentOf, located } from './coercion.js';
import type { Clause, Query, Scope } from './scope.js';

export function bindExpr(node: Node, scope: Scope): Expr {
  try {
    return scope.binder.grammar.expr(node, scope);
  } catch (error) {
    if (error instanceof SqlError) error.position ??= atToken(Object.values(node)[0]).position ?? at(node).position;
    throw error;
  }
}

export function bindAll(nodes: Node[] | undefined, scope: Scope): Expr[] {
  return (nodes ?? []).map((node) => bindExpr(node, scope));
}

export function bindIn(clause: Clause, node: Node, scope: Scope): Expr {
  return scope.level.within(clause, () => bindExpr(node, scope));
}

export function bindCondition(node: Node, construct: string, scope: Scope): Expr {
  const expr = bindExpr(node, scope);
  return located(node, () => argumentOf(construct, expr));
}

export function bindPredicate(clause: Clause, node: Node | undefined, scope: Scope): Expr | undefined {
  return node && scope.level.within(clause, () => bindCondition(node, clause.name, scope));
}

export function bindQuery(syntax: SelectStmt, outer: Scope): Query {
  return outer.binder.grammar.query(syntax, outer);
}
