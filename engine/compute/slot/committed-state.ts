import type { Catalog } from '../../plan/catalog.js';
import { advanceCatalog, catalogOf } from '../../rpc/follower.js';
import type { Publication, VersionsInUse, Welcome } from '../../rpc/protocol.js';
import { Signal } from '../../rpc/signal.js';
import { SlotStore } from '../../state/slot-store.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import { Version } from '../../state/version.js';
import type { MemoryBudget } from '../memory/budget.js';
import type { SlotServices } from './services.js';

/** A slot's copy of what meta has committed, for as long as one connection lasts. */
export class CommittedState {
  readonly store: SlotStore;
  readonly advanced = new Signal();
  epoch: number;
  catalog: Catalog;
  /** By barrier. */
  private readonly awaitingCommit = new Map<number, Set<() => void>>();

  constructor(
    readonly objects: ObjectStore,
    welcome: Welcome,
    budget: MemoryBudget,
  ) {
    this.epoch = welcome.epoch;
    this.catalog = catalogOf(welcome.catalogVersion, welcome.catalog);
    this.store = new SlotStore(objects, Version.fromJSON(welcome.version), budget);
  }

  advance(publication: Publication): VersionsInUse {
    for (const delta of publication.deltas) this.store.advance(delta);
    this.epoch = publication.epoch;
    this.catalog = advanceCatalog(this.catalog, publication);
    this.advanced.notify();
    for (const barrier of publication.barriers) for (const call of this.awaitingCommit.get(barrier) ?? []) call();
    return { oldest: this.store.oldestVersionInUse };
  }

  onCommitted(barrier: number, signal: AbortSignal, callback: () => void): void {
    const calls = this.awaitingCommit.get(barrier) ?? new Set();
    const call = (): void => {
      signal.removeEventListener('abort', call);
      calls.delete(call);
      if (calls.size === 0) this.awaitingCommit.delete(barrier);
      if (!signal.aborted) callback();
    };
    if (signal.aborted) return;
    signal.addEventListener('abort', call);
    this.awaitingCommit.set(barrier, calls.add(call));
  }

  read(): ReturnType<SlotServices['read']> {
    const { epoch, store } = this;
    return { epoch, store: store.snapshot(), release: store.hold() };
  }
}
