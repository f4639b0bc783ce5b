import type { Expr, SortKey } from '../../plan/expr.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type LogicalColumn, refTo } from '../logical.js';
import { type CallSyntax, nodeAs, stringsOf } from '../parser/ast.js';
import type { ObjectName } from '../parser/index.js';
import { nameOfParts } from '../parser/references.js';
import { bindAll } from './descent.js';
import { SYSTEM_SCHEMAS, spell } from './lookup.js';
import { inPositionalOrder } from './named-arguments.js';
import type { Scope } from './scope.js';

export function nameOfCall(syntax: CallSyntax): ObjectName {
  return nameOfParts(stringsOf(syntax.funcname), syntax.location);
}

export function mayBeBuiltIn({ schema }: ObjectName): boolean {
  return schema === undefined || SYSTEM_SCHEMAS.includes(schema);
}

export function noSuchFunction(name: ObjectName, args: Expr[]): SqlError {
  const types = args.map((arg) => typeName(arg.type)).join(', ');
  return new SqlError('42883', `function ${spell(name)}(${types}) does not exist`, {
    hint: 'No function matches the given name and argument types. You might need to add explicit type casts.',
  });
}

export function deferSet(expr: Expr, { binder, level }: Scope): Expr {
  if (!level.clause.sets)
    throw new SqlError('0A000', `set-returning functions are not allowed in ${level.clause.name}`);
  const define = (): LogicalColumn => {
    const column = binder.column('set', expr.type);
    level.defer({ kind: 'set', column, expr });
    return column;
  };
  return level.clause.name === 'functions in FROM' ? refTo(define()) : level.once(expr, define);
}

export function bindArguments(syntax: CallSyntax, scope: Scope): Expr[] {
  const nodes = inPositionalOrder(nameOfCall(syntax), syntax.args ?? [], scope);
  if (!syntax.func_variadic) return bindAll(nodes, scope);
  const spread = nodeAs(nodes.at(-1), 'A_ArrayExpr');
  if (spread) return bindAll([...nodes.slice(0, -1), ...(spread.elements ?? [])], scope);
  throw unsupported('VARIADIC with anything but ARRAY[…]');
}

export interface CallParts {
  args: Expr[];
  distinct: boolean;
  filter?: Expr;
  order: SortKey[];
  withinGroup: boolean;
}
