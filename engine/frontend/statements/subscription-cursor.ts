import { columnOf } from '../../chunk/column.js';
import { rowRange, StreamChunk } from '../../chunk/stream-chunk.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { TableSchema } from '../../plan/table-schema.js';
import type { ReadView } from '../../rpc/cluster.js';
import { hasPrivilege } from '../../sql/binder/index.js';
import { missingPrivilege } from '../../sql/binder/job-privileges.js';
import type { SubscriptionStart } from '../../sql/parser/index.js';
import { type Field, INT8, TEXT, VARCHAR } from '../../types/data-type.js';
import { SqlError } from '../../types/sql-error.js';
import { Governor } from '../governor.js';
import type { Emit } from '../query/query.js';
import type { Cursor } from './cursor.js';
import type { StatementSession } from './session.js';

/** By op. */
const OP_NAMES = ['Insert', 'Delete', 'UpdateInsert', 'UpdateDelete'];

/** Reads a subscription's change log, each change once and in order, up to the last committed epoch. */
export class SubscriptionCursor implements Cursor {
  readonly isHeld = true;
  readonly fields: Field[];
  private readonly columns: number[];
  /** Changes of the epochs before this one have been read, or are being read. */
  private position = 0;
  private reading: { view: ReadView; chunks: AsyncIterator<StreamChunk> } | undefined;
  /** What the last fetch left over. */
  private rest: StreamChunk | undefined;
  /** It starts with the oldest change that is kept at its first read. That boundary moves with every epoch. */
  private isAtBeginning = false;
  private failure: unknown;

  constructor(
    private readonly session: StatementSession,
    private readonly subscription: RelationObject,
  ) {
    this.columns = [...subscription.columns.keys()].filter((column) => !subscription.columns[column].hidden);
    const own = this.columns.map((column) => subscription.columns[column]);
    this.fields = [...own, { name: 'op', type: VARCHAR }, { name: 'rw_timestamp', type: INT8 }];
  }

  async start(start: SubscriptionStart): Promise<void> {
    if (start.kind === 'full') await this.awaitLive();
    const view = this.session.cluster.read();
    try {
      this.checkAccess(view);
      if (start.kind === 'since') this.position = start.since * 1000;
      else this.position = start.kind === 'begin' ? this.oldestKept(view) : view.epoch;
      this.isAtBeginning = start.kind === 'begin';
      this.checkRetention(view);
      if (start.kind === 'full') this.reading = { view, chunks: this.presentRows(view) };
    } finally {
      if (!this.reading) view.release();
    }
  }

  async fetch(count: number, emit: Emit, timeoutMillis = 0): Promise<number> {
    const deadline = Date.now() + timeoutMillis;
    const governor = new Governor(this.session);
    let fetched = 0;
    while (fetched < count) {
      const chunk = this.rest ?? (await this.next());
      if (!chunk) {
        if (fetched > 0 || !(await this.waitUntil(deadline))) break;
        continue;
      }
      const size = Math.min(chunk.length, count - fetched);
      this.rest = size < chunk.length ? chunk.take(rowRange(size, chunk.length)) : undefined;
      fetched += size;
      await emit(this.rest ? chunk.take(rowRange(0, size)) : chunk);
      await governor.pause();
    }
    return fetched;
  }

  close(): void {
    this.reading?.view.release();
    this.reading = undefined;
  }

  /** The rows and the log meet at one epoch only while the subscription gets its changes live. */
  private async awaitLive(): Promise<void> {
    const { cluster, interrupts } = this.session;
    const { id } = this.subscription.table as TableSchema;
    while (cluster.isBehind(id)) {
      // This refuses one that is failed or suspended.
      const { epoch, release } = await cluster.readBehind([id], false, interrupts.signal);
      release();
      await cluster.epochAfter(epoch, interrupts.signal);
    }
  }

  /** Undefined once it has caught up. */
  private async next(): Promise<StreamChunk | undefined> {
    // After a failed read its place in the log is unknown, and going on would skip changes.
    if (this.failure) throw this.failure;
    try {
      while (this.reading ?? this.openLog()) {
        const step = await this.reading?.chunks.next();
        if (step && !step.done) return step.value;
        this.close();
      }
      return undefined;
    } catch (error) {
      this.failure = error;
      this.close();
      throw error;
    }
  }

  private openLog(): boolean {
    const view = this.session.cluster.read();
    try {
      this.checkAccess(view);
      if (this.isAtBeginning) this.position = this.oldestKept(view);
      this.isAtBeginning = false;
      if (view.epoch <= this.position) return false;
      this.checkRetention(view);
      this.reading = { view, chunks: this.changes(view, this.position) };
      this.position = view.epoch;
      return true;
    } finally {
      if (!this.reading) view.release();
    }
  }

  private async waitUntil(deadline: number): Promise<boolean> {
    const { cluster } = this.session;
    const { signal } = this.session.interrupts;
    if (Date.now() >= deadline) return false;
    signal.throwIfAborted();
    const waiting = new AbortController();
    const stop = (): void => waiting.abort();
    const timer = setTimeout(stop, Math.min(deadline - Date.now(), 2 ** 31 - 1));
    signal.addEventListener('abort', stop);
    await cluster.epochAfter(this.position, waiting.signal).catch(stop);
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
    signal.throwIfAborted();
    return true;
  }

  private async *presentRows({ catalog, store }: ReadView): AsyncGenerator<StreamChunk> {
    const followed = catalog.relation(this.subscription.dependencies[0])?.table as TableSchema;
    const columns = this.subscription.viewColumns ?? this.columns;
    for await (const chunk of store.table(followed).scan({ merged: true, columns })) yield this.label(chunk, null);
  }

  private async *changes({ store, epoch: to }: ReadView, from: number): AsyncGenerator<StreamChunk> {
    for await (const { epoch, chunk } of store.changes(this.subscription.table as TableSchema, {
      from,
      to,
      columns: this.columns,
    })) {
      yield this.label(chunk.compact(), Math.floor(epoch / 1000));
    }
  }

  private label(chunk: StreamChunk, timestamp: number | null): StreamChunk {
    return new StreamChunk(new Uint8Array(chunk.length), [
      ...chunk.columns,
      columnOf(
        TEXT,
        Array.from(chunk.ops, (op) => OP_NAMES[op]),
      ),
      columnOf(
        INT8,
        Array.from(chunk.ops, () => timestamp),
      ),
    ]);
  }

  private oldestKept({ epoch }: ReadView): number {
    return Math.max(0, epoch - (this.subscription.retentionSeconds ?? Infinity) * 1e6);
  }

  private checkRetention(view: ReadView): void {
    if (this.position >= this.oldestKept(view)) return;
    throw new SqlError('72000', `the cursor is behind the retention of subscription "${this.subscription.name}"`, {
      hint: 'Declare it again with FULL.',
    });
  }

  private checkAccess({ catalog }: ReadView): void {
    const { id, name, jobId } = this.subscription;
    const current = catalog.relation(id);
    if (!current || current.jobId !== jobId)
      throw new SqlError('55000', `subscription "${name}" was dropped or rebuilt`);
    if (!hasPrivilege(catalog, this.session.user.id, current, 'SELECT')) {
      throw new SqlError('42501', `permission denied for subscription ${name}`);
    }
    const missing = missingPrivilege(catalog, current);
    if (missing) throw new SqlError('42501', `permission denied for subscription ${name}: ${missing}`);
  }
}
