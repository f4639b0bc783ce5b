import { randomBytes } from 'node:crypto';
import { type Catalog, DEFAULT_SCHEMA_ID } from '../../plan/catalog.js';
import { catalogOf } from '../../rpc/follower.js';
import type { Logger } from '../../rpc/logger.js';
import { Signal } from '../../rpc/signal.js';
import { type ManifestChange, type ManifestOptions, ManifestStore } from '../../state/commit/manifest-store.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import type { VersionDelta } from '../../state/version.js';
import { messageOf } from '../../types/sql-error.js';
import { derived, eventfulJobs, initialState, jobsBehind, type MetaState, snapshotPin } from '../state.js';
import { Commit } from './commit.js';
import { EpochClock } from './epoch-clock.js';
import { type Published, Publisher } from './publisher.js';
import type { SecretSeal } from './secret-seal.js';
import { documentsBetween, stateFrom } from './stored-state.js';

/** An idle cluster writes a manifest this often, so that a store that has failed shows in its status. */
const IDLE_COMMIT_INTERVAL_MS = 10_000;
/** Ids are reserved in the store this many at a time. */
const ID_BLOCK = 256;
const MAX_RETRY_DELAY_MS = 2000;

export interface CommitterOptions {
  store: ObjectStore;
  /** Where followers find the store, unless meta serves it. */
  location: string | undefined;
  mergeLarge?: ManifestOptions['mergeLarge'];
  seal: SecretSeal;
  logger: Logger;
  onFenced(error: Error): void;
}

/** Takes part in a commit. Neither method may throw. */
export interface Contributor {
  /** Just before the write. No other commit is under way, so `commit.state` is the newest there is. */
  fill?(commit: Commit): void;
  /** Right after the publication, before any other code sees the new state. */
  committed?(commit: Commit, before: MetaState): void;
}

/**
 * The one place that writes the manifest and tells the followers. All that is ready while one manifest is being written
 * goes into the next, at one fresh epoch. So a domain that has committed nothing since is right at every later epoch.
 */
export class Committer {
  readonly committed = new Signal();
  readonly frontends: Publisher;
  readonly slots: Publisher;
  readonly clock: EpochClock;
  readonly clusterId: string;
  /** Why the last attempt to commit failed, until one succeeds. */
  storeError: string | undefined;
  state: MetaState;
  epoch: number;
  private readonly regulars: Contributor[] = [];
  private readonly queue: Contributor[] = [];
  private isWriting = false;
  private storedState: MetaState | undefined;
  private lastWriteAt = Number.NEGATIVE_INFINITY;
  private nextId: number;

  private constructor(
    readonly manifest: ManifestStore,
    /** Versions made since the last publication, by compaction too. */
    private readonly deltas: VersionDelta[],
    readonly options: CommitterOptions,
  ) {
    this.storedState = stateFrom(manifest.documents, options.seal, options.logger);
    this.state = this.storedState ?? initialState();
    this.epoch = this.document<number>('epoch') ?? 0;
    this.clock = new EpochClock(this.epoch, options.logger);
    this.nextId = this.document<number>('idCeiling') ?? DEFAULT_SCHEMA_ID + 1;
    this.clusterId = this.document<string>('clusterId') ?? randomBytes(4).toString('hex');
    deltas.length = 0;
    this.frontends = new Publisher(this.published(readableCatalog(this.state)), options.location);
    this.slots = new Publisher(this.published(this.state.catalog), options.location);
  }

  static async open(options: CommitterOptions): Promise<Committer> {
    const deltas: VersionDelta[] = [];
    const { store, onFenced, logger, mergeLarge } = options;
    const manifest = await ManifestStore.open(store, {
      onVersion: (delta) => deltas.push(delta),
      onFenced,
      logger,
      mergeLarge,
    });
    const committer = new Committer(manifest, deltas, options);
    await committer.put('clusterId', committer.clusterId);
    return committer;
  }

  document<T>(key: string): T | undefined {
    return this.manifest.documents.get(key) as T | undefined;
  }

  /** Undefined removes the document. */
  put(key: string, value: unknown): Promise<void> {
    return this.commit({ fill: ({ documents }) => documents.set(key, value) });
  }

  async allocateId(): Promise<number> {
    const id = this.nextId++;
    if (this.nextId > (this.document<number>('idCeiling') ?? 0)) await this.put('idCeiling', this.nextId + ID_BLOCK);
    return id;
  }

  /** It takes part in every commit from now on, after the contributors of that commit. */
  subscribe(contributor: Contributor): void {
    this.regulars.push(contributor);
  }

  /** Resolves once the store has taken it, however long that takes. An epoch with no change is published unwritten. */
  commit(contributor: Contributor = {}): Promise<void> {
    return new Promise((resolve) => {
      this.queue.push(contributor, { committed: () => resolve() });
      if (this.isWriting) return;
      this.isWriting = true;
      queueMicrotask(() => void this.drain());
    });
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      const contributors = [...this.queue.splice(0), ...this.regulars];
      const before = this.state;
      const commit = new Commit(before, this.clock.next(), this.manifest.documents);
      for (const contributor of contributors) contributor.fill?.(commit);
      const change = this.changeOf(commit);
      if (change) await this.write(change);
      this.publish(commit);
      for (const contributor of contributors) contributor.committed?.(commit, before);
      this.committed.notify();
    }
    this.isWriting = false;
  }

  private changeOf(commit: Commit): ManifestChange | undefined {
    const { state, epoch, uploads, truncateLogs, steps } = commit;
    const { put, remove } = documentsBetween(this.storedState, state, this.options.seal);
    for (const [key, value] of commit.documents) {
      if (value === undefined) remove.push(key);
      else if (!remove.includes(key)) put.push([key, value]);
    }
    const isDue = performance.now() - this.lastWriteAt > IDLE_COMMIT_INTERVAL_MS;
    if (!isDue && put.length + remove.length + uploads.length + truncateLogs.length === 0) return undefined;
    const { dropJobs, pin, unpin } = storeChanges(this.state, state);
    return {
      uploads,
      truncateLogs,
      put: [...put, ['epoch', epoch]],
      remove,
      dropJobs,
      pin: [...pin, ...commit.pin],
      unpin: [...unpin, ...commit.unpin],
      commands: steps.length > 0 ? steps.map(({ command }) => command.kind) : undefined,
    };
  }

  private async write(change: ManifestChange): Promise<void> {
    for (let delay = 50; ; delay = Math.min(delay * 2, MAX_RETRY_DELAY_MS)) {
      try {
        await this.manifest.commit(change);
        this.storeError = undefined;
        this.lastWriteAt = performance.now();
        return;
      } catch (error) {
        if (messageOf(error) !== this.storeError)
          this.options.logger.error({ err: error }, 'cannot commit; trying again');
        this.storeError = messageOf(error);
        await new Promise((resolve) => setTimeout(resolve, delay));
      }
    }
  }

  private publish({ state, epoch, barriers }: Commit): void {
    this.storedState = state;
    this.state = state;
    this.epoch = epoch;
    const deltas = this.deltas.splice(0);
    this.frontends.publish(this.published(readableCatalog(state)), deltas, []);
    this.slots.publish(this.published(state.catalog), deltas, barriers);
    const { oldest, oldReads } = this.frontends.inUse;
    this.manifest.setOldestInUse(Math.min(oldest, this.slots.inUse.oldest), oldReads);
  }

  private published(catalog: Catalog): Published {
    return { epoch: this.epoch, catalog, version: this.manifest.version, behind: jobsBehind(this.state) };
  }
}

/** No reader may see a replaced view beside dependents that have yet to get the difference. */
export const readableCatalog = derived(({ catalog, retired }: MetaState): Catalog => {
  const shown = retired.filter(({ id, isHidden }) => !isHidden && catalog.get(id));
  return shown.length === 0 ? catalog : catalogOf(catalog.version, [...catalog.all(), ...shown]);
});

/** Tables live as long as their job, and a snapshot is pinned while its job backfills. */
function storeChanges(before: MetaState, after: MetaState): { dropJobs: number[]; pin: string[]; unpin: string[] } {
  if (before === after) return { dropJobs: [], pin: [], unpin: [] };
  const pins = (state: MetaState, others: MetaState): string[] =>
    eventfulJobs(state.jobs)
      .filter(
        ({ id, snapshotEpoch }) => snapshotEpoch !== undefined && snapshotEpoch !== others.jobs.get(id)?.snapshotEpoch,
      )
      .map(({ id }) => snapshotPin(id));
  const isKept = (id: number): boolean => after.jobs.has(id) || after.retired.some(({ jobId }) => jobId === id);
  return {
    dropJobs: [...before.jobs.keys(), ...before.retired.flatMap(({ jobId }) => jobId ?? [])].filter(
      (id) => !isKept(id),
    ),
    pin: pins(after, before),
    unpin: pins(before, after),
  };
}
