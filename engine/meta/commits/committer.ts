import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Catalog, DEFAULT_SCHEMA_ID } from '../../plan/catalog.js';
import { catalogOf } from '../../rpc/follower.js';
import type { Logger } from '../../rpc/logger.js';
import { Signal } from '../../rpc/signal.js';
import { type ManifestOptions, ManifestStore } from '../../state/commit/manifest-store.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import type { Upload, VersionDelta } from '../../state/version.js';
import { messageOf } from '../../types/sql-error.js';
import { type Topology, topologyOf } from '../barriers/topology.js';
import { initialState, type MetaState, snapshotPin } from '../state.js';
import { Mutex } from './mutex.js';
import { Followers } from './publisher.js';
import type { SecretSeal } from './secret-seal.js';
import { type DocumentChange, documentsBetween, stateFrom } from './stored-state.js';

/** An idle cluster writes a manifest this often, so that a store that has failed shows in its status. */
const IDLE_COMMIT_INTERVAL_MS = 10_000;
/** Ids are reserved in the store this many at a time. */
const ID_BLOCK = 256;
const MAX_RETRY_DELAY_MS = 2000;

export interface Commit extends Partial<DocumentChange> {
  /** For a checkpoint of the graph. */
  epoch?: number;
  state?: MetaState;
  uploads?: Upload[];
  commands?: string[];
  truncateLogs?: [tableId: number, epoch: number][];
}

export interface LedgerOptions {
  store: ObjectStore;
  /** Where followers find the store, unless meta serves it. */
  location: string | undefined;
  mergeLarge: ManifestOptions['mergeLarge'];
  seal: SecretSeal;
  logger: Logger;
  onFenced(error: Error): void;
}

/** The committed state: the one place that writes the manifest, and tells the followers. */
export class Ledger {
  readonly committed = new Signal();
  readonly frontends: Followers;
  readonly slots: Followers;
  /** Why the last attempt to commit failed, until one succeeds. */
  storeError: string | undefined;
  state: MetaState;
  epoch: number;
  readonly clusterId: string;
  private readonly turn = new Mutex();
  private readonly topologies = new WeakMap<MetaState, Topology>();
  private storedState: MetaState | undefined;
  private lastEpochIssued: number;
  private lastWriteAt = 0;
  private nextId: number;

  private constructor(
    readonly manifest: ManifestStore,
    /** Versions made since the last publication, by compaction too. */
    private readonly deltas: VersionDelta[],
    readonly options: LedgerOptions,
  ) {
    this.storedState = stateFrom(manifest.documents, options.seal, options.logger);
    this.state = this.storedState ?? initialState();
    this.epoch = this.document<number>('epoch') ?? 0;
    this.lastEpochIssued = this.epoch;
    this.nextId = this.document<number>('idCeiling') ?? DEFAULT_SCHEMA_ID + 1;
    this.clusterId = this.document<string>('clusterId') ?? randomBytes(4).toString('hex');
    deltas.length = 0;
    const published = { epoch: this.epoch, catalog: this.state.catalog, version: manifest.version };
    this.frontends = new Followers({ ...published, catalog: readableCatalog(this.state) }, options.location);
    this.slots = new Followers(published, options.location);
  }

  static async open(options: LedgerOptions): Promise<Ledger> {
    const deltas: VersionDelta[] = [];
    const { store, onFenced, logger, mergeLarge } = options;
    const manifest = await ManifestStore.open(store, {
      onVersion: (delta) => deltas.push(delta),
      onFenced,
      logger,
      mergeLarge,
    });
    const ledger = new Ledger(manifest, deltas, options);
    await ledger.commit({ epoch: ledger.nextEpoch(), put: [['clusterId', ledger.clusterId]] });
    return ledger;
  }

  document<T>(key: string): T | undefined {
    return this.manifest.documents.get(key) as T | undefined;
  }

  topology(state: MetaState = this.state): Topology {
    const topology = this.topologies.get(state) ?? topologyOf(state, this.clusterId);
    this.topologies.set(state, topology);
    return topology;
  }

  /** The time in microseconds, and above every epoch before it. */
  nextEpoch(): number {
    this.lastEpochIssued = Math.max(this.lastEpochIssued + 1, Date.now() * 1000);
    return this.lastEpochIssued;
  }

  async allocateId(): Promise<number> {
    const id = this.nextId++;
    if (this.nextId > (this.document<number>('idCeiling') ?? 0)) {
      await this.commit({ put: [['idCeiling', this.nextId + ID_BLOCK]] });
    }
    return id;
  }

  /** Tries until the store takes it. An epoch in which nothing changed is published without a write. */
  commit(commit: Commit): Promise<void> {
    return this.turn.run(async () => {
      const { epoch = this.epoch, state = this.state, uploads = [], truncateLogs = [], commands } = commit;
      const documents = documentsBetween(this.storedState, state, this.options.seal);
      const put = [...documents.put, ...(commit.put ?? [])];
      const remove = [...documents.remove, ...(commit.remove ?? [])];
      const isDue = performance.now() - this.lastWriteAt > IDLE_COMMIT_INTERVAL_MS;
      if (isDue || put.length + remove.length + uploads.length + truncateLogs.length > 0) {
        put.push(['epoch', epoch]);
        await this.write({ uploads, truncateLogs, put, remove, commands, ...storeChanges(this.state, state) });
      }
      this.storedState = state;
      this.state = state;
      this.epoch = epoch;
      const published = { epoch, catalog: state.catalog, version: this.manifest.version };
      const deltas = this.deltas.splice(0);
      this.slots.publish(published, deltas);
      this.frontends.publish({ ...published, catalog: readableCatalog(state) }, deltas);
      this.manifest.setOldestInUse(Math.min(this.slots.oldestVersionInUse, this.frontends.oldestVersionInUse));
      this.committed.notify();
    });
  }

  private async write(change: Parameters<ManifestStore['commit']>[0]): Promise<void> {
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
        await sleep(delay);
      }
    }
  }
}

/** No reader may see a replaced view beside dependents that have yet to get the difference. */
function readableCatalog({ catalog, retired }: MetaState): Catalog {
  if (retired.length === 0) return catalog;
  return catalogOf(catalog.version, [...catalog.all(), ...retired.filter(({ id }) => catalog.get(id))]);
}

/** Tables live as long as their job, and a snapshot is pinned while its job is detached. */
function storeChanges(before: MetaState, after: MetaState): { dropJobs?: number[]; pin?: string[]; unpin?: string[] } {
  if (before === after) return {};
  const keeps = (state: MetaState): number[] => [
    ...state.jobs.keys(),
    ...state.retired.flatMap(({ jobId }) => jobId ?? []),
  ];
  const pins = (state: MetaState): string[] =>
    [...state.jobs.values()].filter(({ phase }) => phase === 'detached').map(({ id }) => snapshotPin(id));
  const without = <T>(items: T[], others: T[]): T[] => {
    const excluded = new Set(others);
    return items.filter((item) => !excluded.has(item));
  };
  return {
    dropJobs: without(keeps(before), keeps(after)),
    pin: without(pins(after), pins(before)),
    unpin: without(pins(before), pins(after)),
  };
}
