import { SqlError } from '../../types/sql-error.js';
import type { TypeSyntax } from './ast.js';
import { readType } from './fragments.js';
import type {
  FormatSyntax,
  Identifier,
  ObjectKind,
  ObjectName,
  ObjectReference,
  OptionSyntax,
  UserOptions,
} from './statements.js';
import type { Cursor } from './tokens.js';

// Clauses that several statements share.

export const OBJECT_KINDS = new Map<string, ObjectKind>([
  ['database', 'database'],
  ['schema', 'schema'],
  ['table', 'table'],
  ['source', 'source'],
  ['view', 'view'],
  ['materialized view', 'materializedView'],
  ['index', 'index'],
  ['sink', 'sink'],
  ['subscription', 'subscription'],
  ['function', 'function'],
  ['aggregate', 'function'],
  ['type', 'type'],
  ['secret', 'secret'],
  ['user', 'user'],
  ['role', 'user'],
]);

export function acceptObjectKind(cursor: Cursor): ObjectKind | undefined {
  return OBJECT_KINDS.get(cursor.acceptOne(...OBJECT_KINDS.keys()) ?? '');
}

export function readNames(cursor: Cursor): Identifier[] {
  if (cursor.sees('( )')) cursor.fail();
  return cursor.parenthesized(() => cursor.identifier());
}

/** `[name] type`. An argument without a name gets ''. */
export function readArgument(cursor: Cursor): { name: string; type: TypeSyntax } {
  cursor.accept('in');
  if (['out', 'inout', 'variadic'].some((mode) => cursor.sees(mode))) cursor.refuse('an OUT or VARIADIC argument');
  const second = cursor.peek(1);
  const continuesType = ['precision', 'varying', 'with', 'without', 'array'].includes(second?.text ?? '');
  const isNamed = (second?.kind === 'word' || second?.kind === 'quoted') && !continuesType;
  const argument = { name: isNamed ? cursor.identifier().name : '', type: readType(cursor) };
  if (cursor.sees('default') || cursor.sees('=')) cursor.refuse('a default for an argument');
  return argument;
}

/** A database, a schema and a user lie in no schema, so their names have one part. */
export function readName(cursor: Cursor, kind: ObjectKind): ObjectName {
  return kind === 'database' || kind === 'schema' || kind === 'user' ? cursor.identifier() : cursor.objectName();
}

export function readReference(cursor: Cursor, kind: ObjectKind): ObjectReference {
  const name = readName(cursor, kind);
  if (kind !== 'function' || !cursor.sees('(')) return { name };
  return { name, args: cursor.parenthesized(() => readArgument(cursor).type) };
}

function readOptionValue(cursor: Cursor): OptionSyntax['value'] {
  if (cursor.peek()?.kind === 'string') return cursor.string();
  if (!cursor.sees(',', 1) && !cursor.sees(')', 1) && cursor.accept('secret')) return { secret: cursor.objectName() };
  if (cursor.sees('fixed (')) {
    cursor.next();
    const order = cursor.parenthesized((): [ObjectName, ObjectName] => {
      const first = cursor.objectName();
      cursor.expect('->');
      return [first, cursor.objectName()];
    });
    return { order };
  }
  const sign = cursor.accept('-') ? '-' : '';
  return cursor.peek()?.kind === 'number' ? sign + cursor.next().text : cursor.label();
}

/** `(a.b = 'x', …)` */
export function readOptions(cursor: Cursor): OptionSyntax[] {
  const seen = new Set<string>();
  return cursor.parenthesized(() => {
    const { location } = cursor;
    let name = cursor.peek()?.kind === 'string' ? cursor.string() : cursor.label();
    while (cursor.accept('.')) name += `.${cursor.label()}`;
    if (seen.has(name)) throw new SqlError('42601', `option "${name}" is given twice`, { position: location + 1 });
    seen.add(name);
    if (!cursor.accept('=')) return { name, location, value: 'true', range: [cursor.end, cursor.end] };
    const { start } = cursor;
    const value = readOptionValue(cursor);
    return { name, location, value, range: [start, cursor.end] };
  });
}

export function readWithOptions(cursor: Cursor): OptionSyntax[] {
  return cursor.sees('with (') && cursor.accept('with') ? readOptions(cursor) : [];
}

export function readFormat(cursor: Cursor): FormatSyntax | undefined {
  if (!cursor.accept('format')) return undefined;
  const format = cursor.label();
  cursor.expect('encode');
  const encode = cursor.label();
  const options = cursor.sees('(') ? readOptions(cursor) : [];
  if (cursor.accept('key encode')) {
    const { location, start } = cursor;
    options.push({ name: 'key.encode', location, value: cursor.label(), range: [start, cursor.end] });
  }
  return { format, encode, options };
}

/** `= n` or `TO ADAPTIVE`, which is 0. */
export function readParallelism(cursor: Cursor): number {
  cursor.expectOne('=', 'to');
  const parallelism = cursor.acceptOne('adaptive', 'auto', 'default', "'adaptive'", "'auto'") ? 0 : cursor.integer();
  cursor.accept('deferred');
  return parallelism;
}

const USER_RIGHTS = new Map<string, Exclude<keyof UserOptions, 'password'>>([
  ['superuser', 'superuser'],
  ['createdb', 'canCreateDatabase'],
  ['createuser', 'canCreateUser'],
  ['createrole', 'canCreateUser'],
  ['login', 'canLogin'],
]);

export function readUserOptions(cursor: Cursor): UserOptions {
  const options: UserOptions = {};
  cursor.accept('with');
  while (!cursor.atEnd) {
    if (cursor.acceptOne('encrypted password', 'password')) {
      options.password = cursor.accept('null') ? null : cursor.string();
      continue;
    }
    const word = cursor.peek()?.text ?? '';
    const isDenied = word.startsWith('no');
    const right = USER_RIGHTS.get(isDenied ? word.slice(2) : word);
    if (!right) cursor.fail('Expected PASSWORD, or [NO]SUPERUSER, [NO]CREATEDB, [NO]CREATEUSER or [NO]LOGIN.');
    options[right] = !isDenied;
    cursor.next();
  }
  return options;
}

const STORAGE_PARAMETER =
  /^(toast\.)?(fillfactor|parallel_workers|toast_tuple_target|user_catalog_table|(log_)?(auto)?vacuum_\w+)$/;

/** For a table or a view, without PostgreSQL's storage parameters, which mean nothing here. */
export function readRelationOptions(cursor: Cursor): OptionSyntax[] {
  return readWithOptions(cursor).filter(({ name }) => !STORAGE_PARAMETER.test(name));
}
