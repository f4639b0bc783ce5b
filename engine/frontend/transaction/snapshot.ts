import type { ReadView } from '../../rpc/cluster.js';

/** A view of the cluster that statements, cursors and a transaction may hold at once. */
export class Snapshot {
  private holders = 1;

  constructor(readonly view: ReadView) {}

  retain(): this {
    this.holders++;
    return this;
  }

  release(): void {
    if (--this.holders === 0) this.view.release();
  }
}
