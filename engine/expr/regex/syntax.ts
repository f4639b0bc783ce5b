import { SqlError, unsupported } from '../../types/sql-error.js';

export type Anchor = 'textStart' | 'textEnd' | 'lineStart' | 'lineEnd' | 'wordStart' | 'wordEnd' | 'edge' | 'noEdge';
export type Preference = 'longest' | 'shortest';

export type Term =
  /** One character. The source is that of a JavaScript expression with the flag `u`. */
  | { kind: 'set'; source: string }
  | { kind: 'anchor'; anchor: Anchor }
  | { kind: 'sequence' | 'choice'; terms: Term[] }
  | { kind: 'group'; number: number; term: Term }
  | { kind: 'repeat'; term: Term; min: number; max: number; prefers?: Preference }
  | { kind: 'look'; term: Term; isBehind: boolean; isNegated: boolean }
  | { kind: 'reference'; number: number };

export interface Syntax {
  root: Term;
  groups: number;
  ignoresCase: boolean;
}

const MAX_LENGTH = 32_768;
const MAX_NESTING = 200;
const MAX_BOUND = 255;

const WORD = '\\p{L}\\p{Nd}_';
const WORD_START = `(?<![${WORD}])(?=[${WORD}])`;
const WORD_END = `(?<=[${WORD}])(?![${WORD}])`;
/** As JavaScript spells them. */
export const ANCHOR_SOURCES: Record<Anchor, string> = {
  textStart: '^',
  textEnd: '$',
  lineStart: '(?<![^\\n])',
  lineEnd: '(?![^\\n])',
  wordStart: WORD_START,
  wordEnd: WORD_END,
  edge: `${WORD_START}|${WORD_END}`,
  noEdge: `(?!${WORD_START}|${WORD_END})`,
};
const ANY = '[\\u{0}-\\u{10ffff}]';
const CLASSES = new Map(
  Object.entries({
    alpha: '\\p{L}',
    alnum: '\\p{L}\\p{Nd}',
    word: WORD,
    digit: '0-9',
    xdigit: '0-9a-fA-F',
    upper: '\\p{Lu}',
    lower: '\\p{Ll}',
    space: '\\t-\\r \\u{85}\\u{2000}-\\u{2006}\\u{2008}-\\u{200a}\\u{2028}\\u{2029}\\u{205f}\\u{3000}',
    blank: '\\t ',
    punct: '\\p{P}\\p{S}',
    cntrl: '\\p{Cc}',
    graph: '\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}',
    print: '\\p{L}\\p{M}\\p{N}\\p{P}\\p{S}\\p{Zs}',
    ascii: '\\u{0}-\\u{7f}',
  }),
);
const SHORTHANDS = new Map(Object.entries({ d: 'digit', s: 'space', w: 'word' }));
const CONTROLS = new Map(Object.entries({ a: 7, b: 8, B: 92, e: 27, f: 12, n: 10, r: 13, t: 9, v: 11 }));
const ANCHORS = new Map<string, Anchor>([
  ['\\A', 'textStart'],
  ['\\Z', 'textEnd'],
  ['\\m', 'wordStart'],
  ['\\M', 'wordEnd'],
  ['\\y', 'edge'],
  ['\\Y', 'noEdge'],
  ['[[:<:]]', 'wordStart'],
  ['[[:>:]]', 'wordEnd'],
]);

export function invalidRegex(reason: string): never {
  throw new SqlError('2201B', `invalid regular expression: ${reason}`);
}

const spell = (code: number): string => `\\u{${code.toString(16)}}`;
const literal = (code: number): Term => ({ kind: 'set', source: spell(code) });
const codeOf = (character: string): number => character.codePointAt(0) as number;

class Parser {
  groups = 0;
  private at = 0;
  private looks = 0;
  private readonly closed = new Set<number>();
  private readonly isExpanded: boolean;
  private readonly anchorsLines: boolean;
  /** What `.` and a negated bracket leave out. */
  private readonly stop: string;

  constructor(
    private readonly text: string,
    flags: string,
  ) {
    const lines = flags.replace(/[^nmpws]/g, '').at(-1) ?? 's';
    this.isExpanded = flags.lastIndexOf('x') > flags.lastIndexOf('t');
    this.anchorsLines = 'nmw'.includes(lines);
    this.stop = 'nmp'.includes(lines) ? '\\n' : '';
  }

  whole(): Term {
    const root = this.choice(0);
    return this.at < this.text.length ? invalidRegex('parentheses () not balanced') : root;
  }

  private take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.at;
    const match = sticky.exec(this.text);
    if (match) this.at = sticky.lastIndex;
    return match;
  }

  private skipComments(): void {
    this.take(this.isExpanded ? /(?:\s|#.*|\(\?#[^)]*\))*/y : /(?:\(\?#[^)]*\))*/y);
  }

  private choice(depth: number): Term {
    if (depth > MAX_NESTING) invalidRegex('regular expression is too complex');
    const branches: Term[] = [];
    do {
      const terms: Term[] = [];
      for (this.skipComments(); !'|)'.includes(this.text[this.at] ?? ')'); this.skipComments())
        terms.push(this.constraint(depth) ?? this.quantified(this.atom(depth)));
      branches.push({ kind: 'sequence', terms });
    } while (this.take(/\|/y));
    return branches.length === 1 ? branches[0] : { kind: 'choice', terms: branches };
  }

  private inParentheses(depth: number): Term {
    const term = this.choice(depth + 1);
    return this.take(/\)/y) ? term : invalidRegex('parentheses () not balanced');
  }

  private constraint(depth: number): Term | undefined {
    const [mark, behind, sense] = this.take(/[$^]|\\[AZmMyY]|\[\[:[<>]:\]\]|\(\?(<?)([=!])/y) ?? [];
    if (!mark) return undefined;
    if (mark === '^') return { kind: 'anchor', anchor: this.anchorsLines ? 'lineStart' : 'textStart' };
    if (mark === '$') return { kind: 'anchor', anchor: this.anchorsLines ? 'lineEnd' : 'textEnd' };
    if (!sense) return { kind: 'anchor', anchor: ANCHORS.get(mark) as Anchor };
    this.looks++;
    const term = this.inParentheses(depth);
    this.looks--;
    return { kind: 'look', term, isBehind: behind !== '', isNegated: sense === '!' };
  }

  private atom(depth: number): Term {
    const opening = this.take(/\((\?:)?/y);
    if (opening) {
      if (opening[1] || this.looks > 0) return this.inParentheses(depth);
      const number = ++this.groups;
      const term = this.inParentheses(depth);
      this.closed.add(number);
      return { kind: 'group', number, term };
    }
    if (this.take(/[*+?]|\{\d/y)) invalidRegex('quantifier operand invalid');
    if (this.take(/\./y)) return { kind: 'set', source: this.stop ? `[^${this.stop}]` : ANY };
    if (this.take(/\[/y)) return { kind: 'set', source: this.bracket() };
    const digits = this.take(/\\([1-9]\d*)/y)?.[1];
    if (digits && (digits.length === 1 || Number(digits) <= this.groups)) {
      const number = Number(digits);
      if (!this.closed.has(number) || this.looks > 0) invalidRegex('invalid backreference number');
      return { kind: 'reference', number };
    }
    if (digits) this.at -= digits.length + 1;
    const shorthand = this.shorthand();
    if (!shorthand) return literal(this.character());
    return { kind: 'set', source: `[${shorthand.isNegated ? '^' : ''}${shorthand.members}]` };
  }

  private shorthand(): { members: string; isNegated: boolean } | undefined {
    const letter = this.take(/\\([dsw])/iy)?.[1];
    const members = letter && CLASSES.get(SHORTHANDS.get(letter.toLowerCase()) as string);
    return members ? { members, isNegated: letter < 'a' } : undefined;
  }

  private character(): number {
    const plain = this.take(/[^\\]|\\([^a-zA-Z\d])/uy);
    if (plain) return codeOf(plain[1] ?? plain[0]);
    const [, hex, octal, control, letter] =
      this.take(/\\(?:(u\p{AHex}{4}|U\p{AHex}{8}|x\p{AHex}+)|(0[0-7]{0,2}|[1-7][0-7]{1,2})|c(.)|(.))/uy) ?? [];
    if (control) return codeOf(control) & 31;
    const code = hex ? Number.parseInt(hex.slice(1), 16) : octal ? Number.parseInt(octal, 8) : CONTROLS.get(letter);
    return code !== undefined && code <= 0x10ffff ? code : invalidRegex('invalid escape \\ sequence');
  }

  private bracket(): string {
    const isNegated = this.take(/\^/y) !== null;
    const complements: string[] = [];
    const member = (): number => {
      const single = this.take(/\[([.=])(.)\1\]/suy)?.[2];
      return single ? codeOf(single) : this.character();
    };
    let members = '';
    do {
      if (this.at >= this.text.length) invalidRegex('brackets [] not balanced');
      const name = this.take(/\[:(\w*):\]/y)?.[1];
      const shorthand = name === undefined ? this.shorthand() : undefined;
      if (name !== undefined) members += CLASSES.get(name) ?? invalidRegex('invalid character class');
      else if (shorthand?.isNegated) complements.push(`[^${shorthand.members}]`);
      else if (shorthand) members += shorthand.members;
      else {
        const first = member();
        const last = this.take(/-(?=[^\]])/y) ? member() : first;
        if (last < first) invalidRegex('invalid character range');
        members += last === first ? spell(first) : `${spell(first)}-${spell(last)}`;
      }
      if (this.take(/-(?=[^\]])/y)) invalidRegex('invalid character range');
    } while (!this.take(/\]/y));
    if (isNegated) members += this.stop;
    if (complements.length === 0) return `[${isNegated ? '^' : ''}${members}]`;
    const union = (members ? [`[${members}]`, ...complements] : complements).join('|');
    return isNegated ? `(?!${union})${ANY}` : `(?:${union})`;
  }

  private quantified(term: Term): Term {
    this.skipComments();
    const [whole, mark, low, comma, high, lazy] = this.take(/(?:([*+?])|\{(\d+)(,(\d*))?\})(\?)?/y) ?? [];
    if (!whole) return term;
    const min = mark ? Number(mark === '+') : Number(low);
    const max = mark === '?' ? 1 : mark || high === '' ? Infinity : Number(high ?? low);
    if (min > max || (max === Infinity ? min : max) > MAX_BOUND) invalidRegex('invalid repetition count(s)');
    return { kind: 'repeat', term, min, max, prefers: mark || comma ? (lazy ? 'shortest' : 'longest') : undefined };
  }
}

/** Reads what PostgreSQL calls an advanced regular expression. Of flags that disagree, the last counts. */
export function parseRegex(pattern: string, givenFlags: string): Syntax {
  const stranger = /[^bceginmpqstwx]/.exec(givenFlags);
  if (stranger) throw new SqlError('22023', `invalid regular expression option: "${stranger[0]}"`);
  if (pattern.length > MAX_LENGTH) invalidRegex('regular expression is too complex');
  const [prefix, director, embedded = ''] = givenFlags.includes('q')
    ? ['']
    : (/^(?:(\*\*\*=)|(?:\*\*\*:)?(?:\(\?([bceimnpqstwx]+)\))?)/.exec(pattern) as RegExpExecArray);
  const [flags, text] = [givenFlags + embedded, pattern.slice(prefix.length)];
  if (/[be]/.test(flags)) throw unsupported('a basic or extended POSIX regular expression');
  const ignoresCase = flags.lastIndexOf('i') > flags.lastIndexOf('c');
  if (director || flags.includes('q'))
    return { root: { kind: 'sequence', terms: Array.from(text, codeOf).map(literal) }, groups: 0, ignoresCase };
  const parser = new Parser(text, flags);
  return { root: parser.whole(), groups: parser.groups, ignoresCase };
}

export function someTerm(term: Term, test: (term: Term) => boolean): boolean {
  const parts = 'terms' in term ? term.terms : 'term' in term ? [term.term] : [];
  return test(term) || parts.some((part) => someTerm(part, test));
}

/** The first quantifier or choice decides whether the whole takes the longest match or the shortest. */
export function preferenceOf(term: Term): Preference | undefined {
  switch (term.kind) {
    case 'choice':
      return 'longest';
    case 'sequence':
      return term.terms.map(preferenceOf).find(Boolean);
    case 'group':
      return preferenceOf(term.term);
    case 'repeat':
      return term.prefers ?? preferenceOf(term.term);
    default:
      return undefined;
  }
}
