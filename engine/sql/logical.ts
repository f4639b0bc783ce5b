import type { RelationObject } from '../plan/catalog.js';
import {
  type AggregateCall,
  type ColumnRef,
  columnRef,
  type Expr,
  type SortKey,
  type WindowCall,
} from '../plan/expr.js';
import type { DataType } from '../types/data-type.js';

/**
 * The binder's output and the optimizer's input. Each column is defined once, with an id unique in the statement, and a
 * `ColumnRef` holds that id. A reference to a column of no input is correlated: a `lateral` join above supplies it.
 * Expressions hold no subqueries: the binder makes each a lateral join below the node that uses its value.
 */
export type Logical =
  | Scan
  | SystemScan
  | Values
  | Filter
  | Project
  | ProjectSet
  | Hop
  | Join
  | Aggregate
  | Window
  | Limit
  | SetOperation
  | Shared
  | RecursiveUnion
  | BackReference;

export interface LogicalColumn {
  id: number;
  name: string;
  type: DataType;
}

export function refTo(column: LogicalColumn): ColumnRef {
  return columnRef(column.id, column.type);
}

/** A table, source, materialized view or index. `columns[i]` is the relation's column i, hidden ones too. */
export interface Scan {
  kind: 'scan';
  relation: RelationObject;
  columns: LogicalColumn[];
}

/** A relation of pg_catalog, information_schema or rw_catalog, or what a write returned: the frontend supplies the rows. Only in a SELECT. */
export interface SystemScan {
  kind: 'systemScan';
  /** With its schema: `pg_catalog.pg_class`. */
  name: string;
  columns: LogicalColumn[];
}

export interface Values {
  kind: 'values';
  rows: Expr[][];
  columns: LogicalColumn[];
}

/** What a SELECT without FROM reads: one row of no columns. */
export function oneRow(): Values {
  return { kind: 'values', rows: [[]], columns: [] };
}

export interface Filter {
  kind: 'filter';
  input: Logical;
  predicate: Expr;
}

/** Adds columns. The input's stay in scope: the optimizer prunes what nothing reads. */
export interface Project {
  kind: 'project';
  input: Logical;
  computed: { column: LogicalColumn; expr: Expr }[];
}

/** Adds a column for each set-returning call, run in step, and their ordinal. A function in FROM runs over one empty row. */
export interface ProjectSet {
  kind: 'projectSet';
  input: Logical;
  computed: { column: LogicalColumn; expr: Expr }[];
  ordinal: LogicalColumn;
}

/** TUMBLE needs no node: it is a projection of `tumble_start(time, size[, offset])` and that plus the size. */
export interface Hop {
  kind: 'hop';
  input: Logical;
  time: Expr;
  slide: Expr;
  size: Expr;
  offset?: Expr;
  windowStart: LogicalColumn;
  windowEnd: LogicalColumn;
}

/**
 * `single` is a left join for a scalar subquery: a second match is error 21000. `mark` keeps each left row once and adds
 * `mark`, the three-valued OR of `condition` over the right rows: EXISTS has the condition TRUE, `x IN (…)` has `x = y`,
 * and ALL is the negation of ANY with the opposite test.
 */
export interface Join {
  kind: 'join';
  joinType: 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti' | 'single' | 'mark';
  left: Logical;
  right: Logical;
  condition: Expr;
  /** The right side may read the left's columns. */
  lateral: boolean;
  mark?: LogicalColumn;
  /** Over the left row, for a subquery under a CASE or its like: unless this is true, the result is not read. */
  guard?: Expr;
  /** FOR SYSTEM_TIME AS OF PROCTIME() */
  temporal?: boolean;
}

/** Names a call that marks `x` in the counts that `rank(x) WITHIN GROUP` is bound to. The optimizer takes it out. */
export const DIRECT_ARGUMENT = 'direct argument';

/** Only its own columns are in scope above it. DISTINCT is an aggregate with no calls. */
export interface Aggregate {
  kind: 'aggregate';
  input: Logical;
  groupBy: { column: LogicalColumn; expr: Expr }[];
  calls: { column: LogicalColumn; call: AggregateCall }[];
  /** Each set lists positions in `groupBy`. `setColumn` is the int4 position of a row's set, from which GROUPING() is bound. */
  groupingSets?: { sets: number[][]; setColumn: LogicalColumn };
}

/** Adds columns. */
export interface Window {
  kind: 'window';
  input: Logical;
  partitionBy: Expr[];
  order: SortKey[];
  calls: { column: LogicalColumn; call: WindowCall }[];
}

/** LIMIT and OFFSET, which are int8 and read no column. DISTINCT ON is a limit of 1 with `partitionBy`. */
export interface Limit {
  kind: 'limit';
  input: Logical;
  partitionBy: Expr[];
  order: SortKey[];
  limit?: Expr;
  offset?: Expr;
  withTies: boolean;
}

/** A plan with the ids of its result columns, in order. */
export interface Branch {
  plan: Logical;
  output: number[];
}

/** The branches' columns already have the types of `columns`. Only a union has more than two. */
export interface SetOperation {
  kind: 'setOperation';
  operation: 'union' | 'intersect' | 'except';
  all: boolean;
  branches: Branch[];
  columns: LogicalColumn[];
}

/** One use of a CTE or a plain view, under ids of its own. Every use holds the same `body` object. */
export interface Shared {
  kind: 'shared';
  body: Branch;
  columns: LogicalColumn[];
}

export interface RecursiveUnion {
  kind: 'recursiveUnion';
  recursionId: number;
  all: boolean;
  base: Branch;
  step: Branch;
  columns: LogicalColumn[];
}

/** Within a recursive term: the rows of the round before. */
export interface BackReference {
  kind: 'backReference';
  recursionId: number;
  columns: LogicalColumn[];
}

export interface BoundQuery {
  plan: Logical;
  /** The select list. One id may stand twice, under two names. */
  output: LogicalColumn[];
  /** The outermost ORDER BY. */
  order: SortKey[];
  /** The catalog objects it uses. */
  dependencies: number[];
  /** Above every column id in the plan. */
  nextColumnId: number;
}
