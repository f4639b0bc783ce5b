import { INSERT, StreamChunk, UPDATE_DELETE, UPDATE_INSERT } from '../../chunk/stream-chunk.js';
import type { NowNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import type { StateTable } from '../../state/state-table.js';
import type { Inlet, InletHost } from './inlet.js';
import { readProgress } from './progress.js';

const NOW = 'now';

/** One row that holds the epoch of the last barrier. */
export class NowInlet implements Inlet {
  readonly isIdle = false;
  private readonly progress: StateTable;
  private last: number | undefined;

  constructor(
    private readonly node: NowNode,
    private readonly host: InletHost,
  ) {
    this.progress = host.openProgress(node.tables[0]);
  }

  async configure(): Promise<void> {
    const stored = (await readProgress(this.progress, [NOW])).get(NOW);
    this.last = stored === undefined ? undefined : Number(stored);
  }

  pump(): boolean {
    return false;
  }

  hasReached(): boolean {
    return true;
  }

  async onBarrier({ epoch }: Barrier): Promise<void> {
    const { last } = this;
    if (last !== undefined && this.host.intake() === 'paused') return;
    this.last = epoch;
    this.progress.insert([NOW, String(epoch)]);
    await this.host.feed(
      last === undefined
        ? StreamChunk.fromRows(this.node.types, [[epoch]], [INSERT])
        : StreamChunk.fromRows(this.node.types, [[last], [epoch]], [UPDATE_DELETE, UPDATE_INSERT]),
    );
    await this.host.feedWatermark({ column: 0, value: epoch });
  }
}
