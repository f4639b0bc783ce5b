import { randomInt } from 'node:crypto';
import {
  CATALOG,
  CONNECTION,
  ERROR_REPORTER,
  ExprContext,
  PARAMETERS,
  STATEMENT_TIME,
  TIME_ZONE,
} from '../../expr/context.js';
import type { Catalog, UserObject } from '../../plan/catalog.js';
import type { Cluster } from '../../rpc/cluster.js';
import type { BindContext } from '../../sql/binder/bound.js';
import { hasPrivilege } from '../../sql/binder/index.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { withFunctions } from '../../udf/index.js';
import { type ClientError, Conflict, StaleBinding, toSqlError } from '../errors.js';
import type { Frontend } from '../frontend.js';
import { LIMITS } from '../limits.js';
import { catalogService } from '../system/catalog-service.js';
import { connectionService } from '../system/connection-service.js';
import { findSystemRelation } from '../system/schemas.js';
import type { Emit } from './command.js';
import type { Cursor } from './cursor.js';
import type { Parsed, Prepared } from './prepared.js';
import { MESSAGE_LEVELS } from './setting-definitions.js';
import { namesOfList, Settings } from './settings.js';
import { Transactions } from './transactions.js';

export interface Notice {
  severity: 'NOTICE' | 'WARNING';
  code: string;
  message: string;
}

/** The other end of a session. */
export interface Client {
  notice(notice: Notice): void;
  terminate(error: SqlError): void;
  copyIn(columns: number): AsyncIterable<Buffer>;
  /** Gives the function that sends lines. */
  startCopyOut(columns: number): (lines: string[]) => Promise<void>;
  endCopyOut(): void;
}

/** How long a cancelled statement still waits for a change that it has handed to meta. */
const CANCEL_GRACE_MILLIS = 1000;

export class Session {
  /** What `pg_sleep` has asked for, by `performance.now()`. */
  sleepsUntil = 0;
  readonly secretKey = randomInt(2 ** 31);
  readonly startedAt = Date.now();
  readonly cluster: Cluster;
  readonly transactions = new Transactions(this);
  readonly statements = new Map<string, Prepared>();
  readonly cursors = new Map<string, Cursor>();
  /** Texts parsed lately, for clients that send one again and again without naming it. */
  readonly recent = new Map<string, Parsed>();
  /** Its temporary subscriptions. */
  readonly temporaryIds = new Set<number>();
  settings: Settings;
  databaseId = 0;
  isBusy = false;
  /** The running statement, or the last one. */
  activity = { text: '', startedAt: 0 };
  private controller = new AbortController();
  private readonly baseContext: ExprContext;

  constructor(
    readonly frontend: Frontend,
    readonly id: number,
    private readonly login: UserObject,
    readonly client: Client,
  ) {
    this.cluster = frontend.cluster;
    this.settings = Settings.initial(login);
    this.baseContext = withFunctions(ExprContext.EMPTY, () => this.catalog)
      .with(CATALOG, catalogService(this))
      .with(CONNECTION, connectionService(this))
      .with(ERROR_REPORTER, (error) => {
        throw error;
      });
  }

  /** With the changes of the open transaction. */
  get catalog(): Catalog {
    return this.transactions.catalog;
  }

  /** With the rights that the user has now: none, once dropped. */
  get user(): UserObject {
    const user = this.cluster.catalog.get(this.login.id);
    return user?.kind === 'user' ? user : { ...this.login, superuser: false };
  }

  /** Aborted when the running statement is to stop. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  bindContext(): BindContext {
    const { catalog, databaseId, settings } = this;
    if (!catalog.get(this.login.id)) throw new SqlError('28000', `role "${this.login.name}" has been dropped`);
    if (!catalog.get(databaseId)) throw new SqlError('3D000', "the session's database has been dropped");
    return {
      catalog,
      databaseId,
      userId: this.login.id,
      searchPath: namesOfList(settings.get('search_path')),
      timeZone: settings.timeZone,
      systemRelation: (schema, name) => findSystemRelation(`${schema}.${name}`)?.fields,
    };
  }

  exprContext(parameters: Datum[] = []): ExprContext {
    return this.baseContext
      .with(TIME_ZONE, this.settings.timeZone)
      .with(STATEMENT_TIME, (this.transactions.startedAt ?? this.activity.startedAt) * 1000)
      .with(PARAMETERS, parameters);
  }

  use(name: string): void {
    const { catalog } = this;
    const [database] = catalog.named('database', 0, name);
    if (!database) throw new SqlError('3D000', `database "${name}" does not exist`);
    if (!hasPrivilege(catalog, this.login.id, database, 'CONNECT')) {
      throw new SqlError('42501', `permission denied for database "${name}"`);
    }
    this.databaseId = database.id;
  }

  /** Resets the setting if `text` is undefined. */
  set(name: string, text: string | undefined, { isLocal = false } = {}): void {
    const { settings } = this;
    let next = settings.with(name, text, isLocal);
    if (/^default_transaction_/i.test(name)) next = next.withModesOf(settings);
    const allowedBytes = Math.max(settings.queryMemoryBytes, next.reset().queryMemoryBytes);
    if (next.queryMemoryBytes > allowedBytes && !this.user.superuser) {
      throw new SqlError('42501', `permission denied to raise parameter "${name}"`);
    }
    this.transactions.checkModes(next);
    this.settings = next;
  }

  notify(message: string, severity: Notice['severity'] = 'NOTICE', code = '00000'): void {
    const floor = MESSAGE_LEVELS.indexOf(this.settings.get('client_min_messages'));
    if (MESSAGE_LEVELS.indexOf(severity.toLowerCase()) >= floor) this.client.notice({ severity, code, message });
  }

  /** Does the work of one statement, which a cancel request or statement_timeout may stop. */
  async busy<T>(text: string, work: () => Promise<T>): Promise<T> {
    const started = performance.now();
    const timeout = this.settings.statementTimeoutMillis;
    const timer = timeout > 0 ? setTimeout(() => this.cancel('statement timeout'), timeout) : undefined;
    this.activity = { text, startedAt: Date.now() };
    this.isBusy = true;
    try {
      return await work();
    } catch (error) {
      this.sleepsUntil = 0;
      throw this.signal.aborted && !(error instanceof SqlError) ? this.signal.reason : error;
    } finally {
      clearTimeout(timer);
      this.isBusy = false;
      if (!this.transactions.isOpen) this.settings = this.settings.withoutLocals();
      if (this.signal.aborted) this.controller = new AbortController();
      this.frontend.metrics.statementSeconds.observe((performance.now() - started) / 1000);
    }
  }

  /** Gives the command tag. Outside a transaction, a statement that meets a concurrent change runs again. */
  async execute(prepared: Prepared, parameters: Datum[], emit: Emit): Promise<string> {
    for (;;) {
      try {
        const command = prepared.command();
        const { settings } = this;
        const tag = await command.run(emit, parameters);
        if (command.isWrite)
          this.transactions.record(command.fields ? undefined : { command, parameters, settings, tag });
        return tag;
      } catch (error) {
        if (error instanceof Conflict && !this.transactions.isOpen) await this.backOff(error);
        else if (!(error instanceof StaleBinding)) throw error;
      }
    }
  }

  /** Resolves once the change that won the conflict can be read. */
  async backOff({ readEpoch }: Conflict): Promise<void> {
    this.frontend.metrics.conflicts.inc();
    this.signal.throwIfAborted();
    await this.cluster.epochAfter(readEpoch, this.signal);
  }

  /** Waits for something that cannot be called off, but stops waiting when the statement is cancelled. */
  interruptible<T>(work: Promise<T>): Promise<T> {
    return this.untilCancelled(work, (reason, reject) => reject(reason));
  }

  /** Waits for a change that meta has been handed. A cancelled statement waits a little longer, to learn its outcome. */
  awaitChange<T>(change: Promise<T>): Promise<T> {
    return this.untilCancelled(change, ({ message }, reject) => {
      const unknown = new SqlError('40003', message, { detail: 'The change was sent, and may still take effect.' });
      setTimeout(() => reject(unknown), CANCEL_GRACE_MILLIS).unref();
    });
  }

  /** Takes note of an error that the client will see. */
  fail(thrown: unknown): ClientError {
    const error = toSqlError(thrown);
    // Never the statement's text, which may hold a secret.
    if (error.code === 'XX000') this.frontend.logger.error({ err: thrown, session: this.id }, 'a statement failed');
    this.frontend.metrics.errors.inc({ class: error.code.slice(0, 2) });
    this.transactions.fail();
    return error;
  }

  cancel(cause = 'user request'): void {
    if (this.isBusy) this.controller.abort(new SqlError('57014', `canceling statement due to ${cause}`));
  }

  /** Whether this session may see what another runs, and stop it. */
  oversees(other: Session): boolean {
    return this.user.superuser || other.user.id === this.user.id;
  }

  /** Another session of this frontend, to be cancelled or ended. */
  peer(id: number): Session | undefined {
    const other = this.frontend.sessions.get(id);
    if (other && !this.oversees(other)) throw new SqlError('42501', "permission denied to stop another user's session");
    return other;
  }

  terminate(): void {
    this.client.terminate(new SqlError('57P01', 'terminating connection due to administrator command'));
  }

  statement(name: string): Prepared {
    const prepared = this.statements.get(name);
    if (!prepared) throw new SqlError('26000', `prepared statement "${name}" does not exist`);
    return prepared;
  }

  addStatement(name: string, prepared: Prepared): void {
    if (this.statements.has(name)) throw new SqlError('42P05', `prepared statement "${name}" already exists`);
    checkRoom(this.statements, 'prepared statements');
    prepared.describe();
    this.statements.set(name, prepared);
  }

  cursor(name: string): Cursor {
    const cursor = this.cursors.get(name);
    if (!cursor) throw new SqlError('34000', `cursor "${name}" does not exist`);
    return cursor;
  }

  addCursor(name: string, cursor: Cursor): void {
    if (this.cursors.has(name)) throw new SqlError('42P03', `cursor "${name}" already exists`);
    checkRoom(this.cursors, 'cursors');
    this.cursors.set(name, cursor);
  }

  closeCursor(name: string): void {
    this.cursors.get(name)?.close();
    this.cursors.delete(name);
  }

  closeCursors(which: (cursor: Cursor) => boolean = () => true): void {
    for (const [name, cursor] of this.cursors) if (which(cursor)) this.closeCursor(name);
  }

  close(): void {
    this.transactions.abandon();
    this.closeCursors();
    this.frontend.sessions.delete(this.id);
    const { catalog } = this.cluster;
    const drop = [...this.temporaryIds].filter((id) => catalog.get(id));
    if (drop.length === 0) return;
    this.cluster
      .change({ basedOn: catalog.version, drop })
      .catch((error) => this.frontend.logger.warn({ err: error }, 'cannot drop a temporary subscription'));
  }

  private untilCancelled<T>(
    work: Promise<T>,
    onCancel: (reason: SqlError, reject: (error: SqlError) => void) => void,
  ): Promise<T> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      const abort = (): void => onCancel(signal.reason, reject);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    });
  }
}

function checkRoom(objects: Map<string, unknown>, what: string): void {
  if (objects.size >= LIMITS.sessionObjects) {
    throw new SqlError('54000', `a session may hold at most ${LIMITS.sessionObjects} ${what}`);
  }
}
