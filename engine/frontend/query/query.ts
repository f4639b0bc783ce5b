import { CHUNK_ROWS, StreamChunk } from '../../chunk/stream-chunk.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import { evaluateConstant } from '../../expr/compile.js';
import { ContextKey, ERROR_REPORTER, type ExprContext } from '../../expr/context.js';
import type { Catalog } from '../../plan/catalog.js';
import type { PlanNode } from '../../plan/node.js';
import type { BoundQuery } from '../../sql/logical.js';
import { planSelect, type SelectPlan } from '../../sql/planner/index.js';
import { Graph } from '../../stream/graph.js';
import { Scratch } from '../../stream/spill/scratch.js';
import { Sorter } from '../../stream/spill/sorter.js';
import type { Spool } from '../../stream/spill/spool.js';
import type { DataType } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import { mayRead, withoutValues } from '../catalog/redaction.js';
import { findSystemRelation, inventoryOf } from '../catalog/schemas.js';
import type { SystemRelation } from '../catalog/system-relation.js';
import { rowsOf } from '../catalog/system-relation.js';
import { StaleBinding } from '../errors.js';
import { Governor } from '../governor.js';
import type { Snapshot } from '../transaction/snapshot.js';
import { type Chunks, scanTable } from './scan.js';
import type { QuerySession } from './session.js';

/** By name, the rows that earlier parts of a statement gave. */
export const SUPPLIED_ROWS = new ContextKey<ReadonlyMap<string, Spool>>('supplied rows');

const ignore = async (): Promise<void> => {};

function noTable(): never {
  throw new Error('a query keeps its state in memory');
}

/** A bound query of one session, run as the executors of a view would run it over a snapshot. */
export class Query {
  readonly catalog: Catalog;
  private reusable: SelectPlan | undefined;

  constructor(
    private readonly session: QuerySession,
    private readonly bound: BoundQuery,
  ) {
    this.catalog = session.catalog;
  }

  get types(): DataType[] {
    return this.bound.output.map(({ type }) => type);
  }

  plan(context: ExprContext): SelectPlan {
    const plan = this.reusable ?? planSelect(this.bound, this.catalog, context);
    if (plan.reusable) this.reusable = plan;
    // An index that is behind must not hold up a query that its table can answer.
    const isLateIndex = (node: PlanNode): boolean =>
      node.kind === 'scan' && this.session.cluster.isBehind(node.table.id) && this.isChosenIndex(node.relationId);
    return plan.nodes.some(isLateIndex) ? this.planWithoutIndexes(context) : plan;
  }

  /** A plan whose result shows the changes of the open transaction. */
  async planInTransaction(context: ExprContext): Promise<SelectPlan> {
    const { catalog, session } = this;
    const obstacle = ({ nodes }: SelectPlan): string | undefined =>
      scannedIds(nodes)
        .flatMap((id) => catalog.relation(id) ?? [])
        .map((relation) => session.transactions.whyUnreadable(relation))
        .find((reason) => reason !== undefined);
    const plan = this.plan(context);
    if (!obstacle(plan)) return plan;
    // An index lacks the transaction's rows, but the table itself may do.
    const plain = this.planWithoutIndexes(context);
    const reason = obstacle(plain);
    if (!reason) return plain;
    await session.transactions.settle(reason);
    throw new StaleBinding();
  }

  /** Gives the number of rows. */
  async run(plan: SelectPlan, snapshot: Snapshot, context: ExprContext, emit: Emit): Promise<number> {
    const { nodes, order, output } = plan;
    const governor = new Governor(this.session);
    const scratch = new Scratch(this.session.settings.scratchLimits);
    const beforeChunk = governor.pause;
    const sorter =
      order.length > 0 ? new Sorter(nodes[nodes.length - 1].types, order, { scratch, beforeChunk }) : undefined;
    let count = 0;
    const send = async (chunk: StreamChunk): Promise<void> => {
      count += chunk.length;
      await emit(chunk.project(output));
      await governor.pause();
    };
    const graph = new Graph(
      nodes,
      {
        expr: this.guarded(context, nodes),
        vnodes: VnodeBitmap.ALL,
        isBatch: true,
        table: noTable,
        scratch,
        beforeChunk,
      },
      { chunk: sorter ? (chunk) => sorter.add(chunk) : send, watermark: ignore },
    );
    governor.measure = () => graph.cacheBytes + (sorter?.bytes ?? 0);
    try {
      // All at the start, so that a cursor does not see what its transaction writes later.
      const inlets = [];
      for (const inlet of graph.inlets)
        inlets.push({ inlet, open: await this.source(nodes[inlet], snapshot, context, governor) });
      await graph.start();
      for (const { inlet, open } of inlets) {
        for await (const chunk of graph.wants(inlet) ? await open() : []) {
          await graph.chunk(inlet, chunk);
          if (!graph.wants(inlet)) break;
        }
        await graph.end(inlet);
      }
      await graph.barrier();
      await governor.pause();
      if (sorter) for await (const chunk of sorter.sorted()) await send(chunk);
      return count;
    } finally {
      graph.close();
      scratch.close();
    }
  }

  /** One that the planner may choose, and that the query does not name. */
  private isChosenIndex(id: number): boolean {
    return this.catalog.relation(id)?.kind === 'index' && !this.bound.dependencies.includes(id);
  }

  private planWithoutIndexes(context: ExprContext): SelectPlan {
    const indexes = this.catalog.list('relation').flatMap(({ id }) => (this.isChosenIndex(id) ? [id] : []));
    return planSelect(this.bound, this.catalog.with([], indexes), context);
  }

  /** A view or an UPDATE can read rows that the user may not, and an expression that fails would quote them. */
  private guarded(context: ExprContext, nodes: PlanNode[]): ExprContext {
    if (mayRead({ catalog: this.catalog, user: this.session.user }, scannedIds(nodes))) return context;
    return context.with(ERROR_REPORTER, (error) => {
      throw withoutValues(error);
    });
  }

  private async source(
    node: PlanNode,
    snapshot: Snapshot,
    context: ExprContext,
    governor: Governor,
  ): Promise<() => Chunks | Promise<Chunks>> {
    const { session } = this;
    if (node.kind === 'scan') {
      const overlay = await session.transactions.changesOf(node.relationId)?.overlay(governor.pause);
      return scanTable(node, snapshot.view.store, overlay, context, governor);
    }
    if (node.kind === 'values') {
      return async () => {
        const rows: Row[] = [];
        for (const exprs of node.rows) {
          rows.push(exprs.map((expr) => evaluateConstant(expr, context)));
          const pause = governor.pause();
          if (pause) await pause;
        }
        return StreamChunk.fromRows(node.types, rows).split(CHUNK_ROWS);
      };
    }
    if (node.kind !== 'systemScan') throw new Error(`a query cannot read from a ${node.kind} node`);
    const supplied = context.get(SUPPLIED_ROWS)?.get(node.name);
    if (supplied) {
      return async function* () {
        for await (const chunk of supplied.read()) yield chunk.project(node.columns);
      };
    }
    return async () => {
      const relation = findSystemRelation(node.name) as SystemRelation;
      const inventory = inventoryOf(this.catalog, session.databaseId);
      const rows = await session.interrupts.wait(rowsOf(relation, node.columns, inventory, session));
      return StreamChunk.fromRows(node.types, rows).split(CHUNK_ROWS);
    };
  }
}

export function scannedIds(nodes: PlanNode[]): number[] {
  return nodes.flatMap((node) => (node.kind === 'scan' ? node.relationId : []));
}

export function scannedTableIds(nodes: PlanNode[]): number[] {
  return nodes.flatMap((node) => (node.kind === 'scan' ? node.table.id : []));
}

/** Takes result rows, none of them hidden. Awaiting it is the backpressure. */
export type Emit = (chunk: StreamChunk) => Promise<void> | undefined;
