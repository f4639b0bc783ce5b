import { columnRefsIn, deferredIn } from './plans.js';
import type { Level, Scope } from './scope.js';

/**
 * An aggregate or a GROUPING belongs to the innermost query whose columns its arguments read, in their subqueries too.
 * Those subqueries are handed to that query. `isNesting` says that the arguments hold one of its own aggregates.
 */
export function owningLevel(args: unknown, scope: Scope): { level: Level; isNesting: boolean } {
  const subqueries = [...deferredIn(scope, args).keys()];
  const read = new Set(columnRefsIn([args, subqueries]).map(({ index }) => index));
  const levels = new Set([...read].map((id) => scope.binder.resolved.get(id)?.level));
  for (let outer: Scope | undefined = scope; outer; outer = outer.parent) {
    const { level } = outer;
    const isNesting = [...level.aggregates, ...level.groupings].some(({ column }) => read.has(column.id));
    if (!isNesting && !levels.has(level)) continue;
    for (const subquery of subqueries) {
      scope.level.deferred.delete(subquery.column.id);
      level.defer(subquery);
    }
    return { level, isNesting };
  }
  return { level: scope.level, isNesting: false };
}
