import type { ExprContext } from '../../expr/context.js';
import type { FileAccess } from '../../sql/ddl/context.js';
import type { Statement } from '../../sql/parser/index.js';
import type { DataType, Field } from '../../types/data-type.js';
import type { Datum } from '../../types/datum.js';
import type { SqlError } from '../../types/sql-error.js';
import type { Logins } from '../auth/logins.js';
import type { Notice } from '../errors.js';
import type { Emit } from '../query/query.js';
import type { QuerySession } from '../query/session.js';
import type { Settings } from '../settings/settings.js';
import type { Command } from './command.js';
import type { Cursor } from './cursor.js';

/** The other end of a session. */
export interface Client {
  notice(notice: Notice): void;
  terminate(error: SqlError): void;
  copyIn(columns: number, isBinary: boolean): AsyncIterable<Buffer>;
  /** Gives the function that sends lines. */
  startCopyOut(columns: number, isBinary: boolean): (lines: (string | Uint8Array)[]) => Promise<void>;
  endCopyOut(): void;
}

export interface Description {
  fields: Field[] | undefined;
  parameterTypes: DataType[];
}

/** A statement that can be described, and run many times. */
export interface PreparedStatement {
  /** For showing to others. */
  readonly text: string;
  readonly isEmpty: boolean;
  describe(): Description;
  /** Bound against the catalog as it is now. */
  command(): Command;
}

/** Another session, which this one may stop. */
export interface Peer {
  cancel(): void;
  terminate(): void;
}

/** What a statement may do with the session that runs it. */
export interface StatementSession extends QuerySession {
  readonly client: Client;
  readonly host: { readonly startedAt: number; readonly files: FileAccess; readonly logins: Logins };
  settings: Settings;
  /** Its temporary subscriptions. */
  readonly temporaryIds: Set<number>;
  exprContext(parameters?: Datum[]): ExprContext;
  use(database: string): void;
  /** Resets the setting if `text` is undefined. */
  set(name: string, text: string | undefined, options?: { isLocal?: boolean }): void;
  notify(message: string, severity?: Notice['severity'], code?: string): void;
  /** Another session of this frontend. */
  peer(id: number): Peer | undefined;

  prepare(statement: Statement, declaredTypes?: DataType[]): PreparedStatement;
  /** Gives the command tag. Without `emit`, rows are dropped. */
  execute(prepared: PreparedStatement, parameters?: Datum[], emit?: Emit): Promise<string>;
  readonly statements: Map<string, PreparedStatement>;
  statement(name: string): PreparedStatement;
  addStatement(name: string, prepared: PreparedStatement): void;
  /** Forgets the plans of the texts that it has run lately. */
  forgetPlans(): void;

  readonly cursors: ReadonlyMap<string, Cursor>;
  cursor(name: string): Cursor;
  addCursor(name: string, cursor: Cursor): void;
  closeCursor(name: string): void;
  closeCursors(): void;
}
