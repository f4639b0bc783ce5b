import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { backtracking } from './backtracking.js';
import { withSharedGroups } from './groups.js';
import type { Regex } from './regex.js';
import { invalidRegex, parseRegex, preferenceOf, type Syntax, someTerm, type Term } from './syntax.js';

const MAX_CACHED = 500;
const RE2_ANCHORS = new Map(Object.entries({ textStart: '\\A', textEnd: '\\z', lineStart: '^', lineEnd: '$' }));
const cache = new Map<string, Regex>();

function isBeyondRe2(term: Term): boolean {
  if (term.kind === 'anchor') return !RE2_ANCHORS.has(term.anchor);
  return term.kind === 'set' ? term.source.startsWith('(?!') : term.kind === 'look' || term.kind === 'reference';
}

function inRe2(term: Term): string {
  switch (term.kind) {
    case 'set':
      return term.source.replaceAll('\\u{', '\\x{');
    case 'anchor':
      return RE2_ANCHORS.get(term.anchor) as string;
    case 'sequence':
    case 'choice':
      return `(?:${term.terms.map(inRe2).join(term.kind === 'choice' ? '|' : '')})`;
    case 'group':
      return `(${inRe2(term.term)})`;
    case 'repeat':
      return `${inRe2(term.term)}{${term.min},${term.max === Infinity ? '' : term.max}}${term.prefers === 'shortest' ? '?' : ''}`;
    default:
      throw new Error(`RE2 has no ${term.kind}`);
  }
}

/** RE2 takes time in proportion to the text, whatever the pattern. */
function linear({ root, groups, ignoresCase }: Syntax, wantsLongest: boolean): Regex {
  const engine = (createRequire(import.meta.url)('re2js') as { RE2JS: typeof RE2JS }).RE2JS;
  const options =
    engine.MULTILINE | (ignoresCase ? engine.CASE_INSENSITIVE : 0) | (wantsLongest ? engine.LONGEST_MATCH : 0);
  const source = inRe2(root);
  let compiled: RE2JS;
  try {
    compiled = engine.compile(source, options);
  } catch {
    return invalidRegex('regular expression is too complex');
  }
  return {
    test: (text) => compiled.matcher(text).find(),
    searcher(text) {
      const matcher = compiled.matcher(text);
      return (from) => {
        if (!matcher.find(from)) return undefined;
        const spans: number[] = [];
        for (let group = 0; group <= groups; group++) spans.push(matcher.start(group), matcher.end(group));
        return spans;
      };
    },
  };
}

function compile(pattern: string, flags: string): Regex {
  const syntax = parseRegex(pattern, flags);
  const prefers = preferenceOf(syntax.root) ?? 'longest';
  // RE2 cannot ask for the shortest match, but finds it if no part wants more.
  const isMixed = prefers === 'shortest' && someTerm(syntax.root, (term) => preferenceOf(term) === 'longest');
  const needsBacktracking = isMixed || someTerm(syntax.root, isBeyondRe2);
  return withSharedGroups(
    needsBacktracking ? backtracking(syntax, prefers) : linear(syntax, prefers === 'longest'),
    syntax,
  );
}

export function regexOf(pattern: string, flags = ''): Regex {
  const key = `${flags.length}/${flags}${pattern}`;
  let regex = cache.get(key);
  if (!regex) {
    if (cache.size >= MAX_CACHED) cache.clear();
    regex = compile(pattern, flags);
    cache.set(key, regex);
  }
  return regex;
}
