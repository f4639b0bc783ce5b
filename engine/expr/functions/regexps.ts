import { SqlError } from '../../types/sql-error.js';
import { define, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { regexOf } from '../regex/index.js';
import { similarToRegex } from './patterns.js';
import { checkLength, lengthOf, slice } from './text.js';

/** The start and end of the whole, and of each group. */
type Match = number[];

function atLeast(least: number, name: string, value: number): number {
  if (value < least) throw new SqlError('22023', `invalid value for parameter "${name}": ${value}`);
  return value;
}

/** @param start In characters, from 1. */
function* matches(text: string, pattern: string, flags = '', start = 1): Generator<Match> {
  atLeast(1, 'start', start);
  const search = regexOf(pattern, flags).searcher(text);
  if (start > 1 && start > lengthOf(text) + 1) return;
  for (let from = start > 1 ? slice(text, 0, start - 1).length : 0; from <= text.length; ) {
    const match = search(from);
    if (!match) return;
    yield match;
    from = match[1] > match[0] ? match[1] : match[1] + ((text.codePointAt(match[1]) ?? 0) > 0xffff ? 2 : 1);
  }
}

function groupOf(text: string, match: Match, group: number): string | null {
  return match[2 * group] >= 0 ? text.slice(match[2 * group], match[2 * group + 1]) : null;
}

function groupsOf(text: string, match: Match): (string | null)[] {
  const groups: (string | null)[] = [];
  for (let group = match.length > 2 ? 1 : 0; 2 * group < match.length; group++)
    groups.push(groupOf(text, match, group));
  return groups;
}

function single(name: string, flags = ''): string {
  if (flags.includes('g')) throw new SqlError('22023', `${name}() does not support the "global" option`);
  return flags;
}

function firstGroups(text: string, pattern: string, flags?: string): (string | null)[] | null {
  const match = regexOf(pattern, flags).searcher(text)(0);
  return match ? groupsOf(text, match) : null;
}

/** Where a group of the nth match stands. A pattern without groups is its own first. */
function locate(
  text: string,
  pattern: string,
  start: number,
  n: number,
  flags: string,
  group: number,
): Match | undefined {
  let left = atLeast(1, 'n', n);
  atLeast(0, 'subexpr', group);
  for (const match of matches(text, pattern, flags, start)) {
    if (--left > 0) continue;
    const at = group === 1 && match.length === 2 ? 0 : 2 * group;
    return match[at] >= 0 ? match.slice(at, at + 2) : undefined;
  }
  return undefined;
}

/** Without `n` the first match, or with the flag `g` each; with 0 each. */
function replace(text: string, pattern: string, to: string, start: number, n: number | undefined, flags = ''): string {
  const wanted = atLeast(0, 'n', n ?? Number(!flags.includes('g')));
  let [result, done, count] = ['', 0, 0];
  for (const match of matches(text, pattern, flags, start)) {
    if (++count < wanted) continue;
    const fill = (_: string, mark: string): string =>
      mark === '\\' ? mark : (groupOf(text, match, mark === '&' ? 0 : Number(mark)) ?? '');
    result += text.slice(done, match[0]) + to.replace(/\\([1-9&\\])/g, fill);
    checkLength(result.length);
    done = match[1];
    if (count === wanted) break;
  }
  return result + text.slice(done);
}

function split(text: string, pattern: string, flags?: string): string[] {
  const parts: string[] = [];
  let done = 0;
  for (const [start, end] of matches(text, pattern, single('regexp_split_to_array', flags))) {
    if (end === done || start === text.length) continue;
    parts.push(text.slice(done, start));
    done = end;
  }
  return [...parts, text.slice(done)];
}

const REPLACES = 'Replaces the first match; all, with the flag `g`; or the nth from a position.';
const ROWS = { returnsSet: true };

export const REGEXP_FUNCTIONS: FunctionDefinition[] = [
  ...['~', '!~', '~*', '!~*'].map((name) =>
    defineFor(
      `${name}(N, text) -> bool for text bpchar`,
      'Matches a regular expression. With `*` it ignores case; `!` negates.',
      () => {
        const compile = rememberLast((pattern: string) => regexOf(pattern, name.endsWith('*') ? 'i' : ''));
        return (text: string, pattern: string) => compile(pattern).test(text) !== name.startsWith('!');
      },
    ),
  ),
  define(
    'substring(text, text) -> text',
    'What a regular expression matches, or its first group.',
    (text: string, pattern: string) => firstGroups(text, pattern)?.[0] ?? null,
  ),
  define(
    'substring(text, text, text) -> text',
    'What a SIMILAR TO pattern matches between its escaped quotes. The third argument is the escape character.',
    (text: string, pattern: string, escapeMark: string) =>
      firstGroups(text, similarToRegex(pattern, escapeMark))?.[0] ?? null,
  ),
  define(
    'regexp_like(text, text, text?) -> bool',
    'Whether a regular expression matches.',
    (text: string, pattern: string, flags?: string) => regexOf(pattern, single('regexp_like', flags)).test(text),
  ),
  define(
    'regexp_match(text, text, text?) -> text[]',
    'The groups of the first match.',
    (text: string, pattern: string, flags?: string) => firstGroups(text, pattern, single('regexp_match', flags)),
  ),
  define(
    'regexp_matches(text, text, text?) -> text[]',
    'The groups of the first match, or with the flag `g` of each.',
    function* (text: string, pattern: string, flags = '') {
      for (const match of matches(text, pattern, flags)) {
        yield groupsOf(text, match);
        if (!flags.includes('g')) return;
      }
    },
    ROWS,
  ),
  define(
    'regexp_count(text, text, int4?, text?) -> int4',
    'The number of matches, from a position.',
    (text: string, pattern: string, start?: number, flags?: string) =>
      Array.from(matches(text, pattern, single('regexp_count', flags), start), () => 0).length,
  ),
  define(
    'regexp_substr(text, text, int4?, int4?, text?, int4?) -> text',
    'The nth match from a position, or one of its groups.',
    (text: string, pattern: string, start = 1, n = 1, flags = '', group = 0) => {
      const found = locate(text, pattern, start, n, single('regexp_substr', flags), group);
      return found ? text.slice(...found) : null;
    },
  ),
  define(
    'regexp_instr(text, text, int4?, int4?, int4?, text?, int4?) -> int4',
    'Where the nth match from a position, or one of its groups, starts; or 0. If the fifth argument is 1, the position after it.',
    (text: string, pattern: string, start = 1, n = 1, side = 0, flags = '', group = 0) => {
      if (side !== 0 && side !== 1) throw new SqlError('22023', `invalid value for parameter "endoption": ${side}`);
      const found = locate(text, pattern, start, n, single('regexp_instr', flags), group);
      return found ? lengthOf(text.slice(0, found[side])) + 1 : 0;
    },
  ),
  define(
    'regexp_replace(text, text, text, text?) -> text',
    REPLACES,
    (text: string, pattern: string, to: string, flags?: string) => replace(text, pattern, to, 1, undefined, flags),
  ),
  define('regexp_replace(text, text, text, int4, int4?, text?) -> text', REPLACES, replace),
  define('regexp_split_to_array(text, text, text?) -> text[]', 'Splits at the matches.', split),
  define('regexp_split_to_table(text, text, text?) -> text', 'Splits at the matches, into rows.', split, ROWS),
].flat();
