import type { AggregateCall, Expr, Frame, SortKey, WindowCall } from '../../plan/expr.js';
import { type DataType, TEXT } from '../../types/data-type.js';
import { typeName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { coerce } from '../coercion.js';
import { resolveOverload } from '../overloads.js';
import { parseSignature } from '../signature.js';
import { AGGREGATES, WINDOW_FUNCTIONS } from './registry.js';

export function isAggregate(name: string): boolean {
  return AGGREGATES.has(name) && !AGGREGATES.get(name)?.internal;
}

/** `first_value` and `last_value` are aggregates as well. */
export function isWindowFunction(name: string): boolean {
  return WINDOW_FUNCTIONS.has(name);
}

export interface AggregateOptions {
  distinct?: boolean;
  filter?: Expr;
  order?: SortKey[];
  /** `order` came from WITHIN GROUP, and the arguments are the direct ones. */
  withinGroup?: boolean;
}

function settled(expr: Expr): Expr {
  return expr.type.kind === 'unknown' ? coerce(expr, TEXT, 'implicit') : expr;
}

function resolveSignature(name: string, signatures: string[], given: Expr[]): { args: Expr[]; type: DataType } {
  const { args, type } = resolveOverload(name, signatures.map(parseSignature), given);
  return { args: args.map(settled), type };
}

function noSuchFunction(name: string, args: Expr[]): SqlError {
  return new SqlError('42883', `function ${name}(${args.map((arg) => typeName(arg.type)).join(', ')}) does not exist`);
}

/** `count(*)` has no arguments. */
export function resolveAggregate(name: string, given: Expr[], options: AggregateOptions = {}): AggregateCall {
  const definition = AGGREGATES.get(name);
  if (!definition) throw noSuchFunction(name, given);
  const { distinct = false, filter, withinGroup = false } = options;
  const order = options.order ?? [];
  const common = { name, distinct, ...(filter && { filter }) };
  if (withinGroup) {
    if (!definition.orderedSet) {
      throw new SqlError('42809', `${name} is not an ordered-set aggregate, so it cannot have WITHIN GROUP`);
    }
    const all = [...given, ...order.map((key) => key.expr)];
    if (order.length !== 1) throw noSuchFunction(name, all);
    const { args, type } = resolveSignature(name, definition.signatures, all);
    const [ordered] = args.splice(-1);
    return { ...common, args: [ordered], directArgs: args, order: [{ ...order[0], expr: ordered }], type };
  }
  if (definition.orderedSet) throw new SqlError('42809', `WITHIN GROUP is required for ordered-set aggregate ${name}`);
  const isArgument = ({ expr }: SortKey): boolean => given.some((arg) => JSON.stringify(arg) === JSON.stringify(expr));
  if (distinct && !order.every(isArgument)) {
    throw new SqlError('42P10', 'in an aggregate with DISTINCT, ORDER BY expressions must appear in argument list');
  }
  const { args, type } = resolveSignature(name, definition.signatures, given);
  if (name === 'approx_count_distinct') return { ...common, name: 'count', distinct: true, args, order: [], type };
  if (definition.strategy !== 'ordered') {
    return { ...common, distinct: distinct && definition.strategy !== 'extreme', args, order: [], type };
  }
  return { ...common, args, order: order.map((key) => ({ ...key, expr: settled(key.expr) })), type };
}

export interface WindowOptions extends AggregateOptions {
  frame: Frame;
  ignoreNulls?: boolean;
}

/** A window function proper, or an aggregate with OVER. */
export function resolveWindowFunction(name: string, given: Expr[], options: WindowOptions): WindowCall {
  const { frame, ignoreNulls } = options;
  const definition = WINDOW_FUNCTIONS.get(name);
  if (options.withinGroup) throw unsupported(`OVER for the ordered-set aggregate ${name}`);
  if (options.distinct) throw unsupported('DISTINCT in a window function');
  if (options.order?.length) throw unsupported('an aggregate ORDER BY in a window function');
  if (ignoreNulls && !definition?.canIgnoreNulls) {
    throw new SqlError('42809', `function ${name} does not allow IGNORE NULLS`);
  }
  if (!definition) return { ...resolveAggregate(name, given, options), frame };
  if (options.filter) throw unsupported('FILTER in a window function that is not an aggregate');
  const { args, type } = resolveSignature(name, definition.signatures, given);
  return { name, args, distinct: false, order: [], type, frame, ...(ignoreNulls && { ignoreNulls }) };
}
