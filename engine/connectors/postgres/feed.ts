import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { Connection, hasCode } from './connection.js';
import { type History, historyOf } from './history.js';
import { type CdcSettings, TABLE_OPTIONS } from './options.js';
import { BEGIN, COMMIT, commitEndOf, commitStartOf, isAboutTables, type Lsn, RELATION, tablesOf } from './pgoutput.js';
import { ReplicationStream } from './replication-stream.js';
import { BUSY_SLOT_ATTEMPTS, BUSY_SLOT_INTERVAL_MS } from './slot.js';
import { Spool } from './spool.js';

/** A table that the slot keeps changes for, whether or not it takes any at present. */
export interface Member {
  /** Its last checkpoint holds all that commits before this. */
  readonly durableLsn: Lsn;
  /** It wants no more for now. */
  readonly isFull: boolean;
  /** The stream does not start without it. False while it copies, or has a fault of its own. */
  isAwaited: boolean;
}

export interface Subscription {
  tableOid: number;
  /** The one that `from` lies in. */
  history: History | undefined;
  /** It has been given all that commits before this. */
  from: Lsn;
  until?: Lsn;
  onStart(): void;
  /** Sees each message before any of its transaction is delivered, and ends the subscription by throwing. */
  admit(message: Buffer): void;
  /** A whole transaction. `sequence` is the same for all its tables. */
  deliver(messages: Spool, end: Lsn, sequence: number): void;
  /** Nothing more commits before this position. */
  advance(lsn: Lsn): void;
}

interface Follower extends Subscription {
  member: Member;
  /** Its part of the transaction under way. */
  spool?: Spool;
  settle(error?: unknown): void;
}

function least(positions: Lsn[]): Lsn {
  return positions.toSorted((a, b) => Number(a - b))[0];
}

const FEEDS = new Map<string, Feed>();

/**
 * One replication slot, read once for all its tables, which run in one thread. Only whole transactions leave it, so a
 * broken connection never holds up a barrier.
 */
export class Feed {
  /** The last transaction that a member has begun to emit. The others must emit it in the same epoch. */
  private frontier = 0;
  /** For the members that have yet to pass the barrier that another has passed: the frontier then. */
  private readonly cuts = new Map<Member, number>();
  private barriers = 0;
  private departures: { lsn: Lsn; heldUntilBarrier: number }[] = [];
  private readonly members = new Set<Member>();
  private readonly followers = new Set<Follower>();
  private session: AbortController | undefined;
  private stream: ReplicationStream | undefined;
  private readonly relations = new Map<number, Buffer>();
  /** Where the transaction under way commits. */
  private commitStart: Lsn | undefined;
  private sequence = 0;

  private constructor(
    private readonly key: string,
    private readonly settings: CdcSettings,
  ) {}

  static join(member: Member, settings: CdcSettings): Feed {
    const key = JSON.stringify(Object.entries(settings).filter(([name]) => !(name in TABLE_OPTIONS)));
    const feed = FEEDS.get(key) ?? new Feed(key, settings);
    FEEDS.set(key, feed);
    feed.members.add(member);
    return feed;
  }

  leave(member: Member): void {
    if (!this.members.delete(member)) return;
    this.unsubscribe(member, new Error('the source was closed'));
    this.cuts.delete(member);
    // A table that is altered comes back before it passes another barrier, and needs its changes still.
    this.departures.push({ lsn: member.durableLsn, heldUntilBarrier: this.barriers + 2 });
    if (this.members.size === 0) FEEDS.delete(this.key);
    this.adjust();
  }

  /** Resolves once `until` is reached. */
  subscribe(member: Member, subscription: Subscription): Promise<void> {
    return new Promise((resolve, reject) => {
      this.followers.add({ ...subscription, member, settle: (error) => (error ? reject(error) : resolve()) });
      this.stop();
      this.adjust();
    });
  }

  unsubscribe(member: Member, cause: unknown): void {
    for (const follower of this.followers) if (follower.member === member) this.remove(follower, cause);
  }

  /** To be called when a member's `isFull` or `isAwaited` changes. */
  adjust(): void {
    const following = Array.from(this.followers, ({ member }) => member);
    this.stream?.setPaused(following.some(({ isFull }) => isFull));
    if (following.length === 0) this.stop();
    else if (!this.session && [...this.members].every((member) => !member.isAwaited || following.includes(member))) {
      this.session = new AbortController();
      void this.run(this.session.signal);
    }
  }

  /** The transactions up to this one belong before the member's next barrier. */
  dueFor(member: Member): number {
    return this.cuts.get(member) ?? this.frontier;
  }

  noteBegun(sequence: number): void {
    this.frontier = Math.max(this.frontier, sequence);
  }

  noteBarrier(member: Member): void {
    if (this.cuts.delete(member)) return;
    this.barriers++;
    this.departures = this.departures.filter(({ heldUntilBarrier }) => heldUntilBarrier > this.barriers);
    for (const other of this.members) if (other !== member) this.cuts.set(other, this.frontier);
  }

  private stop(): void {
    this.session?.abort();
    this.session = this.stream = this.commitStart = undefined;
    this.relations.clear();
    for (const follower of this.followers) {
      follower.spool?.discard();
      follower.spool = undefined;
    }
  }

  private remove(follower: Follower, error?: unknown): void {
    this.followers.delete(follower);
    follower.spool?.discard();
    follower.settle(error);
    this.adjust();
  }

  private async run(signal: AbortSignal): Promise<void> {
    for (let attempt = 1; !signal.aborted; attempt++) {
      try {
        await Connection.with(this.settings, 'replication', signal, (connection) => this.read(connection, signal));
      } catch (error) {
        if (hasCode(error, '55006') && attempt < BUSY_SLOT_ATTEMPTS) await sleep(BUSY_SLOT_INTERVAL_MS);
        else if (!signal.aborted) this.fail(error);
      }
    }
  }

  /** All start again together, or one would show transactions that another does not. */
  private fail(error: unknown): void {
    this.stop();
    for (const { member } of this.followers) member.isAwaited = true;
    for (const follower of this.followers) this.remove(follower, error);
  }

  private async read(connection: Connection, signal: AbortSignal): Promise<never> {
    const { settings, followers } = this;
    await connection.pinSettings('session', { wal_sender_timeout: String(settings['timeout.ms']) });
    const now = await historyOf(connection);
    signal.throwIfAborted();
    if (![...followers].every(({ history }) => isDeepStrictEqual(history, now)))
      throw new Error('PostgreSQL has failed over');
    this.stream = new ReplicationStream(connection, settings, {
      onStart: () => {
        for (const follower of followers) follower.onStart();
      },
      onMessage: (message) => this.receive(message),
      onProgress: (lsn) => this.commitStart === undefined && this.advance(lsn),
      durableLsn: () =>
        least([...Array.from(this.members, (member) => member.durableLsn), ...this.departures.map(({ lsn }) => lsn)]),
    });
    return this.stream.run(least(Array.from(followers, ({ from }) => from)));
  }

  private receive(message: Buffer): void {
    if (message[0] === BEGIN) {
      this.commitStart = commitStartOf(message);
      this.advance(this.commitStart);
    } else if (message[0] === COMMIT) this.commit(commitEndOf(message));
    else if (isAboutTables(message)) {
      for (const oid of tablesOf(message)) this.route(oid, message);
    }
  }

  /** A table's part of a transaction starts with its Relation message, which the server sends only once. */
  private route(oid: number, message: Buffer): void {
    if (message[0] === RELATION) this.relations.set(oid, Buffer.from(message));
    for (const follower of this.followers) {
      if (follower.tableOid !== oid || follower.from > (this.commitStart as Lsn)) continue;
      const relation = follower.spool || message[0] === RELATION ? undefined : this.relations.get(oid);
      follower.spool ??= new Spool();
      try {
        for (const part of relation ? [relation, message] : [message]) {
          follower.admit(part);
          follower.spool.add(part);
        }
      } catch (error) {
        follower.member.isAwaited = false;
        this.remove(follower, error);
      }
    }
  }

  private commit(end: Lsn): void {
    this.commitStart = undefined;
    this.sequence++;
    for (const follower of this.followers) {
      if (follower.spool) follower.deliver(follower.spool, end, this.sequence);
      follower.spool = undefined;
    }
    this.advance(end);
    this.adjust();
  }

  private advance(lsn: Lsn): void {
    for (const follower of this.followers) {
      const reached = least([lsn, follower.until ?? lsn]);
      if (reached <= follower.from) continue;
      follower.from = reached;
      follower.advance(reached);
      if (reached === follower.until) this.remove(follower);
    }
  }
}
