import { EventEmitter, once } from 'node:events';
import { CHUNK_ROWS, DELETE, StreamChunk } from '../../chunk/stream-chunk.js';
import { VNODE_COUNT, VnodeBitmap } from '../../chunk/vnode-bitmap.js';
import type { Row } from '../../types/datum.js';
import type { StoredRows } from '../connector.js';
import { type Change, ChangeDecoder, RELATION, TRUNCATE } from './pgoutput.js';
import type { MirrorContext, RowBuilder } from './row-builder.js';
import { Spool } from './spool.js';

const FULL_BYTES = 16 << 20;
const ITEM_BYTES = 1024;
const CHUNK_BYTES = 8 << 20;

/** Changes that go into one epoch. */
export interface Item {
  /** A transaction, some rows of a snapshot, or the removal of all rows. */
  content: Spool | Change[] | 'clear';
  bytes: number;
  /** The feed's number for a transaction. */
  sequence?: number;
  /** Called once all of it has been emitted. */
  onDone(): void;
}

export interface BacklogOwner {
  /** The transactions up to this one belong before the next barrier. */
  due(): number;
  onBegun(sequence: number): void;
  isCopying(): boolean;
  /** A row has moved to another key, and a value of it was not sent. */
  onPartialMove(): void;
  onRoom(): void;
}

async function* deletionsOf({ table, columns }: StoredRows): AsyncGenerator<StreamChunk> {
  const key = table().schema.key.map(({ column }) => column);
  for (let vnode = 0; vnode < VNODE_COUNT; vnode++) {
    const vnodes = VnodeBitmap.of([vnode]);
    // Each page is a scan of its own, since the table is written between them.
    for (let after: Row | undefined, count = CHUNK_ROWS; count === CHUNK_ROWS; ) {
      const page: StreamChunk[] = [];
      for await (const chunk of table().scan({ vnodes, after, limit: CHUNK_ROWS })) page.push(chunk.compact());
      count = 0;
      for (const chunk of page.filter(({ length }) => length > 0)) {
        count += chunk.length;
        after = chunk.project(key).row(chunk.length - 1);
        yield new StreamChunk(new Uint8Array(chunk.length).fill(DELETE), chunk.project(columns).columns);
      }
    }
  }
}

/** What has been fetched for a table, and not yet emitted. */
export class Backlog {
  /** Roughly. */
  rows = 0;
  private readonly items: Item[] = [];
  private bytes = 0;
  private isHeadBegun = false;
  private clearing: AsyncGenerator<StreamChunk> | undefined;
  private readonly decoder: ChangeDecoder;
  private readonly events = new EventEmitter();

  constructor(
    names: string[],
    private readonly builder: RowBuilder,
    private readonly context: MirrorContext,
    private readonly owner: BacklogOwner,
  ) {
    this.decoder = new ChangeDecoder(names);
  }

  get isFull(): boolean {
    return this.bytes > FULL_BYTES;
  }

  /** It has begun an item, or another table has begun the transaction that is next. */
  get inTransaction(): boolean {
    return this.isHeadBegun || this.isHeadWithin(this.owner.due());
  }

  add(item: Item): void {
    this.items.push(item);
    this.bytes += item.bytes + ITEM_BYTES;
    if (item.content !== 'clear') this.rows += item.content.length;
    this.context.wake();
  }

  /** Runs `action` once all that is here now has been emitted, in place of any earlier such action behind the last item. */
  behind(action: () => void): void {
    const last = this.items.at(-1);
    if (last) last.onDone = action;
    else action();
  }

  async untilRoom(signal: AbortSignal): Promise<void> {
    while (this.isFull) await once(this.events, 'shrunk', { signal });
  }

  async untilEmpty(signal: AbortSignal): Promise<void> {
    while (this.items.length > 0) await once(this.events, 'shrunk', { signal });
  }

  /** The chunk may be empty. What it holds is settled before this returns, since other tables go by that. */
  poll(maxRows: number): Promise<StreamChunk> | undefined {
    if (this.clearing) return this.clearSome(this.clearing);
    if (this.items.length === 0) return undefined;
    const isCopying = this.owner.isCopying();
    const wasFull = this.isFull;
    const changes = this.take(maxRows, this.inTransaction ? this.owner.due() : undefined);
    if (isCopying && changes.some((change) => this.builder.changesKey(change) && change.now?.includes(undefined)))
      this.owner.onPartialMove();
    if (wasFull && !this.isFull) this.owner.onRoom();
    this.events.emit('shrunk');
    return this.builder.build(changes, isCopying);
  }

  close(): void {
    for (const { content } of this.items.splice(0)) if (content instanceof Spool) content.discard();
  }

  private isHeadWithin(due: number): boolean {
    return (this.items[0]?.sequence ?? Number.POSITIVE_INFINITY) <= due;
  }

  /** With `due`, a barrier may be waiting, so it begins nothing that it need not. */
  private take(maxRows: number, due: number | undefined): Change[] {
    const changes: Change[] = [];
    for (let bytes = 0; this.items.length > 0 && changes.length < maxRows && bytes < CHUNK_BYTES; ) {
      const item = this.items[0];
      if (!this.isHeadBegun && due !== undefined && !this.isHeadWithin(due)) break;
      if (!this.isHeadBegun) this.owner.onBegun(item.sequence ?? 0);
      this.isHeadBegun = true;
      const { content } = item;
      if (content === 'clear') {
        item.content = [];
        this.clearing = deletionsOf(this.context.stored);
        break;
      }
      if (content instanceof Spool && content.length > 0) {
        const message = content.take();
        bytes += message.length;
        this.rows--;
        if (message[0] === RELATION) this.decoder.setRelation(message);
        else if (message[0] !== TRUNCATE) changes.push(this.decoder.read(message));
        else {
          this.clearing = deletionsOf(this.context.stored);
          break;
        }
        continue;
      }
      if (Array.isArray(content)) {
        for (const change of content) changes.push(change);
        bytes += item.bytes;
        this.rows -= content.length;
      }
      this.items.shift();
      this.bytes -= item.bytes + ITEM_BYTES;
      this.isHeadBegun = false;
      item.onDone();
    }
    return changes;
  }

  private async clearSome(clearing: AsyncGenerator<StreamChunk>): Promise<StreamChunk> {
    const { done, value } = await clearing.next();
    if (!done) return value;
    this.clearing = undefined;
    return StreamChunk.fromRows(this.context.types, []);
  }
}
