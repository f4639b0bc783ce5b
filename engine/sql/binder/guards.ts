import { volatilityOf } from '../../expr/resolve.js';
import { type AggregateCall, call, type Expr, someExpr } from '../../plan/expr.js';
import { BOOLEAN } from '../../types/data-type.js';

/** For one place in an expression: what must all be true, in this order, for evaluation to get there. */
export type Path = Expr[];

/** A longer path is cut short, which only makes it hold more often. */
const MAX_PATH_LENGTH = 32;

const test = (name: string, expr: Expr): Expr => call(name, [expr], BOOLEAN);

/** What an argument must give for the evaluation to go on to the next. */
const GOES_ON = new Map([
  ['and', 'is not false'],
  ['or', 'is not true'],
  ['coalesce', 'is null'],
]);

/** For each column that something reads, the path to each place where it does. */
export function pathsToColumns(root: unknown): Map<number, Path[]> {
  const paths = new Map<number, Path[]>();
  const seen = new Set<object>();
  const then = (path: Path, condition: Expr): Path => (path.length < MAX_PATH_LENGTH ? [...path, condition] : path);
  const visitExpr = (expr: Expr, start: Path): void => {
    if (expr.kind === 'column') paths.set(expr.index, [...(paths.get(expr.index) ?? []), start]);
    if (!('args' in expr)) return;
    const form = expr.kind === 'call' ? expr.name : '';
    const goesOn = GOES_ON.get(form);
    let path = start;
    for (const [i, arg] of expr.args.entries()) {
      const condition = form === 'case' && i % 2 === 1 ? expr.args[i - 1] : undefined;
      visitExpr(arg, condition ? then(path, condition) : path);
      if (condition) path = then(path, test('is not true', condition));
      else if (goesOn) path = then(path, test(goesOn, arg));
    }
  };
  const visit = (part: unknown, path: Path): void => {
    if (typeof part !== 'object' || part === null) return;
    const { kind } = part as Expr;
    if (kind === 'column' || kind === 'call' || kind === 'udf') visitExpr(part as Expr, path);
    else if (path.length > 0 || !seen.has(part)) {
      seen.add(part);
      const filter = Array.isArray(part) ? undefined : (part as AggregateCall).filter;
      for (const [key, inner] of Object.entries(part)) {
        if (key !== 'type' && key !== 'relation') visit(inner, filter && key !== 'filter' ? [filter] : path);
      }
    }
  };
  visit(root, []);
  return paths;
}

/**
 * A condition that holds whenever one of the paths is taken; undefined if that is always. It is evaluated apart from
 * the expression that it comes from, so a path ends where it reads the clock, or a column that is not there yet.
 */
export function guardOf(paths: Path[], isMissing: (column: number) => boolean): Expr | undefined {
  const isUnusable = (condition: Expr): boolean =>
    volatilityOf(condition) === 'volatile' ||
    someExpr(condition, (part) =>
      part.kind === 'column' ? isMissing(part.index) : part.kind === 'call' && part.name === 'now',
    );
  const usable = paths.map((path) =>
    path.slice(
      0,
      [...path, undefined].findIndex((step) => !step || isUnusable(step)),
    ),
  );
  if (usable.length === 0 || usable.some((path) => path.length === 0)) return undefined;
  const arms = usable.map((path) =>
    call(
      'and',
      path.map((step) => test('is true', step)),
      BOOLEAN,
    ),
  );
  return call('or', arms, BOOLEAN);
}
