import type { Catalog, ColumnDefinition, RelationObject } from '../../plan/catalog.js';
import type { Expr } from '../../plan/expr.js';
import type { DataType, Field } from '../../types/data-type.js';
import type { Row } from '../../types/datum.js';
import type { BoundQuery } from '../logical.js';

/** What a statement is bound against. The binder checks the user's privileges, so bind again when the catalog changes. */
export interface BindContext {
  catalog: Catalog;
  databaseId: number;
  userId: number;
  /** Schema names; `$user` stands for the user's. pg_catalog and rw_catalog are searched first. */
  searchPath: readonly string[];
  timeZone: string;
  /** The columns of a relation of pg_catalog, information_schema or rw_catalog. */
  systemRelation(schema: string, name: string): readonly ColumnDefinition[] | undefined;
}

export type BoundWrite = BoundInsert | BoundChange;
export type BoundBody = BoundSelect | BoundWrite | BoundCopyFrom | BoundCopyTo;

export type BoundStatement = BoundBody & {
  /** The types of `$1`, `$2`…, declared or inferred. */
  parameters: DataType[];
  /** What its WITH runs first, in order. Empty unless some of it writes. */
  before: BoundPart[];
};

/** Later queries read its result by a `systemScan` of this name. */
export interface BoundPart {
  name: string;
  body: BoundSelect | BoundWrite;
}

/** A query that reads, by a `systemScan` of this name, rows that the writer gives it. */
export interface QueryOverRows {
  name: string;
  query: BoundQuery;
}

export interface BoundSelect {
  kind: 'select';
  query: BoundQuery;
}

/** How supplied values become rows of a table. The table's `notNull` columns and `checks` are then to be checked. */
export interface RowBuilder {
  table: RelationObject;
  /** The columns that are supplied, in their order. */
  fields: Field[];
  /** One for each column of the table, over `fields` by position, with defaults. A row id or a generated column is NULL. */
  row: Expr[];
  /** The same with its generated columns, over the values of `row`, so that a default is evaluated once. */
  generating: Expr[];
}

export interface BoundInsert extends RowBuilder {
  kind: 'insert';
  /** Rows of `fields`. A VALUES list of literals needs no query. */
  source: BoundQuery | Row[];
  /** For rows whose primary key is present: from the present row, the proposed one and a number, the new row and that number. */
  onConflict?: 'nothing' | QueryOverRows;
  /** Over each row as it was, NULLs for a new one, and as it was written. */
  returning?: QueryOverRows;
}

export interface BoundChange {
  kind: 'update' | 'delete' | 'merge';
  table: RelationObject;
  /** Each affected row once: the whole old row; but for a delete, the whole new row; for a merge, the verb; then the values of `returning`. */
  query: BoundQuery;
  returning?: Field[];
}

/** COPY's options, with names in lower case. One without a value is 'true'; a list of columns stays a list. */
export type CopyOptions = Map<string, string | string[]>;

export interface BoundCopyFrom extends RowBuilder {
  kind: 'copyFrom';
  options: CopyOptions;
  /** Over the whole row, by position. */
  where?: Expr;
}

export interface BoundCopyTo {
  kind: 'copyTo';
  query: BoundQuery;
  options: CopyOptions;
}
