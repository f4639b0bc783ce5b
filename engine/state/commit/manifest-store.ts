import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Compactor, type CompactorHost } from '../compaction/compactor.js';
import { compact } from '../compaction/merge-parts.js';
import type { OldRead } from '../read/version-readers.js';
import type { ObjectStore } from '../stores/object-store.js';
import type { Upload, Version, VersionDelta } from '../version.js';
import { type Backup, Backups } from './backups.js';
import { contentsOf } from './embedding.js';
import { GarbageCollector } from './garbage-collector.js';
import {
  Committed,
  deltasOf,
  encodeManifest,
  encodeWithParts,
  type Manifest,
  manifestKey,
  type Step,
} from './manifest.js';

/** Opening reads at most this many manifests. */
const STEPS_PER_BASE = 128;
/** Every follower is told a commit's embedded parts, unless they are larger than this in base64. */
const MAX_TOLD_BYTES = 512 << 10;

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
  private inUse: { oldest: number; oldReads: readonly OldRead[] } = { oldest: 0, oldReads: [] };
  /** The last manifest when ownership was last checked. */
  private checkedSequence = 0;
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
      commitFinished: () => this.append({}, undefined, undefined),
      mergeLarge: options.mergeLarge ?? ((_tableId, order, signal) => compact(store, order, signal)),
      onError: (error) => this.warn(error),
    };
    this.compactor = new Compactor(store, host, this.closing.signal);
    this.garbage = new GarbageCollector(store);
    for (const version of [committed.version, ...committed.pins.values(), ...backups.versions])
      this.garbage.track({ id: 0, added: [...version.tables] });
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

  /** No reader has a version before this one, but for the old reads. */
  setOldestInUse(versionId: number, oldReads: readonly OldRead[] = []): void {
    this.inUse = { oldest: versionId, oldReads };
  }

  /** After a failure, the same object may be given again: it takes effect once. */
  commit(change: ManifestChange): Promise<void> {
    const { uploads = [], dropJobs = [], truncateLogs = [], ...rest } = change;
    const added = uploads.flatMap((upload) => upload.added);
    for (const [tableId] of added) this.compactor.noteWrite(tableId);
    // The end of a pin makes a version too, so that a reader of the one before keeps what was pinned.
    const changesVersion = added.length + dropJobs.length + truncateLogs.length + (rest.unpin?.length ?? 0) > 0;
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

  /** Finished merges go along. Without a step, it writes only for their sake. */
  private append(cause: object, step: Step | undefined, change: Omit<VersionDelta, 'id'> | undefined): Promise<void> {
    return this.inTurn(async () => {
      this.closing.signal.throwIfAborted();
      await this.settle();
      if (this.done.has(cause)) return;
      const { committed, writer } = this;
      let { version } = committed;
      const merges: VersionDelta[] = [];
      for (const compaction of this.compactor.takeFinished()) {
        if (!version.hasInputsOf(compaction)) continue;
        merges.push({ id: version.id + 1, compaction });
        version = version.apply(merges[merges.length - 1]);
      }
      if (!step && merges.length === 0) return;
      const base = committed.sequence - committed.baseSequence >= STEPS_PER_BASE ? committed.whole() : undefined;
      const delta = change && { ...change, id: version.id + 1 };
      this.doubtful = {
        cause,
        manifest: { base, step: { ...step, merges: merges.length > 0 ? merges : undefined, delta }, writer },
      };
      await this.settle();
    });
  }

  private async settle(): Promise<void> {
    if (!this.doubtful) return;
    const { cause, manifest } = this.doubtful;
    const key = manifestKey(this.committed.sequence + 1);
    const { bytes, stored } = encodeWithParts(manifest, key);
    if (!(await this.store.create(key, bytes)) && !(await this.store.read(key))?.equals(bytes)) this.giveUp();
    this.doubtful = undefined;
    this.done.add(cause);
    this.committed.apply(stored);
    const contentsByDelta = deltasOf(manifest.step).map(contentsOf);
    for (const [index, delta] of deltasOf(stored.step).entries()) {
      const contents = contentsByDelta[index];
      for (const [segment, content] of contents) this.compactor.embedded.keep(segment, content);
      this.garbage.track(delta);
      const toldBytes = contents.reduce((sum, [, content]) => sum + content.length, 0);
      this.options.onVersion(toldBytes > MAX_TOLD_BYTES ? delta : { ...delta, contents });
    }
  }

  /** A meta that commits nothing would not learn that it is replaced, and would take its successor's segments for garbage. */
  private checkOwnership(): Promise<void> {
    return this.inTurn(async () => {
      await this.settle();
      const { sequence } = this.committed;
      // A commit since the last check has proved as much.
      if (sequence === this.checkedSequence && (await this.store.read(manifestKey(sequence + 1)))) this.giveUp();
      this.checkedSequence = sequence;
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
        await this.garbage.collect(this.committed, this.backups.versions, this.inUse.oldest, this.inUse.oldReads);
      } catch (error) {
        this.warn(error);
      }
    }
  }

  private warn(error: unknown): void {
    if (!this.closing.signal.aborted) this.options.logger.warn({ err: error }, 'cannot tidy the store');
  }
}
