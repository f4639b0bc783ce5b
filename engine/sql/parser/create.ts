import type { SelectStmt } from 'libpg-query';
import type { TypeSyntax } from './ast.js';
import {
  readArgument,
  readFormat,
  readName,
  readNames,
  readRelationOptions,
  readUserOptions,
  readWithOptions,
} from './clauses.js';
import { readCreateTable } from './create-table.js';
import { readExpr, readQuery, readSortKey, readType } from './fragments.js';
import type {
  CreateFunction,
  CreateIndex,
  CreateSink,
  CreateView,
  DdlStatement,
  ObjectKind,
  ObjectName,
} from './statements.js';
import type { Cursor } from './tokens.js';

const EMIT = ['emit on window close', 'emit immediately'];

function readCreation(cursor: Cursor, kind: ObjectKind): { ifNotExists: boolean; name: ObjectName } {
  const ifNotExists = cursor.accept('if not exists');
  return { ifNotExists, name: readName(cursor, kind) };
}

function readField(cursor: Cursor): { name: string; type: TypeSyntax; text: string } {
  const { name } = cursor.identifier();
  const { start } = cursor;
  return { name, type: readType(cursor), text: cursor.source.text.slice(start, cursor.end) };
}

function selectAllFrom({ database, schema, name, location }: ObjectName): SelectStmt {
  return {
    targetList: [{ ResTarget: { val: { ColumnRef: { fields: [{ A_Star: {} }] } } } }],
    fromClause: [{ RangeVar: { catalogname: database, schemaname: schema, relname: name, location } }],
  };
}

function readWrittenQuery(cursor: Cursor, stops: string[]): { query: SelectStmt; queryText: string } {
  const { start } = cursor;
  const query = readQuery(cursor, () => stops.some((phrase) => cursor.sees(phrase)));
  return { query, queryText: cursor.source.text.slice(start, cursor.end) };
}

function readView(cursor: Cursor, kind: CreateView['kind'], orReplace: boolean): CreateView {
  const creation = readCreation(cursor, 'view');
  const columnNames = cursor.sees('(') ? readNames(cursor) : [];
  const options = readRelationOptions(cursor);
  let emit = kind === 'createMaterializedView' ? cursor.acceptOne(...EMIT) : undefined;
  cursor.expect('as');
  const query = readWrittenQuery(cursor, [...EMIT, 'with data', 'with no data']);
  if (kind === 'createMaterializedView') {
    emit ??= cursor.acceptOne(...EMIT);
    // A dump says NO DATA, and refreshes the view later. It is filled at once either way.
    cursor.acceptOne('with data', 'with no data');
  }
  return { kind, ...creation, orReplace, columnNames, options, ...query, emitOnWindowClose: emit === EMIT[0] };
}

function readIndex(cursor: Cursor): CreateIndex {
  cursor.accept('concurrently');
  const ifNotExists = cursor.accept('if not exists');
  const name = cursor.sees('on') ? undefined : cursor.objectName();
  cursor.expect('on');
  const on = cursor.objectName();
  if (cursor.accept('using') && !cursor.acceptOne('btree', 'hash')) cursor.refuse('this index method');
  if (cursor.sees('( )')) cursor.fail();
  const keys = cursor.parenthesized(() => readSortKey(cursor));
  const include = cursor.accept('include') ? readNames(cursor) : undefined;
  const distributedBy = cursor.accept('distributed by') ? cursor.parenthesized(() => readExpr(cursor).node) : [];
  if (cursor.sees('where')) cursor.refuse('a partial index', 'Create a materialized view with that condition.');
  return { kind: 'createIndex', name, ifNotExists, on, keys, include, distributedBy };
}

function readSink(cursor: Cursor): CreateSink {
  const creation = readCreation(cursor, 'sink');
  const into = cursor.accept('into')
    ? { table: cursor.objectName(), columns: cursor.sees('(') ? readNames(cursor) : [] }
    : undefined;
  const query =
    cursor.expectOne('from', 'as') === 'from'
      ? { query: selectAllFrom(cursor.objectName()) }
      : readWrittenQuery(cursor, [...EMIT, 'with (']);
  const emitOnWindowClose = cursor.acceptOne(...EMIT) === EMIT[0];
  const options = readWithOptions(cursor);
  return { kind: 'createSink', ...creation, into, ...query, emitOnWindowClose, options, format: readFormat(cursor) };
}

function readFunctionOption(cursor: Cursor, created: CreateFunction): void {
  const volatility = cursor.acceptOne('immutable', 'stable', 'volatile');
  if (volatility) created.volatility = volatility;
  else if (cursor.accept('language')) {
    const { location } = cursor;
    created.language = {
      name: cursor.peek()?.kind === 'string' ? cursor.string().toLowerCase() : cursor.label(),
      location,
    };
  } else if (cursor.accept('as')) created.body = cursor.peek()?.kind === 'string' ? cursor.string() : cursor.label();
  else if (cursor.accept('using')) created.using = { kind: cursor.expectOne('base64', 'link'), value: cursor.string() };
  else if (cursor.accept('return')) {
    created.body = `SELECT ${readExpr(cursor, ['language']).text}`;
    created.language ??= { name: 'sql' };
  } else if (cursor.accept('begin atomic')) {
    const prefix = cursor.accept('return') ? 'SELECT ' : '';
    created.body = prefix + cursor.takeUntil(() => cursor.sees(';')).remainingText();
    created.language ??= { name: 'sql' };
    cursor.expect('; end');
  } else if (cursor.acceptOne('strict', 'returns null on null input')) created.strict = true;
  else if (cursor.sees('with (')) created.options = readWithOptions(cursor);
  else if (cursor.sees('security definer')) cursor.refuse('SECURITY DEFINER');
  else if (cursor.acceptOne('parallel', 'cost', 'rows', 'runtime')) cursor.next();
  else if (!cursor.acceptOne('called on null input', 'security invoker', 'leakproof', 'append only')) cursor.fail();
}

function readFunction(cursor: Cursor, aggregate: boolean, orReplace: boolean): CreateFunction {
  const creation = readCreation(cursor, 'function');
  const args = cursor.sees('(') ? cursor.parenthesized(() => readArgument(cursor)) : [];
  if (aggregate && cursor.sees('(')) cursor.refuse('an aggregate made of SQL functions');
  cursor.expect('returns');
  const returns = cursor.accept('table')
    ? { table: cursor.parenthesized(() => readField(cursor)) }
    : { set: cursor.accept('setof'), type: readType(cursor) };
  const created: CreateFunction = {
    kind: 'createFunction',
    ...creation,
    orReplace,
    aggregate,
    args,
    returns,
    strict: false,
    options: [],
  };
  while (!cursor.atEnd) readFunctionOption(cursor, created);
  return created;
}

function readDatabase(cursor: Cursor): DdlStatement {
  const creation = readCreation(cursor, 'database');
  cursor.accept('with');
  let owner: ObjectName | undefined;
  while (!cursor.atEnd) {
    const option = cursor.expectOne('owner', 'encoding');
    cursor.accept('=');
    if (option === 'owner') owner = cursor.identifier();
    else if (!['utf8', 'utf-8'].includes(cursor.string().toLowerCase())) cursor.refuse('an encoding other than UTF8');
  }
  return { kind: 'createDatabase', ...creation, owner };
}

function readSchema(cursor: Cursor): DdlStatement {
  const ifNotExists = cursor.accept('if not exists');
  const name = cursor.sees('authorization') ? undefined : cursor.identifier();
  const owner = cursor.accept('authorization') ? cursor.identifier() : undefined;
  return { kind: 'createSchema', ifNotExists, name: name ?? owner ?? cursor.fail(), owner };
}

/** After CREATE. Undefined for a kind of object that Weir does not have. */
export function readCreate(cursor: Cursor): DdlStatement | undefined {
  const orReplace = cursor.accept('or replace');
  const temporary = cursor.sees('temp') || cursor.sees('temporary');
  if (temporary && !cursor.sees('subscription', 1)) cursor.refuse('a temporary object');
  if (temporary) cursor.next();
  if (cursor.accept('view')) return readView(cursor, 'createView', orReplace);
  if (cursor.accept('materialized view')) return readView(cursor, 'createMaterializedView', orReplace);
  if (cursor.accept('function')) return readFunction(cursor, false, orReplace);
  if (cursor.accept('aggregate')) return readFunction(cursor, true, orReplace);
  if (orReplace) return undefined;
  if (cursor.acceptOne('table', 'unlogged table')) return readCreateTable(cursor, 'createTable');
  if (cursor.accept('source')) return readCreateTable(cursor, 'createSource');
  if (cursor.sees('unique index')) cursor.refuse('a unique index', 'Make the columns the primary key.');
  if (cursor.accept('index')) return readIndex(cursor);
  if (cursor.accept('sink')) return readSink(cursor);
  if (cursor.accept('database')) return readDatabase(cursor);
  if (cursor.accept('schema')) return readSchema(cursor);
  if (cursor.sees('connection')) cursor.refuse('CREATE CONNECTION', 'Give the options to each source or sink.');
  const word = cursor.acceptOne('subscription', 'secret', 'type', 'user', 'role');
  if (!word) return undefined;
  const creation = readCreation(cursor, word === 'role' ? 'user' : word);
  if (word === 'subscription') {
    cursor.expect('from');
    const from = cursor.objectName();
    return { kind: 'createSubscription', ...creation, temporary, from, options: readWithOptions(cursor) };
  }
  if (word === 'secret') {
    const options = readWithOptions(cursor);
    cursor.expect('as');
    return { kind: 'createSecret', ...creation, options, value: cursor.string() };
  }
  if (word === 'type') {
    if (!cursor.accept('as') || !cursor.sees('(')) cursor.refuse('a type that is not composite');
    return { kind: 'createType', ...creation, fields: cursor.parenthesized(() => readField(cursor)) };
  }
  return { kind: 'createUser', ...creation, options: { canLogin: word === 'user', ...readUserOptions(cursor) } };
}
