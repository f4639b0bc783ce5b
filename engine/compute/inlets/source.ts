import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';
import type { ConnectorConfig, SourceReader } from '../../connectors/connector.js';
import { loadSource } from '../../connectors/index.js';
import type { SourceNode } from '../../plan/node.js';
import type { Barrier } from '../../rpc/barrier.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import type { StateTable } from '../../state/state-table.js';
import { ChunkSizer } from '../../stream/turns/chunk-sizer.js';
import { messageOf } from '../../types/sql-error.js';
import { INLET_SIZING, type Inlet, type InletHost } from './inlet.js';
import { committedRows, readProgress } from './progress.js';

/** After this long without a row, a reader that has caught up no longer keeps windows open. */
const SILENCE_MS = 5000;

/** Reads a connector's splits, and keeps their offsets in the checkpoint that holds their rows. */
export class SourceInlet implements Inlet {
  rows = 0;
  private readonly offsets: StateTable;
  private readonly limiter = new RateLimiter();
  private readonly sizer = new ChunkSizer(INLET_SIZING);
  protected reader: SourceReader | undefined;
  private configText = '';
  private splits = new Set<string>();
  private setupError: string | undefined;
  private fedAt = performance.now();

  constructor(
    private readonly node: SourceNode,
    private readonly host: InletHost,
  ) {
    this.offsets = host.openProgress(node.tables[0]);
  }

  get isIdle(): boolean {
    return this.splits.size === 0;
  }

  get lagRows(): number {
    return this.reader?.lagRows ?? 0;
  }

  get heldAt(): number | undefined {
    return this.node.eventTime === undefined ? undefined : this.reader?.heldAt;
  }

  get isSilent(): boolean {
    return this.reader?.isCaughtUp === true && performance.now() - this.fedAt > SILENCE_MS;
  }

  get error(): string | undefined {
    return this.setupError ?? this.reader?.error;
  }

  async configure(): Promise<void> {
    const source = this.host.job().sources.find(({ relationId }) => relationId === this.node.relationId);
    if (!source) throw new Error(`no connector for relation ${this.node.relationId}`);
    this.limiter.rate = source.rateLimit;
    const wanted = new Set(this.host.splits());
    const configText = JSON.stringify(source.config);
    if (configText !== this.configText || wanted.size === 0) this.closeReader();
    this.configText = configText;
    if (wanted.size > 0) this.reader ??= await this.createReader(source.config);
    for (const split of this.splits) if (!wanted.has(split)) this.reader?.removeSplit(split);
    const added = [...wanted].filter((split) => !this.splits.has(split));
    const stored = await readProgress(this.offsets, added);
    for (const split of added) this.reader?.addSplit(split, stored.get(split));
    this.splits = this.reader ? wanted : new Set();
  }

  async pump(barrier: Barrier | undefined): Promise<boolean> {
    const { reader, host } = this;
    if (!reader) return false;
    const allowance = reader.inTransaction ? CHUNK_ROWS : Math.min(this.limiter.allowance(), this.sizer.rows);
    if (!reader.inTransaction && (barrier || host.intake() !== 'open')) return false;
    if (allowance === 0) {
      host.wakeIn(RATE_LIMIT_RETRY_MS);
      return false;
    }
    const chunk = await reader.poll(allowance);
    if (!chunk) return false;
    this.limiter.spend(chunk.length);
    this.rows += chunk.length;
    this.fedAt = performance.now();
    host.tally.rowsIngested += chunk.length;
    await this.sizer.pace(chunk.length, () => host.feed(chunk));
    return true;
  }

  hasReached(): boolean {
    return !this.reader?.inTransaction;
  }

  onBarrier(barrier: Barrier): void {
    const { reader } = this;
    const moved = [...(reader?.takeOffsets() ?? [])];
    for (const row of moved) this.offsets.insert(row);
    this.host.onCommitted(barrier, () => {
      if (!reader || reader !== this.reader) return;
      if (moved.length > 0) reader.onCommitted?.(moved);
      // A failure to read leaves the watermark where it is held, until the next barrier.
      if (reader.onCheckpoint && this.node.eventTime !== undefined) this.shareOffsets(reader).catch(() => {});
    });
  }

  close(): void {
    this.closeReader();
  }

  private closeReader(): void {
    this.reader?.close().catch((error) => this.host.slot.logger.warn({ err: error }, 'cannot close a source'));
    this.reader = undefined;
    this.splits = new Set();
  }

  private async shareOffsets(reader: SourceReader): Promise<void> {
    reader.onCheckpoint?.((await committedRows(this.host.slot, this.node.tables[0])) as [string, string][]);
  }

  /** A source that cannot even be set up shows its error, and the rest of the cluster goes on. */
  private async createReader(config: ConnectorConfig): Promise<SourceReader | undefined> {
    const { slot } = this.host;
    const { timeZone } = this.host.job();
    const { storedColumns } = this.node;
    this.setupError = undefined;
    try {
      return (await loadSource(config)).createReader(config, {
        fields: this.node.fields,
        types: this.node.types,
        eventTime: this.node.eventTime,
        takesDeletes: this.node.reload?.isKey && this.node.reload.overwrites,
        stored: storedColumns && { table: () => this.host.relationTable(), columns: storedColumns },
        filesRoot: slot.filesRoot,
        timeZone,
        wake: () => this.host.wake(),
        reportBadRecord: (fault) => {
          this.host.tally.addRowError(fault);
          if (!fault.isAwaited) this.host.tally.addLoss('SkippedRecords');
        },
      });
    } catch (error) {
      this.setupError = messageOf(error);
      return undefined;
    }
  }
}
