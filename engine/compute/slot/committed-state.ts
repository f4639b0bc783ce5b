import type { Catalog } from '../../plan/catalog.js';
import type { ReadView } from '../../rpc/cluster.js';
import { advanceCatalog, catalogOf } from '../../rpc/follower.js';
import type { Publication, Welcome } from '../../rpc/protocol.js';
import { Signal } from '../../rpc/signal.js';
import { SlotStore } from '../../state/slot-store.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import { Version } from '../../state/version.js';
import type { MemoryBudget } from '../memory/budget.js';

/** A slot's copy of what meta has committed, for as long as one connection lasts. */
export class CommittedState {
  readonly store: SlotStore;
  readonly advanced = new Signal();
  epoch: number;
  catalog: Catalog;

  constructor(objects: ObjectStore, welcome: Welcome, budget: MemoryBudget) {
    this.epoch = welcome.epoch;
    this.catalog = catalogOf(welcome.catalogVersion, welcome.catalog);
    this.store = new SlotStore(objects, Version.fromJSON(welcome.version), budget);
  }

  /** Gives the oldest version in use. */
  advance(publication: Publication): number {
    for (const delta of publication.deltas) this.store.advance(delta);
    this.epoch = publication.epoch;
    this.catalog = advanceCatalog(this.catalog, publication);
    this.advanced.notify();
    return this.store.oldestVersionInUse;
  }

  read(): ReadView {
    const { epoch, catalog, store } = this;
    return { epoch, catalog, store: store.snapshot(), release: store.hold() };
  }
}
