import type { Expr } from '../../plan/expr.js';
import {
  and,
  comparison,
  conjuncts,
  disjuncts,
  exprText,
  type Ids,
  isCall,
  isLeaf,
  isNeverTrue,
  isVolatile,
  or,
  over,
  references,
  substitute,
  test,
} from './expressions.js';

/** The conditions that a filter or join imposes, each once, with what all arms of an OR share taken out of it. */
export function splitConditions(predicates: Expr[]): Expr[] {
  const seen = new Set<string>();
  return predicates
    .flatMap(conjuncts)
    .flatMap(factor)
    .filter((part) => {
      const text = exprText(part);
      if (seen.has(text) && !isVolatile(part)) return false;
      seen.add(text);
      return true;
    });
}

function factor(condition: Expr): Expr[] {
  if (isCall(condition, 'is true')) return conjuncts(condition.args[0]).flatMap(factor);
  if (isCall(condition, 'not') && isCall(condition.args[0], 'not')) return splitConditions(condition.args[0].args);
  if (!isCall(condition, 'or') || isVolatile(condition)) return [condition];
  const arms = disjuncts(condition)
    .filter((arm) => !isNeverTrue(arm))
    .map((arm) => new Map(conjuncts(arm).map((part) => [exprText(part), part])));
  const common = new Map([...(arms[0] ?? [])].filter(([text]) => arms.every((arm) => arm.has(text))));
  const rests = arms.map((arm) => [...arm].filter(([text]) => !common.has(text)).map(([, part]) => part));
  return rests.some((rest) => rest.length === 0) ? [...common.values()] : [...common.values(), or(rests.map(and))];
}

/** What an OR over both sides of a join demands of one: (a AND x) OR (b AND y) gives a OR b. */
export function impliedByDisjunctions(conditions: Expr[], side: Ids): Expr[] {
  return conditions.flatMap((condition) => {
    if (!isCall(condition, 'or') || over(side)(condition)) return [];
    const arms = disjuncts(condition).map((arm) =>
      conjuncts(arm).filter((part) => over(side)(part) && testedColumn(part) !== undefined),
    );
    return arms.every((arm) => arm.length > 0) ? [or(arms.map(and))] : [];
  });
}

/** From a = b and a > 5 follows b > 5, for the columns b of `side`. */
export function impliedByEqualities(joinConditions: Expr[], known: Expr[], side: Ids): Expr[] {
  const twins = new Map<number, Expr>();
  for (const condition of joinConditions) {
    const found = comparison(
      condition,
      (expr) => expr.kind === 'column' && !side.has(expr.index),
      (expr) => expr.kind === 'column' && side.has(expr.index),
    );
    if (found?.operator === '=' && found.left.kind === 'column') twins.set(found.left.index, found.right);
  }
  return known.flatMap((condition) => {
    const column = testedColumn(condition);
    if (column === undefined || !twins.has(column)) return [];
    return [substitute(condition, twins)];
  });
}

/** The column that a condition compares with constants. Such a test cannot fail, and treats equal values alike. */
function testedColumn(condition: Expr): number | undefined {
  if (!isCall(condition, '=', '<>', '<', '<=', '>', '>=', 'in')) return undefined;
  const read = references(condition);
  const isPlain = condition.args.every(isLeaf);
  return isPlain && read.length === 1 ? read[0] : undefined;
}

export function notDistinct(left: Expr[], right: Expr[]): Expr[] {
  return left.map((expr, i) => test('is not distinct from', expr, right[i]));
}
