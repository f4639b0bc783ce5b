import { SqlError } from '../../types/sql-error.js';
import { readFormat, readNames, readRelationOptions } from './clauses.js';
import { readExpr, readQuery, readType } from './fragments.js';
import type { ColumnDeclaration, CreateTable, Identifier, TableElements, WrittenExpr } from './statements.js';
import type { Cursor } from './tokens.js';

const AFTER_COLUMN_EXPR = ['not null', 'null', 'primary', 'check', 'unique', 'constraint', 'references', 'default'];
const CONFLICT_ACTIONS = {
  'do nothing': 'ignore',
  ignore: 'ignore',
  'do update if not null': 'updateIfNotNull',
  'do update full': 'overwrite',
  overwrite: 'overwrite',
} as const;

export function noElements(): TableElements {
  return { columns: [], checks: [], watermarks: [] };
}

function readParenthesizedExpr(cursor: Cursor): WrittenExpr {
  cursor.expect('(');
  const expr = readExpr(cursor);
  cursor.expect(')');
  return expr;
}

/** Reads PRIMARY KEY or CHECK, of the table or of one column. */
function acceptConstraint(cursor: Cursor, elements: TableElements, column?: Identifier): boolean {
  const name = cursor.accept('constraint') ? cursor.identifier().name : undefined;
  const position = cursor.location + 1;
  if (cursor.accept('primary key')) {
    if (elements.primaryKey) throw new SqlError('42P16', 'multiple primary keys are not allowed', { position });
    elements.primaryKey = column ? [column] : readNames(cursor);
    return true;
  }
  if (cursor.accept('check')) {
    elements.checks.push({ name, expr: readParenthesizedExpr(cursor) });
    return true;
  }
  if (cursor.sees('unique')) cursor.refuse('a UNIQUE constraint', 'Make the columns the primary key.');
  if (cursor.sees('references') || cursor.sees('foreign key')) cursor.refuse('a foreign key');
  return false;
}

export function readColumn(cursor: Cursor, elements: TableElements): void {
  const identifier = cursor.identifier();
  const column: ColumnDeclaration = { ...identifier, notNull: false };
  if (!cursor.sees('as') && !cursor.sees(',') && !cursor.sees(')')) column.type = readType(cursor);
  for (;;) {
    if (acceptConstraint(cursor, elements, identifier) || cursor.acceptOne('null', 'collate "C"')) continue;
    if (cursor.accept('not null')) column.notNull = true;
    else if (cursor.accept('default')) column.default = readExpr(cursor, AFTER_COLUMN_EXPR);
    else if (cursor.accept('as')) column.generated = readExpr(cursor, AFTER_COLUMN_EXPR);
    else if (cursor.sees('generated always as (')) {
      cursor.expect('generated always as');
      column.generated = readParenthesizedExpr(cursor);
      cursor.acceptOne('stored', 'virtual');
    } else if (cursor.sees('generated')) cursor.refuse('an identity column');
    else if (cursor.sees('collate')) cursor.refuse('a collation other than "C"');
    else break;
  }
  elements.columns.push(column);
}

function readElement(cursor: Cursor, elements: TableElements): void {
  if (cursor.accept('watermark for')) {
    const column = cursor.identifier();
    cursor.expect('as');
    elements.watermarks.push({ column, expr: readExpr(cursor) });
  } else if (cursor.sees('like')) cursor.refuse('CREATE TABLE … (LIKE …)');
  else if (cursor.sees('*')) cursor.refuse('taking the columns from the connector', 'List the columns.');
  else if (!acceptConstraint(cursor, elements)) readColumn(cursor, elements);
}

function readConflictClause(cursor: Cursor): CreateTable['onConflict'] {
  const phrases = Object.keys(CONFLICT_ACTIONS) as (keyof typeof CONFLICT_ACTIONS)[];
  const action = cursor.accept('on conflict') ? CONFLICT_ACTIONS[cursor.expectOne(...phrases)] : undefined;
  if (!cursor.accept('with version column')) return action && { action, versionColumns: [] };
  return { action: action ?? 'overwrite', versionColumns: readNames(cursor) };
}

export function readCreateTable(cursor: Cursor, kind: CreateTable['kind']): CreateTable {
  const ifNotExists = cursor.accept('if not exists');
  const name = cursor.objectName();
  const elements = noElements();
  if (cursor.sees('(')) cursor.parenthesized(() => readElement(cursor, elements));
  const appendOnly = cursor.accept('append only');
  const onConflict = readConflictClause(cursor);
  const includes: CreateTable['includes'] = [];
  while (cursor.accept('include')) {
    const { location } = cursor;
    const part = { name: cursor.label(), location };
    const header = cursor.peek()?.kind === 'string' ? cursor.string() : undefined;
    const isText = header === undefined ? undefined : cursor.acceptOne('varchar', 'bytea') === 'varchar';
    includes.push({ part, header, isText, alias: cursor.accept('as') ? cursor.identifier().name : undefined });
  }
  if (cursor.sees('partition by') || cursor.sees('inherits')) cursor.refuse('a partitioned or inheriting table');
  const options = readRelationOptions(cursor);
  const format = readFormat(cursor);
  const table: CreateTable = {
    kind,
    name,
    ifNotExists,
    ...elements,
    appendOnly,
    onConflict,
    includes,
    options,
    format,
  };
  if (kind === 'createTable' && cursor.accept('from')) {
    const source = cursor.objectName();
    cursor.expect('table');
    table.upstream = { source, table: cursor.string() };
  } else if (kind === 'createTable' && cursor.accept('as')) {
    const node = readQuery(cursor, () => cursor.sees('with data') || cursor.sees('with no data'));
    table.query = { node, withData: cursor.acceptOne('with data', 'with no data') !== 'with no data' };
  }
  return table;
}
