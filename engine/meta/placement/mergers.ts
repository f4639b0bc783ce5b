import { jobOfTable } from '../../plan/table-schema.js';
import type { MergeOrder } from '../../state/compaction/merge-parts.js';
import type { MergeThread } from '../../state/compaction/merge-thread.js';
import type { Part } from '../../state/version.js';
import type { Committer } from '../commits/committer.js';
import { actorsOf } from '../state.js';
import type { SlotConnection, Workers } from './workers.js';

/** Hands each large merge to a compute process, one at a time for each. Meta merges only while none can. */
export class Mergers {
  private cluster: { committer: Committer; workers: Workers } | undefined;
  /** By worker. */
  private readonly busy = new Set<string>();
  private isThreadBusy = false;

  constructor(private readonly thread: MergeThread) {}

  /** The store is opened, and may begin to merge, before there are workers. */
  attach(committer: Committer, workers: Workers): void {
    this.cluster = { committer, workers };
  }

  /** Nothing if the merge must wait for another to end. */
  start(tableId: number, order: MergeOrder, signal: AbortSignal): Promise<Part[]> | undefined {
    const able = this.slotsFor(tableId);
    if (able.length === 0) return this.startHere(order, signal);
    const slot = able.find(({ worker }) => !this.busy.has(worker));
    if (!slot) return undefined;
    this.busy.add(slot.worker);
    return slot.peer.call('merge', order).finally(() => this.busy.delete(slot.worker));
  }

  /** Those that run the table's job, which have written its parts and so may have them on disk. Failing that, its pool. */
  private slotsFor(tableId: number): SlotConnection[] {
    if (!this.cluster) return [];
    const { committer, workers } = this.cluster;
    const job = committer.state.jobs.get(jobOfTable(tableId));
    const able = (slots: SlotConnection[]): SlotConnection[] =>
      slots.filter(({ canMerge, worker }) => canMerge && workers.isSchedulable(worker));
    const owners = able(workers.connectionsOf(actorsOf(job ? [job] : [])));
    return owners.length > 0 ? owners : able(workers.connectionsOf(workers.targetSlots(job?.pool)));
  }

  private startHere(order: MergeOrder, signal: AbortSignal): Promise<Part[]> | undefined {
    if (this.isThreadBusy) return undefined;
    this.isThreadBusy = true;
    return this.thread.merge(order, signal).finally(() => {
      this.isThreadBusy = false;
    });
  }
}
