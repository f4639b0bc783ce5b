import type { Node } from 'libpg-query';
import { isAggregate, isWindowFunction } from '../../expr/aggregates/index.js';
import { coerce, hasFunction, isSetReturning, resolveFunction, resolveVariadic } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { BOOLEAN, type DataType, INT4, INT8, TEXT } from '../../types/data-type.js';
import { typeFromName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { oneRow, refTo } from '../logical.js';
import { type CallSyntax, nodeAs, required, stringsOf } from '../parser/ast.js';
import { type ObjectName, parseType } from '../parser/index.js';
import { bindAggregate } from './aggregates.js';
import { bindArguments, deferSet, mayBeBuiltIn, nameOfCall, noSuchFunction } from './call-parts.js';
import { argumentOf, fieldOf, integer } from './coercion.js';
import { copyOf } from './columns.js';
import { bindAll, bindExpr } from './descent.js';
import { HYPOTHETICAL } from './hypothetical.js';
import { findFunctions } from './lookup.js';
import { refuseConnection, repeatable } from './operands.js';
import { supply } from './plans.js';
import { Level, type Scope } from './scope.js';
import { arrayOver } from './subqueries.js';
import { resolveType } from './type-names.js';
import { callUserFunction, chooseUserFunction } from './user-functions.js';
import { bindWindowCall } from './windows.js';

const INPUT_ERROR: DataType = {
  kind: 'struct',
  fields: ['message', 'detail', 'hint', 'sql_error_code'].map((name) => ({ name, type: TEXT })),
};

/** PostgreSQL's grammar reads `|x| body` as `(|x) | …` at the far left of the body: takes that out. */
function splitLambda(node: Node): { parameter: string; body: Node } | undefined {
  const operator = nodeAs(node, 'A_Expr');
  const opening = nodeAs(operator?.lexpr, 'A_Expr');
  const parameter = nodeAs(opening?.rexpr, 'ColumnRef');
  if (parameter && !opening?.lexpr && [opening, operator].every((part) => stringsOf(part?.name)[0] === '|')) {
    return { parameter: stringsOf(parameter.fields)[0], body: required(operator?.rexpr) };
  }
  const [[tag, parts]] = Object.entries(node) as [string, { lexpr?: Node; arg?: Node; args?: Node[] }][];
  const first = parts.lexpr ?? parts.arg ?? parts.args?.[0];
  const inner = first && splitLambda(first);
  if (!inner) return undefined;
  const changed = parts.lexpr
    ? { lexpr: inner.body }
    : parts.arg
      ? { arg: inner.body }
      : { args: parts.args?.with(0, inner.body) };
  return { parameter: inner.parameter, body: { [tag]: { ...parts, ...changed } } as Node };
}

/** `array_transform(a, |x| e)` is `ARRAY(SELECT e FROM … a[i] AS x ORDER BY i)`. The body sees only `x`. */
function bindTransform(arrayNode: Node, lambda: { parameter: string; body: Node }, scope: Scope): Expr {
  const { binder, environment } = scope;
  const array = repeatable(bindExpr(arrayNode, scope), scope);
  if (array.type.kind !== 'array') throw new SqlError('42804', 'array_transform needs an array');
  const [index, element] = [binder.column('index', INT4), binder.column(lambda.parameter, array.type.element)];
  const items = [{ columns: [{ name: lambda.parameter, expr: refTo(element) }] }];
  const inner: Scope = { binder, environment, level: new Level(), items };
  const body = bindExpr(lambda.body, inner);
  const indexes = { column: index, expr: resolveFunction('generate_subscripts', [copyOf(array), integer(1)]) };
  const input = {
    kind: 'projectSet' as const,
    input: oneRow(),
    computed: [indexes],
    ordinal: binder.column('ordinality', INT8),
  };
  const computed = [{ column: element, expr: call('subscript', [copyOf(array), refTo(index)], element.type) }];
  const plan = supply(inner, { kind: 'project', input, computed }, body);
  const result = arrayOver(
    { plan, outputs: [], order: [{ expr: refTo(index), descending: false, nullsFirst: false }] },
    body,
    scope,
  );
  return call('case', [call('is null', [array], BOOLEAN), constant(null, result.type), result], result.type);
}

/** `pg_input_is_valid(text, 'type')` and `pg_input_error_info` */
function checkInput(name: string, [text, typeText]: Expr[], scope: Scope): Expr {
  if (typeText.kind !== 'constant') throw unsupported(`${name} with a type name that is not a literal`);
  const { context, dependencies } = scope.environment;
  const type = typeText.text === null ? TEXT : resolveType(parseType(typeText.text), context, dependencies);
  const given = typeText.text === null ? constant(null, TEXT) : argumentOf(name, text, TEXT);
  const error = call('input_error', [given, constant(null, type)], INPUT_ERROR);
  if (name === 'pg_input_error_info') return error;
  const isValid = call('is null', [fieldOf(error, 0)], BOOLEAN);
  return call('case', [call('is null', [copyOf(given)], BOOLEAN), constant(null, BOOLEAN), isValid], BOOLEAN);
}

function applyBuiltIn(name: ObjectName, args: Expr[], scope: Scope): Expr {
  if (mayBeBuiltIn(name) && /^pg_input_(is_valid|error_info)$/.test(name.name) && args.length === 2)
    return checkInput(name.name, args, scope);
  if (mayBeBuiltIn(name) && hasFunction(name.name)) {
    const expr = refuseConnection(resolveFunction(name.name, args), scope);
    return isSetReturning(expr) ? deferSet(expr, scope) : expr;
  }
  const type = mayBeBuiltIn(name) && args.length === 1 ? typeFromName(name.name) : undefined;
  if (type) return coerce(args[0], type, 'explicit');
  throw noSuchFunction(name, args);
}

function apply(name: ObjectName, args: Expr[], scope: Scope): Expr {
  const chosen = chooseUserFunction(name, args, scope);
  return chosen ? callUserFunction(chosen.definition, chosen.args, scope) : applyBuiltIn(name, args, scope);
}

export function bindCall(syntax: CallSyntax, scope: Scope): Expr {
  const name = nameOfCall(syntax);
  if (syntax.overArray) {
    const collected = { ...syntax, overArray: false, funcname: [{ String: { sval: 'array_agg' } }] };
    return apply(name, [bindCall(collected, scope)], scope);
  }
  if (syntax.over) return bindWindowCall(syntax, scope);
  const declared = findFunctions(name, scope.environment.context);
  const isBuiltInAggregate =
    mayBeBuiltIn(name) && (isAggregate(name.name) || (syntax.agg_within_group && HYPOTHETICAL.has(name.name)));
  const isShadowed = declared.some(({ args }) => args.length === syntax.args?.length);
  if (declared.some(({ form }) => form === 'aggregate') || (isBuiltInAggregate && !isShadowed))
    return bindAggregate(syntax, scope);
  if (mayBeBuiltIn(name) && isWindowFunction(name.name) && declared.length === 0) {
    throw new SqlError('42809', `window function ${name.name} requires an OVER clause`);
  }
  const lambda = name.name === 'array_transform' && syntax.args?.length === 2 && splitLambda(syntax.args[1]);
  if (lambda) return bindTransform(required(syntax.args)[0], lambda, scope);
  const spreads = syntax.func_variadic && declared.length === 0 && !nodeAs(syntax.args?.at(-1), 'A_ArrayExpr');
  const expr = spreads
    ? resolveVariadic(name.name, bindAll(syntax.args, scope))
    : apply(name, bindArguments(syntax, scope), scope);
  const { agg_star, agg_distinct, agg_order, agg_filter, ignoreNulls } = syntax;
  const extra =
    (agg_star && '*') ||
    (agg_distinct && 'DISTINCT') ||
    (agg_order && 'ORDER BY') ||
    (agg_filter && 'FILTER') ||
    (ignoreNulls && 'IGNORE NULLS');
  if (extra) throw new SqlError('42809', `${extra} specified, but ${name.name} is not an aggregate function`);
  return expr;
}
