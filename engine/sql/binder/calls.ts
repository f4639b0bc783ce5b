import type { Node } from 'libpg-query';
import { isAggregate, isWindowFunction } from '../../expr/aggregates/index.js';
import { coerce, hasFunction, isSetReturning, resolveFunction, resolveVariadic } from '../../expr/resolve.js';
import { call, constant, type Expr } from '../../plan/expr.js';
import { BOOLEAN, INT4, INT8 } from '../../types/data-type.js';
import { typeFromName, typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type LogicalColumn, oneRow, refTo } from '../logical.js';
import { type CallSyntax, nodeAs, required, stringsOf } from '../parser/ast.js';
import type { ObjectName } from '../parser/index.js';
import { nameOfParts } from '../parser/references.js';
import { bindAggregate } from './aggregates.js';
import { integer } from './coercion.js';
import { copyOf } from './columns.js';
import { bindAll, bindExpr, refuseConnection, repeatable } from './expressions.js';
import { HYPOTHETICAL } from './hypothetical.js';
import { findFunctions, SYSTEM_SCHEMAS, spell } from './lookup.js';
import { supply } from './plans.js';
import { Level, type Scope } from './scope.js';
import { arrayOver } from './subqueries.js';
import { callUserFunction, chooseUserFunction } from './user-functions.js';
import { bindWindowCall } from './windows.js';

/** The built-in functions that take arguments by name. An argument left out is zero. */
const ARGUMENT_NAMES = new Map([['make_interval', ['years', 'months', 'weeks', 'days', 'hours', 'mins', 'secs']]]);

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

function inPositionalOrder(name: ObjectName, nodes: Node[], scope: Scope): Node[] {
  const firstNamed = nodes.findIndex((node) => 'NamedArgExpr' in node);
  if (firstNamed < 0) return nodes;
  const builtIn = ARGUMENT_NAMES.get(name.name);
  const declared = findFunctions(name, scope.environment.context).find(({ args }) => args.length === nodes.length);
  const names = builtIn ?? declared?.args.map((arg) => arg.name);
  if (!names) throw unsupported(`a named argument of ${spell(name)}`);
  const named = new Map(
    nodes.slice(firstNamed).map((node) => [nodeAs(node, 'NamedArgExpr')?.name, nodeAs(node, 'NamedArgExpr')?.arg]),
  );
  const rest = names.slice(firstNamed);
  if (named.size !== nodes.length - firstNamed || [...named.keys()].some((key) => !key || !rest.includes(key))) {
    throw new SqlError('42883', `function ${spell(name)} takes the arguments ${names.join(', ')}, each once`);
  }
  return [...nodes.slice(0, firstNamed), ...rest.map((key) => named.get(key) ?? { A_Const: { ival: {} } })];
}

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

function applyBuiltIn(name: ObjectName, args: Expr[], scope: Scope): Expr {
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

export function bindArguments(syntax: CallSyntax, scope: Scope): Expr[] {
  const nodes = inPositionalOrder(nameOfCall(syntax), syntax.args ?? [], scope);
  if (!syntax.func_variadic) return bindAll(nodes, scope);
  const spread = nodeAs(nodes.at(-1), 'A_ArrayExpr');
  if (spread) return bindAll([...nodes.slice(0, -1), ...(spread.elements ?? [])], scope);
  throw unsupported('VARIADIC with anything but ARRAY[…]');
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
