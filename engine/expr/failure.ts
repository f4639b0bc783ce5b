import type { Call, Expr } from '../plan/expr.js';
import { canCoerce, hasModifiers, isString } from './coercion.js';
import { COMPARISONS } from './properties.js';

/** Forms and functions that have a result for all arguments. Any other is taken to fail for some. */
const TOTAL = new Set([
  ...COMPARISONS,
  ...`and,or,not,is null,is not null,is true,is not true,is false,is not false,is distinct from,is not distinct from,
    case,coalesce,nullif,greatest,least,in,array,row,field,subscript,slice,unnest,rows_of,spelling,now,lower,upper,length,concat,
    ||,->,->>,#>,#>>,@>,<@,&&,?,jsonb_typeof,json_typeof,cardinality,array_length,round,floor,ceil`.split(/,\s*/),
]);
/** These fail only for a wrong unit, pattern or size, which a query states as a constant. */
const TOTAL_WITH_CONSTANT = new Map(
  Object.entries({ extract: 0, date_part: 0, date_trunc: 0, tumble_start: 1, '~~': 1, '!~~': 1, '~~*': 1, '!~~*': 1 }),
);

/** Whether the call itself can fail, whatever its arguments do. The overflow of a type wider than int4 does not count. */
export function isPartial({ name, args, type }: Call): boolean {
  if (TOTAL.has(name)) return false;
  const position = TOTAL_WITH_CONSTANT.get(name);
  if (position !== undefined) return args[position].kind !== 'constant';
  if (name === 'cast') {
    const widens = canCoerce(args[0].type, type, 'implicit') && args[0].type.kind !== 'text';
    return !isString(type) && (!widens || hasModifiers(type));
  }
  if (name === 'any' || name === 'all') return args[0].kind !== 'constant' || !COMPARISONS.has(String(args[0].text));
  if (name === '+' || name === '-' || name === '*') return ['int2', 'int4', 'jsonb'].includes(type.kind);
  if (name === '/' || name === '%') return args[1].kind !== 'constant' || !(Number(args[1].text) > 0);
  return true;
}

/** Whether some row might make it fail, so that it may be computed only for the rows that SQL computes it for. */
export function canFail(expr: Expr): boolean {
  return 'args' in expr && (expr.kind === 'udf' || isPartial(expr) || expr.args.some(canFail));
}
