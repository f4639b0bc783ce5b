import { SqlError } from '../../types/sql-error.js';
import { define, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { lengthOf, lower } from './text.js';

/** The pieces between the percent signs, with null for an underscore. Taking each piece at its first place is enough. */
export function likeMatcher(pattern: string): (text: string) => boolean {
  const pieces: (string | null)[][] = [[]];
  for (const [token] of pattern.matchAll(/\\?./gsu)) {
    if (token === '\\') throw new SqlError('22025', 'LIKE pattern must not end with escape character');
    if (token === '%') pieces.push([]);
    else pieces[pieces.length - 1].push(token === '_' ? null : token.replace(/^\\/, ''));
  }
  const hasBlanks = pieces.some((piece) => piece.includes(null));
  const parts = pieces.map((piece) => (hasBlanks ? piece : piece.join('')));
  return (given) => {
    const text = hasBlanks ? Array.from(given) : given;
    const standsAt = (part: (typeof parts)[number], at: number): boolean =>
      typeof part === 'string'
        ? given.startsWith(part, at)
        : part.every((each, i) => each === null || each === text[at + i]);
    const [first, last] = [parts[0], parts[parts.length - 1]];
    const end = text.length - last.length;
    if (parts.length === 1) return end === 0 && standsAt(first, 0);
    if (end < first.length || !standsAt(first, 0) || !standsAt(last, end)) return false;
    let at = first.length;
    for (const part of parts.slice(1, -1)) {
      while (at + part.length <= end && !standsAt(part, at)) at++;
      at += part.length;
    }
    return at <= end;
  };
}

function checkEscape(escapeMark: string): void {
  if (lengthOf(escapeMark) > 1)
    throw new SqlError('22025', 'invalid escape string', { hint: 'Escape string must be empty or one character.' });
}

function likeEscape(pattern: string, escapeMark: string): string {
  checkEscape(escapeMark);
  let isEscaped = false;
  return Array.from(pattern, (each) => {
    const wasEscaped = isEscaped;
    isEscaped = !wasEscaped && each === escapeMark;
    return isEscaped ? '\\' : each === '\\' && !wasEscaped ? '\\\\' : each;
  }).join('');
}

const SPELLINGS = new Map(Object.entries({ '%': '.*', _: '.', '(': '(?:', '.': '\\.', '^': '\\^', $: '\\$' }));
/** Two escaped quotes mark the part that `substring` gives. What stands before it matches as little as it can. */
const SEPARATORS = ['){1,1}?(', '){1,1}(?:'];

export function similarToRegex(pattern: string, escapeMark = '\\'): string {
  let separators = 0;
  const body = likeEscape(pattern, escapeMark).replace(/\\.?|\[\^?\]?(?:\[:\w+:\]|[^\]])*\]|./gsu, (token) => {
    if (token !== '\\"') return token === '\\' ? '' : (SPELLINGS.get(token) ?? token);
    if (separators < SEPARATORS.length) return SEPARATORS[separators++];
    throw new SqlError('2200C', 'SQL regular expression may not contain more than two escape-double-quote separators');
  });
  return `^(?:${body})$`;
}

export const PATTERN_FUNCTIONS: FunctionDefinition[] = [
  ...['~~', '!~~', '~~*', '!~~*'].map((name) =>
    defineFor(`${name}(N, text) -> bool for text bpchar`, 'LIKE. With `*` it ignores case; `!` negates.', () => {
      const [fold, expected] = [name.endsWith('*') ? lower : String, !name.startsWith('!')];
      const matcherOf = rememberLast((pattern: string) => likeMatcher(fold(pattern)));
      return (text: string, pattern: string) => matcherOf(pattern)(fold(text)) === expected;
    }),
  ),
  define(
    'like_escape(text, text) -> text',
    'A LIKE pattern with another escape character, as one with a backslash.',
    likeEscape,
  ),
  define('similar_to_escape(text, text?) -> text', 'A SIMILAR TO pattern as a regular expression.', similarToRegex),
].flat();
