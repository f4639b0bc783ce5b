import type { Node } from 'libpg-query';
import { required } from '../parser/ast.js';
import type { BindContext, BoundWrite } from './bound.js';
import { bindChange } from './changes.js';
import { bindAnyExpr } from './expressions.js';
import { bindInsert } from './insert.js';
import { bindMerge } from './merge.js';
import { bindAnyQuery } from './queries.js';
import type { Scope } from './scope.js';
import { Binder, type Environment, type Grammar, rootScope } from './scope.js';

function bindWrite(node: Node, scope: Scope): BoundWrite {
  if ('InsertStmt' in node) return bindInsert(node.InsertStmt, scope);
  if ('UpdateStmt' in node) return bindChange('update', node.UpdateStmt, scope);
  if ('MergeStmt' in node) return bindMerge(node.MergeStmt, scope);
  return bindChange('delete', required('DeleteStmt' in node ? node.DeleteStmt : undefined), scope);
}

const GRAMMAR: Grammar = { expr: bindAnyExpr, query: bindAnyQuery, write: bindWrite };

/** Where the binding of a statement begins. */
export function statementScope(context: BindContext, environment: Partial<Environment> = {}): Scope {
  return rootScope(context, new Binder(GRAMMAR), environment);
}
