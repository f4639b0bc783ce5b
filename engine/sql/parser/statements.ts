import type { CopyStmt, DeleteStmt, InsertStmt, MergeStmt, Node, SelectStmt, SortBy, UpdateStmt } from 'libpg-query';
import type { TypeSyntax } from './ast.js';

/** One statement of the client's text. `text` is its own part, without the semicolon. */
export type Statement = StatementBody & { text: string };

export type StatementBody = DataStatement | DdlStatement | SessionStatement;

/** What `bindStatement` binds. */
export type DataStatement =
  | { kind: 'select'; node: SelectStmt }
  | { kind: 'insert'; node: InsertStmt }
  | { kind: 'update'; node: UpdateStmt }
  | { kind: 'delete'; node: DeleteStmt }
  | { kind: 'merge'; node: MergeStmt }
  | { kind: 'copy'; node: CopyStmt };

/** What a session runs by itself. */
export type SessionStatement =
  /** SET, RESET, SHOW of a setting, transaction control, EXECUTE, DEALLOCATE, CLOSE, DISCARD, TRUNCATE, and all that Weir lacks. */
  | { kind: 'postgres'; node: Node }
  | { kind: 'explain'; options: Map<string, string>; statement: Statement }
  | { kind: 'prepare'; name: string; types: TypeSyntax[]; statement: Statement }
  | { kind: 'declareCursor'; name: string; hold: boolean; query: SelectStmt }
  | { kind: 'declareSubscriptionCursor'; name: string; subscription: ObjectName; start: SubscriptionStart }
  /** `count` is Infinity for ALL. `timeout` is an interval's text. */
  | { kind: 'fetch'; cursor: string; count: number; move: boolean; timeout?: string }
  | { kind: 'flush' }
  | { kind: 'wait' }
  | { kind: 'cancelJobs'; ids: number[] }
  | { kind: 'kill'; processId: number }
  | { kind: 'use'; database: string }
  | { kind: 'refreshTable'; name: ObjectName }
  /** A parallelism of 0 follows the cluster. */
  | { kind: 'alterFragment'; fragmentIds: number[]; parallelism: number }
  | { kind: 'show'; subject: ShowSubject; from?: ObjectName; like?: { pattern: string; ignoreCase: boolean } }
  | { kind: 'showCreate'; objectKind: ObjectKind; name: ObjectName }
  | { kind: 'describe'; name: ObjectName; fragments: boolean };

/** `since` is an rw_timestamp, in milliseconds since 1970. */
export type SubscriptionStart = { kind: 'now' | 'full' | 'begin' } | { kind: 'since'; since: number };

export const SHOW_SUBJECTS = [
  'databases',
  'schemas',
  'tables',
  'internal tables',
  'views',
  'materialized views',
  'sources',
  'sinks',
  'subscriptions',
  'secrets',
  'functions',
  'columns',
  'indexes',
  'jobs',
  'cluster',
  'processlist',
  'cursors',
  'subscription cursors',
  'parameters',
] as const;
export type ShowSubject = (typeof SHOW_SUBJECTS)[number];

export interface Identifier {
  name: string;
  location?: number;
}

export interface ObjectName extends Identifier {
  database?: string;
  schema?: string;
}

export type ObjectKind =
  | 'database'
  | 'schema'
  | 'table'
  | 'source'
  | 'view'
  | 'materializedView'
  | 'index'
  | 'sink'
  | 'subscription'
  | 'function'
  | 'type'
  | 'secret'
  | 'user';

/** An expression with the text it was written as. */
export interface WrittenExpr {
  node: Node;
  text: string;
}

export interface OptionSyntax extends Identifier {
  value: string | { secret: ObjectName } | { order: [ObjectName, ObjectName][] };
  /** Where the value stands in the statement's text, so that a credential can be left out of the definition. */
  range: [start: number, end: number];
}

export interface FormatSyntax {
  format: string;
  encode: string;
  options: OptionSyntax[];
}

export interface ColumnDeclaration extends Identifier {
  type?: TypeSyntax;
  notNull: boolean;
  default?: WrittenExpr;
  generated?: WrittenExpr;
}

/** What stands between a table's parentheses. */
export interface TableElements {
  columns: ColumnDeclaration[];
  primaryKey?: Identifier[];
  checks: { name?: string; expr: WrittenExpr }[];
  watermarks: { column: Identifier; expr: WrittenExpr }[];
}

interface Creation {
  name: ObjectName;
  ifNotExists: boolean;
}

export interface CreateTable extends Creation, TableElements {
  kind: 'createTable' | 'createSource';
  appendOnly: boolean;
  onConflict?: { action: 'overwrite' | 'ignore' | 'updateIfNotNull'; versionColumns: Identifier[] };
  /** `INCLUDE key AS k`: a part of the record beside its payload. */
  includes: { part: Identifier; header?: string; isText?: boolean; alias?: string }[];
  options: OptionSyntax[];
  format?: FormatSyntax;
  /** `FROM source TABLE 'schema.table'` */
  upstream?: { source: ObjectName; table: string };
  /** `AS query [WITH NO DATA]` */
  query?: { node: SelectStmt; withData: boolean };
}

export interface CreateView extends Creation {
  kind: 'createView' | 'createMaterializedView';
  orReplace: boolean;
  columnNames: Identifier[];
  options: OptionSyntax[];
  query: SelectStmt;
  queryText: string;
  emitOnWindowClose: boolean;
}

export interface CreateIndex {
  kind: 'createIndex';
  name?: ObjectName;
  ifNotExists: boolean;
  on: ObjectName;
  keys: SortBy[];
  /** Without it, the index holds every column. */
  include?: Identifier[];
  distributedBy: Node[];
}

export interface CreateSink extends Creation {
  kind: 'createSink';
  into?: { table: ObjectName; columns: Identifier[] };
  /** `FROM r` is `AS SELECT * FROM r`. */
  query: SelectStmt;
  /** Absent for `FROM r`. */
  queryText?: string;
  emitOnWindowClose: boolean;
  options: OptionSyntax[];
  format?: FormatSyntax;
}

export interface CreateFunction extends Creation {
  kind: 'createFunction';
  orReplace: boolean;
  aggregate: boolean;
  args: { name: string; type: TypeSyntax }[];
  returns: { type: TypeSyntax; set: boolean } | { table: { name: string; type: TypeSyntax; text: string }[] };
  language?: Identifier;
  /** The string after AS; `RETURN e` gives `SELECT e`. With `using`, the function's name in the module. */
  body?: string;
  using?: { kind: 'base64' | 'link'; value: string };
  volatility?: 'immutable' | 'stable' | 'volatile';
  strict: boolean;
  options: OptionSyntax[];
}

export interface UserOptions {
  superuser?: boolean;
  canCreateDatabase?: boolean;
  canCreateUser?: boolean;
  canLogin?: boolean;
  password?: string | null;
}

/** An object that a statement names. A function may come with the types of its arguments. */
export interface ObjectReference {
  name: ObjectName;
  args?: TypeSyntax[];
}

/** Without `pool`, the cluster's own compute. */
export type JobAction =
  | { kind: 'setParallelism'; parallelism: number }
  | { kind: 'setPool'; pool?: string }
  | { kind: 'suspend' }
  | { kind: 'resume' };

export type AlterAction =
  | { kind: 'rename'; to: string }
  | { kind: 'setOwner'; owner: Identifier }
  | { kind: 'setSchema'; schema: Identifier }
  | JobAction
  /** `rows` is absent for DEFAULT. */
  | { kind: 'setRateLimit'; limit: 'source' | 'backfill' | 'dml' | 'sink'; rows?: number }
  | { kind: 'swap'; other: ObjectName }
  | { kind: 'connector'; options: OptionSyntax[] }
  | { kind: 'addPrimaryKey'; columns: Identifier[] }
  | { kind: 'addColumn'; ifNotExists: boolean; elements: TableElements }
  | { kind: 'dropColumn'; ifExists: boolean; column: Identifier; cascade: boolean }
  | { kind: 'renameColumn'; column: Identifier; to: string }
  | { kind: 'setType'; column: Identifier; type: TypeSyntax }
  | { kind: 'setDefault'; column: Identifier; default?: WrittenExpr }
  | { kind: 'dropNotNull'; column: Identifier }
  | { kind: 'dropConstraint'; ifExists: boolean; constraint: Identifier }
  | { kind: 'setSecret'; value: string }
  | { kind: 'setUser'; options: UserOptions };

export interface Alter {
  kind: 'alter';
  objectKind: ObjectKind;
  target: ObjectReference;
  ifExists: boolean;
  actions: AlterAction[];
}

export interface Drop {
  kind: 'drop';
  objectKind: ObjectKind;
  targets: ObjectReference[];
  ifExists: boolean;
  cascade: boolean;
  /** DROP AGGREGATE */
  aggregate: boolean;
}

export interface Comment {
  kind: 'comment';
  objectKind: ObjectKind;
  target: ObjectReference;
  column?: Identifier;
  comment: string | null;
}

export interface Grant {
  kind: 'grant' | 'revoke';
  /** In upper case. Empty for ALL. */
  privileges: Identifier[];
  objectKind: ObjectKind;
  /** The objects, or with `allInSchema` their schemas. */
  targets: ObjectReference[];
  allInSchema: boolean;
  users: Identifier[];
}

/** What `planDdl` turns into a change of the catalog. */
export type DdlStatement =
  | ({ kind: 'createDatabase' | 'createSchema'; owner?: Identifier } & Creation)
  | CreateTable
  | CreateView
  | CreateIndex
  | CreateSink
  | ({ kind: 'createSubscription'; temporary: boolean; from: ObjectName; options: OptionSyntax[] } & Creation)
  | CreateFunction
  | ({ kind: 'createType'; fields: { name: string; type: TypeSyntax }[] } & Creation)
  | ({ kind: 'createSecret'; options: OptionSyntax[]; value: string } & Creation)
  | ({ kind: 'createUser'; options: UserOptions } & Creation)
  | Alter
  | Drop
  | Comment
  | Grant;

const DATA_KINDS = new Set(['select', 'insert', 'update', 'delete', 'merge', 'copy']);
const DDL_KINDS = new Set(['alter', 'drop', 'comment', 'grant', 'revoke']);

export function isDataStatement(statement: Statement): statement is Statement & DataStatement {
  return DATA_KINDS.has(statement.kind);
}

export function isDdlStatement(statement: Statement): statement is Statement & DdlStatement {
  return statement.kind.startsWith('create') || DDL_KINDS.has(statement.kind);
}
