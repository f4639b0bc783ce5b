import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { SqlError } from '../../types/sql-error.js';
import { Conflict, hasCode, toSqlError } from '../errors.js';
import type { Session } from '../session/session.js';
import type { Workspace } from '../session/workspace.js';
import type { TableChanges } from './table-changes.js';

/** Hands a session's changes to the cluster. */
export class Committer {
  /** Tables written under `implicit_flush = off` since the last flush, and whether any row left them. */
  private readonly unflushed = new Map<number, boolean>();

  constructor(private readonly session: Session) {}

  async write(tables: TableChanges[], readEpoch: number, revisions?: Map<number, number>): Promise<void> {
    const { cluster, settings, signal } = this.session;
    const writes = tables.flatMap((changes) => changes.encode(revisions?.get(changes.table.id)));
    if (writes.length === 0) return;
    signal.throwIfAborted();
    const waitForCommit = settings.isOn('implicit_flush');
    await this.session.awaitChange(cluster.write({ readEpoch, tables: writes, waitForCommit })).catch((error) => {
      throw hasCode(error, '40001') ? new Conflict(readEpoch) : error;
    });
    if (waitForCommit) return;
    for (const { table, hasDeletes } of tables)
      this.unflushed.set(table.id, hasDeletes || this.unflushed.get(table.id) === true);
  }

  async change(change: CatalogChange, readEpoch: number): Promise<void> {
    const { cluster, signal } = this.session;
    await this.flushOwnWrites();
    const warnings = await this.session.awaitChange(cluster.change(change, signal)).catch((error) => {
      throw hasCode(error, '40001') ? new Conflict(readEpoch) : error;
    });
    for (const warning of warnings) this.session.notify(warning, 'WARNING', '01000');
  }

  /** The definitions first, then the rows. If the rows are refused, what was created is dropped again. */
  async commit({ change, tables, created }: Workspace, readEpoch: number): Promise<void> {
    if (!change) return this.write([...tables.values()], readEpoch);
    const { cluster } = this.session;
    await this.change(change, readEpoch);
    const view = cluster.read();
    try {
      const revisions = new Map([...created].map((id) => [id, view.catalog.get(id)?.revision ?? 0]));
      const isAllNew = [...tables.keys()].every((id) => created.has(id));
      await this.write([...tables.values()], isAllNew ? view.epoch : readEpoch, revisions);
    } catch (error) {
      const isKnown = !hasCode(error, '40003') && !hasCode(error, '08006');
      if (isKnown && (await this.takeBack(change, created))) throw error;
      throw new SqlError('40003', toSqlError(error).message, {
        detail: "The transaction's definitions are committed, but its rows may not be.",
      });
    } finally {
      view.release();
    }
  }

  async flush(): Promise<void> {
    await this.session.interruptible(this.session.cluster.flush());
    this.unflushed.clear();
  }

  /**
   * Makes the session's own writes readable. For a statement that only looks up the keys of one table, inserts need
   * not be: a second insert of such a key is a conflict, after which the statement runs again and finds it.
   */
  async flushOwnWrites(onlyKeysOf?: number): Promise<void> {
    if (onlyKeysOf === undefined ? this.unflushed.size > 0 : this.unflushed.get(onlyKeysOf)) await this.flush();
  }

  private async takeBack({ put = [], drop = [] }: CatalogChange, created: Set<number>): Promise<boolean> {
    const { cluster } = this.session;
    if (drop.length > 0 || put.some(({ id }) => !created.has(id))) return false;
    return cluster.change({ basedOn: cluster.catalog.version, drop: put.map(({ id }) => id) }).then(
      () => true,
      () => false,
    );
  }
}
