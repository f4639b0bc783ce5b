import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { PlanNode } from '../plan/node.js';
import type { TableSchema } from '../plan/table-schema.js';
import type { OwnedTable, Sealed, SlotStore } from '../state/slot-store.js';
import type { StateTable } from '../state/state-table.js';

/** An actor's state tables. */
export class ActorTables {
  private readonly byVnode: OwnedTable[] = [];
  private readonly progress: OwnedTable[] = [];
  relation: OwnedTable | undefined;
  private isLogged = false;

  /**
   * @param root The fragment's last node, which may write the job's relation.
   */
  constructor(
    private readonly store: SlotStore,
    private readonly root: PlanNode,
  ) {}

  get stateBytes(): number {
    return this.byVnode.reduce((sum, table) => sum + table.stateBytes, 0);
  }

  open(schema: TableSchema, vnodes: VnodeBitmap): StateTable {
    const isRelation = this.root.kind === 'materialize' && this.root.tables[0].id === schema.id;
    const table = this.store.open(schema, {
      vnodes,
      consistency: isRelation && this.isLogged ? 'logged' : 'unchecked',
      logOnly: isRelation && this.root.kind === 'materialize' && this.root.logOnly,
    });
    if (isRelation) this.relation = table;
    this.byVnode.push(table);
    return table;
  }

  openProgress(schema: TableSchema): StateTable {
    const table = this.store.open(schema, { vnodes: VnodeBitmap.ALL, consistency: 'unchecked' });
    this.progress.push(table);
    return table;
  }

  seal(epoch: number): Sealed[] {
    return [...this.byVnode, ...this.progress].flatMap((table) => table.seal(epoch) ?? []);
  }

  setLogged(isLogged: boolean): void {
    if (isLogged !== this.isLogged) this.relation?.setConsistency(isLogged ? 'logged' : 'unchecked');
    this.isLogged = isLogged;
  }

  setVnodes(vnodes: VnodeBitmap): void {
    for (const table of this.byVnode) table.setVnodes(vnodes);
  }

  close(): void {
    for (const table of [...this.byVnode, ...this.progress]) table.close();
  }
}
