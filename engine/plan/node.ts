import type { DataType, Field } from '../types/data-type.js';
import type { ConnectorSpec } from './connector-spec.js';
import type { AggregateCall, Expr, WindowCall } from './expr.js';
import type { ColumnOrder, TableSchema } from './table-schema.js';

/** The physical plan, for views and for SELECT alike. Plain JSON; a view's plan is stored and never planned again. */
export type PlanNode = InletNode | OperatorNode;

export interface NodeBase {
  /** Positions of earlier nodes in the same list. A node may feed several. */
  inputs: number[];
  types: DataType[];
  /**
   * The stream key: no two live rows agree on it, and changes to one key stay in order. It holds the columns of
   * every shuffle on the way that could reorder them. Empty for at most one row; null where nothing downstream needs one.
   */
  key: number[] | null;
  appendOnly: boolean;
  /** Its state, in the order of `stateLayouts`. */
  tables: TableSchema[];
}

/** Where rows enter a fragment. Whoever runs the fragment feeds these: an actor, or the frontend for a SELECT. */
export type InletNode =
  ExchangeNode | ScanNode | SystemScanNode | SourceNode | DmlNode | ValuesNode | NowNode | StepInputNode;

export type OperatorNode =
  | FilterNode
  | ProjectNode
  | ProjectSetNode
  | MemoizeNode
  | UnionNode
  | HopNode
  | AggregateNode
  | JoinNode
  | TemporalJoinNode
  | DynamicFilterNode
  | TopNNode
  | OverWindowNode
  | WatermarkFilterNode
  | SortNode
  | RowIdNode
  | RecursiveUnionNode
  | MaterializeNode;

/** The output of a node in an earlier fragment of the job, projected to `columns`. */
export interface ExchangeNode extends NodeBase {
  kind: 'exchange';
  fragment: number;
  /** Its position in that fragment. A fragment may feed exchanges from several of its nodes. */
  node: number;
  columns: number[];
  /** Columns of that node's output to hash. With none, all goes to the owner of vnode 0. */
  dispatch: number[] | 'broadcast';
}

export interface KeyBound {
  value: Expr;
  inclusive: boolean;
}

/** A stored relation: its rows, and in a view its changes from then on. Distributed as the relation is. */
export interface ScanNode extends NodeBase {
  kind: 'scan';
  relationId: number;
  table: TableSchema;
  columns: number[];
  /** In a view: only the changes, as a subscription wants. */
  changesOnly?: boolean;
  /** In a SELECT: the key prefixes to read (any of them), and bounds on the next key column. Expressions read no column. */
  range?: { prefixes: Expr[][]; lower?: KeyBound; upper?: KeyBound };
  /** In a SELECT: this many rows suffice; the first by the table's key if `order` is set, else any. */
  limit?: { rows: Expr; order?: 'forward' | 'reverse' };
}

/** In a SELECT: a relation of pg_catalog, information_schema or rw_catalog. */
export interface SystemScanNode extends NodeBase {
  kind: 'systemScan';
  /** With its schema. */
  name: string;
  columns: number[];
}

/** Within the step of a recursive union: input 0 is the back reference, any other that input of the union. */
export interface StepInputNode extends NodeBase {
  kind: 'stepInput';
  input: number;
}

/** Reads a connector. A column that the connector does not supply (a row id, a generated one) is NULL. */
export interface SourceNode extends NodeBase {
  kind: 'source';
  /** The table or source of the catalog, whose connector may be altered later. */
  relationId: number;
  connector: ConnectorSpec;
  /** What each output column holds: null for none. */
  fields: (Field | null)[];
  /** The output column that has a watermark, if the connector supplies it. */
  eventTime?: number;
  /** For a mirrored table, whose `materialize` is in the same fragment: the position there of each output column. */
  storedColumns?: number[];
  /** For a table that REFRESH can reload. */
  reload?: Reload;
}

export interface Reload {
  /** For each output column, its position in the table. */
  columns: number[];
  /** The columns that tell whether the table has a row already: their positions there, and their values for a row read. */
  identity: { column: number; expr: Expr }[];
  /** Whether they are the primary key. Otherwise they are all that the connector supplies. */
  isKey: boolean;
  /** A row always takes the place of the one with its key. */
  overwrites: boolean;
}

/** The writes of INSERT, UPDATE, DELETE and COPY, as whole rows of the table. They enter at the owner of vnode 0. */
export interface DmlNode extends NodeBase {
  kind: 'dml';
}

/** Emitted once, by the owner of vnode 0. */
export interface ValuesNode extends NodeBase {
  kind: 'values';
  rows: Expr[][];
}

/** One timestamptz row, updated at each barrier, with a watermark. It needs a single fragment. */
export interface NowNode extends NodeBase {
  kind: 'now';
}

export interface FilterNode extends NodeBase {
  kind: 'filter';
  predicate: Expr;
}

export interface ProjectNode extends NodeBase {
  kind: 'project';
  exprs: Expr[];
  /** Output columns that inherit an input's watermark: they never fall as it rises, or are bare and never below it. */
  watermarks: { input: number; output: number }[];
}

/** The input's columns, a column for each set-returning call (run in step, padded with NULL), then the int8 ordinal from 1. */
export interface ProjectSetNode extends NodeBase {
  kind: 'projectSet';
  calls: Expr[];
}

/** The input's columns, then `exprs`, stored by stream key: a volatile result is retracted as it was emitted. */
export interface MemoizeNode extends NodeBase {
  kind: 'memoize';
  exprs: Expr[];
  distribution: number[];
}

export interface UnionNode extends NodeBase {
  kind: 'union';
}

/** The input's columns, then window_start and window_end, once for each window that holds the row. */
export interface HopNode extends NodeBase {
  kind: 'hop';
  timeColumn: number;
  slide: Expr;
  size: Expr;
  offset?: Expr;
}

/**
 * The group's columns, then the calls, whose arguments, filters and sort keys are column references.
 * It emits a group at most once a barrier. With no `groupBy` it always has one row.
 */
export interface AggregateNode extends NodeBase {
  kind: 'aggregate';
  groupBy: number[];
  /** The input columns, among `groupBy`, by whose hash the rows arrive. */
  distribution: number[];
  calls: AggregateCall[];
  /** The first of two phases: keeps no state, and emits each barrier's net contribution (counts and sums may be negative) as inserts. */
  partial?: boolean;
  /** In the second phase: the input column whose sum is the group's row count. */
  rowCountColumn?: number;
  /** The position in `groupBy` whose watermark closes groups. */
  windowColumn?: number;
  emitOnWindowClose?: boolean;
}

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';

/** Both sides are distributed by their keys. `condition` and `output` count the left's columns, then the right's. */
export interface JoinNode extends NodeBase {
  kind: 'join';
  joinType: JoinType;
  /** Pairwise of one type. With none, every pair of rows is tried. */
  leftKeys: number[];
  rightKeys: number[];
  nullSafe: boolean[];
  /** The positions among the keys by whose hash both sides arrive. */
  distribution: number[];
  condition?: Expr;
  output: number[];
  /** The position among the keys at which both sides have a watermark, which cleans both. */
  windowKey?: number;
  /** For an interval join: a row of `side` (0 is left) can match no more once its `column` is below `bound`, an expression of column 0, the other side's watermark on `otherColumn`. */
  expiries?: { side: 0 | 1; column: number; otherColumn: number; bound: Expr }[];
}

/** Joins each left row with the right side as it is then. Later changes on the right change no result. */
export interface TemporalJoinNode extends Omit<JoinNode, 'kind' | 'windowKey' | 'expiries'> {
  kind: 'temporalJoin';
  joinType: 'inner' | 'left';
}

/** The left rows whose `column` compares true with the right side's one value, which is broadcast. */
export interface DynamicFilterNode extends NodeBase {
  kind: 'dynamicFilter';
  column: number;
  comparison: '<' | '<=' | '>' | '>=';
  distribution: number[];
  /** The right side never falls, so a row that has left for good can be forgotten. */
  rising: boolean;
  /** The right side can fall, but never below its second column, which does not. Rows below that can be forgotten. */
  hasFloor?: boolean;
}

/** The input's columns; the stream key breaks ties. With `groupBy` and no order it removes duplicates. */
export interface TopNNode extends NodeBase {
  kind: 'topN';
  groupBy: number[];
  /** The input columns, among `groupBy`, by whose hash the rows arrive. */
  distribution: number[];
  order: ColumnOrder[];
  offset: number;
  limit: number | null;
  withTies: boolean;
  /** Adds the row's int8 position in its group, from 1. The stream key is then `groupBy` and that column. */
  numbered?: boolean;
  /** The position in `groupBy` whose watermark closes groups. */
  windowColumn?: number;
}

/** The input's columns, then the calls, whose arguments and filters are column references. */
export interface OverWindowNode extends NodeBase {
  kind: 'overWindow';
  partitionBy: number[];
  /** The input columns, among `partitionBy`, by whose hash the rows arrive. */
  distribution: number[];
  order: ColumnOrder[];
  calls: WindowCall[];
  /** The input is append-only and sorted by the first order column; a row is emitted once its frames are complete. */
  emitOnWindowClose?: boolean;
}

/** Drops late rows, and emits the greatest value of `expr` so far as the watermark of `column`. */
export interface WatermarkFilterNode extends NodeBase {
  kind: 'watermarkFilter';
  column: number;
  expr: Expr;
}

/** Holds rows until the watermark of `column` passes them, then emits them in its order, as inserts. */
export interface SortNode extends NodeBase {
  kind: 'sort';
  column: number;
  distribution: number[];
}

/** Fills the NULLs of a serial column with rising ids, in vnodes that the actor owns. */
export interface RowIdNode extends NodeBase {
  kind: 'rowId';
  column: number;
}

/**
 * WITH RECURSIVE, in a single fragment. Input 0 is the base term; the others are what the step reads besides the back
 * reference. It feeds back to the step the base term's columns, then the int8 round in which the row appears, then
 * an int8 that numbers equal rows; it emits the same, though only UNION ALL fills the last two. The step's last node
 * gives the columns, the round they came from and, with `endless`, the deciding columns of the row they came from.
 */
export interface RecursiveUnionNode extends NodeBase {
  kind: 'recursiveUnion';
  all: boolean;
  step: PlanNode[];
  endless?: Endless;
}

/** For a step that works row by row: whether a row has successors depends on its `deciding` columns alone, as do theirs. */
export interface Endless {
  deciding: number[];
  /** Under UNION: a column that rises with each round, so that no row comes twice. */
  counter?: number;
}

/** Writes the relation's table, `tables[0]`, and passes on the changes that it really made. */
export interface MaterializeNode extends NodeBase {
  kind: 'materialize';
  /** What an insert does to a row with its key. With `none` the input is trusted; otherwise a delete needs only its key. */
  onConflict: 'none' | 'overwrite' | 'ignore' | 'updateIfNotNull';
  /** With `none`: a delete may come for a row that is gone, since a refresh and a DELETE can both remove it. */
  checksDeletes?: boolean;
  /**
   * The input has one more column than the table. For an update it lists, by these names of the table's columns, those
   * that keep their stored values. The generated columns are then computed again, over the row.
   */
  unchanged?: { names: string[]; generated: (Expr | null)[] };
  /** A conflicting row wins only if it is not lower in these. */
  versionColumns?: number[];
  /** For a sink or subscription: only the table's change log is kept, not its rows. */
  logOnly?: boolean;
  /** In a job that follows by value: an epoch may begin with deletions that lack their key, and pair with nothing. */
  hasKeylessDeletes?: boolean;
  /** For a blackhole sink: not even that. */
  discards?: boolean;
  /** For a sink into a table whose changes must be netted: that table's key, and the deletes to send. */
  target?: { key: number[]; sendsDeletes: 'all' | 'unlessKeyIsInserted' | 'none' };
}

export interface FragmentPlan {
  /** A single fragment has one actor, which owns every vnode. */
  distribution: 'hash' | 'single';
  /** Inputs first. */
  nodes: PlanNode[];
}

export interface JobPlan {
  /** Upstream first. The last ends in the job's `materialize`. */
  fragments: FragmentPlan[];
  /** Jobs with the same number have one single fragment each, and these run in one thread. */
  colocation?: number;
  /** The zone its expressions run in. */
  timeZone: string;
  /** When a view that it reads is replaced, it is told the difference by the rows' values and not by their keys. */
  followsByValue?: boolean;
}

export function nodesOf(plan: JobPlan): PlanNode[] {
  return plan.fragments.flatMap(({ nodes }) => nodes);
}

export function scansOf(plan: JobPlan): ScanNode[] {
  return nodesOf(plan).filter((node) => node.kind === 'scan');
}
