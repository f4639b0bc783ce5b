import { setTimeout as sleep } from 'node:timers/promises';
import { decodeChunk } from '../../chunk/codec.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { WriteHeader, WriteId } from '../../rpc/protocol.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import { SqlError } from '../../types/sql-error.js';
import type { Failure, RoutedWrite } from '../barriers/generation.js';
import { dmlInletOf, type Link } from '../barriers/topology.js';
import type { Ledger } from '../commits/committer.js';
import { type DocumentChange, documentsUnder } from '../commits/stored-state.js';
import { jobById } from '../state.js';
import { type Claim, KeyHistory } from './key-history.js';

/** With this much queued, a barrier is sent at once, and even writers that asked not to wait do. */
const EAGER_BYTES = 8 << 20;
/** One barrier carries no more, unless a single write is larger. */
const BARRIER_BYTES = 128 << 20;
/** A write is given up once an actor has failed with it in flight this often. */
const MAX_FAILURES = 3;
const RECEIPT_LIFETIME_MS = 3_600_000;

interface QueuedWrite {
  header: WriteHeader;
  chunks: Uint8Array[];
  bytes: number;
  claims: Claim[];
  failures: number;
  settle(outcome: Promise<unknown>): void;
}

/** Under `writer/<client>`: the writes of a frontend that are committed, and that it may yet send again. */
interface Receipts {
  sequences: number[];
  at: number;
}

/** The writes of one barrier. */
export interface WriteBatch {
  routed: RoutedWrite[];
  receipts: DocumentChange;
  committed(): void;
  /** Nothing of the barrier was committed, so they go with a later one. */
  failed(failure: Failure | undefined): void;
}

/** Takes the frontends' writes, and has each committed exactly once, in one epoch. */
export class WriteQueue {
  /** Set while a queued write may yet be refused, by a change of its table or a pause: none is then acknowledged early. */
  isUnsettled = true;
  private queue: QueuedWrite[] = [];
  private queuedBytes = 0;
  private isWanted = false;
  private readonly inProgress = new Map<string, Promise<void>>();
  private readonly limiters = new Map<number, RateLimiter>();
  private readonly keys: KeyHistory;
  private readonly writers: Set<string>;

  constructor(
    private readonly ledger: Ledger,
    private readonly requestBarrier: () => void,
  ) {
    this.keys = new KeyHistory(ledger.epoch);
    this.writers = new Set(documentsUnder(ledger.manifest.documents, 'writer').map(([client]) => `writer/${client}`));
  }

  get wantsBarrier(): boolean {
    return this.isWanted && !this.ledger.state.pauseReasons.includes('shutdown');
  }

  /** Resolves once the write is committed and visible. Calls `onQueued` if its client need not wait for that. */
  async submit(header: WriteHeader, blobs: Uint8Array[], onQueued: () => void): Promise<void> {
    const name = `${header.id.client} ${header.id.sequence}`;
    const known = this.inProgress.get(name);
    if (known) return known;
    if (this.receiptsOf(header.id).includes(header.id.sequence)) return void (await this.ledger.frontends.visible);
    const chunks = blobs.filter((_, index) => index % 2 === 0);
    const hashes = blobs
      .filter((_, index) => index % 2 === 1)
      .map((blob) => new Float64Array(new Uint8Array(blob).buffer));
    const limited = this.tablesOf(header).some(({ rateLimits }) => rateLimits?.dml !== undefined);
    const waits = header.waitForCommit || limited || this.isUnsettled || this.queuedBytes > EAGER_BYTES;
    const conflicts = !limited && this.conflicts(header, hashes);
    const done = limited
      ? this.throttle(header, chunks).then(() => this.enqueue(header, chunks, hashes, waits))
      : this.enqueue(header, chunks, hashes, waits);
    this.inProgress.set(name, done);
    done.catch(() => {}).finally(() => this.inProgress.delete(name));
    if (!waits && !conflicts) onQueued();
    await done;
  }

  /** Nothing while meta shuts down: the frontends send those writes to its successor. */
  take(epoch: number): WriteBatch {
    const writes: QueuedWrite[] = [];
    const routed: RoutedWrite[] = [];
    const receipts = new Map<string, Receipts>();
    const finish = (write: QueuedWrite, at: number, outcome: Promise<unknown>): void => {
      for (const claim of write.claims) claim.epoch = at;
      write.settle(outcome);
    };
    let bytes = 0;
    let count = 0;
    for (const write of this.ledger.state.pauseReasons.includes('shutdown') ? [] : this.queue) {
      if (count > 0 && bytes + write.bytes > BARRIER_BYTES) break;
      bytes += write.bytes;
      count++;
      try {
        routed.push(...this.route(write));
      } catch (error) {
        finish(write, this.ledger.epoch, Promise.reject(error));
        continue;
      }
      const { id } = write.header;
      const earlier = receipts.get(`writer/${id.client}`)?.sequences ?? this.receiptsOf(id);
      const sequences = [...earlier.filter((sequence) => sequence >= id.floor), id.sequence];
      receipts.set(`writer/${id.client}`, { sequences, at: Date.now() });
      writes.push(write);
    }
    this.queue = this.queue.slice(count);
    this.queuedBytes -= bytes;
    this.isWanted = this.queue.length > 0;
    return {
      routed,
      receipts: { put: [...receipts], remove: this.expireWriters(receipts) },
      committed: () => {
        for (const write of writes) finish(write, epoch, this.ledger.frontends.visible);
        this.keys.trim(epoch);
      },
      failed: (failure) => {
        const retried = writes.filter((write) => {
          if (failure?.jobId === undefined || ++write.failures < MAX_FAILURES) return true;
          const error = new SqlError(failure.code ?? 'XX000', `the write was not applied: ${failure.message}`);
          finish(write, this.ledger.epoch, Promise.reject(error));
          return false;
        });
        this.queue = [...retried, ...this.queue];
        this.queuedBytes += retried.reduce((sum, write) => sum + write.bytes, 0);
        this.isWanted = this.queue.length > 0;
      },
    };
  }

  private conflicts({ tables, readEpoch }: WriteHeader, hashes: Float64Array[]): boolean {
    return tables.some(({ relationId }, index) => this.keys.conflicts(relationId, hashes[index], readEpoch));
  }

  private async enqueue(
    header: WriteHeader,
    chunks: Uint8Array[],
    hashes: Float64Array[],
    waits: boolean,
  ): Promise<void> {
    if (this.conflicts(header, hashes)) return this.refuseOnceVisible(header, hashes);
    const claims = header.tables.map(({ relationId }, index) => this.keys.claim(relationId, hashes[index]));
    const bytes = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    this.queuedBytes += bytes;
    const done = new Promise((settle) => this.queue.push({ header, chunks, bytes, claims, failures: 0, settle }));
    if (waits) this.wantBarrier();
    await done;
  }

  /** A statement that ran again before the winner is visible would only lose again. */
  private async refuseOnceVisible(header: WriteHeader, hashes: Float64Array[]): Promise<never> {
    const { ledger } = this;
    const epoch = ledger.epoch;
    if (this.conflicts({ ...header, readEpoch: epoch }, hashes)) {
      if (this.queue.length > 0) this.wantBarrier();
      await ledger.committed.until(() => ledger.epoch > epoch);
    }
    await ledger.frontends.visible;
    throw new SqlError('40001', 'could not serialize access due to concurrent update');
  }

  private wantBarrier(): void {
    this.isWanted = true;
    this.requestBarrier();
  }

  private tablesOf({ tables }: WriteHeader): RelationObject[] {
    const { catalog, pauseReasons } = this.ledger.state;
    if (pauseReasons.includes('manual')) {
      throw new SqlError('55000', 'the cluster is paused', { hint: 'Set spec.paused to false to write again.' });
    }
    return tables.map(({ relationId, revision }) => {
      const table = catalog.relation(relationId);
      if (table?.revision !== revision) throw new SqlError('40001', 'the table was changed concurrently');
      return table;
    });
  }

  private route({ header, chunks }: QueuedWrite): RoutedWrite[] {
    return this.tablesOf(header).map(({ jobId }, index) => {
      const { actors } = (dmlInletOf(jobById(this.ledger.state, jobId as number)) as Link).to;
      // All writes to a table enter by one actor, which keeps them in order.
      const actor = actors.find(({ vnodes }) => actors.length === 1 || VnodeBitmap.parse(vnodes).has(0)) ?? actors[0];
      return { actor, chunk: chunks[index] };
    });
  }

  /** A write goes whole, so it waits until its rows have been earned. */
  private async throttle(header: WriteHeader, chunks: Uint8Array[]): Promise<void> {
    for (const [index, { id, columns }] of this.tablesOf(header).entries()) {
      const limiter = this.limiters.get(id) ?? new RateLimiter();
      this.limiters.set(id, limiter);
      const types = columns.map(({ type }) => type);
      for (let owed = decodeChunk(chunks[index], types).length; owed > 0; ) {
        limiter.rate = this.ledger.state.catalog.relation(id)?.rateLimits?.dml;
        const rows = Math.min(owed, limiter.allowance());
        limiter.spend(rows);
        owed -= rows;
        if (owed > 0) await sleep(RATE_LIMIT_RETRY_MS);
      }
    }
  }

  private receiptsOf({ client }: WriteId): number[] {
    return this.ledger.document<Receipts>(`writer/${client}`)?.sequences ?? [];
  }

  private expireWriters(active: Map<string, Receipts>): string[] {
    const isExpired = (key: string): boolean =>
      !active.has(key) && Date.now() - (this.ledger.document<Receipts>(key)?.at ?? 0) > RECEIPT_LIFETIME_MS;
    const expired = [...this.writers].filter(isExpired);
    for (const key of expired) this.writers.delete(key);
    for (const key of active.keys()) this.writers.add(key);
    return expired;
  }
}
