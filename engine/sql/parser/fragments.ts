import type { Node, SelectStmt, SortBy } from 'libpg-query';
import { SqlError } from '../../types/sql-error.js';
import {
  type CallSyntax,
  type ColumnSyntax,
  nodeAs,
  nodesAs,
  required,
  type SelectSyntax,
  spanOf,
  type TableSyntax,
  type TypeSyntax,
  type WindowSyntax,
  walk,
} from './ast.js';
import { Patchwork } from './source.js';
import type { WrittenExpr } from './statements.js';
import { Cursor } from './tokens.js';

// Queries, expressions and types go to PostgreSQL's parser. Weir's additions to them are cut out of the text first,
// and put back on the tree by their locations.

const MAX_STRUCT_DEPTH = 32;
const TYPE_CONTINUATIONS = ['precision', 'varying', 'with time zone', 'without time zone', 'character', 'char'];
const INTERVAL_WORDS = ['year', 'month', 'day', 'hour', 'minute', 'second', 'to'];
export const QUERY_STARTS = ['select', 'values', 'table', 'with', '('];
const LATER_CLAUSES = [
  'group by',
  'having',
  'window',
  'union',
  'intersect',
  'except',
  'order by',
  'limit',
  'offset',
  'fetch',
  'for update',
  'for no key update',
  'for share',
  'for key share',
  'for read only',
];

interface Edit {
  start: number;
  end: number;
  words: string;
}

/** The node with this tag that starts last at or before a location. */
function nearest<T>(root: Node, tag: string, location: number): T {
  let best: { location: number } | undefined;
  walk(root, (part) => {
    const body = part[tag] as { location: number } | undefined;
    if (body && body.location <= location && body.location > (best?.location ?? -1)) best = body;
  });
  if (!best) throw new SqlError('42601', 'syntax error', { position: location + 1 });
  return best as T;
}

class Extensions {
  readonly edits: Edit[] = [];
  readonly marks: ((root: Node) => void)[] = [];
  /** The tokens that opened the brackets now open. */
  private readonly openers: number[] = [];
  private lastClosed = 0;

  constructor(private readonly cursor: Cursor) {
    while (!cursor.atEnd) {
      const { start, location } = cursor;
      const words = this.readExtension(location);
      if (words === undefined) this.readToken();
      else this.edits.push({ start, end: cursor.end, words });
    }
  }

  /** Reads one of Weir's additions, and gives the words that take its place. */
  private readExtension(location: number): string | undefined {
    const { cursor } = this;
    const previous = cursor.tokens[cursor.index - 1]?.text;
    if (cursor.seesStruct()) {
      const fields = readStructFields(cursor, 0);
      this.marks.push((root) =>
        walk(root, (part) => {
          if (part.location === location && 'names' in part) (part as TypeSyntax).fields = fields;
        }),
      );
      return 'struct ';
    }
    if (cursor.accept('for system_time as of')) {
      if (!cursor.acceptOne('proctime ( )', 'now ( )')) cursor.refuse('FOR SYSTEM_TIME AS OF any time but PROCTIME()');
      this.marks.push((root) => {
        nearest<TableSyntax>(root, 'RangeVar', location).temporal = true;
      });
      return ' ';
    }
    const nulls =
      cursor.sees(')', 2) || cursor.sees('over', 2) ? cursor.acceptOne('ignore nulls', 'respect nulls') : '';
    if (nulls) {
      const opener = cursor.sees(')') ? this.openers.at(-1) : this.lastClosed;
      const call = cursor.source.locationOf(cursor.tokens[opener ?? 0].start);
      this.marks.push((root) => {
        nearest<CallSyntax>(root, 'FuncCall', call).ignoreNulls = nulls === 'ignore nulls';
      });
      return ' ';
    }
    if (cursor.sees('(', 3) && cursor.accept('aggregate :')) {
      const call = cursor.location;
      this.marks.push((root) => {
        nearest<CallSyntax>(root, 'FuncCall', call).overArray = true;
      });
      return ' ';
    }
    if (previous === '*' && cursor.sees('except (') && !QUERY_STARTS.some((word) => cursor.sees(word, 2))) {
      cursor.next();
      const except = cursor.parenthesized(() => readExpr(cursor).node);
      this.marks.push((root) => {
        nearest<ColumnSyntax>(root, 'ColumnRef', location).except = except;
      });
      return ' ';
    }
    if (['union', 'intersect', 'except', 'all', 'distinct'].includes(previous) && this.seesCorresponding()) {
      cursor.next();
      const names = cursor.accept('by') ? cursor.parenthesized(() => cursor.identifier().name) : [];
      this.marks.push((root) => markCorresponding(root, location, names));
      return ' ';
    }
    if (cursor.accept('session with gap')) {
      const gap = readExpr(cursor).node;
      const window = cursor.source.locationOf(cursor.tokens[this.openers.at(-1) ?? 0].start);
      this.marks.push((root) =>
        walk(root, (part) => {
          if (part.location === window && 'frameOptions' in part) (part as WindowSyntax).sessionGap = gap;
        }),
      );
      return ' ';
    }
    if (previous === 'as' && cursor.sees('changelog from')) cursor.refuse('AS CHANGELOG', 'Use a subscription.');
    return undefined;
  }

  private seesCorresponding(): boolean {
    return [...QUERY_STARTS, 'by'].some((word) => this.cursor.sees(`corresponding ${word}`));
  }

  /** Follows brackets, and puts `ARRAY[…]` or `f(…)` in parentheses where a subscript follows. */
  private readToken(): void {
    const { cursor } = this;
    const { text } = cursor.next();
    if (text === '(' || text === '[') this.openers.push(cursor.index - 1);
    if (text !== ')' && text !== ']') return;
    this.lastClosed = this.openers.pop() ?? 0;
    if (!cursor.sees('[') || cursor.sees('[ ]')) return;
    let first = this.lastClosed - 1;
    const head = cursor.tokens[first];
    if (text === ']' ? head?.text !== 'array' : head?.kind !== 'word' || head.isKeyword) return;
    while (cursor.tokens[first - 1]?.text === '.') first -= 2;
    const { start } = cursor.tokens[first];
    this.edits.push({ start, end: start, words: '(' }, { start: cursor.end, end: cursor.end, words: ')' });
  }
}

function markCorresponding(root: Node, location: number, names: string[]): void {
  walk(root, (part) => {
    const select = part as SelectSyntax;
    if (!select.op || !select.larg) return;
    const isBetween = (spanOf(select.larg)?.last ?? 0) < location && location < (spanOf(select.rarg)?.first ?? 0);
    if (isBetween) select.corresponding = names;
  });
}

/** Parses all that is left of a cursor, after the words of `prefix`. */
export function parseRest(cursor: Cursor, prefix = ''): Node {
  if (cursor.atEnd) cursor.fail();
  let copied = cursor.start;
  const text = new Patchwork(cursor.source).add(prefix, copied);
  const { edits, marks } = new Extensions(cursor);
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    text.copy(copied, edit.start).add(edit.words, edit.start);
    copied = edit.end;
  }
  let node: Node;
  try {
    node = text.copy(copied, cursor.end).parse();
  } catch (error) {
    // The fragment ends before the statement does.
    if (error instanceof SqlError && error.message === 'syntax error at end of input') cursor.fail();
    throw error;
  }
  for (const mark of marks) mark(node);
  return node;
}

export function readQuery(cursor: Cursor, stop: () => boolean): SelectStmt {
  if (!QUERY_STARTS.some((word) => cursor.sees(word))) cursor.fail('Expected a query.');
  const { location } = cursor;
  const query = nodeAs(parseRest(cursor.takeUntil(stop)), 'SelectStmt');
  if (!query) throw new SqlError('42601', 'expected a query', { position: location + 1 });
  return query;
}

/** Parses a part as the one clause of a SELECT. It must not go on into another clause, as `1 LIMIT 1` would. */
function parseClause(part: Cursor, prefix: string): SelectStmt {
  const ahead = new Cursor(part.source, part.tokens, part.index, part.limit);
  const isLabel = (): boolean => ahead.tokens[ahead.index - 1].text === '.';
  ahead.takeUntil(() => LATER_CLAUSES.some((phrase) => ahead.sees(phrase)) && !isLabel());
  if (!ahead.atEnd) ahead.fail();
  return required(nodeAs(parseRest(part, prefix), 'SelectStmt'));
}

/** Reads up to a comma, a closing bracket, or one of the phrases. */
export function readExpr(cursor: Cursor, stops: string[] = []): WrittenExpr {
  const isOperand = (): boolean => ['is', 'not'].includes(cursor.tokens[cursor.index - 1].text);
  const part = cursor.takeUntil(() => cursor.sees(',') || (stops.some((stop) => cursor.sees(stop)) && !isOperand()));
  const text = part.remainingText();
  return { node: required(parseClause(part, 'SELECT WHERE ').whereClause), text };
}

export function readSortKey(cursor: Cursor): SortBy {
  const part = cursor.takeUntil(() => cursor.sees(','));
  return nodesAs(parseClause(part, 'SELECT ORDER BY ').sortClause, 'SortBy')[0];
}

function readStructFields(cursor: Cursor, depth: number): NonNullable<TypeSyntax['fields']> {
  if (depth >= MAX_STRUCT_DEPTH) {
    throw new SqlError('54001', `a struct nests at most ${MAX_STRUCT_DEPTH} deep`, { position: cursor.location + 1 });
  }
  cursor.expect('struct <');
  const fields = cursor.list(() => {
    const name = cursor.label();
    cursor.accept(':');
    return { name, type: readType(cursor, depth + 1) };
  });
  const closer = cursor.peek();
  if (closer?.kind !== 'symbol' || !closer.text.startsWith('>')) cursor.fail('Expected >.');
  // The scanner reads `>>` as one operator: leave its remainder for the next reader.
  if (closer.text === '>') cursor.next();
  else {
    cursor.tokens[cursor.index - 1] = { ...closer, text: '>', end: closer.start + 1 };
    cursor.tokens[cursor.index] = { ...closer, text: closer.text.slice(1), start: closer.start + 1 };
  }
  return fields;
}

/** Counts the `[]` after a type. */
function readArrayBounds(cursor: Cursor): Node[] | undefined {
  const bounds: Node[] = [];
  if (cursor.accept('array') && !cursor.sees('[')) bounds.push({ Integer: {} });
  while (cursor.accept('[')) {
    if (!cursor.sees(']')) cursor.integer();
    cursor.expect(']');
    bounds.push({ Integer: {} });
  }
  if (bounds.length > MAX_STRUCT_DEPTH) cursor.fail(`An array nests at most ${MAX_STRUCT_DEPTH} deep.`);
  return bounds.length > 0 ? bounds : undefined;
}

export function readType(cursor: Cursor, depth = 0): TypeSyntax {
  const { location, index } = cursor;
  if (cursor.sees('struct <')) {
    const fields = readStructFields(cursor, depth);
    return { fields, arrayBounds: readArrayBounds(cursor), location };
  }
  const { name } = cursor.objectName();
  const continuations = name === 'interval' ? INTERVAL_WORDS : TYPE_CONTINUATIONS;
  for (;;) {
    if (cursor.sees('(')) cursor.parenthesized(() => cursor.takeUntil(() => cursor.sees(',')));
    else if (!cursor.acceptOne(...continuations)) break;
  }
  const part = new Cursor(cursor.source, cursor.tokens, index, cursor.index);
  const cast = nodeAs(parseRest(part, 'SELECT WHERE NULL::'), 'SelectStmt')?.whereClause;
  const type = required(nodeAs(cast, 'TypeCast')?.typeName);
  return { ...type, arrayBounds: readArrayBounds(cursor) };
}
