import { setTimeout as sleep } from 'node:timers/promises';
import { CHUNK_ROWS } from '../chunk/stream-chunk.js';
import type { SinkBatch, SinkWriter } from '../connectors/connector.js';
import { loadSink } from '../connectors/index.js';
import type { TableSchema } from '../plan/table-schema.js';
import type { JobSettings } from '../rpc/barrier.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../rpc/rate-limiter.js';
import type { StoreSnapshot } from '../state/snapshot.js';
import { messageOf } from '../types/sql-error.js';
import type { SlotServices } from './slot-services.js';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

/** Delivers a sink's committed change log, beside the barriers: a sink that is down delays nothing but itself. */
export class SinkRunner {
  readonly limiter = new RateLimiter();
  error: string | undefined;
  private readonly stopped = new AbortController();
  private writer: SinkWriter | undefined;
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
    for (let delay = FIRST_RETRY_MS; !signal.aborted; ) {
      try {
        await this.deliverNext();
        this.error = undefined;
        delay = FIRST_RETRY_MS;
      } catch (error) {
        if (signal.aborted) return;
        if (messageOf(error) !== this.error) this.slot.logger.warn({ job: this.job.id }, `sink: ${messageOf(error)}`);
        this.error = messageOf(error);
        await this.closeWriter();
        await sleep(delay);
        delay = Math.min(delay * 2, LAST_RETRY_MS);
      }
    }
  }

  private async deliverNext(): Promise<void> {
    const { slot, job, sink } = this;
    const { signal } = this.stopped;
    this.position ??= await slot.sinkPosition(job.id);
    const from = this.position;
    await slot.committed(from + 1, signal);
    const connector = await loadSink(sink.config);
    const { store, epoch: to, release } = slot.read();
    try {
      for await (const _ of store.changes(this.table, { from, to })) {
        signal.throwIfAborted();
        this.writer ??= connector.createWriter(sink.config, { filesRoot: slot.filesRoot, timeZone: job.timeZone });
        await this.writer.deliver({ from, to, changes: (start = from) => this.changes(store, start, to) });
        slot.tally.sinks.set(job.id, to);
        break;
      }
      this.position = to;
    } finally {
      release();
    }
  }

  private async *changes(store: StoreSnapshot, from: number, to: number): ReturnType<SinkBatch['changes']> {
    const { limiter, stopped } = this;
    for await (const { epoch, chunk } of store.changes(this.table, { from, to })) {
      const size = limiter.rate === undefined ? CHUNK_ROWS : Math.max(1, Math.floor(limiter.rate / 10));
      for (const piece of chunk.project(this.sink.columns).split(size)) {
        while (limiter.allowance() === 0) await sleep(RATE_LIMIT_RETRY_MS, undefined, { signal: stopped.signal });
        stopped.signal.throwIfAborted();
        limiter.spend(piece.length);
        yield { epoch, chunk: piece };
      }
    }
  }

  private async closeWriter(): Promise<void> {
    const { writer } = this;
    this.writer = undefined;
    await writer?.close().catch((error) => this.slot.logger.warn({ err: error }, 'cannot close a sink'));
  }
}
