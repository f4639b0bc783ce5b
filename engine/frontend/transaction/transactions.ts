import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { ReadView } from '../../rpc/cluster.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { Scratch } from '../../stream/spill/scratch.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { refusalAsSeenBy } from '../catalog/redaction.js';
import { Conflict, hasCode, StaleBinding } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { Committer } from './committer.js';
import type { OpenCursor, TransactionOwner } from './owner.js';
import { Snapshot } from './snapshot.js';
import type { TableChanges } from './table-changes.js';
import { type Step, Workspace } from './workspace.js';

const LARGE_WRITE_ATTEMPTS = 10;

/** A write whose only result, as far as the client knows, is its command tag. */
interface Replay {
  /** Gives the tag. */
  run(): Promise<string>;
  settings: Settings;
  tag: string;
}

interface Savepoint {
  name: string;
  steps: number;
  replays: number;
  settings: Settings;
  cursors: Set<OpenCursor>;
}

interface Transaction {
  /** Opened by BEGIN, not by a query of several statements or a pipeline. */
  isExplicit: boolean;
  isFailed: boolean;
  hasRead: boolean;
  /** An implicit one has had to commit some statements early. */
  isPartlyCommitted: boolean;
  startedAt: number;
  workspace: Workspace;
  /** The first stands for the start. */
  savepoints: Savepoint[];
  /** What conflicts are judged against: the snapshot of its first write, or of all its reads under REPEATABLE READ. */
  basis?: Snapshot;
  isRepeatable?: boolean;
  /** Its writes, while running them again on newer rows would be hidden from the client. */
  replays: Replay[] | undefined;
}

/** A session's transaction. Writes and definitions wait in it, and reach the cluster at COMMIT. */
export class Transactions {
  readonly committer: Committer;
  private current: Transaction | undefined;
  private file: Scratch | undefined;

  constructor(
    private readonly session: TransactionOwner,
    private readonly onConflict: () => void,
  ) {
    this.committer = new Committer(session);
  }

  get isOpen(): boolean {
    return this.current !== undefined;
  }

  get isExplicit(): boolean {
    return this.current?.isExplicit === true;
  }

  get isImplicit(): boolean {
    return this.current?.isExplicit === false;
  }

  get hasChanges(): boolean {
    return this.current !== undefined && this.current.workspace.steps.length > 0;
  }

  /** As ReadyForQuery tells it. */
  get status(): 'I' | 'T' | 'E' {
    if (!this.current?.isExplicit) return 'I';
    return this.current.isFailed ? 'E' : 'T';
  }

  get startedAt(): number | undefined {
    return this.current?.startedAt;
  }

  get catalog(): Catalog {
    return this.current?.workspace.catalogOver(this.committedCatalog) ?? this.committedCatalog;
  }

  private get committedCatalog(): Catalog {
    return (this.current?.isRepeatable && this.current.basis?.view.catalog) || this.session.cluster.catalog;
  }

  /** Where changes wait that outgrow their memory, until the transaction or the statement outside one ends. */
  get scratch(): Scratch {
    this.file ??= new Scratch(this.session.settings.scratchLimits);
    return this.file;
  }

  /** A statement that may have written has ended. */
  releaseScratch(): void {
    if (this.current) return;
    this.file?.close();
    this.file = undefined;
  }

  beginImplicit(): void {
    this.current ??= {
      isExplicit: false,
      isFailed: false,
      hasRead: false,
      isPartlyCommitted: false,
      startedAt: Date.now(),
      workspace: new Workspace(),
      savepoints: [this.mark('')],
      replays: [],
    };
  }

  async endImplicit(): Promise<void> {
    if (this.isImplicit) await this.commit();
  }

  /** Does the work in the open transaction, or in one of its own. */
  async atomically<T>(work: () => Promise<T>): Promise<T> {
    if (this.current) return work();
    this.beginImplicit();
    const result = await work();
    await this.commit();
    return result;
  }

  begin(): void {
    if (this.isExplicit) this.session.notify('there is already a transaction in progress', 'WARNING', '25001');
    this.beginImplicit();
    (this.current as Transaction).isExplicit = true;
  }

  /** Gives false if the transaction had failed, and so was rolled back. */
  async commit(): Promise<boolean> {
    const transaction = this.current;
    if (!transaction) return true;
    try {
      if (!transaction.isFailed) await this.send(transaction);
    } catch (error) {
      this.rollback();
      throw error;
    }
    if (transaction.isFailed) this.rollback();
    else this.abandon();
    return !transaction.isFailed;
  }

  rollback(): void {
    if (!this.current) return;
    if (this.current.isPartlyCommitted) {
      this.session.notify(
        'some earlier statements of this query had to be committed, and stay in effect',
        'WARNING',
        '01000',
      );
    }
    this.restore(this.current, 0);
    this.abandon();
  }

  /** Ends the transaction, sending nothing. */
  abandon(): void {
    this.current?.basis?.release();
    this.current = undefined;
    this.releaseScratch();
    this.session.settings = this.session.settings.withoutLocals();
    this.session.closeCursors((cursor) => !cursor.isHeld);
  }

  fail(): void {
    if (this.current?.isExplicit) this.current.isFailed = true;
    else if (this.current) this.rollback();
    else this.abandon();
  }

  savepoint(name: string): void {
    this.block('SAVEPOINT').savepoints.push(this.mark(name));
  }

  release(name: string): void {
    const transaction = this.block('RELEASE SAVEPOINT');
    transaction.savepoints.length = findSavepoint(transaction, name);
  }

  rollbackTo(name: string): void {
    const transaction = this.block('ROLLBACK TO SAVEPOINT');
    this.restore(transaction, findSavepoint(transaction, name));
  }

  checkNotFailed(): void {
    if (this.current?.isFailed) {
      throw new SqlError('25P02', 'current transaction is aborted, commands ignored until end of transaction block');
    }
  }

  /** Once a transaction has read, the one change that its modes allow is to become read-only. */
  checkModes(next: Settings): void {
    if (!this.current?.hasRead) return;
    const { settings } = this.session;
    if (next.get('transaction_isolation') !== settings.get('transaction_isolation')) {
      throw new SqlError('25001', 'SET TRANSACTION ISOLATION LEVEL must be called before any query');
    }
    if (settings.isOn('transaction_read_only') && !next.isOn('transaction_read_only')) {
      throw new SqlError('25001', 'transaction read-write mode must be set before any query');
    }
  }

  checkWritable(statement: string): void {
    const { settings } = this.session;
    if (settings.isOn('transaction_read_only')) {
      throw new SqlError('25006', `cannot execute ${statement} in a read-only transaction`);
    }
    if (settings.get('transaction_isolation') === 'serializable') {
      throw unsupported(`${statement} in a SERIALIZABLE transaction`, { hint: 'Use REPEATABLE READ.' });
    }
  }

  /** The rows for a statement that was bound against `catalog`. The caller releases them. */
  read(catalog: Catalog): Snapshot {
    if (catalog !== this.catalog) throw new StaleBinding();
    const transaction = this.current;
    if (transaction?.isRepeatable && transaction.basis) return transaction.basis.retain();
    return this.adopt(this.session.cluster.read());
  }

  /** The same, with these tables at one epoch, even if the job of one is behind. */
  async readTables(catalog: Catalog, tableIds: number[], allowStale: boolean): Promise<Snapshot> {
    const { cluster, interrupts } = this.session;
    const basis = this.current?.isRepeatable ? this.current.basis : undefined;
    const isLacking = tableIds.some((id) => (basis ? !basis.view.has(id) : cluster.isBehind(id)));
    if (!isLacking) return this.read(catalog);
    // Its later statements may read any other table.
    const others =
      this.willRepeat && !allowStale ? catalog.list('relation').flatMap(({ table }) => table?.id ?? []) : [];
    const wanted = [...tableIds, ...others.filter((id) => !cluster.isBehind(id))];
    const view = await cluster.readBehind(wanted, allowStale, interrupts.signal).catch((error) => {
      if (hasCode(error, '40001')) throw new StaleBinding();
      const read = catalog.list('relation').filter(({ table }) => table && tableIds.includes(table.id));
      throw refusalAsSeenBy(
        this.session,
        read.map(({ id }) => id),
        error,
      );
    });
    if (!basis) return this.adopt(view);
    view.release();
    throw new SqlError('40001', "could not serialize access, since a view was behind at the transaction's snapshot", {
      hint: 'Run the transaction again, and read that view first.',
    });
  }

  private get willRepeat(): boolean {
    return this.current?.hasRead === false && !this.session.settings.get('transaction_isolation').startsWith('read');
  }

  private adopt(view: ReadView): Snapshot {
    const snapshot = new Snapshot(view);
    const transaction = this.current;
    if (transaction && !transaction.hasRead) {
      transaction.isRepeatable = this.willRepeat;
      transaction.hasRead = true;
      if (transaction.isRepeatable) this.relyOn(snapshot);
    }
    return snapshot;
  }

  /** The client has been shown rows on which its writes may rest, so a concurrent change to those must fail the commit. */
  relyOn(snapshot: Snapshot): void {
    if (!this.current) return;
    this.current.basis ??= snapshot.retain();
    this.current.replays = undefined;
  }

  /** The rows that the open transaction has written to the table. */
  changesOf(relationId: number): TableChanges | undefined {
    return this.current?.workspace.tables.get(relationId);
  }

  whyUnreadable(relation: RelationObject): string | undefined {
    return this.current?.workspace.whyUnreadable(relation, this.catalog);
  }

  /** For what cannot be done while changes wait: a transaction block refuses it, and an implicit one commits them first. */
  async settle(what: string): Promise<void> {
    const transaction = this.current;
    if (transaction?.isExplicit) throw unsupported(what, { hint: 'COMMIT first.' });
    if (!transaction?.workspace.steps.length) return;
    await this.send(transaction);
    transaction.basis?.release();
    Object.assign(transaction, {
      workspace: new Workspace(),
      basis: undefined,
      replays: [],
      hasRead: false,
      isRepeatable: false,
      isPartlyCommitted: true,
    });
  }

  /** For a statement that takes effect at once, and so cannot be rolled back. */
  async leave(statement: string): Promise<void> {
    if (this.isExplicit) throw new SqlError('25001', `${statement} cannot run inside a transaction block`);
    this.checkWritable(statement);
    await this.settle(statement);
    if (this.current) this.current.isPartlyCommitted = true;
  }

  /** Commits a statement's changes, or keeps them for the end of the open transaction. */
  async apply(changes: TableChanges[] | CatalogChange, snapshot: Snapshot): Promise<void> {
    const transaction = this.current;
    if (!transaction) {
      if (Array.isArray(changes)) return this.committer.write(changes, snapshot.view.epoch);
      return this.committer.change(changes, snapshot.view.epoch);
    }
    const steps: Step[] = Array.isArray(changes) ? changes : [changes];
    const reason = steps.map((step) => transaction.workspace.whyUnfit(step, this.committedCatalog)).find(Boolean);
    if (reason) {
      await this.settle(reason);
      throw new StaleBinding();
    }
    transaction.basis ??= snapshot.retain();
    for (const step of steps) transaction.workspace.add(step, this.committedCatalog);
    if (this.file) await transaction.workspace.makeRoom(this.file);
    if (!Array.isArray(changes)) this.relyOn(snapshot);
  }

  /** Resolves once the change that won the conflict can be read. Throws if the work is not worth another attempt. */
  async backOff({ readEpoch, isLarge, code, message }: Conflict, attempt: number): Promise<void> {
    if (isLarge && attempt >= LARGE_WRITE_ATTEMPTS)
      throw new SqlError(code, message, { hint: 'Write in smaller batches, or while nothing else writes these rows.' });
    const { cluster, interrupts } = this.session;
    this.onConflict();
    interrupts.signal.throwIfAborted();
    await cluster.epochAfter(readEpoch, interrupts.signal);
  }

  /** Takes note of a write; `undefined` for one that cannot be run again unseen. */
  record(replay: Replay | undefined): void {
    if (this.current && replay) this.current.replays?.push(replay);
    else if (this.current) this.current.replays = undefined;
  }

  private async send(transaction: Transaction): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        if (transaction.basis) await this.committer.commit(transaction.workspace, transaction.basis.view.epoch);
        return;
      } catch (error) {
        if (!(error instanceof Conflict)) throw error;
        if (transaction.replays) await this.backOff(error, attempt);
        // Not a Conflict any more: running COMMIT alone again would commit nothing.
        if (!(await this.replay(transaction))) throw new SqlError(error.code, error.message, { hint: error.hint });
      }
    }
  }

  /** Runs the writes again on the newest rows, as if they had waited for a lock. Each must give the tag that the client saw. */
  private async replay(transaction: Transaction): Promise<boolean> {
    const { session } = this;
    const { settings } = session;
    if (!transaction.replays) return false;
    transaction.basis?.release();
    transaction.basis = undefined;
    transaction.workspace = new Workspace();
    try {
      for (const { run, tag, settings: then } of transaction.replays) {
        session.settings = then;
        if ((await run()) !== tag) return false;
      }
      return true;
    } catch (error) {
      if (error instanceof StaleBinding || hasCode(error, '0A000')) return false;
      throw error;
    } finally {
      session.settings = settings;
    }
  }

  private mark(name: string): Savepoint {
    const { settings, cursors } = this.session;
    const steps = this.current?.workspace.steps.length ?? 0;
    return { name, steps, replays: this.current?.replays?.length ?? 0, settings, cursors: new Set(cursors.values()) };
  }

  private restore(transaction: Transaction, position: number): void {
    const { steps, replays, settings, cursors } = transaction.savepoints[position];
    transaction.savepoints.length = position + 1;
    transaction.workspace = new Workspace(transaction.workspace.steps.slice(0, steps), this.committedCatalog);
    transaction.replays?.splice(replays);
    transaction.isFailed = false;
    this.session.settings = settings;
    this.session.closeCursors((cursor) => !cursors.has(cursor));
  }

  private block(statement: string): Transaction {
    if (!this.current?.isExplicit) throw new SqlError('25P01', `${statement} can only be used in transaction blocks`);
    return this.current;
  }
}

function findSavepoint({ savepoints }: Transaction, name: string): number {
  const position = savepoints.findLastIndex((savepoint) => savepoint.name === name);
  if (position < 1) throw new SqlError('3B001', `savepoint "${name}" does not exist`);
  return position;
}
