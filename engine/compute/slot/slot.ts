import type { Socket } from 'node:net';
import { VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import { loadSink, loadSource } from '../../connectors/index.js';
import { openClusterStore } from '../../rpc/follower.js';
import { type Handlers, Peer } from '../../rpc/peer.js';
import type { MetaApiForSlots, SlotApi, Welcome } from '../../rpc/protocol.js';
import { stayConnected } from '../../rpc/upgrade.js';
import { type Connection, hangUp } from '../../rpc/wire.js';
import { MergeThread } from '../../state/compaction/merge-thread.js';
import type { ObjectStore } from '../../state/stores/object-store.js';
import { SlotActors, type SlotEnvironment } from './actors.js';
import { CommittedState } from './committed-state.js';

interface OpenedStore {
  location: string | undefined;
  store: ObjectStore;
  merges: MergeThread;
}

interface Session {
  meta: Peer<MetaApiForSlots>;
  state: CommittedState;
  actors: SlotActors;
}

/** One thread of a compute worker: its connection to meta, and the actors that last as long as that does. */
export class Slot {
  private session: Session | undefined;
  private crashes = 0;
  /** It outlasts the connections to meta, and so its disk cache does too. */
  private opened: OpenedStore | undefined;

  constructor(
    private readonly metaUrl: string,
    private readonly environment: SlotEnvironment,
    private readonly onRegistered: (isRegistered: boolean) => void,
  ) {
    const { identity, credentials, logger } = environment;
    const url = new URL('/slot', metaUrl);
    url.searchParams.set('name', `${identity.worker}/${identity.slot}`);
    void stayConnected(url, credentials, logger, (socket) => this.serve(socket));
  }

  acceptExchange(connection: Connection, from: string | undefined): void {
    if (this.session) this.session.actors.exchange.accept(connection, from);
    else hangUp(connection);
  }

  /** For an error that nothing caught. Nobody can tell whose it is, so all actors go, and meta looks for the culprit. */
  crash(error: unknown): void {
    this.environment.logger.error({ err: error }, 'an error was not caught; the slot starts again');
    if (!this.session) return;
    this.crashes++;
    this.session.meta.close('an error was not caught');
  }

  /** Resolves once this worker's actors have moved, or cannot. */
  async drain(): Promise<void> {
    await this.session?.meta.call('drain', null).catch(() => {});
  }

  private async openStore(welcome: Welcome): Promise<ObjectStore> {
    const { credentials, diskCache, budget } = this.environment;
    if (!this.opened || this.opened.location !== welcome.store) {
      const options = { diskCache, bufferBytes: budget.bufferBytes };
      const store = await openClusterStore(welcome, this.metaUrl, credentials, options);
      this.opened = { location: welcome.store, store, merges: new MergeThread(store) };
    }
    return this.opened.store;
  }

  private async serve(socket: Socket): Promise<never> {
    const { identity, budget, filesRoot } = this.environment;
    // Meta asks nothing of the actors before `register`, which is answered after `welcome`.
    const actors = (): SlotActors => (this.session as Session).actors;
    let welcomed: Promise<CommittedState>;
    const ended = new AbortController();
    const handlers: Handlers<SlotApi> = {
      welcome: async (welcome) => {
        welcomed = this.openStore(welcome).then((store) => new CommittedState(store, welcome, budget));
        const state = await welcomed;
        if (meta.isOpen) this.session = { meta, state, actors: new SlotActors(state, meta, this.environment) };
      },
      // At once if it can be, since a `deploy` right behind it builds on it.
      publish: (publication) =>
        this.session?.state.advance(publication) ?? welcomed.then((state) => state.advance(publication)),
      deploy: ({ mutation, held, intake }) => actors().deploy(mutation, held, intake),
      stop: ({ jobIds }) => actors().stop(jobIds),
      barrier: ({ barrier, writes }, blobs) => actors().collect(barrier, writes, blobs),
      efforts: ({ jobIds }) => actors().efforts(jobIds),
      warm: async ({ tables, milliseconds }) => {
        const shares = tables.map(({ tableId, vnodes }) => ({ tableId, vnodes: VnodeBitmap.parse(vnodes) }));
        await (await welcomed).store.warm(shares, AbortSignal.timeout(milliseconds));
      },
      merge: (order) => (this.opened as OpenedStore).merges.merge(order, ended.signal),
      report: () => actors().report(),
      probeConnector: async ({ config, isSink, isNew }) =>
        (await (isSink ? loadSink : loadSource)(config)).probe?.(config, isNew),
      releaseConnector: async ({ config, isSink, remaining }) =>
        (await (isSink ? loadSink : loadSource)(config)).release?.(config, remaining),
      listSplits: async ({ config, ...context }) =>
        (await loadSource(config)).listSplits(config, { ...context, filesRoot }),
    };
    const meta: Peer<MetaApiForSlots> = new Peer(socket, handlers, 'meta');
    try {
      await meta.call('register', { ...identity, crashes: this.crashes });
      this.onRegistered(true);
      throw await meta.closed;
    } finally {
      ended.abort();
      this.onRegistered(false);
      this.session?.actors.close();
      this.session = undefined;
    }
  }
}
