import type { ExprContext } from '../../expr/context.js';
import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { Expr, SortKey } from '../../plan/expr.js';
import type { JobPlan, PlanNode } from '../../plan/node.js';
import type { ColumnOrder } from '../../plan/table-schema.js';
import type { Field } from '../../types/data-type.js';
import type { BoundQuery } from '../logical.js';

export interface SelectPlan {
  /** Inputs first; the last gives the rows. The inlets are `scan`, `values` and `systemScan`. */
  nodes: PlanNode[];
  /** How to sort the last node's rows. */
  order: ColumnOrder[];
  /** The select list, as positions in the last node's rows. */
  output: number[];
  /** False if it holds the value of a parameter or of a stable function (a LIMIT does), and so serves one run. */
  reusable: boolean;
}

export interface JobOptions {
  jobId: number;
  timeZone: string;
  emitOnWindowClose?: boolean;
}

export interface PlannedJob {
  plan: JobPlan;
  /** To spread into the relation's catalog object. Hidden key columns follow the query's own. */
  relation: Pick<RelationObject, 'columns' | 'streamKey' | 'appendOnly' | 'watermarks' | 'jobId' | 'table'>;
  /** What its temporal joins need of `NewJob.backfillOrder`. */
  backfillOrder: [number, number][];
}

/** Expressions count the columns of the indexed relation. */
export interface IndexDefinition {
  keys: (SortKey & Pick<Field, 'name'>)[];
  include: { name: string; expr: Expr }[];
  /** How many leading keys choose a row's vnode. By default one. */
  distributedBy?: number;
}

export declare function planSelect(query: BoundQuery, catalog: Catalog, context: ExprContext): SelectPlan;
export declare function planView(query: BoundQuery, options: JobOptions): PlannedJob;
export declare function planSink(query: BoundQuery, options: JobOptions): PlannedJob;
export declare function planSubscription(relation: RelationObject, options: JobOptions): PlannedJob;
export declare function planTable(table: RelationObject, options: JobOptions): PlannedJob;
export declare function planIndex(
  relation: RelationObject,
  index: IndexDefinition,
  options: JobOptions,
): PlannedJob & { relation: Pick<RelationObject, 'index'> };
export declare function explainSelect(plan: SelectPlan, catalog: Catalog): string[];
export declare function explainJob(plan: JobPlan, catalog: Catalog): string[];
