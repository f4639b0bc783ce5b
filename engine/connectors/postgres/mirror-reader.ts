import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { StreamChunk } from '../../chunk/stream-chunk.js';
import { typeName } from '../../types/names.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import type { ConnectorConfig, SourceReader } from '../connector.js';
import { Backlog } from './backlog.js';
import { Connection, hasCode } from './connection.js';
import { Feed, type Member } from './feed.js';
import { descendsFrom, type History, historyOf } from './history.js';
import { type CdcSettings, cdcSettings } from './options.js';
import { ChangeDecoder, formatLsn, type Lsn, parseLsn, RELATION, TRUNCATE } from './pgoutput.js';
import { membershipOf, publish } from './publication.js';
import { type MirrorContext, RowBuilder } from './row-builder.js';
import { beginSnapshot, checkServer, dropSlot, findSlot, gap, logEndOf, requireChangesFrom } from './slot.js';
import { readPages } from './snapshot.js';
import { type Marks, type Remedy, remedyFor, type Survey, survey } from './unlogged-changes.js';
import { inspectUpstream, type UpstreamTable } from './upstream-table.js';

export const SPLIT = 'table';
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 3000;
const SLOW_SNAPSHOT_MS = 5000;
const LOOK_INTERVAL_MS = 10_000;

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
  /** With `clears`, the stored rows go before it begins. */
  copy?: { order: string[]; after?: string[]; clears?: true };
  history?: History;
  marks?: Marks;
  /** Counts the times that upstream turned out to have another history, in which an earlier `lsn` means nothing. */
  forks?: number;
  /** It has, and the table is yet to be copied afresh. */
  isForked?: true;
}

/**
 * Keeps a table equal to its upstream one. A snapshot that is broken off goes on from a new snapshot, once the stream
 * has brought the rows copied so far up to that one's position.
 */
export class MirrorReader implements SourceReader, Member {
  isAwaited = true;
  durableLsn: Lsn = 0n;
  private readonly settings: CdcSettings;
  private readonly names: string[];
  private readonly builder: RowBuilder;
  private readonly backlog: Backlog;
  private readonly feed: Feed;
  private readonly closing = new AbortController();
  private failure: string | undefined;
  /** Says which rows of the upstream table are not followed. */
  private omission: string | undefined;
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

  get error(): string | undefined {
    return this.failure ?? this.omission;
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
    if (position?.slot === this.settings.slot && !position.isForked && position.forks === this.position?.forks)
      this.durableLsn = parseLsn(position.lsn);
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
        this.failure = messageOf(error);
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
        const history = await historyOf(connection);
        const position = this.position?.slot === this.settings.slot ? this.position : undefined;
        if (position) await this.checkHistory(connection, position, history);
        const table = await this.inspect(connection);
        if (position && !position.isForked) await this.resume(connection, table, position);
        else await this.begin(connection, table, history);
        return table;
      });
    } catch (error) {
      // Any other fault is this table's alone.
      if (!hasCode(error, '08001')) this.stepAside();
      throw error;
    }
  }

  private async inspect(connection: Connection): Promise<UpstreamTable> {
    const table = await inspectUpstream(connection, this.settings, this.config);
    const [heir] = this.settings['table.only'] ? [] : table.heirs;
    this.omission =
      heir &&
      `the rows of ${heir}, which inherits from PostgreSQL's table ${table.label}, are left out; follow it as a table of its own, and set table.only = 'true' here`;
    return table;
  }

  private survey(connection: Connection, table: UpstreamTable): Promise<Survey> {
    return survey(
      connection,
      table,
      this.config.columns.map(({ type }) => typeName(type)),
    );
  }

  private remedy(position: Position, found: Survey): Remedy {
    const key = this.config.primaryKey.map((column) => this.names[column]);
    return this.settings.snapshot ? remedyFor(position.marks, found, key) : undefined;
  }

  /** After a failover or a restore, the server may lack what was read, or a slot that holds what was not. */
  private async checkHistory(connection: Connection, position: Position, now: History): Promise<void> {
    const { history = now } = position;
    if (history.system !== now.system) throw gap('the PostgreSQL server is another than it was, and no standby of it');
    const lsn = parseLsn(position.lsn);
    const hasChanges = (): Promise<boolean> =>
      requireChangesFrom(connection, position.slot, lsn).then(
        () => true,
        (error) => !hasCode(error, '55000') && Promise.reject(error),
      );
    const goesOn =
      history.timeline === now.timeline
        ? (await logEndOf(connection)) >= lsn
        : (await descendsFrom(connection, now, history, lsn)) && (await hasChanges());
    if (goesOn) position.history = now;
    else if (!position.isForked) Object.assign(position, { isForked: true, forks: (position.forks ?? 0) + 1 });
    if (!position.isForked) return;
    this.durableLsn = 0n;
    if (!this.settings.snapshot) throw gap('PostgreSQL has failed over, or was restored');
  }

  /** Lets the other tables of the feed go on without it. */
  private stepAside(): void {
    this.isAwaited = false;
    this.feed.adjust();
  }

  private markRunning(): void {
    this.failure = undefined;
    this.retryDelay = FIRST_RETRY_MS;
  }

  /** Also after the slot's name or the server's history has changed, and then the rows from before go. */
  private async begin(connection: Connection, table: UpstreamTable, history: History): Promise<void> {
    const { settings, config, position: abandoned } = this;
    const wasPublished = (await membershipOf(connection, settings, table)) !== undefined;
    // The stream fails on a transaction that is older than the publication, so that comes first.
    const membership = await publish(connection, settings, table);
    if (abandoned && abandoned.slot !== settings.slot) await dropSlot(connection, abandoned.slot);
    const { marks } = await this.survey(connection, table);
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
      history,
      marks,
      forks: abandoned?.forks,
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
    const found = await this.survey(connection, table);
    const remedy = this.remedy(position, found);
    if (isStale || remedy || (position.copy && !isDeepStrictEqual(position.copy.order, table.order)))
      position.copy = { order: table.order, clears: remedy === 'replace' || position.copy?.clears };
    position.columns = columns;
    position.marks = found.marks;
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
      this.failure = 'the snapshot waits for transactions that are open in PostgreSQL to end';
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
      if (copy.clears) backlog.add({ content: 'clear', bytes: 0, onDone: () => delete copy.clears });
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
      const position = this.position as Position;
      const now = await this.inspect(connection);
      await this.requireSameTable(connection, now, position);
      if (!isDeepStrictEqual(this.columnsOf(now), this.columnsOf(table)))
        throw new Error(`the columns of PostgreSQL's table ${table.label} have changed`);
      const found = await this.survey(connection, now);
      if (this.remedy(position, found))
        throw new Error(`PostgreSQL's table ${table.label} has changed outside its log`);
      if (!signal.aborted) position.marks = found.marks;
    };
    const watch = async (): Promise<void> => {
      for (;;) {
        await sleep(Math.min(this.settings['timeout.ms'], LOOK_INTERVAL_MS), undefined, { signal });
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
      history: position.history,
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
