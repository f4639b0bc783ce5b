import {
  acceptObjectKind,
  OBJECT_KINDS,
  readNames,
  readOptions,
  readParallelism,
  readReference,
  readUserOptions,
  readWithOptions,
} from './clauses.js';
import { noElements, readColumn } from './create-table.js';
import { readExpr, readType } from './fragments.js';
import type { AlterAction, Comment, Drop, Grant, Identifier, ObjectKind, StatementBody } from './statements.js';
import type { Cursor } from './tokens.js';

// The statements that act on objects that exist. Each gives undefined for a kind of object that Weir does not have.

const KINDS_IN_SCHEMA = new Map([...OBJECT_KINDS].map(([word, kind]) => [`${word}s in schema`, kind]));

function readCascade(cursor: Cursor): boolean {
  return cursor.acceptOne('cascade', 'restrict') === 'cascade';
}

function readUser(cursor: Cursor): Identifier {
  const { location } = cursor;
  return { name: cursor.label(), location };
}

function readSetAction(cursor: Cursor): AlterAction {
  if (cursor.accept('schema')) return { kind: 'setSchema', schema: cursor.identifier() };
  if (cursor.accept('parallelism')) return { kind: 'setParallelism', parallelism: readParallelism(cursor) };
  if (cursor.acceptOne('pool', 'resource_group')) {
    cursor.expectOne('=', 'to');
    if (cursor.accept('default')) return { kind: 'setPool' };
    return { kind: 'setPool', pool: cursor.peek()?.text.startsWith("'") ? cursor.string() : cursor.identifier().name };
  }
  for (const limit of ['source', 'backfill', 'dml', 'sink'] as const) {
    if (!cursor.accept(`${limit}_rate_limit`)) continue;
    cursor.expectOne('=', 'to');
    return { kind: 'setRateLimit', limit, rows: cursor.acceptOne('default', '- 1') ? undefined : cursor.integer() };
  }
  return cursor.fail(
    'Expected SCHEMA, PARALLELISM, POOL, SOURCE_RATE_LIMIT, BACKFILL_RATE_LIMIT, DML_RATE_LIMIT or SINK_RATE_LIMIT.',
  );
}

function readColumnAction(cursor: Cursor): AlterAction {
  if (cursor.accept('drop constraint')) {
    const ifExists = cursor.accept('if exists');
    return { kind: 'dropConstraint', ifExists, constraint: cursor.identifier() };
  }
  if (cursor.sees('add primary key') || (cursor.sees('add constraint') && cursor.sees('primary key', 3))) {
    cursor.next();
    if (cursor.accept('constraint')) cursor.identifier();
    cursor.expect('primary key');
    return { kind: 'addPrimaryKey', columns: readNames(cursor) };
  }
  const verb = cursor.expectOne('add', 'drop', 'rename', 'alter');
  if (['constraint', 'primary', 'check', 'unique', 'foreign'].some((word) => cursor.sees(word))) {
    cursor.refuse('renaming a constraint, or adding one other than a primary key');
  }
  cursor.accept('column');
  if (verb === 'add') {
    const ifNotExists = cursor.accept('if not exists');
    const elements = noElements();
    readColumn(cursor, elements);
    return { kind: 'addColumn', ifNotExists, elements };
  }
  const ifExists = verb === 'drop' && cursor.accept('if exists');
  const column = cursor.identifier();
  if (verb === 'drop') return { kind: 'dropColumn', ifExists, column, cascade: readCascade(cursor) };
  if (verb === 'rename') {
    cursor.expect('to');
    return { kind: 'renameColumn', column, to: cursor.identifier().name };
  }
  if (cursor.accept('set default')) return { kind: 'setDefault', column, default: readExpr(cursor) };
  if (cursor.accept('drop default')) return { kind: 'setDefault', column };
  if (cursor.accept('drop not null')) return { kind: 'dropNotNull', column };
  if (cursor.accept('type') || cursor.accept('set data type')) {
    const type = readType(cursor);
    if (!cursor.sees('using')) return { kind: 'setType', column, type };
  }
  return cursor.refuse('this change to a column', 'Add a new column, fill it, and drop the old one.');
}

function readAction(cursor: Cursor, objectKind: ObjectKind): AlterAction {
  if (cursor.accept('rename to')) return { kind: 'rename', to: cursor.identifier().name };
  if (cursor.accept('owner to')) return { kind: 'setOwner', owner: readUser(cursor) };
  if (cursor.sees('set') && (objectKind === 'user' || objectKind === 'database')) {
    cursor.refuse(`a default setting for a ${objectKind}`);
  }
  if (cursor.accept('set')) return readSetAction(cursor);
  if (objectKind === 'user') return { kind: 'setUser', options: readUserOptions(cursor) };
  if (objectKind === 'secret') {
    readWithOptions(cursor);
    cursor.expect('as');
    return { kind: 'setSecret', value: cursor.string() };
  }
  if (cursor.accept('suspend')) return { kind: 'suspend' };
  if (cursor.accept('resume')) return { kind: 'resume' };
  if (cursor.acceptOne('reset pool', 'reset resource_group')) return { kind: 'setPool' };
  if (cursor.accept('swap with')) return { kind: 'swap', other: cursor.objectName() };
  if (cursor.accept('connector with')) return { kind: 'connector', options: readOptions(cursor) };
  return readColumnAction(cursor);
}

export function readAlter(cursor: Cursor): StatementBody | undefined {
  if (cursor.accept('fragment')) {
    const fragmentIds = cursor.list(() => cursor.integer());
    cursor.expect('set parallelism');
    return { kind: 'alterFragment', fragmentIds, parallelism: readParallelism(cursor) };
  }
  const objectKind = acceptObjectKind(cursor);
  if (!objectKind) return undefined;
  const ifExists = cursor.accept('if exists');
  cursor.accept('only');
  const target = objectKind === 'user' ? { name: readUser(cursor) } : readReference(cursor, objectKind);
  return { kind: 'alter', objectKind, target, ifExists, actions: cursor.list(() => readAction(cursor, objectKind)) };
}

export function readDrop(cursor: Cursor): Drop | undefined {
  const aggregate = cursor.sees('aggregate');
  const objectKind = acceptObjectKind(cursor);
  if (!objectKind) return undefined;
  if (objectKind === 'index') cursor.accept('concurrently');
  const ifExists = cursor.accept('if exists');
  const targets = cursor.list(() => readReference(cursor, objectKind));
  if (objectKind === 'database') cursor.acceptOne('with ( force )', '( force )');
  return { kind: 'drop', objectKind, targets, ifExists, aggregate, cascade: readCascade(cursor) };
}

export function readComment(cursor: Cursor): Comment | undefined {
  cursor.expect('on');
  let subject: Pick<Comment, 'objectKind' | 'target' | 'column'>;
  if (cursor.accept('column')) {
    const { location } = cursor;
    const parts = [cursor.identifier().name];
    do {
      cursor.expect('.');
      parts.unshift(cursor.label());
    } while (parts.length < 4 && cursor.sees('.'));
    const [column, name, schema, database] = parts;
    const target = { name: { name, schema, database, location } };
    subject = { objectKind: 'table', target, column: { name: column, location } };
  } else {
    const objectKind = acceptObjectKind(cursor);
    if (!objectKind) return undefined;
    subject = { objectKind, target: readReference(cursor, objectKind) };
  }
  cursor.expect('is');
  return { kind: 'comment', ...subject, comment: cursor.accept('null') ? null : cursor.string() };
}

export function readGrant(cursor: Cursor, kind: Grant['kind']): Grant {
  if (cursor.sees('grant option')) cursor.refuse('GRANT OPTION');
  const privileges = cursor.acceptOne('all privileges', 'all')
    ? []
    : cursor.list(() => ({ location: cursor.location, name: cursor.label().toUpperCase() }));
  if (cursor.sees('(')) cursor.refuse('a privilege on single columns');
  if (cursor.sees('to') || cursor.sees('from')) cursor.refuse('membership of a role');
  cursor.expect('on');
  const allInSchema = cursor.accept('all');
  const objectKind =
    (allInSchema ? KINDS_IN_SCHEMA.get(cursor.expectOne(...KINDS_IN_SCHEMA.keys())) : acceptObjectKind(cursor)) ??
    'table';
  const targets = cursor.list(() => readReference(cursor, allInSchema ? 'schema' : objectKind));
  cursor.expect(kind === 'grant' ? 'to' : 'from');
  const users = cursor.list(() => readUser(cursor));
  if (cursor.sees('with grant option')) cursor.refuse('WITH GRANT OPTION');
  if (kind === 'revoke') readCascade(cursor);
  return { kind, privileges, objectKind, targets, allInSchema, users };
}
