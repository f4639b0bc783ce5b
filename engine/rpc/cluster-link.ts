import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { VnodeBitmap } from '../chunk/vnode-bitmap.js';
import type { ClusterStatus, History, JobStatus, RowError } from '../client/meta-api.js';
import type { Catalog } from '../plan/catalog.js';
import { jobOfTable } from '../plan/table-schema.js';
import type { CatalogChange } from '../sql/ddl/catalog-change.js';
import type { DiskCacheOptions } from '../state/cache/disk-pages.js';
import { SegmentCache } from '../state/cache/segment-cache.js';
import { type OldRead, VersionReaders } from '../state/read/version-readers.js';
import { warmTables } from '../state/read/warm.js';
import { StoreSnapshot } from '../state/snapshot.js';
import type { ObjectStore } from '../state/stores/object-store.js';
import { type Part, Version } from '../state/version.js';
import { SqlError } from '../types/sql-error.js';
import type { AcceptedWrite, Cluster, ReadView, TableWrite, Write } from './cluster.js';
import { advanceCatalog, catalogOf, openClusterStore } from './follower.js';
import type { Logger } from './logger.js';
import { ConnectionLost, type Handlers, Peer } from './peer.js';
import type { FrontendApi, MetaApiForFrontends, Publication, VersionsInUse, Welcome } from './protocol.js';
import { Signal } from './signal.js';
import { stage } from './staged-chunk.js';
import { type Credentials, stayConnected } from './upgrade.js';

/** How long a statement waits for meta to come back. */
const RECONNECT_PATIENCE_MS = 60_000;
const WARMING_MS = 10_000;
const CACHE_BYTES = 128 << 20;

type Meta = Peer<MetaApiForFrontends>;

interface Committed {
  epoch: number;
  catalog: Catalog;
  version: Version;
  store: StoreSnapshot;
  /** Job ids. */
  behind: ReadonlySet<number>;
}

/** A frontend's connection to meta, and its copy of the committed state. */
export class ClusterLink implements Cluster {
  isWarming = false;
  private meta: Meta | undefined;
  private objects: ObjectStore | undefined;
  private cache: SegmentCache | undefined;
  private latest: Committed | undefined;
  private readonly changed = new Signal();
  private readonly readers = new VersionReaders();
  private readonly client = randomUUID();
  /** In rising order. */
  private readonly unanswered = new Set<number>();
  /** By sequence: what ends the wait for a write, should meta acknowledge it before its commit. */
  private readonly onQueued = new Map<number, () => void>();
  private nextSequence = 0;
  private nextReadId = 0;

  constructor(
    private readonly metaUrl: string,
    private readonly credentials: Credentials,
    logger: Logger,
    private readonly diskCache?: DiskCacheOptions,
  ) {
    void stayConnected(new URL('/frontend', metaUrl), credentials, logger, (socket) => this.follow(socket));
  }

  get isConnected(): boolean {
    return this.meta?.isOpen === true;
  }

  get catalog(): Catalog {
    return this.committed.catalog;
  }

  read(): ReadView {
    const { epoch, catalog, version, store, behind } = this.committed;
    const has = (tableId: number): boolean => !behind.has(jobOfTable(tableId));
    return { epoch, catalog, store, has, ...this.hold({ versionId: version.id }) };
  }

  isBehind(tableId: number): boolean {
    return this.committed.behind.has(jobOfTable(tableId));
  }

  async readBehind(tableIds: number[], allowStale: boolean, signal: AbortSignal): Promise<ReadView> {
    signal.throwIfAborted();
    // Meta deletes no segment that it was still keeping when this view was taken.
    const { catalog, version } = this.committed;
    const { narrow, release } = this.hold({ versionId: version.id, tableIds, isOpenEnded: true });
    const id = this.nextReadId++;
    let abandon = (): void => {};
    const abandoned = new Promise<never>((_, reject) => {
      abandon = () => {
        reject(signal.reason);
        this.meta?.notify('abandonRead', { id });
      };
    });
    signal.addEventListener('abort', abandon);
    try {
      const answer = this.repeat(async (meta) => {
        signal.throwIfAborted();
        return meta.call('readBehind', { id, tableIds, allowStale });
      });
      const { epoch, tables } = await Promise.race([answer, abandoned]);
      const store = new StoreSnapshot(Version.fromJSON({ id: 0, tables }), this.cache as SegmentCache);
      return { epoch, catalog, store, has: (tableId) => tableIds.includes(tableId), narrow, release };
    } catch (error) {
      release();
      throw error;
    } finally {
      signal.removeEventListener('abort', abandon);
    }
  }

  epochAfter(epoch: number, signal: AbortSignal): Promise<void> {
    return this.changed.until(() => this.committed.epoch > epoch, signal);
  }

  allocateId(): Promise<number> {
    return this.repeat((meta) => meta.call('allocateId', null));
  }

  async change(change: CatalogChange, signal?: AbortSignal): Promise<string[]> {
    const jobIds = change.jobs?.map(({ id }) => id) ?? [];
    const cancel = (): void => void this.cancelJobs(jobIds).catch(() => {});
    signal?.throwIfAborted();
    const warnings = await this.once((meta) => meta.call('change', change));
    if (jobIds.length === 0 || change.background) return warnings;
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel);
    try {
      await this.repeat((meta) => meta.call('waitForJobs', { jobIds }));
      return warnings;
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  async stage(part: TableWrite): Promise<TableWrite> {
    const reference = await stage(this.objects as ObjectStore, part.chunk, part.keyHashes, part.rowCount);
    return { ...part, chunk: reference, keyHashes: new Float64Array(0) };
  }

  async write({ readEpoch, tables, waitForCommit }: Write): Promise<AcceptedWrite> {
    const sequence = this.nextSequence++;
    const [floor] = this.unanswered.add(sequence);
    const header = {
      id: { client: this.client, sequence, floor },
      readEpoch,
      tables: tables.map(({ relationId, revision }) => ({ relationId, revision })),
      waitForCommit,
    };
    const blobs = tables.flatMap(({ chunk, keyHashes }) => [
      chunk,
      new Uint8Array(keyHashes.buffer, keyHashes.byteOffset, keyHashes.byteLength),
    ]);
    try {
      return await this.repeat(async (meta) => {
        const committed = meta.call('write', header, blobs);
        await Promise.race([committed, new Promise<void>((resolve) => this.onQueued.set(sequence, resolve))]);
        return { committed };
      });
    } finally {
      this.unanswered.delete(sequence);
      this.onQueued.delete(sequence);
    }
  }

  flush(): Promise<void> {
    return this.repeat((meta) => meta.call('flush', null));
  }

  setParallelism(target: { jobId: number } | { fragmentId: number }, parallelism: number): Promise<void> {
    return this.repeat((meta) => meta.call('setParallelism', { target, parallelism }));
  }

  setSuspended(jobId: number, isSuspended: boolean): Promise<void> {
    return this.repeat((meta) => meta.call('setSuspended', { jobId, isSuspended }));
  }

  setPool(jobId: number, pool: string | undefined): Promise<void> {
    return this.repeat((meta) => meta.call('setPool', { jobId, pool }));
  }

  cancelJobs(ids: number[]): Promise<number[]> {
    return this.once((meta) => meta.call('cancelJobs', { ids }));
  }

  waitForJobs(): Promise<void> {
    return this.repeat((meta) => meta.call('waitForJobs', {}));
  }

  refreshTable(relationId: number): Promise<void> {
    return this.once((meta) => meta.call('refreshTable', { relationId }));
  }

  status(): Promise<ClusterStatus> {
    return this.repeat((meta) => meta.call('status', null));
  }

  jobs(): Promise<JobStatus[]> {
    return this.repeat((meta) => meta.call('jobs', null));
  }

  history(): Promise<History> {
    return this.repeat((meta) => meta.call('history', null));
  }

  reportRowErrors(errors: RowError[]): void {
    this.meta?.notify('reportRowErrors', errors);
  }

  private get committed(): Committed {
    if (!this.latest) throw new SqlError('57P03', 'the database system is starting up');
    return this.latest;
  }

  private hold(read: OldRead): Pick<ReadView, 'narrow' | 'release'> {
    const narrow = (tableIds: number[]): void => {
      read.tableIds = tableIds;
    };
    return { narrow, release: this.readers.hold(read) };
  }

  /** Fetches the relations' indexes, and as many of their rows as one query may read ahead. */
  private async warm(cache: SegmentCache): Promise<void> {
    const { catalog, version } = this.committed;
    const tables = catalog
      .list('relation')
      .flatMap(({ table }) => (table ? { tableId: table.id, vnodes: VnodeBitmap.ALL } : []));
    const signal = AbortSignal.timeout(WARMING_MS);
    this.isWarming = true;
    await Promise.race([warmTables(cache, version, tables, cache.readAheadBytes, signal), once(signal, 'abort')]);
    this.isWarming = false;
  }

  private async follow(socket: Socket): Promise<never> {
    let welcomed = Promise.resolve();
    const handlers: Handlers<FrontendApi> = {
      welcome: (welcome) => {
        welcomed = this.welcome(welcome, meta);
        return welcomed;
      },
      publish: (publication) => welcomed.then(() => this.advance(publication)),
      queued: ({ sequence }) => this.onQueued.get(sequence)?.(),
    };
    const meta: Meta = new Peer(socket, handlers, 'meta');
    throw await meta.closed;
  }

  private async welcome(welcome: Welcome, meta: Meta): Promise<void> {
    const isFirst = !this.cache;
    this.objects ??= await openClusterStore(welcome, this.metaUrl, this.credentials, { diskCache: this.diskCache });
    this.cache ??= new SegmentCache(this.objects, CACHE_BYTES, (part) => this.explainMissing(part));
    this.meta = meta;
    this.install(
      welcome.epoch,
      catalogOf(welcome.catalogVersion, welcome.catalog),
      Version.fromJSON(welcome.version),
      new Set(welcome.behind),
    );
    if (isFirst && this.cache.readAheadBytes > 0) void this.warm(this.cache);
  }

  /** Meta keeps nothing for a frontend that it has lost touch with, so an old version's parts may be gone. */
  private async explainMissing({ segment }: Part): Promise<SqlError | undefined> {
    // A frontend that stood still learns of the loss by asking, and then has the newest version.
    await this.status();
    if (this.committed.version.allParts().some((part) => part.segment === segment)) return undefined;
    return new SqlError('40001', 'the snapshot is too old', {
      detail: 'This frontend lost touch with meta, which then deleted data that the snapshot needs.',
      hint: 'Run the transaction again.',
    });
  }

  private advance(publication: Publication): VersionsInUse {
    for (const delta of publication.deltas) this.cache?.keepContents(delta);
    const version = publication.deltas.reduce((before, delta) => before.apply(delta), this.committed.version);
    const behind = publication.behind ? new Set(publication.behind) : this.committed.behind;
    this.install(publication.epoch, advanceCatalog(this.catalog, publication), version, behind);
    return { oldest: version.id, oldReads: this.readers.before(version.id) };
  }

  private install(epoch: number, catalog: Catalog, version: Version, behind: ReadonlySet<number>): void {
    const store =
      version === this.latest?.version ? this.latest.store : new StoreSnapshot(version, this.cache as SegmentCache);
    this.latest = { epoch, catalog, version, store, behind };
    this.changed.notify();
  }

  private async connection(): Promise<Meta> {
    if (await this.changed.within(RECONNECT_PATIENCE_MS, () => this.isConnected)) return this.meta as Meta;
    throw new SqlError('08006', "cannot reach the cluster's meta service");
  }

  /** For a request that is safe to send again. */
  private async repeat<T>(request: (meta: Meta) => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await request(await this.connection());
      } catch (error) {
        if (!(error instanceof ConnectionLost)) throw error;
      }
    }
  }

  private async once<T>(request: (meta: Meta) => Promise<T>): Promise<T> {
    try {
      return await request(await this.connection());
    } catch (error) {
      if (!(error instanceof ConnectionLost)) throw error;
      throw new SqlError('08006', error.message, { detail: 'The statement may or may not have taken effect.' });
    }
  }
}
