import { createRequire } from 'node:module';
import type { Matcher, RE2JS } from 're2js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { define, defineFor, type FunctionDefinition, rememberLast } from '../definition.js';
import { lengthOf, lower, slice } from './text.js';

const MAX_PATTERN_LENGTH = 32_768;
const MAX_CACHED_PATTERNS = 500;
const patterns = new Map<string, RE2JS>();
let engine: typeof RE2JS | undefined;

/** RE2 takes time in proportion to the text, whatever the pattern, and so has no back references or lookaround. */
function compile(pattern: string, flags = ''): RE2JS {
  const key = `${flags}/${pattern}`;
  const known = patterns.get(key);
  if (known) return known;
  engine ??= (createRequire(import.meta.url)('re2js') as { RE2JS: typeof RE2JS }).RE2JS;
  const stranger = /[^gicnmpwsxqt]/.exec(flags);
  if (stranger) throw new SqlError('22023', `invalid regular expression option: "${stranger[0]}"`);
  if (pattern.length > MAX_PATTERN_LENGTH)
    throw new SqlError('2201B', 'invalid regular expression: regular expression is too complex');
  const options =
    (flags.lastIndexOf('i') > flags.lastIndexOf('c') ? engine.CASE_INSENSITIVE : 0) |
    (/[nmw]/.test(flags) ? engine.MULTILINE : 0) |
    (/[nmp]/.test(flags) ? 0 : engine.DOTALL);
  const source = flags.includes('q') ? engine.quote(pattern) : toRe2(pattern, flags.includes('x'));
  try {
    if (patterns.size >= MAX_CACHED_PATTERNS) patterns.clear();
    return patterns.set(key, engine.compile(source, options)).get(key) as RE2JS;
  } catch (error) {
    throw new SqlError(
      '2201B',
      `invalid regular expression: ${(error as Error).message.replace('error parsing regexp: ', '')}`,
    );
  }
}

const ESCAPES = new Map(Object.entries({ y: '\\b', m: '\\b', M: '\\b', Y: '\\B', Z: '\\z', b: '\\x08' }));

function toRe2(pattern: string, isExpanded: boolean): string {
  return pattern.replace(
    /\\u(\p{AHex}{4})|\\(.)|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*\]|\(\?<?[=!]|\s+|#.*/gu,
    (token, code, escaped) => {
      if (code) return `\\x{${code}}`;
      if (token.startsWith('(') || /[1-9]/.test(escaped ?? ''))
        throw unsupported('a back reference or lookaround in a regular expression');
      if (escaped) return ESCAPES.get(escaped) ?? token;
      if (token.startsWith('[')) return token;
      return isExpanded ? '' : token.startsWith('#') ? `#${toRe2(token.slice(1), false)}` : token;
    },
  );
}

function* matches(text: string, pattern: string, flags = ''): Generator<Matcher> {
  const matcher = compile(pattern, flags).matcher(text);
  while (matcher.find()) yield matcher;
}

function groupsOf(match: Matcher): (string | null)[] {
  const count = match.groupCount();
  return count === 0 ? [match.group(0)] : Array.from({ length: count }, (_, i) => match.group(i + 1));
}

function single(name: string, flags = ''): string {
  if (flags.includes('g')) throw new SqlError('22023', `${name}() does not support the "global" option`);
  return flags;
}

function atLeast(least: number, name: string, value: number): number {
  if (value < least) throw new SqlError('22023', `invalid value for parameter "${name}": ${value}`);
  return value;
}

function nth(text: string, pattern: string, flags: string, occurrence = 1): Matcher | undefined {
  let count = 0;
  for (const match of matches(text, pattern, flags)) if (++count === occurrence) return match;
  return undefined;
}

/** Occurrence 0 is every one. */
function replace(
  text: string,
  pattern: string,
  replacement: string,
  start: number,
  occurrence: number,
  flags: string,
): string {
  const rest = slice(text, atLeast(1, 'start', start) - 1);
  let [result, done, count] = [slice(text, 0, start - 1), 0, 0];
  atLeast(0, 'n', occurrence);
  for (const match of matches(rest, pattern, flags)) {
    if (occurrence !== 0 && ++count !== occurrence) continue;
    const filled = replacement.replace(/\\([1-9&\\])/g, (_, mark) => {
      const group = mark === '&' ? 0 : Number(mark);
      return mark === '\\' ? mark : ((group <= match.groupCount() ? match.group(group) : '') ?? '');
    });
    result += rest.slice(done, match.start()) + filled;
    done = match.end();
  }
  return result + rest.slice(done);
}

function split(text: string, pattern: string, flags?: string): string[] {
  const parts: string[] = [];
  let done = 0;
  for (const match of matches(text, pattern, single('regexp_split_to_array', flags))) {
    if (match.end() === done || match.start() === text.length) continue;
    parts.push(text.slice(done, match.start()));
    done = match.end();
  }
  return [...parts, text.slice(done)];
}

/** The pieces between the percent signs, with null for an underscore. Taking each piece at its first place is enough. */
function likeMatcher(pattern: string): (text: string) => boolean {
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

function similarToRegex(pattern: string, escapeMark = '\\'): string {
  const spellings = new Map(Object.entries({ '%': '.*', _: '.', '(': '(?:', '.': '\\.', '^': '\\^', $: '\\$' }));
  return `^(?:${likeEscape(pattern, escapeMark).replace(/\\.|\[[^\]]*\]|./gsu, (token) => spellings.get(token) ?? token)})$`;
}

/** Each signature that leaves off some of the optional parameters. */
function optional(name: string, required: string, more: string[], returns: string): string[] {
  return [...more.keys(), more.length].map(
    (count) => `${name}(${[required, ...more.slice(0, count)].join(', ')}) -> ${returns}`,
  );
}

const PAIR = 'text, text';
const REPLACES = 'Replaces the first match; all, with the flag `g`; or the nth from a position.';

export const PATTERN_FUNCTIONS: FunctionDefinition[] = [
  ...['~~', '!~~', '~~*', '!~~*'].map((name) =>
    defineFor(`${name}(N, text) -> bool for text bpchar`, 'LIKE. With `*` it ignores case; `!` negates.', () => {
      const [fold, expected] = [name.endsWith('*') ? lower : String, !name.startsWith('!')];
      const matcherOf = rememberLast((pattern: string) => likeMatcher(fold(pattern)));
      return (text: string, pattern: string) => matcherOf(pattern)(fold(text)) === expected;
    }),
  ),
  ...['~', '!~', '~*', '!~*'].map((name) =>
    defineFor(
      `${name}(${PAIR}) -> bool`,
      'Matches a regular expression. With `*` it ignores case; `!` negates.',
      () => {
        const regexOf = rememberLast((pattern: string) => compile(pattern, name.endsWith('*') ? 'i' : ''));
        return (text: string, pattern: string) => regexOf(pattern).matcher(text).find() !== name.startsWith('!');
      },
    ),
  ),
  define(
    `like_escape(${PAIR}) -> text`,
    'A LIKE pattern with another escape character, as one with a backslash.',
    likeEscape,
  ),
  ...optional('similar_to_escape', 'text', ['text'], 'text').map((each) =>
    define(each, 'A SIMILAR TO pattern as a regular expression.', similarToRegex),
  ),
  define(
    `substring(${PAIR}) -> text`,
    'The part from a position, for a length; or the part that a pattern matches.',
    (text: string, pattern: string) => {
      const match = nth(text, pattern, '');
      return match ? groupsOf(match)[0] : null;
    },
  ),
  ...optional('regexp_like', PAIR, ['text'], 'bool').map((each) =>
    define(
      each,
      'Whether a regular expression matches.',
      (text: string, pattern: string, flags?: string) => nth(text, pattern, single('regexp_like', flags)) !== undefined,
    ),
  ),
  ...optional('regexp_match', PAIR, ['text'], 'text[]').map((each) =>
    define(each, 'The groups of the first match.', (text: string, pattern: string, flags?: string) => {
      const match = nth(text, pattern, single('regexp_match', flags));
      return match ? groupsOf(match) : null;
    }),
  ),
  ...optional('regexp_matches', PAIR, ['text'], 'text[]').map((each) =>
    define(
      each,
      'The groups of the first match, or with the flag `g` of each.',
      (text: string, pattern: string, flags = '') =>
        Array.from(matches(text, pattern, flags), groupsOf).slice(0, flags.includes('g') ? undefined : 1),
      { returnsSet: true },
    ),
  ),
  ...optional('regexp_count', PAIR, ['int4', 'text'], 'int4').map((each) =>
    define(
      each,
      'The number of matches, from a position.',
      (text: string, pattern: string, start = 1, flags?: string) =>
        Array.from(matches(slice(text, atLeast(1, 'start', start) - 1), pattern, single('regexp_count', flags))).length,
    ),
  ),
  ...optional('regexp_substr', PAIR, ['int4', 'int4', 'text', 'int4'], 'text').map((each) =>
    define(
      each,
      'The nth match from a position, or one of its groups.',
      (text: string, pattern: string, start = 1, n = 1, flags = '', group = 0) => {
        const match = nth(
          slice(text, atLeast(1, 'start', start) - 1),
          pattern,
          single('regexp_substr', flags),
          atLeast(1, 'n', n),
        );
        return match && atLeast(0, 'subexpr', group) <= match.groupCount() ? match.group(group) : null;
      },
    ),
  ),
  ...optional('regexp_replace', `${PAIR}, text`, ['text'], 'text').map((each) =>
    define(each, REPLACES, (text: string, pattern: string, to: string, flags = '') =>
      replace(text, pattern, to, 1, Number(!flags.includes('g')), flags),
    ),
  ),
  ...optional('regexp_replace', `${PAIR}, text, int4`, ['int4', 'text'], 'text').map((each) =>
    define(each, REPLACES, (text: string, pattern: string, to: string, start: number, n = 1, flags = '') =>
      replace(text, pattern, to, start, n, flags),
    ),
  ),
  ...optional('regexp_split_to_array', PAIR, ['text'], 'text[]').map((each) =>
    define(each, 'Splits at the matches.', split),
  ),
  ...optional('regexp_split_to_table', PAIR, ['text'], 'text').map((each) =>
    define(each, 'Splits at the matches, into rows.', split, { returnsSet: true }),
  ),
].flat();
