import type { Socket } from 'node:net';
import { loadSink, loadSource } from '../../connectors/index.js';
import { openClusterStore } from '../../rpc/follower.js';
import { type Handlers, Peer } from '../../rpc/peer.js';
import type { MetaApiForSlots, SlotApi } from '../../rpc/protocol.js';
import { stayConnected } from '../../rpc/upgrade.js';
import { type Connection, hangUp } from '../../rpc/wire.js';
import { ActorGroup, type SlotEnvironment } from './actor-group.js';
import { CommittedState } from './committed-state.js';

/** One thread of a compute worker: its connection to meta, and the actors of the current generation. */
export class Slot {
  private session: { meta: Peer<MetaApiForSlots>; state: CommittedState } | undefined;
  private group: ActorGroup | undefined;
  private newestGeneration = 0;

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

  acceptExchange(connection: Connection, generation: number, from: string | undefined): void {
    if (this.session && generation >= this.newestGeneration) this.groupOf(generation).exchange.accept(connection, from);
    else hangUp(connection);
  }

  /** Resolves once this worker's actors have moved, or cannot. */
  async drain(): Promise<void> {
    await this.session?.meta.call('drain', null).catch(() => {});
  }

  private async serve(socket: Socket): Promise<never> {
    const { identity, credentials, budget, filesRoot } = this.environment;
    let welcomed: Promise<CommittedState>;
    const handlers: Handlers<SlotApi> = {
      welcome: async (welcome) => {
        welcomed = openClusterStore(welcome, this.metaUrl, credentials).then(
          (store) => new CommittedState(store, welcome, budget),
        );
        this.session = { meta, state: await welcomed };
      },
      publish: (publication) => welcomed.then((state) => state.advance(publication)),
      reset: ({ generation }) => this.endBefore(generation),
      start: ({ generation, epoch, mutation }) => this.groupOf(generation).build(mutation, epoch),
      barrier: ({ generation, barrier, writes }, blobs) => this.groupOf(generation).collect(barrier, writes, blobs),
      report: () => this.group?.report() ?? [],
      probeConnector: async ({ config, isSink, isNew }) =>
        (await (isSink ? loadSink : loadSource)(config)).probe?.(config, isNew),
      releaseConnector: async ({ config, isSink, remaining }) =>
        (await (isSink ? loadSink : loadSource)(config)).release?.(config, remaining),
      listSplits: async ({ config, ...context }) =>
        (await loadSource(config)).listSplits(config, { ...context, filesRoot }),
    };
    const meta: Peer<MetaApiForSlots> = new Peer(socket, handlers, 'meta');
    try {
      await meta.call('register', identity);
      this.onRegistered(true);
      throw await meta.closed;
    } finally {
      this.onRegistered(false);
      this.group?.end();
      this.group = undefined;
      this.session = undefined;
      // The next meta's clock may be behind this one's.
      this.newestGeneration = 0;
    }
  }

  private endBefore(generation: number): void {
    if (generation <= this.newestGeneration) return;
    this.newestGeneration = generation;
    this.group?.end();
    this.group = undefined;
  }

  /** The first word of a new generation may come from meta or from a faster peer. */
  private groupOf(generation: number): ActorGroup {
    if (!this.session || generation < this.newestGeneration) throw new Error('the generation has ended');
    this.endBefore(generation);
    this.group ??= new ActorGroup(generation, this.session.state, this.session.meta, this.environment);
    return this.group;
  }
}
