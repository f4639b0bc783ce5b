import { isRetraction, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { ScanNode } from '../../plan/node.js';
import type { TableSchema } from '../../plan/table-schema.js';
import { type CatchUp, epochPin, type Replay } from '../../rpc/barrier.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import { difference } from './difference.js';
import type { InletHost } from './inlet.js';
import { valueDifference } from './value-difference.js';

/**
 * What a scan did not get live, read from the store in one piece between two barriers.
 *
 * A `CatchUp` reads up to the newest version. That is exactly where the live changes begin: the job is in its inputs'
 * domain by then, so they commit nothing more until it has passed the next barrier.
 */
export async function* readMissed(
  task: CatchUp | Replay,
  node: ScanNode,
  host: InletHost,
): AsyncGenerator<StreamChunk> {
  const { store, epoch, release } = host.slot.read();
  const missed = new MissedChanges(node, host, store);
  try {
    if (!('kind' in task)) yield* missed.replay(task);
    else if (task.kind === 'log') yield* missed.log(node.table, task.from, epoch);
    else if (task.kind === 'difference') yield* missed.replacement(task, store, store, epoch);
    else if (!node.changesOnly) {
      for await (const chunk of store.table(node.table).scan({ vnodes: host.vnodes() }))
        yield chunk.project(node.columns);
    }
  } finally {
    release();
  }
}

class MissedChanges {
  constructor(
    private readonly node: ScanNode,
    private readonly host: InletHost,
    private readonly newest: StoreSnapshot,
  ) {}

  async *replay(replay: Replay): AsyncGenerator<StreamChunk> {
    const { from, to, isLogLost } = replay;
    const { table } = this.node;
    const at = (epoch: number): Promise<StoreSnapshot> => this.host.slot.pinnedSnapshot(epochPin(epoch));
    if (this.replacedBy(replay)) {
      yield* isLogLost
        ? this.replacement(replay, await at(from), await at(to), to)
        : this.replacement(replay, this.newest, await at(to), from);
    } else if (isLogLost) yield* this.between(table, await at(from), await at(to));
    else yield* this.log(table, from, to);
  }

  async *log(table: TableSchema, from: number, to: number, columns = this.node.columns): AsyncGenerator<StreamChunk> {
    const range = { from, to, columns, vnodes: this.host.vnodes() };
    for await (const { chunk } of this.newest.changes(table, range)) yield chunk;
  }

  /** From the old view, of whose log it has read up to `readTo`, to the new one. Nothing if this input is not replaced. */
  async *replacement(
    task: Pick<Replay, 'replaced'>,
    before: StoreSnapshot,
    after: StoreSnapshot,
    readTo: number,
  ): AsyncGenerator<StreamChunk> {
    const { node } = this;
    const old = this.replacedBy(task);
    if (!old) return;
    const unread = (columns: number[]): AsyncGenerator<StreamChunk> => this.log(old.table, readTo, Infinity, columns);
    if (old.positions) {
      yield* valueDifference(
        [before.table(old.table), after.table(node.table)],
        old.positions,
        node,
        this.host,
        unread,
      );
    } else {
      yield* unread(node.columns);
      yield* difference(before.table(old.table), after.table(node.table), node.columns, this.host.vnodes());
    }
  }

  private async *between(table: TableSchema, before: StoreSnapshot, after: StoreSnapshot): AsyncGenerator<StreamChunk> {
    const { columns, appendOnly } = this.node;
    for await (const chunk of difference(before.table(table), after.table(table), columns, this.host.vnodes())) {
      // Rows leave an append-only table only by its retention, of which no reader is told.
      if (!appendOnly || !chunk.ops.some(isRetraction)) yield chunk;
    }
  }

  private replacedBy({ replaced }: Pick<Replay, 'replaced'>): NonNullable<Replay['replaced']>[number] | undefined {
    return replaced?.find(({ relationId }) => relationId === this.node.relationId);
  }
}
