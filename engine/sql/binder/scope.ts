import type { CommonTableExpr, Node, SelectStmt, WindowDef } from 'libpg-query';
import type { QueryOrigin, RelationObject } from '../../plan/catalog.js';
import type { AggregateCall, ColumnRef, Expr, Parameter, SortKey, WindowCall } from '../../plan/expr.js';
import type { DataType, Field } from '../../types/data-type.js';
import { type Branch, type Join, type Logical, type LogicalColumn, refTo } from '../logical.js';
import type { BindContext, BoundPart, BoundWrite } from './bound.js';

/**
 * SQL is recursive: an expression holds queries, and a query holds expressions and writes. Each construct has its own
 * file, and reaches the binders of all constructs through this, so that the files import one another in one direction.
 */
export interface Grammar {
  expr(node: Node, scope: Scope): Expr;
  query(syntax: SelectStmt, outer: Scope): Query;
  write(node: Node, scope: Scope): BoundWrite;
}

/** The state of binding one statement. */
export class Binder {
  nextColumnId = 0;
  readonly dependencies = new Set<number>();
  /** Absent where a statement takes none. Every use of `$n` is the same object, so its type is settled once. */
  parameters: Parameter[] | undefined;
  /** Set if the result is stored, to what it is stored as: 'a materialized view'. */
  storedAs: string | undefined;
  /** What runs before the statement's own query. Absent where WITH may not write. */
  parts: BoundPart[] | undefined;
  readonly views = new Map<number, SharedQuery>();
  /** The plain views and SQL functions being expanded, and how many expansions there have been. */
  readonly expanding: number[] = [];
  expansions = 0;
  /** For each column that a name resolved to: the query it belongs to, and the name. */
  readonly resolved = new Map<number, { level: Level; name: string }>();
  readonly locations = new WeakMap<Expr, number>();

  constructor(readonly grammar: Grammar) {}

  column(name: string, type: DataType): LogicalColumn {
    return { id: this.nextColumnId++, name, type };
  }

  columns(fields: readonly Field[]): LogicalColumn[] {
    return fields.map(({ name, type }) => this.column(name, type));
  }
}

/** A column that an expression needs, and that is added below the node that evaluates the expression. */
export type Deferred = { column: LogicalColumn } & (
  | { kind: 'subquery'; join: Omit<Join, 'left'> }
  | { kind: 'window'; partitionBy: Expr[]; order: SortKey[]; call: WindowCall }
  | { kind: 'set' | 'value'; expr: Expr }
);

export interface Clause {
  /** As errors name it: 'WHERE'. */
  name: string;
  aggregates?: boolean;
  windows?: boolean;
  sets?: boolean;
  /** An expression that stands alone, with no plan below it to hold a subquery. */
  standalone?: boolean;
}

/** What the expressions of one SELECT have asked for. */
export class Level {
  clause: Clause = { name: 'FROM' };
  readonly deferred = new Map<number, Deferred>();
  readonly aggregates: { column: LogicalColumn; call: AggregateCall }[] = [];
  readonly groupings: { column: LogicalColumn; args: Expr[]; location?: number }[] = [];
  readonly windows = new Map<string, WindowDef>();
  /** The order that its one input has, which an aggregate without ORDER BY keeps. */
  inputOrder: SortKey[] = [];
  readsRecursion = false;
  private readonly known = new Map<string, LogicalColumn>();

  within<T>(clause: Clause, bind: () => T): T {
    const outer = this.clause;
    this.clause = clause;
    const result = bind();
    this.clause = outer;
    return result;
  }

  defer(deferred: Deferred): ColumnRef {
    this.deferred.set(deferred.column.id, deferred);
    return refTo(deferred.column);
  }

  /** Gives equal definitions the same column. */
  once(definition: unknown, define: () => LogicalColumn): ColumnRef {
    const key = JSON.stringify(definition);
    const column = this.known.get(key) ?? define();
    this.known.set(key, column);
    return refTo(column);
  }
}

export interface NamedExpr {
  name: string;
  expr: Expr;
}

/** Something in FROM, as names see it. */
export interface RangeItem {
  alias?: string;
  columns: (NamedExpr & { hidden?: boolean })[];
  /** A table inside a USING join answers only to qualified names. */
  qualifiedOnly?: boolean;
  relation?: RelationObject;
  /** For a relation with no alias, which `schema.table.column` can name. */
  schema?: string;
  /** Columns on which all its others depend. */
  primaryKey?: Expr[];
  /** The type of its whole row, where that is not an anonymous struct: a function's own. */
  rowValue?: Expr;
  /** If an outer join may fill it with NULLs: gives a column that is NULL just then. */
  presence?: () => Expr;
}

/** The body of a CTE or a plain view. Its output holds the named columns, then those that `order` counts by position. */
export interface SharedQuery {
  body: Branch;
  columns: LogicalColumn[];
  visible: number;
  order: SortKey[];
}

export interface Cte {
  syntax: CommonTableExpr;
  /** It stands in a statement's outermost WITH, and so does a write. */
  isAmongWrites: boolean;
  /** Where its query is bound. */
  scope: Scope;
  state:
    | { kind: 'unresolved' }
    | { kind: 'binding'; isUnion: boolean }
    | { kind: 'baseResolved'; recursionId: number; columns: LogicalColumn[]; visible: number; isReferenced: boolean }
    | { kind: 'bound'; query: SharedQuery };
}

/** Whose names and rights apply: the session's, or those of the view or function being expanded. */
export interface Environment {
  context: BindContext;
  /** The relations of a stored query, fixed when it was created. */
  pinned?: QueryOrigin['relations'];
  /** Collects them for a query that is being created. */
  recorded?: QueryOrigin['relations'];
  /** Collects the objects that are named. */
  dependencies: Set<number>;
  call?: { name: string; args: NamedExpr[] };
}

export interface Scope {
  binder: Binder;
  environment: Environment;
  parent?: Scope;
  level: Level;
  items: RangeItem[];
  ctes?: Map<string, Cte>;
  /** Set on the scope in which a CTE's own query is bound. */
  defines?: Cte;
  /** A construct within which a recursive CTE may not refer to itself: 'a subquery'. */
  barrier?: string;
  /** In the RETURNING of a MERGE: what `merge_action()` gives. */
  mergeAction?: ColumnRef;
}

export function rootScope(context: BindContext, binder: Binder, rest: Partial<Environment> = {}): Scope {
  return {
    binder,
    environment: { context, dependencies: binder.dependencies, ...rest },
    level: new Level(),
    items: [],
  };
}

export function nested(parent: Scope, changes: Partial<Scope> = {}): Scope {
  const { binder, environment, level } = parent;
  return { binder, environment, parent, level, items: [], ...changes };
}

/** A query whose select list may still hold literals of unknown type, for its consumer to settle. */
export interface Query {
  plan: Logical;
  outputs: (NamedExpr & { location?: number })[];
  order: SortKey[];
}
