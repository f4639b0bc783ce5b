import { acceptObjectKind, readWithOptions } from './clauses.js';
import { QUERY_STARTS, readQuery } from './fragments.js';
import { type SessionStatement, SHOW_SUBJECTS, type SubscriptionStart } from './statements.js';
import type { Cursor } from './tokens.js';

/** After SHOW. Undefined for a setting. */
export function readShow(cursor: Cursor): SessionStatement | undefined {
  if (cursor.accept('create')) {
    const objectKind = acceptObjectKind(cursor) ?? cursor.fail();
    return { kind: 'showCreate', objectKind, name: cursor.objectName() };
  }
  const subject = cursor.accept('index') ? 'indexes' : cursor.acceptOne(...SHOW_SUBJECTS);
  if (!subject) return undefined;
  if ((subject === 'columns' || subject === 'indexes') && !cursor.sees('from')) cursor.fail('Expected FROM.');
  const from = cursor.accept('from') ? cursor.objectName() : undefined;
  const like = cursor.acceptOne('like', 'ilike');
  return { kind: 'show', subject, from, like: like && { pattern: cursor.string(), ignoreCase: like === 'ilike' } };
}

function readSubscriptionStart(cursor: Cursor): SubscriptionStart {
  if (cursor.accept('full')) return { kind: 'full' };
  if (!cursor.accept('since') || cursor.acceptOne('now ( )', 'proctime ( )')) return { kind: 'now' };
  return cursor.accept('begin ( )') ? { kind: 'begin' } : { kind: 'since', since: cursor.integer() };
}

export function readDeclare(cursor: Cursor): SessionStatement {
  const { name } = cursor.identifier();
  if (cursor.accept('subscription cursor for')) {
    const subscription = cursor.objectName();
    return { kind: 'declareSubscriptionCursor', name, subscription, start: readSubscriptionStart(cursor) };
  }
  while (cursor.acceptOne('no scroll', 'insensitive', 'asensitive'));
  if (cursor.sees('scroll') || cursor.sees('binary')) cursor.refuse('a SCROLL or BINARY cursor');
  cursor.expect('cursor');
  const hold = cursor.acceptOne('with hold', 'without hold') === 'with hold';
  cursor.expect('for');
  return { kind: 'declareCursor', name, hold, query: readQuery(cursor, () => false) };
}

export function readFetch(cursor: Cursor, move: boolean): SessionStatement {
  if (['prior', 'first', 'last', 'absolute', 'relative', 'backward', '-'].some((word) => cursor.sees(word))) {
    cursor.refuse('moving a cursor other than forward');
  }
  cursor.acceptOne('next', 'forward');
  const count = cursor.accept('all') ? Infinity : cursor.peek()?.kind === 'number' ? cursor.integer() : 1;
  cursor.acceptOne('from', 'in');
  const { name } = cursor.identifier();
  const options = readWithOptions(cursor);
  const timeout = options.find((option) => option.name === 'timeout')?.value;
  if (options.length > (typeof timeout === 'string' ? 1 : 0)) cursor.fail("FETCH takes one option: timeout = '5s'.");
  return { kind: 'fetch', cursor: name, count, move, timeout: timeout as string | undefined };
}

/** Names and values in lower case; an option without a value is 'true'. */
export function readExplainOptions(cursor: Cursor): Map<string, string> {
  const options = new Map<string, string>();
  if (cursor.sees('(') && !QUERY_STARTS.some((word) => cursor.sees(word, 1))) {
    cursor.parenthesized(() => {
      const name = cursor.label();
      options.set(name, cursor.sees(',') || cursor.sees(')') ? 'true' : cursor.next().text);
    });
  }
  if (cursor.acceptOne('analyze', 'analyse')) options.set('analyze', 'true');
  if (cursor.accept('verbose')) options.set('verbose', 'true');
  return options;
}
