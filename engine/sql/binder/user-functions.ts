import type { SelectStmt } from 'libpg-query';
import { isAggregate, isWindowFunction } from '../../expr/aggregates/index.js';
import { canCoerce, coerce, hasFunction, resolveFunction, resolveOverload } from '../../expr/resolve.js';
import type { FunctionObject } from '../../plan/catalog.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { arrayOf, BOOLEAN, INT8 } from '../../types/data-type.js';
import { sameType, typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type ObjectName, parseStatements } from '../parser/index.js';
import { deferSet, mayBeBuiltIn } from './call-parts.js';
import { rowOf, settle } from './coercion.js';
import { copyOf } from './columns.js';
import { bindQuery } from './descent.js';
import { findFunctions } from './lookup.js';
import { repeatable } from './operands.js';
import { anyOf } from './plans.js';
import { requirePrivilege } from './privileges.js';
import { type Binder, type Query, rootScope, type Scope } from './scope.js';
import { arrayOver, scalarOf } from './subqueries.js';

const MAX_EXPANSION_DEPTH = 64;
const MAX_EXPANSIONS = 10_000;

/** Binds the text of a view or a function. Its errors point at the use, as their own positions are in another text. */
export function expanding<T>(binder: Binder, object: { id: number; name: string }, bind: () => T): T {
  if (binder.expanding.includes(object.id))
    throw new SqlError('42P17', `infinite recursion detected in "${object.name}"`);
  if (binder.expanding.length >= MAX_EXPANSION_DEPTH || ++binder.expansions > MAX_EXPANSIONS) {
    throw new SqlError(
      '54001',
      `views and SQL functions nest at most ${MAX_EXPANSION_DEPTH} deep, ${MAX_EXPANSIONS} in all`,
    );
  }
  binder.expanding.push(object.id);
  try {
    return bind();
  } catch (error) {
    if (error instanceof SqlError) {
      error.position = undefined;
      error.detail ??= `In the definition of "${object.name}".`;
    }
    throw error;
  } finally {
    binder.expanding.pop();
  }
}

/** Undefined where no user's function fits, or the name is a built-in one's and none fits exactly. */
export function chooseUserFunction(
  name: ObjectName,
  given: Expr[],
  { environment }: Scope,
): { definition: FunctionObject; args: Expr[] } | undefined {
  const declared = findFunctions(name, environment.context);
  const fitting = declared.filter(
    ({ args }) =>
      args.length === given.length && args.every(({ type }, i) => canCoerce(given[i].type, type, 'implicit')),
  );
  const exact = fitting.find(({ args }) =>
    args.every(({ type }, i) => given[i].type.kind === 'unknown' || sameType(given[i].type, type)),
  );
  const isBuiltIn =
    mayBeBuiltIn(name) && (hasFunction(name.name) || isAggregate(name.name) || isWindowFunction(name.name));
  if (fitting.length === 0 || (isBuiltIn && !exact)) return undefined;
  const overloads = fitting
    .filter(
      (one, i) =>
        !fitting.slice(0, i).some((earlier) => earlier.args.every(({ type }, n) => sameType(type, one.args[n].type))),
    )
    .map((definition) => ({
      params: definition.args.map(({ type }) => type),
      returns: definition.returns,
      definition,
    }));
  const { overload, args } = resolveOverload(name.name, overloads, given);
  const { definition } = overload as (typeof overloads)[number];
  requirePrivilege(environment.context, definition, 'EXECUTE');
  environment.dependencies.add(definition.id);
  return { definition, args: args.map(settle) };
}

function parseBody({ body }: FunctionObject): SelectStmt {
  const [statement, ...others] = parseStatements(body);
  if (statement?.kind !== 'select' || others.length > 0) throw unsupported('a SQL function that is not one query');
  return statement.node;
}

function resultOf({ outputs }: Query, { returns }: FunctionObject): Expr {
  const mismatch = (expr: Expr): SqlError =>
    new SqlError('42P13', `return type mismatch in function declared to return ${typeName(returns)}`, {
      detail: `Actual return type is ${typeName(expr.type)}.`,
    });
  const convert = (expr: Expr, type = returns): Expr => {
    if (!canCoerce(expr.type, type, 'assignment')) throw mismatch(expr);
    return coerce(expr, type, 'assignment');
  };
  const isWhole = outputs.length === 1 && (returns.kind !== 'struct' || outputs[0].expr.type.kind === 'struct');
  if (isWhole) return convert(outputs[0].expr);
  if (returns.kind !== 'struct' || returns.fields.length !== outputs.length) throw mismatch(rowOf(outputs));
  return call(
    'row',
    outputs.map(({ expr }, i) => convert(expr, returns.fields[i].type)),
    returns,
  );
}

/** A SQL function's body over these arguments. */
export function bindBody(
  definition: FunctionObject,
  args: Expr[],
  { binder, environment }: Scope,
): { query: Query; result: Expr } {
  const context = { ...environment.context, searchPath: definition.searchPath ?? environment.context.searchPath };
  const named = definition.args.map(({ name }, i) => ({ name, expr: args[i] }));
  return expanding(binder, definition, () => {
    const query = bindQuery(
      parseBody(definition),
      rootScope(context, binder, { call: { name: definition.name, args: named } }),
    );
    return { query, result: resultOf(query, definition) };
  });
}

/** The body as an expression, if it has no FROM, subquery or aggregate. */
function asExpression({ plan }: Query, result: Expr): Expr | undefined {
  const base = plan.kind === 'project' ? plan.input : plan;
  if (base.kind !== 'values' || base.columns.length > 0) return undefined;
  const computed = plan.kind === 'project' ? plan.computed : [];
  const inline = (expr: Expr): Expr => {
    if (expr.kind === 'column') return computed.find(({ column }) => column.id === expr.index)?.expr ?? expr;
    return 'args' in expr ? { ...expr, args: expr.args.map(inline) } : expr;
  };
  return inline(result);
}

function inlineCall(definition: FunctionObject, given: Expr[], scope: Scope): Expr {
  const args = given.map((arg) => repeatable(arg, scope));
  const { query, result } = bindBody(definition, args, scope);
  const { plan: input, order } = query;
  const value =
    definition.form === 'table'
      ? arrayOver(query, result, scope)
      : (asExpression(query, result) ??
        scalarOf(
          { kind: 'limit', input, partitionBy: [], order, limit: constant('1', INT8), withTies: false },
          result,
          scope,
        ));
  const anyNull = anyOf(args.map((arg) => call('is null', [copyOf(arg)], BOOLEAN)));
  const guarded = definition.strict ? call('case', [anyNull, constant(null, value.type), value], value.type) : value;
  return definition.form === 'table' ? deferSet(resolveFunction('unnest', [guarded]), scope) : guarded;
}

export function callUserFunction(definition: FunctionObject, args: Expr[], scope: Scope): Expr {
  if (definition.language === 'sql') return inlineCall(definition, args, scope);
  const { id: functionId, form, returns } = definition;
  if (form !== 'table') return { kind: 'udf', functionId, args, type: returns };
  // As one value the rows are remembered like any other result, and so retracted as they were emitted.
  return deferSet(call('rows_of', [{ kind: 'udf', functionId, args, type: arrayOf(returns) }], returns), scope);
}
