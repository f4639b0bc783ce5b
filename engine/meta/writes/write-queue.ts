import { decodeChunk } from '../../chunk/codec.js';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { RelationObject } from '../../plan/catalog.js';
import type { WriteHeader } from '../../rpc/protocol.js';
import { RATE_LIMIT_RETRY_MS, RateLimiter } from '../../rpc/rate-limiter.js';
import { type StagedChunk, stagedIn } from '../../rpc/staged-chunk.js';
import { inParallel } from '../../state/stores/in-parallel.js';
import { SqlError } from '../../types/sql-error.js';
import type { BarrierService, Coordinator } from '../barriers/coordinator.js';
import type { Cargo, Flight, RoutedWrite, StopCause } from '../barriers/flight.js';
import { dmlInletOf, type Link } from '../barriers/topology.js';
import type { Commit } from '../commits/commit.js';
import type { Committer, Contributor } from '../commits/committer.js';
import { isStopped, jobById, type MetaState } from '../state.js';
import { troubleOf } from '../status/health.js';
import { type Claim, KeyHistory } from './key-history.js';
import { Receipts } from './receipts.js';
import { StagedKeys } from './staged-keys.js';

/** With this much queued, a barrier is sent at once, and even writers that asked not to wait do. */
const EAGER_BYTES = 8 << 20;
/** One barrier carries no more, unless a single write is larger. */
const BARRIER_BYTES = 128 << 20;
/** A write is given up once its table has failed with it in flight this often. */
const MAX_FAILURES = 3;
const WITHDRAWAL_POLL_MS = 250;

interface QueuedWrite {
  header: WriteHeader;
  chunks: Uint8Array[];
  /** Those of its tables. */
  jobIds: number[];
  bytes: number;
  claims: Claim[];
  failures: number;
  done: Promise<unknown>;
  settle(outcome: Promise<unknown>): void;
}

/**
 * Takes the frontends' writes, and has each committed exactly once, in one epoch. A write goes with the next barrier of
 * its table's domain. One to several domains goes with a barrier that they all pass, so it commits whole or not at all.
 */
export class WriteQueue implements BarrierService, Contributor {
  private queue: QueuedWrite[] = [];
  private queuedBytes = 0;
  private readonly inFlight = new Set<QueuedWrite>();
  private readonly inProgress = new Map<string, Promise<void>>();
  private readonly limiters = new Map<number, RateLimiter>();
  private readonly keys: KeyHistory;
  private readonly receipts: Receipts;

  constructor(
    private readonly committer: Committer,
    private readonly coordinator: Coordinator,
  ) {
    this.keys = new KeyHistory(committer.epoch);
    this.receipts = new Receipts(committer);
  }

  /** The tables' jobs that have a write which is yet to be committed. */
  get jobIds(): number[] {
    return [...this.queue, ...this.inFlight].flatMap(({ jobIds }) => jobIds);
  }

  isInFlightTo(jobId: number): boolean {
    return [...this.inFlight].some(({ jobIds }) => jobIds.includes(jobId));
  }

  /** Resolves once the write is committed and visible. Calls `onQueued` if its client need not wait for that. */
  submit(header: WriteHeader, blobs: Uint8Array[], onQueued: () => void): Promise<void> {
    const name = `${header.id.client} ${header.id.sequence}`;
    const done =
      this.inProgress.get(name) ?? this.accept(header, blobs, onQueued).finally(() => this.deleteStaged(blobs));
    this.inProgress.set(name, done);
    return done.finally(() => this.inProgress.delete(name));
  }

  /** Resolves once every write that is here now has been committed or refused. */
  drain(): Promise<unknown> {
    this.tick();
    return Promise.allSettled([...this.queue, ...this.inFlight].map(({ done }) => done));
  }

  tick(): void {
    for (const { jobIds } of this.queue) this.coordinator.want(jobIds);
  }

  load(flight: Flight): Cargo | undefined {
    if (this.queue.length === 0) return undefined;
    const jobIds = new Set(flight.jobIds);
    const writes: QueuedWrite[] = [];
    let bytes = 0;
    for (const write of this.queue.filter((write) => write.jobIds.every((id) => jobIds.has(id)))) {
      if (writes.length > 0 && bytes + write.bytes > BARRIER_BYTES) break;
      bytes += write.bytes;
      writes.push(write);
      this.inFlight.add(write);
    }
    this.setQueue(this.queue.filter((write) => !this.inFlight.has(write)));
    const wantRest = (): void => {
      for (const write of this.queue)
        if (write.jobIds.some((id) => jobIds.has(id))) this.coordinator.want(write.jobIds);
    };
    const isFull = this.queue.some((write) => write.jobIds.every((id) => jobIds.has(id)));
    return {
      writes: writes.flatMap((write) => this.route(write)),
      fill: (commit) =>
        this.receipts.record(
          commit,
          writes.map(({ header }) => header.id),
        ),
      committed: ({ epoch }) => {
        for (const write of writes) this.finish(write, this.committer.frontends.visible);
        this.keys.trim(epoch);
        if (isFull) wantRest();
      },
      abandoned: (cause) => {
        this.requeue(writes, cause);
        wantRest();
      },
    };
  }

  committed({ state }: Commit, before: MetaState): void {
    if (state !== before) this.refuseOutdated();
  }

  private async accept(header: WriteHeader, blobs: Uint8Array[], onQueued: () => void): Promise<void> {
    const { committer, coordinator } = this;
    if (this.receipts.has(header.id)) return void (await committer.frontends.visible);
    const chunks = blobs.filter((_, index) => index % 2 === 0);
    const hashes: Float64Array[] = blobs
      .filter((_, index) => index % 2 === 1)
      .map((blob) => new Float64Array(new Uint8Array(blob).buffer));
    const staged = this.stagedKeysOf(header, chunks);
    if (staged && !staged.areTooMany) {
      hashes.length = 0;
      for await (const [, part] of staged.read()) hashes.push(part);
    }
    const isLimited = this.tablesOf(header).some(({ rateLimits }) => rateLimits?.dml !== undefined);
    if (isLimited) await this.throttle(header, chunks);
    const wholeClaims = staged?.areTooMany ? await staged.claimWhole(this.keys, header.readEpoch) : [];
    if (!wholeClaims) return this.refuseOnceVisible(header, hashes);
    let jobIds: number[];
    try {
      // While meta shuts down it takes none: the frontends send these writes to its successor.
      const isOpen = (): boolean => !committer.state.pauseReasons.includes('shutdown');
      if (!isOpen()) await committer.committed.until(isOpen);
      if (committer.state.pauseReasons.includes('manual')) {
        throw new SqlError('55000', 'the cluster is paused', { hint: 'Set spec.paused to false to write again.' });
      }
      jobIds = this.tablesOf(header).map(({ jobId }) => jobId as number);
    } catch (error) {
      for (const claim of wholeClaims) claim.epoch = 0;
      throw error;
    }
    if (this.conflicts(header, hashes)) return this.refuseOnceVisible(header, hashes);
    const { done, claims } = this.enqueue(header, chunks, hashes, jobIds);
    claims.push(...wholeClaims);
    // A write is acknowledged early only if nothing can refuse it any more, and no later write can overtake it.
    const isSafe = !isLimited && jobIds.length === 1 && coordinator.isSteady(jobIds[0]);
    if (header.waitForCommit || !isSafe || this.queuedBytes > EAGER_BYTES) coordinator.want(jobIds);
    else onQueued();
    await done;
  }

  /** A write is staged whole, or not at all. */
  private stagedKeysOf({ tables }: WriteHeader, chunks: Uint8Array[]): StagedKeys | undefined {
    if (!stagedIn(chunks[0])) return undefined;
    const parts = tables.map(({ relationId }, index) => ({
      relationId,
      staged: stagedIn(chunks[index]) as StagedChunk,
    }));
    return new StagedKeys(this.committer.options.store, parts);
  }

  /** What it fails to delete is collected as garbage later. */
  private deleteStaged(blobs: Uint8Array[]): void {
    const keys = blobs.flatMap((blob, index) => (index % 2 === 0 && stagedIn(blob)?.key) || []);
    if (keys.length > 0) inParallel(keys, (key) => this.committer.options.store.delete(key)).catch(() => {});
  }

  private conflicts({ tables, readEpoch }: WriteHeader, hashes: Float64Array[]): boolean {
    return tables.some(({ relationId }, index) => this.keys.conflicts(relationId, hashes[index], readEpoch));
  }

  private enqueue(header: WriteHeader, chunks: Uint8Array[], hashes: Float64Array[], jobIds: number[]): QueuedWrite {
    const claims = header.tables.map(({ relationId }, index) => this.keys.claim(relationId, hashes[index]));
    const bytes = chunks.reduce((sum, chunk) => sum + (stagedIn(chunk)?.chunk.length ?? chunk.length), 0);
    let settle: QueuedWrite['settle'] = () => {};
    const done = new Promise((resolve) => {
      settle = resolve;
    });
    const write = { header, chunks, jobIds, bytes, claims, failures: 0, done, settle };
    this.queue.push(write);
    this.queuedBytes += bytes;
    return write;
  }

  private finish(write: QueuedWrite, outcome: Promise<unknown>): void {
    this.inFlight.delete(write);
    for (const claim of write.claims) claim.epoch = this.committer.epoch;
    write.settle(outcome);
  }

  private requeue(writes: QueuedWrite[], { jobId, code = 'XX000', message }: StopCause): void {
    const retried = writes.filter((write) => {
      this.inFlight.delete(write);
      if (!write.jobIds.includes(jobId as number) || ++write.failures < MAX_FAILURES) return true;
      this.finish(write, Promise.reject(new SqlError(code, `the write was not applied: ${message}`)));
      return false;
    });
    this.setQueue([...retried, ...this.queue]);
  }

  private refuseOutdated(): void {
    const valid = this.queue.filter((write) => {
      try {
        return this.tablesOf(write.header);
      } catch (error) {
        this.finish(
          write,
          this.committer.frontends.visible.then(() => Promise.reject(error)),
        );
        return false;
      }
    });
    this.setQueue(valid);
  }

  private setQueue(queue: QueuedWrite[]): void {
    this.queue = queue;
    this.queuedBytes = queue.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** A statement that ran again before the winner is visible would only lose again. */
  private async refuseOnceVisible({ tables }: WriteHeader, hashes: Float64Array[]): Promise<never> {
    const { committer } = this;
    const winners = tables.flatMap(({ relationId }, index) => this.keys.pendingClaim(relationId, hashes[index]) ?? []);
    if (winners.length > 0) this.tick();
    // A claim that is withdrawn brings no commit.
    const areSettled = (): boolean => winners.every(({ epoch }) => epoch <= committer.epoch);
    while (!(await committer.committed.within(WITHDRAWAL_POLL_MS, areSettled)));
    await committer.frontends.visible;
    throw new SqlError('40001', 'could not serialize access due to concurrent update');
  }

  private tablesOf({ tables }: WriteHeader): RelationObject[] {
    const { state } = this.committer;
    return tables.map(({ relationId, revision }) => {
      const table = state.catalog.relation(relationId);
      if (table?.revision !== revision) throw new SqlError('40001', 'the table was changed concurrently');
      const job = jobById(state, table.jobId as number);
      const trouble = isStopped(job) && troubleOf(state, job);
      if (trouble) throw new SqlError('55000', trouble.message, { hint: trouble.remedy });
      return table;
    });
  }

  private route({ jobIds, chunks }: QueuedWrite): RoutedWrite[] {
    return jobIds.map((jobId, index) => {
      const { actors } = (dmlInletOf(jobById(this.committer.state, jobId)) as Link).to;
      // All writes to a table enter by one actor, which keeps them in order.
      const actor = actors.find(({ vnodes }) => actors.length === 1 || VnodeBitmap.parse(vnodes).has(0)) ?? actors[0];
      return { jobId, actor, chunk: chunks[index] };
    });
  }

  /** A write goes whole, so it waits until its rows have been earned. */
  private async throttle(header: WriteHeader, chunks: Uint8Array[]): Promise<void> {
    for (const [index, { id, columns }] of this.tablesOf(header).entries()) {
      const limiter = this.limiters.get(id) ?? new RateLimiter();
      this.limiters.set(id, limiter);
      const types = columns.map(({ type }) => type);
      for (let owed = stagedIn(chunks[index])?.rowCount ?? decodeChunk(chunks[index], types).length; owed > 0; ) {
        limiter.rate = this.committer.state.catalog.relation(id)?.rateLimits?.dml;
        const rows = Math.min(owed, limiter.allowance());
        limiter.spend(rows);
        owed -= rows;
        if (owed > 0) await new Promise((resolve) => setTimeout(resolve, RATE_LIMIT_RETRY_MS));
      }
    }
  }
}
