import { SqlError } from '../../types/sql-error.js';
import { countCharacters } from './source.js';

const MAX_STATEMENT_LENGTH = 16 * 1024 * 1024;
/** The height of a statement's tree: each operator, join or set operation in a chain counts 1, each bracket 5. */
const MAX_DEPTH = 1000;
const BRACKET_DEPTH = 5;
export const MAX_COLUMNS = 1600;
const MAX_CASE_BRANCHES = 16_384;
/** A list this long is far past its limit, and is refused unparsed. The binder holds shorter ones to the exact limit. */
const HOPELESS_ITEMS = 4096;

export interface StatementText {
  text: string;
  /** The characters before it. */
  offset: number;
  /** Its first word in lower case, or '' if it starts otherwise. */
  verb: string;
}

const CHAINED_WORDS = new Set(['not', 'is', 'isnull', 'notnull', 'collate', 'at', 'operator', 'in', 'like', 'ilike']);
const LINKING_WORDS = new Set(['union', 'intersect', 'except', 'join']);
const SEPARATING_WORDS = new Set(['and', 'or', 'when', 'then', 'else']);
const CLAUSE_WORDS = new Set(
  'select returning from with where group order window values set using for return'.split(' '),
);
/** After these, `from` and `with` begin no clause. */
const TYPE_AND_TEST_WORDS = new Set(['distinct', 'time', 'timestamp']);
const OPERATOR_CHARACTERS = '+-*/<>=~!@#%^&|`?:';

/** An upper bound on the height of what one pair of brackets holds. */
class Level {
  private tallest = 0;
  links = 0;
  chain = 0;
  child = 0;
  /** The word that began the list being read, or 'columns' for those of a definition. */
  clause = '';
  items = 0;

  constructor(readonly closer: 'bracket' | 'end') {}

  separate(): void {
    this.tallest = Math.max(this.tallest, this.chain + this.child);
    this.chain = 0;
    this.child = 0;
  }

  get height(): number {
    return this.links + Math.max(this.tallest, this.chain + this.child);
  }
}

export function tooDeep(position?: number): SqlError {
  return new SqlError('54001', 'statement is nested too deeply', {
    detail: `The limit is ${MAX_DEPTH} chained operators or ${MAX_DEPTH / BRACKET_DEPTH} nested brackets.`,
    position,
  });
}

/** The items of a FROM or a WITH build on each other, as a chain of joins does. */
export function requireShortList(items: { length: number }, clause: string): void {
  if (items.length > MAX_DEPTH) throw new SqlError('54001', `${clause} can have at most ${MAX_DEPTH} items`);
}

function refuseHopeless({ clause, items }: Level): void {
  if (clause === 'from' || clause === 'with') requireShortList({ length: items }, clause.toUpperCase());
  if (clause === 'columns') throw new SqlError('54011', `there can be at most ${MAX_COLUMNS} columns`);
  if (clause === 'select' || clause === 'returning')
    throw new SqlError('54011', `target lists can have at most ${MAX_COLUMNS} entries`);
}

function isWordStart(code: number): boolean {
  return ((code | 32) >= 97 && (code | 32) <= 122) || code === 95 || code > 127;
}

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

function endOfWord(sql: string, start: number, withDollars: boolean): number {
  let end = start;
  for (; ; end++) {
    const code = sql.charCodeAt(end);
    if (!isWordStart(code) && !isDigit(code) && !(withDollars && code === 36)) return end;
  }
}

function after(sql: string, closer: string, from: number): number {
  const found = sql.indexOf(closer, from);
  return found < 0 ? sql.length : found + closer.length;
}

function endOfEscapeString(sql: string, start: number): number {
  for (let i = start + 1; i < sql.length; i++) {
    if (sql[i] === '\\' || (sql[i] === "'" && sql[i + 1] === "'")) i++;
    else if (sql[i] === "'") return i + 1;
  }
  return sql.length;
}

function endOfLine(sql: string, start: number): number {
  let end = start;
  while (end < sql.length && sql[end] !== '\n' && sql[end] !== '\r') end++;
  return end;
}

/** -1 if it never ends. */
function endOfBlockComment(sql: string, start: number): number {
  for (let i = start, depth = 0; i < sql.length; i++) {
    if (sql[i] === '/' && sql[i + 1] === '*') depth++;
    else if (sql[i] === '*' && sql[i + 1] === '/') depth--;
    else continue;
    i++;
    if (depth === 0) return i + 1;
  }
  return -1;
}

/**
 * Cuts a text at its semicolons and holds each statement to the limits, in one pass and before PostgreSQL's parser sees
 * any of it: that parser recurses without a guard, and its scanner takes seconds for a large INSERT.
 */
export function splitStatements(sql: string): StatementText[] {
  const statements: StatementText[] = [];
  let levels = [new Level('bracket')];
  let level = levels[0];
  let start = -1;
  let end = 0;
  let verb = '';
  let previousWord = '';
  let counted = 0;
  let offset = 0;

  const open = (closer: Level['closer']): void => {
    const isDefinition = verb === 'create' && levels.length === 1 && level.clause === '';
    level = new Level(closer);
    if (isDefinition) level.clause = 'columns';
    levels.push(level);
  };
  const close = (): void => {
    if (levels.length === 1) return;
    const height = level.height + BRACKET_DEPTH;
    levels.pop();
    level = levels[levels.length - 1];
    level.child = Math.max(level.child, height);
  };
  const finish = (): void => {
    if (start < 0) return;
    offset += countCharacters(sql, counted, start);
    counted = start;
    statements.push({ text: sql.slice(start, end), offset, verb });
    levels = [new Level('bracket')];
    level = levels[0];
    start = -1;
    verb = '';
  };
  const readWord = (word: string, isLabel: boolean): void => {
    if (word === 'case' || (word === 'atomic' && previousWord === 'begin')) open('end');
    else if (word === 'end' && level.closer === 'end') close();
    else if (SEPARATING_WORDS.has(word)) level.separate();
    else if (CHAINED_WORDS.has(word)) level.chain++;
    else if (LINKING_WORDS.has(word)) level.links++;
    if (word === 'when' && level.closer === 'end' && ++level.items > MAX_CASE_BRANCHES)
      throw new SqlError('54001', `CASE can have at most ${MAX_CASE_BRANCHES} branches`);
    if (CLAUSE_WORDS.has(word) && !isLabel && !TYPE_AND_TEST_WORDS.has(previousWord)) {
      level.clause = word;
      level.items = 0;
    }
    previousWord = word;
  };

  for (let i = sql.charCodeAt(0) === 0xfeff ? 1 : 0; i < sql.length; ) {
    const character = sql[i];
    const code = sql.charCodeAt(i);
    let next = i + 1;
    if (code === 32 || (code >= 9 && code <= 13)) {
      i = next;
      continue;
    }
    if (character === '-' && sql[next] === '-') {
      i = endOfLine(sql, i);
      continue;
    }
    if (character === '/' && sql[next] === '*') {
      next = endOfBlockComment(sql, i);
      if (next >= 0) {
        i = next;
        continue;
      }
      next = sql.length;
    } else if (character === ';' && (level.closer !== 'end' || verb !== 'create')) {
      finish();
      i = next;
      continue;
    } else if (character === "'" || character === '"') {
      next = after(sql, character, next);
    } else if ((character === 'e' || character === 'E') && sql[next] === "'") {
      next = endOfEscapeString(sql, next);
    } else if (isWordStart(code)) {
      next = endOfWord(sql, i, true);
      const word = sql.slice(i, next).toLowerCase();
      if (start < 0) verb = word;
      readWord(word, sql[i - 1] === '.');
    } else if (character === '$' && !isDigit(sql.charCodeAt(next))) {
      const tagEnd = endOfWord(sql, next, false);
      if (sql[tagEnd] === '$') next = after(sql, sql.slice(i, tagEnd + 1), tagEnd + 1);
    } else if (character === '(' || character === '[') open('bracket');
    else if (character === ')' || character === ']') close();
    else if (character === ',') {
      level.separate();
      if (++level.items === HOPELESS_ITEMS) refuseHopeless(level);
    } else if (OPERATOR_CHARACTERS.includes(character)) {
      const continues = end === i && character !== '-' && character !== '+' && OPERATOR_CHARACTERS.includes(sql[i - 1]);
      if (!continues) level.chain++;
    }
    if (start < 0) start = i;
    if (level.height + (levels.length - 1) * BRACKET_DEPTH > MAX_DEPTH) throw tooDeep(countCharacters(sql, 0, i) + 1);
    if (next - start > MAX_STATEMENT_LENGTH) {
      throw new SqlError('54000', `statement is longer than ${MAX_STATEMENT_LENGTH} characters`, {
        hint: 'Send fewer rows at a time, or use COPY.',
      });
    }
    end = next;
    i = next;
  }
  finish();
  return statements;
}
