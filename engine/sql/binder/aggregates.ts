import type { SortBy } from 'libpg-query';
import { resolveAggregate } from '../../expr/aggregates/index.js';
import type { AggregateCall, Expr, SortKey } from '../../plan/expr.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type CallSyntax, nodesAs, required, stringsOf } from '../parser/ast.js';
import type { CallParts } from './call-parts.js';
import { bindArguments, mayBeBuiltIn, nameOfCall, noSuchFunction } from './call-parts.js';
import { settle } from './coercion.js';
import { copyOf } from './columns.js';
import { bindExpr, bindPredicate } from './descent.js';
import { bindHypothetical, HYPOTHETICAL } from './hypothetical.js';
import { owningLevel } from './owning-level.js';
import type { Scope } from './scope.js';
import { chooseUserFunction } from './user-functions.js';

export function sortKey(syntax: SortBy, expr: Expr): SortKey {
  const operator = stringsOf(syntax.useOp).at(-1);
  if (operator && operator !== '<' && operator !== '>') {
    throw new SqlError('42809', `operator ${operator} is not a valid ordering operator`);
  }
  const descending = syntax.sortby_dir === 'SORTBY_DESC' || operator === '>';
  const nullsFirst =
    syntax.sortby_nulls === 'SORTBY_NULLS_DEFAULT' ? descending : syntax.sortby_nulls === 'SORTBY_NULLS_FIRST';
  return { expr: settle(expr), descending, nullsFirst };
}

export function bindSortKeys(nodes: CallSyntax['agg_order'], scope: Scope): SortKey[] {
  return nodesAs(nodes, 'SortBy').map((key) => sortKey(key, bindExpr(required(key.node), scope)));
}

export function bindCallParts(syntax: CallSyntax, scope: Scope): CallParts {
  const { name } = nameOfCall(syntax);
  if (name === 'count' && !syntax.args && !syntax.agg_star) {
    throw new SqlError('42809', 'count(*) must be used to call a parameterless aggregate function');
  }
  return {
    args: bindArguments(syntax, scope),
    distinct: syntax.agg_distinct ?? false,
    filter: bindPredicate({ name: 'FILTER' }, syntax.agg_filter, scope),
    order: bindSortKeys(syntax.agg_order, scope),
    withinGroup: syntax.agg_within_group ?? false,
  };
}

/** Undefined if the call is to a built-in function. */
export function userAggregate(syntax: CallSyntax, parts: CallParts, scope: Scope): AggregateCall | undefined {
  const name = nameOfCall(syntax);
  const chosen = chooseUserFunction(name, parts.args, scope);
  if (!chosen && !mayBeBuiltIn(name)) throw noSuchFunction(name, parts.args);
  if (!chosen) return undefined;
  const { definition, args } = chosen;
  if (definition.form !== 'aggregate') throw new SqlError('42809', `${name.name} is not an aggregate function`);
  if (parts.withinGroup) throw unsupported('WITHIN GROUP for a user-defined aggregate');
  const { distinct, filter, order } = parts;
  const { id: functionId, retracts, returns: type } = definition;
  return { name: name.name, functionId, retracts, args, distinct, filter, order, type };
}

export function bindAggregate(syntax: CallSyntax, scope: Scope): Expr {
  const { name } = nameOfCall(syntax);
  if (syntax.ignoreNulls) throw new SqlError('42809', 'IGNORE NULLS needs an OVER clause');
  const { clause } = scope.level;
  const parts = scope.level.within({ name: 'aggregate function calls', standalone: clause.standalone }, () =>
    bindCallParts(syntax, scope),
  );
  const { level, isNesting } = owningLevel(parts, scope);
  if (isNesting || level.clause.name === 'aggregate function calls')
    throw new SqlError('42803', 'aggregate function calls cannot be nested');
  if (!level.clause.aggregates)
    throw new SqlError('42803', `aggregate functions are not allowed in ${level.clause.name}`);
  if (level.readsRecursion)
    throw new SqlError('42P19', "aggregate functions are not allowed in a recursive query's recursive term");
  if (parts.order.length === 0 && !parts.distinct)
    parts.order = level.inputOrder.map((key) => ({ ...key, expr: copyOf(key.expr) }));
  const use = (call: AggregateCall): Expr =>
    level.once(call, () => {
      const column = scope.binder.column(name, call.type);
      level.aggregates.push({ column, call });
      return column;
    });
  if (parts.withinGroup && HYPOTHETICAL.has(name)) return bindHypothetical(name, parts, use);
  return use(userAggregate(syntax, parts, scope) ?? resolveAggregate(name, parts.args, parts));
}
