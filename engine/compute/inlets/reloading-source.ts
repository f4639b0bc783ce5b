import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { refreshPolicyOf } from '../../connectors/files/options.js';
import type { SourceNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import type { InletHost } from './inlet.js';
import { ReloadedRows } from './reloaded-rows.js';
import { SourceInlet } from './source.js';

/**
 * The source of a table that can be refreshed. During a refresh it reads every file again, and sets the rows aside.
 * Then, within one epoch, it feeds what tells them from the table's rows.
 */
export class ReloadingSourceInlet extends SourceInlet {
  private readonly reloaded: ReloadedRows;
  private difference: AsyncGenerator<StreamChunk> | undefined;
  private applied = 0;

  constructor(
    node: SourceNode,
    private readonly actor: InletHost,
  ) {
    super(node, {
      ...actor,
      splits: () => (isReading(actor) ? actor.splits() : []),
      feed: async (chunk) => {
        const { refresh } = actor.job();
        if (refresh?.phase === 'loading') this.reloaded.add(chunk, refresh.count, this.reader?.lastSplit ?? '');
        else await actor.feed(chunk);
      },
    });
    this.reloaded = new ReloadedRows(node, actor);
  }

  override async configure(): Promise<void> {
    await super.configure();
    const { refresh } = this.actor.job();
    if (refresh?.phase !== 'applying' || refresh.count === this.applied) return;
    this.applied = refresh.count;
    this.difference = this.reloaded.differenceFrom(refresh.table, refresh.count);
  }

  override async pump(barrier: Barrier | undefined): Promise<boolean> {
    if (!this.difference) return super.pump(barrier);
    const { value } = await this.difference.next();
    if (value) await this.actor.feed(value);
    else this.difference = undefined;
    return true;
  }

  override hasReached(): boolean {
    return !this.difference && super.hasReached();
  }

  override onBarrier(barrier: Barrier): void {
    super.onBarrier(barrier);
    const { id: jobId, refresh } = this.actor.job();
    if (refresh?.phase !== 'loading') return;
    const isLoaded = this.actor.splits().length === 0 || this.reader?.isAtEnd === true;
    this.actor.tally.loads.push({ jobId, count: refresh.count, isLoaded, error: this.error });
  }

  override close(): void {
    void this.difference?.return(undefined);
    super.close();
  }
}

function isReading(actor: InletHost): boolean {
  const { refresh, sources } = actor.job();
  return refresh?.phase ? refresh.phase === 'loading' : refreshPolicyOf(sources[0].config.options).readsLive;
}
