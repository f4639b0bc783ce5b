import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Compactor, type CompactorHost } from '../compaction/compactor.js';
import { compact } from '../compaction/merge-parts.js';
import type { ObjectStore } from '../stores/object-store.js';
import type { Upload, Version, VersionDelta } from '../version.js';
import { type Backup, Backups } from './backups.js';
import { GarbageCollector } from './garbage-collector.js';
import { Committed, encodeManifest, type Manifest, manifestKey, type Step, segmentsOf } from './manifest.js';

/** Opening reads at most this many manifests. */
const STEPS_PER_BASE = 128;

export interface ManifestChange
  extends Pick<Step, 'put' | 'remove' | 'pin' | 'unpin' | 'commands'>,
    Pick<VersionDelta, 'dropJobs' | 'truncateLogs'> {
  uploads?: Upload[];
}

export interface ManifestOptions {
  onVersion(delta: VersionDelta): void;
  /** Another meta has taken over. Nothing more can be committed. */
  onFenced(error: Error): void;
  logger: { warn(fields: object, message: string): void };
  /** By default on this thread. */
  mergeLarge?: CompactorHost['mergeLarge'];
  /** How often it looks for tables to compact. It collects garbage a tenth as often. */
  upkeepIntervalMs?: number;
}

const ROUNDS_PER_COLLECTION = 10;
/** Readers of the meta before have this long to come back and say what they use. */
const FIRST_COLLECTION_ROUND = 120;

/** Commits by writing the next manifest if it is absent, and keeps the store tidy in the background. */
export class ManifestStore {
  private readonly writer = randomUUID();
  private readonly garbage: GarbageCollector;
  private readonly closing = new AbortController();
  private turn: Promise<unknown> = Promise.resolve();
  /** A write that failed, and yet may have happened. It is repeated before any other. */
  private doubtful: { cause: object; manifest: Manifest } | undefined;
  private readonly done = new WeakSet<object>();
  private oldestInUse = 0;
  private readonly compactor: Compactor;
  private upkeep: Promise<void> | undefined;

  private constructor(
    private readonly store: ObjectStore,
    private readonly committed: Committed,
    private readonly backups: Backups,
    private readonly options: ManifestOptions,
  ) {
    const host: CompactorHost = {
      get version(): Version {
        return committed.version;
      },
      commit: (compaction) => this.append(compaction, {}, { compaction }),
      mergeLarge: options.mergeLarge ?? ((order, signal) => compact(store, order, signal)),
      onError: (error) => this.warn(error),
    };
    this.compactor = new Compactor(store, host, this.closing.signal);
    this.garbage = new GarbageCollector(store);
    this.garbage.track(segmentsOf([committed.version, ...committed.pins.values(), ...backups.versions]));
  }

  /** Takes the store over: whoever had it can commit no more. */
  static async open(store: ObjectStore, options: ManifestOptions): Promise<ManifestStore> {
    const takeover: Manifest = { step: { isTakeover: true }, writer: randomUUID() };
    let committed: Committed;
    do committed = await Committed.read(store);
    while (!(await store.create(manifestKey(committed.sequence + 1), encodeManifest(takeover))));
    committed.apply(takeover);
    if (await store.create(manifestKey(committed.sequence), encodeManifest(takeover))) {
      throw new Error(
        'the store ignores conditional writes (If-None-Match), without which two metas could both commit',
      );
    }
    const manifests = new ManifestStore(store, committed, await Backups.open(store), options);
    manifests.upkeep = manifests.keepUp();
    return manifests;
  }

  get version(): Version {
    return this.committed.version;
  }

  get documents(): ReadonlyMap<string, unknown> {
    return this.committed.documents;
  }

  pinned(name: string): Version | undefined {
    return this.committed.pins.get(name);
  }

  /** No reader has a version before this one. */
  setOldestInUse(versionId: number): void {
    this.oldestInUse = versionId;
  }

  /** After a failure, the same object may be given again: it takes effect once. */
  commit(change: ManifestChange): Promise<void> {
    const { uploads = [], dropJobs = [], truncateLogs = [], ...rest } = change;
    const added = uploads.flatMap((upload) => upload.added);
    for (const [tableId] of added) this.compactor.noteWrite(tableId);
    const changesVersion = added.length + dropJobs.length + truncateLogs.length > 0;
    return this.append(change, rest, changesVersion ? { added, dropJobs, truncateLogs } : undefined);
  }

  async listBackups(): Promise<Backup[]> {
    return this.backups.list();
  }

  createBackup(name: string): Promise<Backup> {
    return this.inTurn(() => this.backups.create(name, this.committed.whole()));
  }

  deleteBackup(name: string): Promise<void> {
    return this.inTurn(() => this.backups.delete(name));
  }

  async close(): Promise<void> {
    this.closing.abort(new Error('the store is closed'));
    await this.upkeep;
    await this.compactor.finished();
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.turn.then(work);
    this.turn = result.catch(() => {});
    return result;
  }

  private append(cause: object, step: Step, delta: Omit<VersionDelta, 'id'> | undefined): Promise<void> {
    return this.inTurn(async () => {
      this.closing.signal.throwIfAborted();
      await this.settle();
      if (this.done.has(cause) || (delta?.compaction && !this.version.hasInputsOf(delta.compaction))) return;
      const { committed, writer } = this;
      const base = committed.sequence - committed.baseSequence >= STEPS_PER_BASE ? committed.whole() : undefined;
      this.doubtful = {
        cause,
        manifest: { base, step: { ...step, delta: delta && { ...delta, id: committed.version.id + 1 } }, writer },
      };
      await this.settle();
    });
  }

  private async settle(): Promise<void> {
    if (!this.doubtful) return;
    const { cause, manifest } = this.doubtful;
    const key = manifestKey(this.committed.sequence + 1);
    const bytes = encodeManifest(manifest);
    if (!(await this.store.create(key, bytes)) && !(await this.store.read(key))?.equals(bytes)) this.giveUp();
    this.doubtful = undefined;
    this.done.add(cause);
    this.committed.apply(manifest);
    const { delta } = manifest.step;
    if (!delta) return;
    const parts = [
      ...(delta.added ?? []).flatMap(([, { parts, log }]) => [...parts, ...log]),
      ...(delta.compaction?.parts ?? []),
    ];
    this.garbage.track(parts.map((part) => part.segment));
    this.options.onVersion(delta);
  }

  /** A meta that commits nothing would not learn that it is replaced, and would take its successor's segments for garbage. */
  private checkOwnership(): Promise<void> {
    return this.inTurn(async () => {
      await this.settle();
      if (await this.store.read(manifestKey(this.committed.sequence + 1))) this.giveUp();
    });
  }

  private giveUp(): never {
    const error = new Error('another meta has taken over the store');
    this.closing.abort(error);
    this.options.onFenced(error);
    throw error;
  }

  private async keepUp(): Promise<void> {
    const { signal } = this.closing;
    for (let round = 0; !signal.aborted; round++) {
      try {
        await sleep(this.options.upkeepIntervalMs ?? 250, undefined, { signal, ref: false });
        await this.inTurn(() => this.settle());
        await this.compactor.runRound();
        if (round % ROUNDS_PER_COLLECTION !== 0) continue;
        await this.checkOwnership();
        if (round < FIRST_COLLECTION_ROUND) continue;
        await this.garbage.findOrphans(this.compactor.busySince);
        await this.garbage.collect(this.committed, this.backups.versions, this.oldestInUse);
      } catch (error) {
        this.warn(error);
      }
    }
  }

  private warn(error: unknown): void {
    if (!this.closing.signal.aborted) this.options.logger.warn({ err: error }, 'cannot tidy the store');
  }
}
