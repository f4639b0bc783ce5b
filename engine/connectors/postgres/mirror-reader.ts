import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceReader } from '../connector.js';
import { Backlog } from './backlog.js';
import { Connection, hasCode } from './connection.js';
import { Feed, type Member } from './feed.js';
import { type CdcSettings, cdcSettings } from './options.js';
import { ChangeDecoder, formatLsn, type Lsn, parseLsn, RELATION, TRUNCATE } from './pgoutput.js';
import { membershipOf, publish } from './publication.js';
import { type MirrorContext, RowBuilder } from './row-builder.js';
import { beginSnapshot, checkServer, dropSlot, findSlot, gap, requireChangesFrom } from './slot.js';
import { readPages } from './snapshot.js';
import { inspectUpstream, type UpstreamTable } from './upstream-table.js';

export const SPLIT = 'table';
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 3000;
const SLOW_SNAPSHOT_MS = 5000;

/**
 * The offset, as JSON: part of the store's format. Every stored row is as upstream had it at `lsn`. Rows are missing
 * only while `copy` is set, and then only behind `copy.after`.
 */
interface Position {
  version: 1;
  slot: string;
  tableOid: number;
  membership: string;
  /** The columns whose values the stored rows hold. */
  columns: string[];
  lsn: string;
  copy?: { order: string[]; after?: string[] };
}

/**
 * Keeps a table equal to its upstream one. A snapshot that is broken off goes on from a new snapshot, once the stream
 * has brought the rows copied so far up to that one's position.
 */
export class MirrorReader implements SourceReader, Member {
  error: string | undefined;
  isAwaited = true;
  durableLsn: Lsn = 0n;
  private readonly settings: CdcSettings;
  private readonly names: string[];
  private readonly builder: RowBuilder;
  private readonly backlog: Backlog;
  private readonly feed: Feed;
  private readonly closing = new AbortController();
  private position: Position | null = null;
  private offsetTaken: string | undefined;
  private running: Promise<void> | undefined;
  private retryDelay = FIRST_RETRY_MS;

  constructor(
    private readonly config: ConnectorConfig,
    private readonly context: MirrorContext,
  ) {
    this.settings = cdcSettings(config);
    this.names = config.columns.map(({ name }) => name);
    this.builder = new RowBuilder(config, context);
    this.backlog = new Backlog(this.names, this.builder, context, {
      due: () => this.feed.dueFor(this),
      onBegun: (sequence) => this.feed.noteBegun(sequence),
      isCopying: () => this.position?.copy !== undefined,
      // Its new key may lie in the part that has been copied.
      onPartialMove: () => delete this.position?.copy?.after,
      onRoom: () => this.feed.adjust(),
    });
    this.feed = Feed.join(this, this.settings);
  }

  get isFull(): boolean {
    return this.backlog.isFull;
  }

  get inTransaction(): boolean {
    return this.backlog.inTransaction;
  }

  get lagRows(): number {
    return this.backlog.rows;
  }

  addSplit(_split: string, offset: string | undefined): void {
    this.position = JSON.parse(offset ?? 'null');
    // Tables that share a slot wait for a checkpoint: only then have they all joined the feed.
    if (!this.config.sharedIdentity) this.running ??= this.run();
  }

  removeSplit(): void {
    void this.close();
  }

  poll(maxRows: number): Promise<StreamChunk> | undefined {
    return this.backlog.poll(maxRows);
  }

  takeOffsets(): [string, string][] {
    this.feed.noteBarrier(this);
    const offset = JSON.stringify(this.position);
    const hasMoved = offset !== this.offsetTaken;
    this.offsetTaken = offset;
    return hasMoved ? [[SPLIT, offset]] : [];
  }

  onCommitted([[, offset]]: [string, string][]): void {
    const position: Position | null = JSON.parse(offset);
    if (position?.slot === this.settings.slot) this.durableLsn = parseLsn(position.lsn);
    this.running ??= this.run();
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.feed.leave(this);
    this.backlog.close();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.closing;
    while (!signal.aborted) {
      try {
        await this.backlog.untilEmpty(signal);
        await this.follow(await this.prepareAndCopy());
      } catch (error) {
        this.error = messageOf(error);
        await sleep(this.retryDelay, undefined, { signal }).catch(() => {});
        this.retryDelay = Math.min(this.retryDelay * 2, LAST_RETRY_MS);
      }
    }
  }

  private async prepareAndCopy(): Promise<UpstreamTable> {
    try {
      return await Connection.with(this.settings, 'replication', this.closing.signal, async (connection) => {
        await connection.pinSettings('session', { idle_in_transaction_session_timeout: '0' });
        await checkServer(connection);
        const table = await inspectUpstream(connection, this.settings, this.config);
        if (this.position?.slot === this.settings.slot) await this.resume(connection, table, this.position);
        else await this.begin(connection, table);
        return table;
      });
    } catch (error) {
      // Any other fault is this table's alone.
      if (!hasCode(error, '08001')) this.stepAside();
      throw error;
    }
  }

  /** Lets the other tables of the feed go on without it. */
  private stepAside(): void {
    this.isAwaited = false;
    this.feed.adjust();
  }

  private markRunning(): void {
    this.error = undefined;
    this.retryDelay = FIRST_RETRY_MS;
  }

  /** Also after the slot's name has changed, and then the rows from the old slot go. */
  private async begin(connection: Connection, table: UpstreamTable): Promise<void> {
    const { settings, config, position: abandoned } = this;
    const wasPublished = (await membershipOf(connection, settings, table)) !== undefined;
    // The stream fails on a transaction that is older than the publication, so that comes first.
    const membership = await publish(connection, settings, table);
    if (abandoned) await dropSlot(connection, abandoned.slot);
    const slot = await findSlot(connection, settings.slot);
    if (slot && slot.confirmed === undefined)
      throw new SqlError('55006', `replication slot "${settings.slot}" is still being created`);
    const givenStart = !settings.snapshot && wasPublished && !config.sharedIdentity ? slot?.confirmed : undefined;
    const lsn = givenStart ?? (await this.openSnapshot(connection, table, slot ? undefined : settings.slot));
    await requireChangesFrom(connection, settings.slot, lsn);
    const position: Position = {
      version: 1,
      slot: settings.slot,
      tableOid: table.oid,
      membership,
      columns: this.columnsOf(table),
      lsn: formatLsn(lsn),
      copy: settings.snapshot ? { order: table.order } : undefined,
    };
    const onDone = (): void => {
      this.position = position;
    };
    this.backlog.add({ content: abandoned && settings.snapshot ? 'clear' : [], bytes: 0, onDone });
    await this.copy(connection, table, position);
  }

  private async resume(connection: Connection, table: UpstreamTable, position: Position): Promise<void> {
    await this.requireSameTable(connection, table, position);
    await requireChangesFrom(connection, position.slot, parseLsn(position.lsn));
    const columns = this.columnsOf(table);
    const isStale = this.settings.snapshot && columns.some((column) => !position.columns.includes(column));
    if (isStale || (position.copy && !isDeepStrictEqual(position.copy.order, table.order)))
      position.copy = { order: table.order };
    position.columns = columns;
    if (position.copy) {
      const lsn = await this.openSnapshot(connection, table, undefined);
      if (lsn > parseLsn(position.lsn)) await this.subscribe(table, lsn);
      this.stepAside();
      await this.backlog.untilEmpty(this.closing.signal);
    }
    await this.copy(connection, table, position);
  }

  private async requireSameTable(connection: Connection, table: UpstreamTable, position: Position): Promise<void> {
    if (table.oid !== position.tableOid) throw gap(`PostgreSQL's table ${table.label} is another than it was`);
    if ((await membershipOf(connection, this.settings, table)) !== position.membership)
      throw gap(`${table.label} was taken out of publication "${this.settings.publication}"`);
  }

  /** A column that is new here, or new or rewritten upstream, has values that no change has brought. */
  private columnsOf({ columns }: UpstreamTable): string[] {
    const { fields, stored } = this.context;
    return columns.map(
      ({ name, version }) => `${stored.columns[fields.findIndex((field) => field?.name === name)]}=${version}`,
    );
  }

  private async openSnapshot(connection: Connection, table: UpstreamTable, slot: string | undefined): Promise<Lsn> {
    this.stepAside();
    const timer = setTimeout(() => {
      this.error = 'the snapshot waits for transactions that are open in PostgreSQL to end';
    }, SLOW_SNAPSHOT_MS);
    try {
      const lsn = await beginSnapshot(connection, slot);
      // Takes the lock that keeps the table from being rewritten, after which the snapshot would find it empty.
      await connection.query(`SELECT FROM ${table.target} LIMIT 0`);
      return lsn;
    } finally {
      clearTimeout(timer);
    }
  }

  private async copy(connection: Connection, table: UpstreamTable, position: Position): Promise<void> {
    const { backlog, closing } = this;
    const { copy } = position;
    if (copy) {
      for await (const { rows, bytes, last } of readPages(connection, table, copy.after)) {
        const content = rows.map((now) => ({ now }));
        if (this.settings.on_error === 'fail') for (const change of content) this.builder.check(change);
        this.markRunning();
        backlog.add({ content, bytes, onDone: () => Object.assign(copy, { after: last }) });
        await backlog.untilRoom(closing.signal);
      }
      backlog.add({ content: [], bytes: 0, onDone: () => delete position.copy });
    }
    await backlog.untilEmpty(closing.signal);
  }

  /** Ends only by failing. The stream does not tell of a table that is dropped, rewritten or no longer published. */
  private async follow(table: UpstreamTable): Promise<void> {
    const ended = new AbortController();
    const { signal } = ended;
    const look = async (connection: Connection): Promise<void> => {
      const now = await inspectUpstream(connection, this.settings, this.config);
      await this.requireSameTable(connection, now, this.position as Position);
      if (!isDeepStrictEqual(this.columnsOf(now), this.columnsOf(table)))
        throw new Error(`the columns of PostgreSQL's table ${table.label} have changed`);
    };
    const watch = async (): Promise<void> => {
      for (;;) {
        await sleep(this.settings['timeout.ms'], undefined, { signal });
        await Connection.with(this.settings, 'plain', signal, look).catch((error) => {
          if (!hasCode(error, '08001')) throw error;
        });
      }
    };
    watch().catch((error) => signal.aborted || this.feed.unsubscribe(this, error));
    await this.subscribe(table, undefined).finally(() => ended.abort());
  }

  private subscribe(table: UpstreamTable, until: Lsn | undefined): Promise<void> {
    const { backlog, settings } = this;
    const position = this.position as Position;
    const decoder = new ChangeDecoder(this.names);
    const moveTo = (lsn: Lsn) => (): void => {
      position.lsn = formatLsn(lsn);
    };
    this.closing.signal.throwIfAborted();
    return this.feed.subscribe(this, {
      tableOid: table.oid,
      from: parseLsn(position.lsn),
      until,
      onStart: () => this.markRunning(),
      admit: (message) => {
        if (message[0] === RELATION) {
          if (decoder.setRelation(message)) this.checkSentColumns(decoder, table, position);
        } else if (settings.on_error === 'fail' && message[0] !== TRUNCATE) this.builder.check(decoder.read(message));
      },
      deliver: (content, end, sequence) =>
        backlog.add({ content, bytes: content.bytes, sequence, onDone: moveTo(end) }),
      advance: (lsn) => backlog.behind(moveTo(lsn)),
    });
  }

  /** Changes from before a column was added lack it. That does no harm if a copy follows, or none was ever wanted. */
  private checkSentColumns({ sent }: ChangeDecoder, { label }: UpstreamTable, position: Position): void {
    const key = this.config.primaryKey.map((column) => this.names[column]);
    if (!key.every((name) => sent.some((column) => column.name === name && column.isIdentity)))
      throw gap(`PostgreSQL logged changes of ${label} without its key (${key.join(', ')})`);
    const missing = this.names.find((name) => !sent.some((column) => column.name === name));
    if (missing === undefined || position.copy || !this.settings.snapshot) return;
    position.columns = [];
    throw new SqlError('42703', `PostgreSQL's table ${label} has no column "${missing}"`);
  }
}
