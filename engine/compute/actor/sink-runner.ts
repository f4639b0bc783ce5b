import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { CHUNK_ROWS } from '../../chunk/stream-chunk.js';
import type { SinkBatch, SinkWriter } from '../../connectors/connector.js';
import { loadSink } from '../../connectors/index.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { JobSettings } from '../../rpc/barrier.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import type { StoreSnapshot } from '../../state/snapshot.js';
import type { LogPart } from '../../state/version.js';
import { messageOf } from '../../types/sql-error.js';
import type { SlotServices } from '../slot/services.js';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;
/** A barrier that moves a sink waits for its writer to close, so a writer that hangs is left behind. */
const CLOSE_TIMEOUT_MS = 2000;
/** A backlog goes in steps of about this much log, so that a failure repeats little and the log shrinks meanwhile. */
const BATCH_BYTES = 32 << 20;

/** The epoch that ends the next batch. Nothing if the log has no change in the range. */
function batchEnd(log: readonly LogPart[], from: number, to: number): number | undefined {
  let bytes = 0;
  for (const part of log) {
    if (part.epoch <= from || part.epoch > to) continue;
    bytes += part.bytes;
    if (bytes >= BATCH_BYTES) return part.epoch;
  }
  return bytes > 0 ? to : undefined;
}

/** Delivers a sink's committed change log, beside the barriers: a sink that is down delays nothing but itself. */
export class SinkRunner {
  readonly limiter = new RateLimiter();
  error: string | undefined;
  private readonly stopped = new AbortController();
  private writer: SinkWriter | undefined;
  private closing: Promise<unknown> = Promise.resolve();
  private position: number | undefined;

  constructor(
    private readonly job: JobSettings,
    readonly sink: NonNullable<JobSettings['sink']>,
    private readonly table: TableSchema,
    private readonly slot: SlotServices,
  ) {
    void this.run();
  }

  /** Once it resolves, another writer may take over. */
  stop(): Promise<void> {
    this.stopped.abort();
    return this.closeWriter();
  }

  private async run(): Promise<void> {
    const { signal } = this.stopped;
    for (let failures = 0; !signal.aborted; ) {
      try {
        await this.deliverNext();
        this.error = undefined;
        failures = 0;
      } catch (error) {
        if (signal.aborted) return;
        if (messageOf(error) !== this.error) this.slot.logger.warn({ job: this.job.id }, `sink: ${messageOf(error)}`);
        // A connection that has gone stale fails once.
        if (failures > 0) this.error = messageOf(error);
        await this.closeWriter();
        await sleep(Math.min(FIRST_RETRY_MS * 2 ** failures++, LAST_RETRY_MS));
      }
    }
  }

  private async deliverNext(): Promise<void> {
    const { slot, job } = this;
    this.position ??= await slot.sinkPosition(job.id);
    const from = this.position;
    const writer = this.writer ?? (await this.openWriter());
    await slot.reached(from + 1, this.stopped.signal);
    const { store, epoch, release } = slot.read();
    try {
      let to = batchEnd(store.version.files(this.table.id).log, from, epoch);
      this.stopped.signal.throwIfAborted();
      if (to !== undefined) {
        to = (await writer.deliver(this.batchOf(store, from, to))) ?? to;
        slot.noteDelivered(job.id, to);
      }
      this.position = to ?? epoch;
    } finally {
      release();
    }
  }

  private async openWriter(): Promise<SinkWriter> {
    const { config } = this.sink;
    const connector = await loadSink(config);
    this.stopped.signal.throwIfAborted();
    const writer = connector.createWriter(config, { filesRoot: this.slot.filesRoot, timeZone: this.job.timeZone });
    this.writer = writer;
    await writer.open?.();
    return writer;
  }

  private batchOf(store: StoreSnapshot, from: number, to: number): SinkBatch {
    const runner = this;
    return {
      from,
      to,
      isLimited: () => this.limiter.rate !== undefined,
      async *unpaced(start = from) {
        for await (const { epoch, chunk } of store.changes(runner.table, {
          from: start,
          to,
          columns: runner.sink.columns,
        })) {
          // Cached blocks come without a pause, and barriers must get their turn.
          await nextTurn();
          runner.stopped.signal.throwIfAborted();
          yield { epoch, chunk };
        }
      },
      async *changes(start = from) {
        for await (const { epoch, chunk } of this.unpaced(start)) {
          for (const piece of chunk.split(runner.pieceRows())) {
            await runner.admit(piece.length);
            yield { epoch, chunk: piece };
          }
        }
      },
      async *paced(items) {
        for (let at = 0; at < items.length; ) {
          const piece = items.slice(at, at + runner.pieceRows());
          await runner.admit(piece.length);
          at += piece.length;
          yield piece;
        }
      },
    };
  }

  private pieceRows(): number {
    return Math.min(CHUNK_ROWS, Math.max(1, Math.floor((this.limiter.rate ?? Infinity) / 10)));
  }

  private async admit(rows: number): Promise<void> {
    const { signal } = this.stopped;
    await nextTurn();
    while (this.limiter.allowance() === 0) await sleep(RATE_LIMIT_RETRY_MS, undefined, { signal });
    signal.throwIfAborted();
    this.limiter.spend(rows);
  }

  private async closeWriter(): Promise<void> {
    const { writer } = this;
    this.writer = undefined;
    if (writer) {
      const closed = writer.close().catch((error) => this.slot.logger.warn({ err: error }, 'cannot close a sink'));
      this.closing = Promise.race([closed, sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
    }
    await this.closing;
  }
}
