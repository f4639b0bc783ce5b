import type { Catalog } from '../../plan/catalog.js';
import type { Peer } from '../../rpc/peer.js';
import type { FollowerApi, VersionsInUse } from '../../rpc/protocol.js';
import type { Version, VersionDelta } from '../../state/version.js';
import { catalogDifference } from './stored-state.js';

interface Follower {
  peer: Peer<FollowerApi>;
  inUse: VersionsInUse;
}

export interface Published {
  epoch: number;
  catalog: Catalog;
  version: Version;
  behind: ReadonlySet<number>;
}

/** Keeps frontends, or slots, up to date with what is committed. */
export class Publisher {
  /** Resolves once every one shows the last commit, or is gone. */
  visible: Promise<unknown> = Promise.resolve();
  private readonly followers = new Set<Follower>();

  /** @param store Its location, unless meta serves it. */
  constructor(
    private published: Published,
    private readonly store: string | undefined,
  ) {}

  get inUse(): Required<VersionsInUse> {
    const all = [...this.followers].map(({ inUse }) => inUse);
    return {
      oldest: Math.min(this.published.version.id, ...all.map(({ oldest }) => oldest)),
      oldReads: all.flatMap(({ oldReads = [] }) => oldReads),
    };
  }

  add(peer: Peer<FollowerApi>): Promise<void> {
    const { epoch, catalog, version, behind } = this.published;
    const follower: Follower = { peer, inUse: { oldest: version.id } };
    this.followers.add(follower);
    void peer.closed.then(() => this.followers.delete(follower));
    return peer.call('welcome', {
      store: this.store,
      epoch,
      version: version.toJSON(),
      catalogVersion: catalog.version,
      catalog: catalog.all(),
      behind: [...behind],
    });
  }

  publish(next: Published, deltas: VersionDelta[], barriers: number[]): void {
    const before = this.published.catalog;
    const catalog =
      next.catalog === before
        ? undefined
        : { version: next.catalog.version, ...catalogDifference(before, next.catalog) };
    const behind = next.behind === this.published.behind ? undefined : [...next.behind];
    this.published = next;
    const acknowledgements = [...this.followers].map((follower) => {
      return follower.peer.call('publish', { epoch: next.epoch, deltas, catalog, behind, barriers }).then(
        (inUse) => {
          follower.inUse = inUse;
        },
        (error: Error) => follower.peer.close(error.message),
      );
    });
    this.visible = Promise.all(acknowledgements);
  }
}
