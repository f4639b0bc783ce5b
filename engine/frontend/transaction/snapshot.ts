import type { ReadView } from '../../rpc/cluster.js';

/** A view of the cluster that statements, cursors and a transaction may hold at once. */
export class Snapshot {
  private holders = 1;

  constructor(readonly view: ReadView) {}

  retain(): this {
    this.holders++;
    return this;
  }

  /** Its holder will read only these tables. That counts unless a transaction holds it too, for its later statements. */
  narrow(tableIds: number[]): void {
    if (this.holders === 1) this.view.narrow(tableIds);
  }

  release(): void {
    if (--this.holders === 0) this.view.release();
  }
}
