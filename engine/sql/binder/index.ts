import type { Node } from 'libpg-query';
import { coerce } from '../../expr/resolve.js';
import type { Expr } from '../../plan/expr.js';
import { type DataType, UNKNOWN } from '../../types/data-type.js';
import type { DataStatement } from '../parser/index.js';
import { tooDeep } from '../parser/split.js';
import type { BindContext, BoundBody, BoundPart, BoundStatement } from './bound.js';
import { bindChange } from './changes.js';
import { located, settle } from './coercion.js';
import { bindCopy } from './copy.js';
import { bindQuery } from './descent.js';
import { statementScope } from './grammar.js';
import { bindInsert } from './insert.js';
import { bindMerge } from './merge.js';
import { bindToward } from './operands.js';
import { complete } from './plans.js';
import type { Scope } from './scope.js';

export type * from './bound.js';
export { findFunctions, findObject, findRelation, visibleSchemas } from './lookup.js';
export { grantsOf, hasPrivilege, kindName, requireOwnership, requirePrivilege } from './privileges.js';
export { rowBuilder } from './targets.js';
export { resolveType } from './type-names.js';
export { returnedFields } from './writes.js';

function bindBody(statement: DataStatement, scope: Scope): BoundBody {
  switch (statement.kind) {
    case 'select':
      return { kind: 'select', query: complete(scope.binder, bindQuery(statement.node, scope)) };
    case 'insert':
      return bindInsert(statement.node, scope);
    case 'merge':
      return bindMerge(statement.node, scope);
    case 'copy':
      return bindCopy(statement.node, scope);
    default:
      return bindChange(statement.kind, statement.node, scope);
  }
}

/** A parameter whose type is not declared takes it from its first use, or is text. */
export function bindStatement(
  statement: DataStatement,
  context: BindContext,
  parameterTypes: readonly (DataType | undefined)[] = [],
): BoundStatement {
  const scope = statementScope(context);
  const parameters = parameterTypes.map((type = UNKNOWN, index) => ({ kind: 'parameter' as const, index, type }));
  scope.binder.parameters = parameters;
  const before: BoundPart[] = [];
  if (statement.kind !== 'copy') scope.binder.parts = before;
  try {
    return { ...bindBody(statement, scope), before, parameters: parameters.map((parameter) => settle(parameter).type) };
  } catch (error) {
    // Views and functions within their limits can still nest deeper together than the stack allows.
    throw error instanceof RangeError ? tooDeep() : error;
  }
}

/** An expression that reads no table, such as an argument of EXECUTE, as a value of `type`. */
export function bindValue(node: Node, type: DataType, context: BindContext): Expr {
  const scope = statementScope(context);
  scope.level.clause = { name: 'a parameter', standalone: true };
  const expr = bindToward(node, type, 'assignment', scope);
  return located(node, () => coerce(expr, type, 'assignment'));
}
