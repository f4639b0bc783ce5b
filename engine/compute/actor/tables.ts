import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { PlanNode } from '../../plan/node.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { OwnedTable, Sealed, SlotStore } from '../../state/slot-store.js';
import type { Consistency, StateTable } from '../../state/state-table.js';
import type { OpenOptions } from '../../state/table/owned-table.js';

/** For hunting a fault: a wrong change to a table or a view stops its actor, and is never committed. */
const CHECKS_WRITES = process.env.WEIR_CHECK_WRITES === '1';

/**
 * The state that changes with every tick of `now()`: the time, and the bounds of the filters that compare with it.
 * While no row crosses a bound, the last committed time and bounds are as good a state to recover from.
 */
function droppableTablesOf({ kind, tables }: PlanNode): [tableId: number, OpenOptions['droppable']][] {
  if (kind === 'now') return [[tables[0].id, 'rows']];
  if (kind !== 'dynamicFilter') return [];
  const [rows, bound] = tables;
  return [
    [rows.id, 'cleaning'],
    [bound.id, 'rows'],
  ];
}

/** An actor's state tables. */
export class ActorTables {
  private readonly byVnode: OwnedTable[] = [];
  private readonly progress: OwnedTable[] = [];
  relation: OwnedTable | undefined;
  private consistency: Consistency = { isChecked: CHECKS_WRITES };

  /** The fragment's last node, which may write the job's relation. */
  private readonly root: PlanNode;
  private readonly droppable: Map<number, OpenOptions['droppable']>;

  constructor(
    private readonly store: SlotStore,
    nodes: readonly PlanNode[],
  ) {
    this.root = nodes[nodes.length - 1];
    this.droppable = new Map(nodes.flatMap(droppableTablesOf));
  }

  get stateBytes(): number {
    return this.byVnode.reduce((sum, table) => sum + table.stateBytes, 0);
  }

  open(schema: TableSchema, vnodes: VnodeBitmap): StateTable {
    const isRelation = this.root.kind === 'materialize' && this.root.tables[0].id === schema.id;
    const table = this.store.open(schema, {
      vnodes,
      droppable: this.droppable.get(schema.id),
      consistency: isRelation ? this.consistency : {},
      logOnly: isRelation && this.root.kind === 'materialize' && this.root.logOnly,
    });
    if (isRelation) this.relation = table;
    this.byVnode.push(table);
    return table;
  }

  openProgress(schema: TableSchema): StateTable {
    const table = this.store.open(schema, { vnodes: VnodeBitmap.ALL, droppable: this.droppable.get(schema.id) });
    this.progress.push(table);
    return table;
  }

  seal(epoch: number): Sealed[] {
    return [...this.byVnode, ...this.progress].flatMap((table) => table.seal(epoch) ?? []);
  }

  setLogged(isLogged: boolean): void {
    this.consistency = { ...this.consistency, isLogged };
    this.relation?.setConsistency(this.consistency);
  }

  setVnodes(vnodes: VnodeBitmap): void {
    for (const table of this.byVnode) table.setVnodes(vnodes);
  }

  close(): void {
    for (const table of [...this.byVnode, ...this.progress]) table.close();
  }
}
