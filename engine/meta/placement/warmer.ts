import { setTimeout as sleep } from 'node:timers/promises';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { PlanNode } from '../../plan/node.js';
import type { ActorPlacement } from '../../rpc/barrier.js';
import type { WarmOrder } from '../../rpc/protocol.js';
import type { Committer } from '../commits/committer.js';
import type { Job } from '../state.js';
import { rescheduleJob } from './fragments.js';
import { type SlotRef, slotName } from './placement.js';
import type { SlotConnection, Workers } from './workers.js';

/** A move waits no longer than this. It must leave a draining pod time to end within its 60 seconds of grace. */
export const WARMING_MS = 30_000;
/** Less state than this is read in a request or two, and is not worth a wait. */
const LEAST_WARMED_BYTES = 1 << 20;

/** Has the slots that are to gain vnodes fetch their state, while the old owners still serve. */
export class Warmer {
  /** By worker, how many orders it is working on. */
  private readonly busy = new Map<string, number>();

  constructor(
    private readonly committer: Committer,
    private readonly workers: Workers,
  ) {}

  isWarming(worker: string): boolean {
    return this.busy.has(worker);
  }

  /**
   * Resolves once the slots are warm, have failed, or have run out of time. Nothing if there is no need to wait.
   *
   * @param jobs As `RescheduleFragment` takes them.
   */
  warm(jobs: readonly Job[], milliseconds = WARMING_MS): Promise<unknown> | undefined {
    const orders = new Map<SlotConnection, WarmOrder['tables']>();
    const { version } = this.committer.manifest;
    let bytes = 0;
    for (const job of jobs) {
      const moved = rescheduleJob(job, this.workers.targetSlots(job.pool), () => 0);
      for (const [index, { actors }] of moved.fragments.entries()) {
        const tableIds = job.plan.fragments[index].nodes.flatMap(tablesReadBy);
        for (const slot of this.workers.connectionsOf(actors)) {
          const gained = vnodesOn(slot, actors).without(vnodesOn(slot, job.fragments[index].actors));
          if (gained.size === 0) continue;
          for (const tableId of tableIds) bytes += version.tableBytes(tableId);
          const tables = tableIds.map((tableId) => ({ tableId, vnodes: gained.toString() }));
          orders.set(slot, [...(orders.get(slot) ?? []), ...tables]);
        }
      }
    }
    if (bytes < LEAST_WARMED_BYTES || milliseconds <= 0) return undefined;
    return Promise.all([...orders].map(([slot, tables]) => this.order(slot, { tables, milliseconds })));
  }

  private async order({ worker, peer }: SlotConnection, order: WarmOrder): Promise<void> {
    this.busy.set(worker, (this.busy.get(worker) ?? 0) + 1);
    // A slot that cannot warm is only slower afterwards.
    await Promise.race([peer.call('warm', order).catch(() => {}), sleep(order.milliseconds, null, { ref: false })]);
    const left = (this.busy.get(worker) as number) - 1;
    if (left > 0) this.busy.set(worker, left);
    else this.busy.delete(worker);
  }
}

/** A view's own rows are only ever written by its actors. */
function tablesReadBy(node: PlanNode): number[] {
  return node.kind === 'materialize' && node.onConflict === 'none' ? [] : node.tables.map(({ id }) => id);
}

function vnodesOn(slot: SlotRef, actors: readonly ActorPlacement[]): VnodeBitmap {
  const own = actors.filter((actor) => slotName(actor) === slotName(slot));
  return VnodeBitmap.of(own.flatMap(({ vnodes }) => VnodeBitmap.parse(vnodes).toArray()));
}
