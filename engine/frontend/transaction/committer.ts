import type { TableWrite } from '../../rpc/cluster.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import { messageOf, SqlError } from '../../types/sql-error.js';
import { refusalAsSeenBy } from '../catalog/redaction.js';
import { Conflict, hasCode, toSqlError } from '../errors.js';
import { Governor } from '../governor.js';
import type { TransactionOwner } from './owner.js';
import type { TableChanges } from './table-changes.js';
import type { Workspace } from './workspace.js';

/** A larger write goes to the store, and meta gets only references to it. */
const STAGED_BYTES = 16 << 20;
const UPLOADS_AT_ONCE = 4;

function lostWrites(cause: string, hint: string): SqlError {
  return new SqlError('58000', 'writes that this session made since its last FLUSH may be lost', {
    detail: `They were acknowledged under implicit_flush = off, and then: ${cause}.`,
    hint,
  });
}

/** Hands a session's changes to the cluster. */
export class Committer {
  /** Tables written under `implicit_flush = off` since the last flush, and whether any row left them. */
  private readonly unflushed = new Map<number, boolean>();
  /** The writes that were acknowledged early, until their outcome is known. None rejects. */
  private readonly pending = new Set<Promise<void>>();
  /** Why one of them may be lost. It stays until a FLUSH has reported it. */
  private loss: string | undefined;

  constructor(private readonly session: TransactionOwner) {}

  async write(tables: TableChanges[], readEpoch: number, revisions?: Map<number, number>): Promise<void> {
    const { cluster, settings } = this.session;
    const { signal } = this.session.interrupts;
    const isLarge = tables.reduce((sum, { bytes }) => sum + bytes, 0) > STAGED_BYTES;
    const writes = await this.encode(tables, revisions, isLarge);
    if (writes.length === 0) return;
    signal.throwIfAborted();
    this.requireNoLoss();
    const waitForCommit = isLarge || settings.isOn('implicit_flush');
    const sent = cluster
      .write({ readEpoch, tables: writes, waitForCommit })
      .then(({ committed }) => this.watch(committed));
    await this.session.interrupts.awaitChange(sent).catch((error) => {
      throw hasCode(error, '40001')
        ? new Conflict(readEpoch, isLarge && tables.some(({ hasDeletes }) => hasDeletes))
        : refusalAsSeenBy(
            this.session,
            tables.map(({ table }) => table.id),
            error,
          );
    });
    if (waitForCommit) return;
    for (const { table, hasDeletes } of tables)
      this.unflushed.set(table.id, hasDeletes || this.unflushed.get(table.id) === true);
  }

  async change(change: CatalogChange, readEpoch: number): Promise<void> {
    const { cluster } = this.session;
    const { signal } = this.session.interrupts;
    await this.flushOwnWrites();
    const warnings = await this.session.interrupts.awaitChange(cluster.change(change, signal)).catch((error) => {
      const inputs = change.put?.flatMap(({ dependencies }) => dependencies) ?? [];
      throw hasCode(error, '40001') ? new Conflict(readEpoch) : refusalAsSeenBy(this.session, inputs, error);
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
    await this.awaitOutcomes();
    const { loss } = this;
    this.loss = undefined;
    if (loss !== undefined) throw lostWrites(loss, 'Check which of them are there, and repeat the others.');
  }

  /**
   * Makes the session's own writes readable. For a statement that only looks up the keys of one table, inserts need
   * not be: a second insert of such a key is a conflict, after which the statement runs again and finds it.
   */
  async flushOwnWrites(onlyKeysOf?: number): Promise<void> {
    if (onlyKeysOf === undefined ? this.unflushed.size > 0 : this.unflushed.get(onlyKeysOf)) await this.awaitOutcomes();
    this.requireNoLoss();
  }

  private async encode(
    tables: TableChanges[],
    revisions: Map<number, number> | undefined,
    isLarge: boolean,
  ): Promise<TableWrite[]> {
    const { cluster, interrupts } = this.session;
    const { pause } = new Governor(this.session);
    const writes: (TableWrite | Promise<TableWrite>)[] = [];
    for (const changes of tables) {
      for await (const part of changes.encode(pause, revisions?.get(changes.table.id))) {
        if (!isLarge) writes.push(part);
        else {
          await interrupts.wait(Promise.resolve(writes.at(-UPLOADS_AT_ONCE)));
          const upload = cluster.stage(part);
          // Its failure is seen when its turn comes to be awaited.
          upload.catch(() => {});
          writes.push(upload);
        }
      }
    }
    return isLarge ? interrupts.wait(Promise.all(writes)) : (writes as TableWrite[]);
  }

  private watch(committed: Promise<void>): void {
    const outcome = committed
      .catch((error) => {
        this.loss ??= messageOf(error);
      })
      .finally(() => this.pending.delete(outcome));
    this.pending.add(outcome);
  }

  private async awaitOutcomes(): Promise<void> {
    await this.session.interrupts.wait(Promise.all([this.session.cluster.flush(), ...this.pending]));
    this.unflushed.clear();
  }

  private requireNoLoss(): void {
    if (this.loss !== undefined) throw lostWrites(this.loss, 'This session can write again after a FLUSH.');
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
