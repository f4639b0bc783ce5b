import { BOOLEAN, type DataType } from '../types/data-type.js';

/** Plain JSON, stored with its view. Every expression with children keeps them in `args`. */
export type Expr = ColumnRef | Constant | Parameter | Call | UdfCall;

export interface ColumnRef {
  kind: 'column';
  /** In a physical plan a position in the input; in a logical plan a column id. */
  index: number;
  type: DataType;
}

export interface Constant {
  kind: 'constant';
  /** PostgreSQL's text form, in UTC. */
  text: string | null;
  type: DataType;
}

/** `$1` is index 0. Its value comes from the context, so a prepared plan is compiled once. */
export interface Parameter {
  kind: 'parameter';
  index: number;
  type: DataType;
}

/**
 * A function or operator of the registry, found by its name and the types of its arguments, or a special form:
 *
 * | name | args |
 * | --- | --- |
 * | `and`, `or`, `coalesce`, `greatest`, `least` | any number |
 * | `not`, `is null`, `is not null`, `is true`, `is not true`, `is false`, `is not false` | one |
 * | `is distinct from`, `is not distinct from`, `nullif` | two of one type |
 * | `case` | condition, result, condition, result, …, else |
 * | `in` | the value, then the candidates, all of one type |
 * | `any`, `all` | an operator's name as a text constant, the value, the array |
 * | `variadic` | a function's name as a text constant, its first arguments, an array of the others |
 * | `cast`, `assign` | one, converted to `type`; `assign` refuses to truncate, as storing into a column does |
 * | `array`, `row` | the elements or fields |
 * | `field` | a struct, then the field's position from 0 as an int4 constant |
 * | `subscript`, `slice` | an array or jsonb, then the index; an array, then both bounds of each dimension |
 */
export interface Call {
  kind: 'call';
  name: string;
  args: Expr[];
  type: DataType;
}

/** A table function's call gives the array of its rows. */
export interface UdfCall {
  kind: 'udf';
  /** A `FunctionObject` of the catalog. */
  functionId: number;
  args: Expr[];
  type: DataType;
}

export interface SortKey {
  expr: Expr;
  descending: boolean;
  nullsFirst: boolean;
}

export interface AggregateCall {
  name: string;
  /** Set for a user-defined aggregate. */
  functionId?: number;
  /** A user-defined aggregate that can take a row out again. */
  retracts?: boolean;
  args: Expr[];
  /** For an ordered-set aggregate: the arguments before WITHIN GROUP. Its ordered column is in `args` and `order`. */
  directArgs?: Expr[];
  distinct: boolean;
  filter?: Expr;
  order: SortKey[];
  type: DataType;
}

export type FrameBound =
  | { kind: 'unboundedPreceding' | 'currentRow' | 'unboundedFollowing' }
  | { kind: 'preceding' | 'following'; offset: Expr };

export interface Frame {
  /** `SESSION WITH GAP g` has the bounds `g PRECEDING` and `g FOLLOWING`, and goes on from each row it reaches. */
  mode: 'rows' | 'range' | 'groups' | 'session';
  start: FrameBound;
  end: FrameBound;
  exclude?: 'currentRow' | 'group' | 'ties';
}

/** A window function proper (`rank`, `lag`…), or an aggregate over a frame. */
export interface WindowCall extends AggregateCall {
  frame: Frame;
  ignoreNulls?: boolean;
}

export function columnRef(index: number, type: DataType): ColumnRef {
  return { kind: 'column', index, type };
}

export function constant(text: string | null, type: DataType): Constant {
  return { kind: 'constant', text, type };
}

export const TRUE = constant('t', BOOLEAN);
export const FALSE = constant('f', BOOLEAN);

export function call(name: string, args: Expr[], type: DataType): Call {
  return { kind: 'call', name, args, type };
}

/** Rebuilds an expression from the leaves up. */
export function rewriteExpr(expr: Expr, rewrite: (expr: Expr) => Expr): Expr {
  return rewrite('args' in expr ? { ...expr, args: expr.args.map((arg) => rewriteExpr(arg, rewrite)) } : expr);
}

/** The same expression over other column numbers: ids for positions, or the other way round. */
export function renumbered(expr: Expr, numberOf: (index: number) => number): Expr {
  return rewriteExpr(expr, (part) => (part.kind === 'column' ? columnRef(numberOf(part.index), part.type) : part));
}

export function someExpr(expr: Expr, test: (expr: Expr) => boolean): boolean {
  return test(expr) || ('args' in expr && expr.args.some((arg) => someExpr(arg, test)));
}
