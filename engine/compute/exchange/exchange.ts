import { decodeChunk, encodeChunk } from '../../chunk/codec.js';
import { StreamChunk } from '../../chunk/stream-chunk.js';
import { ConnectionLost, type Handlers, Peer } from '../../rpc/peer.js';
import type { Connection } from '../../rpc/wire.js';
import type { DataType } from '../../types/data-type.js';
import { messageOf } from '../../types/sql-error.js';
import { type ChannelOwner, Inbox, type Message, Outbox } from './channel.js';

interface ReceiverApi {
  open(params: { channel: string; types: DataType[] }): void;
  chunk(params: { channel: string; cost: number }): void;
  /** A value that is no safe integer comes as a chunk of one row. */
  watermark(params: { channel: string; column: number; integer?: number }): void;
  barrier(params: { channel: string; epoch: number; idle: boolean }): void;
  close(params: { channel: string }): void;
}

interface SenderApi {
  refund(params: { channel: string; cost: number }): void;
}

type Send = (peer: Peer<ReceiverApi>) => void;

/** The one connection to another slot, shared by all channels to it. */
interface Link {
  send(action: Send): void;
  outboxes: Map<string, Outbox>;
}

/** One slot's channels: by call within the thread, by connection to every other. */
export class Exchange {
  private readonly inboxes = new Map<string, Inbox>();
  private readonly links = new Map<string, Link>();
  private readonly peers = new Set<Peer<ReceiverApi> | Peer<SenderApi>>();
  private isClosed = false;

  constructor(
    private readonly address: string,
    private readonly dial: (address: string) => Promise<Connection>,
  ) {}

  openInbox(channel: string, owner: ChannelOwner): Inbox {
    const inbox = this.inbox(channel);
    inbox.owner = owner;
    if (inbox.loss) owner.fail(inbox.loss);
    return inbox;
  }

  closeInbox(channel: string): void {
    this.inboxes.delete(channel);
  }

  outbox(channel: string, address: string, types: DataType[], owner: ChannelOwner): Outbox {
    if (address !== this.address) return this.remoteOutbox(channel, address, types, owner);
    const inbox = this.inbox(channel);
    const outbox = new Outbox(
      (message) => inbox.put(message),
      owner,
      () => this.closeInbox(channel),
    );
    inbox.refund = (cost) => outbox.refund(cost);
    return outbox;
  }

  accept(connection: Connection, from: string | undefined): void {
    const open = new Map<string, { inbox: Inbox; types: DataType[] }>();
    const find = (channel: string): { inbox: Inbox; types: DataType[] } => {
      const found = open.get(channel);
      if (!found) throw new Error(`channel ${channel} is not open`);
      return found;
    };
    const handlers: Handlers<ReceiverApi> = {
      open: ({ channel, types }) => {
        const inbox = this.inbox(channel);
        inbox.refund = (cost) => peer.notify('refund', { channel, cost });
        open.set(channel, { inbox, types });
      },
      chunk: ({ channel, cost }, [bytes]) => {
        const { inbox, types } = find(channel);
        inbox.put({ kind: 'chunk', chunk: decodeChunk(bytes, types), cost });
      },
      watermark: ({ channel, column, integer }, [bytes]) => {
        const { inbox, types } = find(channel);
        const value = integer ?? decodeChunk(bytes, [types[column]]).columns[0].get(0);
        inbox.put({ kind: 'watermark', watermark: { column, value } });
      },
      barrier: ({ channel, epoch, idle }) => find(channel).inbox.put({ kind: 'barrier', epoch, idle }),
      close: ({ channel }) => {
        open.delete(channel);
        this.closeInbox(channel);
      },
    };
    const peer: Peer<SenderApi> = new Peer(connection, handlers, `the upstream worker at ${from}`);
    this.watch(peer, (cause) => {
      for (const [channel, { inbox }] of open) {
        inbox.loss = cause;
        if (this.inboxes.get(channel) === inbox) inbox.owner?.fail(cause);
      }
    });
  }

  close(): void {
    this.isClosed = true;
    for (const peer of this.peers) peer.close('the slot starts again');
  }

  /** Made by whichever end comes first, and forgotten by whichever closes first. */
  private inbox(channel: string): Inbox {
    const inbox = this.inboxes.get(channel) ?? new Inbox();
    this.inboxes.set(channel, inbox);
    return inbox;
  }

  private remoteOutbox(channel: string, address: string, types: DataType[], owner: ChannelOwner): Outbox {
    const link = this.links.get(address) ?? this.connect(address);
    const outbox = new Outbox(
      (message) => link.send((peer) => transmit(peer, channel, types, message)),
      owner,
      () => {
        link.outboxes.delete(channel);
        link.send((peer) => peer.notify('close', { channel }));
      },
    );
    link.outboxes.set(channel, outbox);
    link.send((peer) => peer.notify('open', { channel, types }));
    return outbox;
  }

  private connect(address: string): Link {
    const backlog: Send[] = [];
    const link: Link = { send: (action) => backlog.push(action), outboxes: new Map() };
    const handlers: Handlers<SenderApi> = { refund: ({ channel, cost }) => link.outboxes.get(channel)?.refund(cost) };
    this.links.set(address, link);
    const onLost = (cause: Error): void => {
      this.links.delete(address);
      link.send = () => {};
      for (const outbox of link.outboxes.values()) outbox.owner.fail(cause);
    };
    const name = `the downstream worker at ${address}`;
    this.dial(address).then(
      (connection) => {
        const peer = new Peer<ReceiverApi>(connection, handlers, name);
        link.send = (action) => action(peer);
        for (const action of backlog.splice(0)) action(peer);
        this.watch(peer, onLost);
      },
      (error) => onLost(new ConnectionLost(`cannot reach ${name}: ${messageOf(error)}`)),
    );
    return link;
  }

  /** A lost connection fails only the actors whose channels use it, so a worker that has been emptied may go. */
  private watch(peer: Peer<ReceiverApi> | Peer<SenderApi>, onLost: (cause: Error) => void): void {
    if (this.isClosed) peer.close('the slot starts again');
    this.peers.add(peer);
    void peer.closed.then((cause) => {
      this.peers.delete(peer);
      if (!this.isClosed) onLost(cause);
    });
  }
}

function transmit(peer: Peer<ReceiverApi>, channel: string, types: DataType[], message: Message): void {
  if (message.kind === 'chunk') {
    peer.notify('chunk', { channel, cost: message.cost }, [encodeChunk(message.chunk, types)]);
  } else if (message.kind === 'watermark') {
    const { column, value } = message.watermark;
    if (Number.isSafeInteger(value)) peer.notify('watermark', { channel, column, integer: value as number });
    else {
      const chunk = StreamChunk.fromRows([types[column]], [[value]]);
      peer.notify('watermark', { channel, column }, [encodeChunk(chunk, [types[column]])]);
    }
  } else peer.notify('barrier', { channel, epoch: message.epoch, idle: message.idle });
}
