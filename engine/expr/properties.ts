import type { Call, Expr } from '../plan/expr.js';
import { isObjectName, LADDERS, someType } from './coercion.js';
import type { Volatility } from './definition.js';
import { overloadFor } from './registry.js';

export const COMPARISONS: ReadonlySet<string> = new Set(['=', '<>', '<', '<=', '>', '>=']);

const STRICT_FORMS = new Set([...COMPARISONS, 'not', 'cast', 'assign', 'field', 'subscript']);
const VOLATILITIES: Volatility[] = ['immutable', 'stable', 'volatile'];

export function isSetReturning(expr: Expr): boolean {
  return expr.kind === 'call' && overloadFor(expr)?.returnsSet === true;
}

/** Whether the topmost call gives NULL for any NULL argument. */
export function isStrict(expr: Expr): boolean {
  if (expr.kind !== 'call') return false;
  if (STRICT_FORMS.has(expr.name)) return true;
  const overload = overloadFor(expr);
  return overload !== undefined && !overload.takesNulls;
}

/** A cast between text and `regclass` or its like. */
function readsCatalog({ name, args, type }: Call): boolean {
  if (name !== 'cast') return false;
  const types = [args[0].type, type];
  const isNamed = (part: Expr['type']): boolean => isObjectName(part) && 'alias' in part && part.alias !== 'regtype';
  return (
    types.some((each) => someType(each, isNamed)) && types.some((each) => someType(each, ({ kind }) => kind === 'text'))
  );
}

const knownVolatilities = new WeakMap<Expr, Volatility>();

/** What depends on the zone counts as immutable, since a view keeps its zone. */
export function volatilityOf(expr: Expr): Volatility {
  if (expr.kind !== 'call') return expr.kind === 'udf' ? 'volatile' : 'immutable';
  let volatility = knownVolatilities.get(expr);
  if (!volatility) {
    const all = [readsCatalog(expr) ? 'stable' : overloadFor(expr)?.volatility, ...expr.args.map(volatilityOf)];
    volatility = VOLATILITIES.findLast((level) => all.includes(level)) ?? 'immutable';
    knownVolatilities.set(expr, volatility);
  }
  return volatility;
}

/** The name of a function in it that only a client's connection can answer. */
export function needsConnection(expr: Expr): string | undefined {
  if (!('args' in expr)) return undefined;
  if (expr.kind === 'call' && readsCatalog(expr)) return 'a cast of an object name';
  if (expr.kind === 'call' && overloadFor(expr)?.needsConnection) return expr.name;
  return expr.args.map(needsConnection).find(Boolean);
}

function varies(expr: Expr): boolean {
  return expr.kind === 'column' || volatilityOf(expr) !== 'immutable' || ('args' in expr && expr.args.some(varies));
}

/** True if it reads one column or the clock, once, and never falls as that rises. */
export function isMonotonic(expr: Expr): boolean {
  if (expr.kind !== 'call') return expr.kind === 'column';
  if (expr.name === 'now') return true;
  const [varying, ...others] = expr.args.filter(varies);
  if (!varying || others.length > 0 || !isMonotonic(varying)) return false;
  if (expr.name === 'cast')
    return LADDERS.some((kinds) => kinds.includes(expr.type.kind) && kinds.includes(varying.type.kind));
  return overloadFor(expr)?.risesWith?.includes(expr.args.indexOf(varying)) === true;
}
