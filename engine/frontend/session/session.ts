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
import type { Logger } from '../../rpc/logger.js';
import type { BindContext } from '../../sql/binder/bound.js';
import { hasPrivilege } from '../../sql/binder/index.js';
import type { FileAccess } from '../../sql/ddl/context.js';
import type { Statement } from '../../sql/parser/index.js';
import type { DataType } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import { SqlError } from '../../types/sql-error.js';
import { withFunctions } from '../../udf/index.js';
import type { Logins } from '../auth/logins.js';
import { catalogService } from '../catalog/catalog-service.js';
import { findSystemRelation } from '../catalog/schemas.js';
import type { SessionStatus } from '../catalog/viewer.js';
import type { Notice } from '../errors.js';
import { type ClientError, Conflict, StaleBinding, toSqlError } from '../errors.js';
import { Interrupts } from '../interrupts.js';
import { LIMITS } from '../limits.js';
import type { FrontendMetrics } from '../metrics.js';
import type { Emit } from '../query/query.js';
import { MESSAGE_LEVELS } from '../settings/definitions.js';
import { namesOfList, Settings } from '../settings/settings.js';
import type { Cursor } from '../statements/cursor.js';
import type { Client, PreparedStatement, StatementSession } from '../statements/session.js';
import type { TransactionOwner } from '../transaction/owner.js';
import { Transactions } from '../transaction/transactions.js';
import { connectionService } from './connection-service.js';
import { Prepared, Preparer } from './prepared.js';

/** What the sessions of one process share. */
export interface SessionHost {
  readonly cluster: Cluster;
  readonly sessions: Map<number, Session>;
  readonly logins: Logins;
  readonly metrics: FrontendMetrics;
  readonly logger: Logger;
  readonly startedAt: number;
  readonly files: FileAccess;
}

/** One logged-in client's state. The folders below see it through the narrower interfaces that it implements. */
export class Session implements StatementSession, TransactionOwner {
  readonly secretKey = randomInt(2 ** 31);
  readonly startedAt = Date.now();
  readonly cluster: Cluster;
  readonly transactions = new Transactions(this, () => this.host.metrics.conflicts.inc());
  readonly interrupts = new Interrupts();
  readonly preparer = new Preparer(this);
  readonly statements = new Map<string, PreparedStatement>();
  readonly cursors = new Map<string, Cursor>();
  readonly temporaryIds = new Set<number>();
  settings: Settings;
  databaseId = 0;
  isBusy = false;
  activity = { text: '', startedAt: 0 };
  private readonly baseContext: ExprContext;

  constructor(
    readonly host: SessionHost,
    readonly id: number,
    private readonly login: UserObject,
    readonly client: Client,
  ) {
    this.cluster = host.cluster;
    this.settings = Settings.initial(login);
    this.baseContext = withFunctions(ExprContext.EMPTY, () => this.catalog)
      .with(CATALOG, catalogService(this))
      .with(CONNECTION, connectionService(this))
      .with(ERROR_REPORTER, (error) => {
        throw error;
      });
  }

  get catalog(): Catalog {
    return this.transactions.catalog;
  }

  /** With the rights that the user has now: none, once dropped. */
  get user(): UserObject {
    const user = this.cluster.catalog.get(this.login.id);
    return user?.kind === 'user' ? user : { ...this.login, superuser: false };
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

  set(name: string, text: string | undefined, { isLocal = false } = {}): void {
    const { settings } = this;
    let next = settings.with(name, text, isLocal);
    if (/^default_transaction_/i.test(name)) next = next.withModesOf(settings);
    const raises = (limit: 'queryMemoryBytes' | 'tempFileBytes'): boolean =>
      next[limit] > Math.max(settings[limit], next.reset()[limit]);
    if ((raises('queryMemoryBytes') || raises('tempFileBytes')) && !this.user.superuser) {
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
      this.interrupts.sleepsUntil = 0;
      const { signal } = this.interrupts;
      throw signal.aborted && !(error instanceof SqlError) ? signal.reason : error;
    } finally {
      clearTimeout(timer);
      this.isBusy = false;
      if (!this.transactions.isOpen) this.settings = this.settings.withoutLocals();
      this.interrupts.reset();
      this.host.metrics.statementSeconds.observe((performance.now() - started) / 1000);
    }
  }

  prepare(statement: Statement, declaredTypes: DataType[] = []): PreparedStatement {
    return new Prepared(this, { statement, declaredTypes });
  }

  forgetPlans(): void {
    this.preparer.forget();
  }

  /** Outside a transaction, a statement that meets a concurrent change runs again. */
  async execute(prepared: PreparedStatement, parameters: Datum[] = [], emit: Emit = dropRows): Promise<string> {
    for (let attempt = 1; ; attempt++) {
      try {
        const command = prepared.command();
        const { settings } = this;
        const tag = await command.run(emit, parameters);
        const run = (): Promise<string> => command.run(dropRows, parameters);
        if (command.isWrite) this.transactions.record(command.fields ? undefined : { run, settings, tag });
        return tag;
      } catch (error) {
        if (error instanceof Conflict && !this.transactions.isOpen) await this.transactions.backOff(error, attempt);
        else if (!(error instanceof StaleBinding)) throw error;
      }
    }
  }

  /** Takes note of an error that the client will see. */
  fail(thrown: unknown): ClientError {
    const error = toSqlError(thrown);
    // Never the statement's text, which may hold a secret.
    if (error.code === 'XX000') this.host.logger.error({ err: thrown, session: this.id }, 'a statement failed');
    this.host.metrics.errors.inc({ class: error.code.slice(0, 2) });
    this.transactions.fail();
    return error;
  }

  cancel(cause = 'user request'): void {
    if (this.isBusy) this.interrupts.cancel(cause);
  }

  sessions(): Session[] {
    return [...this.host.sessions.values()];
  }

  oversees(other: SessionStatus): boolean {
    return this.user.superuser || other.user.id === this.user.id;
  }

  peer(id: number): Session | undefined {
    const other = this.host.sessions.get(id);
    if (other && !this.oversees(other)) throw new SqlError('42501', "permission denied to stop another user's session");
    return other;
  }

  terminate(): void {
    this.client.terminate(new SqlError('57P01', 'terminating connection due to administrator command'));
  }

  statement(name: string): PreparedStatement {
    const prepared = this.statements.get(name);
    if (!prepared) throw new SqlError('26000', `prepared statement "${name}" does not exist`);
    return prepared;
  }

  addStatement(name: string, prepared: PreparedStatement): void {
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
    this.host.sessions.delete(this.id);
    const { catalog } = this.cluster;
    const drop = [...this.temporaryIds].filter((id) => catalog.get(id));
    if (drop.length === 0) return;
    this.cluster
      .change({ basedOn: catalog.version, drop })
      .catch((error) => this.host.logger.warn({ err: error }, 'cannot drop a temporary subscription'));
  }
}

function dropRows(): undefined {}

function checkRoom(objects: Map<string, unknown>, what: string): void {
  if (objects.size >= LIMITS.sessionObjects) {
    throw new SqlError('54000', `a session may hold at most ${LIMITS.sessionObjects} ${what}`);
  }
}
