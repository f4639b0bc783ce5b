import { loadModule, type Node } from 'libpg-query';
import { SqlError } from '../../types/sql-error.js';
import { readAlter, readComment, readDrop, readGrant } from './alter.js';
import type { TypeSyntax } from './ast.js';
import { readCreate } from './create.js';
import { parseRest, readExpr, readType } from './fragments.js';
import { relationsIn } from './references.js';
import { readDeclare, readExplainOptions, readFetch, readShow } from './session.js';
import { Patchwork, Source } from './source.js';
import { splitStatements, tooDeep } from './split.js';
import type { ObjectName, Statement, StatementBody } from './statements.js';
import { Cursor, scan } from './tokens.js';

export * from './statements.js';

function readInner(cursor: Cursor): Statement {
  if (cursor.atEnd || cursor.sees('explain') || cursor.sees('prepare')) cursor.fail();
  const text = cursor.remainingText();
  return { ...readStatement(cursor), text };
}

/** By first word. A reader that gives undefined leaves the statement to PostgreSQL's grammar. */
const READERS = new Map<string, (cursor: Cursor) => StatementBody | undefined>(
  Object.entries({
    create: readCreate,
    alter: readAlter,
    drop: readDrop,
    comment: readComment,
    grant: (cursor) => readGrant(cursor, 'grant'),
    revoke: (cursor) => readGrant(cursor, 'revoke'),
    show: readShow,
    declare: readDeclare,
    fetch: (cursor) => readFetch(cursor, false),
    move: (cursor) => readFetch(cursor, true),
    flush: () => ({ kind: 'flush' }),
    wait: () => ({ kind: 'wait' }),
    use: (cursor) => ({ kind: 'use', database: cursor.identifier().name }),
    kill: (cursor) => ({
      kind: 'kill',
      processId: cursor.peek()?.kind === 'string' ? Number(cursor.string()) : cursor.integer(),
    }),
    cancel(cursor) {
      cursor.expectOne('jobs', 'job');
      return { kind: 'cancelJobs', ids: cursor.list(() => cursor.integer()) };
    },
    refresh: (cursor) => (cursor.accept('table') ? { kind: 'refreshTable', name: cursor.objectName() } : undefined),
    describe: (cursor) => ({
      kind: 'describe',
      fragments: cursor.peek(1) !== undefined && !cursor.sees('.', 1) && cursor.accept('fragments'),
      name: cursor.objectName(),
    }),
    explain: (cursor) => ({ kind: 'explain', options: readExplainOptions(cursor), statement: readInner(cursor) }),
    prepare(cursor) {
      if (cursor.sees('transaction')) return undefined;
      const { name } = cursor.identifier();
      const types = cursor.sees('(') ? cursor.parenthesized(() => readType(cursor)) : [];
      cursor.expect('as');
      return { kind: 'prepare', name, types, statement: readInner(cursor) };
    },
  } satisfies Record<string, (cursor: Cursor) => StatementBody | undefined>),
);

function classify(node: Node): StatementBody {
  if ('SelectStmt' in node) return { kind: 'select', node: node.SelectStmt };
  if ('InsertStmt' in node) return { kind: 'insert', node: node.InsertStmt };
  if ('UpdateStmt' in node) return { kind: 'update', node: node.UpdateStmt };
  if ('DeleteStmt' in node) return { kind: 'delete', node: node.DeleteStmt };
  if ('MergeStmt' in node) return { kind: 'merge', node: node.MergeStmt };
  if ('CopyStmt' in node) return { kind: 'copy', node: node.CopyStmt };
  return { kind: 'postgres', node };
}

function readStatement(cursor: Cursor): StatementBody {
  const first = cursor.index;
  const statement = READERS.get(cursor.next().text)?.(cursor);
  if (statement) return cursor.atEnd ? statement : cursor.fail();
  cursor.index = first;
  return classify(parseRest(cursor));
}

function parseStatement(source: Source, verb: string): StatementBody {
  if (!READERS.has(verb)) {
    // Most statements are plain PostgreSQL, and need no tokens.
    try {
      return classify(new Patchwork(source).copy(0, source.text.length).parse());
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
    }
  }
  return readStatement(new Cursor(source, scan(source)));
}

/** Call it once before any other function here. */
export async function loadParser(): Promise<void> {
  await loadModule();
}

/** Throws a SqlError, whose position counts from the start of `sql`, if any statement is malformed or past a limit. */
export function parseStatements(sql: string): Statement[] {
  if (sql.includes('\0')) throw new SqlError('22021', 'invalid byte sequence for encoding "UTF8": 0x00');
  try {
    return splitStatements(sql).map(({ text, offset, verb }) => ({
      ...parseStatement(new Source(text, offset), verb),
      text,
    }));
  } catch (error) {
    throw error instanceof RangeError ? tooDeep() : error;
  }
}

function parseWhole<T>(text: string, read: (cursor: Cursor) => T): T {
  if (text.includes('\0') || splitStatements(text).length !== 1)
    throw new SqlError('42601', `syntax error in "${text}"`);
  const source = new Source(text, 0);
  const cursor = new Cursor(source, scan(source));
  const result = read(cursor);
  return cursor.atEnd ? result : cursor.fail();
}

/** A text that is one type and nothing more. */
export function parseType(text: string): TypeSyntax {
  return parseWhole(text, readType);
}

/** A text that is one expression and nothing more. */
export function parseExpression(text: string): Node {
  return parseWhole(text, readExpr).node;
}

/** The relations that a query reads, each once. Throws unless the text is exactly one query. */
export function referencedRelations(querySql: string): ObjectName[] {
  const [statement, ...others] = parseStatements(querySql);
  if (statement?.kind !== 'select' || others.length > 0) throw new SqlError('42601', 'expected exactly one query');
  const names = relationsIn(statement.node).sort((a, b) => (b.location ?? 0) - (a.location ?? 0));
  return [
    ...new Map(names.map((name) => [JSON.stringify([name.database, name.schema, name.name]), name])).values(),
  ].reverse();
}
