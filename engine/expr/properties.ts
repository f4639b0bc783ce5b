import { type Call, call, constant, type Expr } from '../plan/expr.js';
import { INT4, INTERVAL, TIMESTAMP, TIMESTAMPTZ } from '../types/data-type.js';
import type { Interval } from '../types/datum.js';
import { parseDatum } from '../types/text.js';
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
  return floorOf(expr) === expr;
}

/**
 * For an expression that rises with one column or the clock: a value that it is not below, now or as that rises, and
 * that itself never falls. This is the very same expression, unless the calendar can set it back: a month before
 * 30 March 23:00 is later than a month before 31 March 00:00, and a zone's clocks show some times twice.
 */
export function floorOf(expr: Expr): Expr | undefined {
  if (expr.kind !== 'call') return expr.kind === 'column' ? expr : undefined;
  if (expr.name === 'now') return expr;
  const [varying, ...others] = expr.args.filter(varies);
  const floor = varying && others.length === 0 ? floorOf(varying) : undefined;
  if (!floor) return undefined;
  const position = expr.args.indexOf(varying);
  const overFloor = floor === varying ? expr : { ...expr, args: expr.args.with(position, floor) };
  if (expr.name === 'cast') return floorOfCast(overFloor);
  if (!overloadFor(expr)?.risesWith?.includes(position)) return undefined;
  const isShift = (expr.name === '+' || expr.name === '-') && varying.type.kind.startsWith('timestamp');
  if (!isShift || isFixedLength(expr.args[1 - position], varying.type.kind)) return overFloor;
  const sign = constant(expr.name === '+' ? '1' : '-1', INT4);
  return call('lowest_shift', [floor, expr.args[1 - position], sign], expr.type);
}

function floorOfCast(cast: Call): Expr | undefined {
  const [from, to] = [cast.args[0].type.kind, cast.type.kind];
  if (!LADDERS.some((kinds) => kinds.includes(from) && kinds.includes(to))) return undefined;
  if (from === 'timestamptz' && to !== from) return { ...cast, args: [call('lowest_local', cast.args, TIMESTAMP)] };
  if (from === 'timestamp' && to === 'timestamptz')
    return { ...cast, args: [call('lowest_instant', cast.args, TIMESTAMPTZ)] };
  return cast;
}

/** Whether the interval moves every time of this kind by as much. Months and a zone's days vary in length. */
export function isFixedLength(interval: Expr, kind: Expr['type']['kind']): boolean {
  if (interval.kind !== 'constant' || interval.text === null) return false;
  const { months, days } = parseDatum(interval.text, INTERVAL) as Interval;
  return months === 0 && (days === 0 || kind !== 'timestamptz');
}
