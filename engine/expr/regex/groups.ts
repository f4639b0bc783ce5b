import type { Regex } from './regex.js';
import { ANCHOR_SOURCES, preferenceOf, type Syntax, someTerm, type Term } from './syntax.js';

// A match can often be shared among its groups in several ways. The engines give the first way that they try, as Perl
// does. PostgreSQL gives each part, from the left, the longest or the shortest text that lets the rest still match.

type Offsets = Set<number>;
type Repeat = Term & { kind: 'repeat' };

const hasGroup = (term: Term): boolean => someTerm(term, ({ kind }) => kind === 'group');

/** Plain words of which none begins another, so that at most one of them fits. */
function isExclusive(branches: Term[]): boolean {
  const words = branches.map((branch) =>
    'terms' in branch && branch.terms.every((term) => term.kind === 'set' && term.source.startsWith('\\u'))
      ? branch.terms.map((term) => (term as Term & { kind: 'set' }).source).join('')
      : '',
  );
  return words.every((word, i) => words.every((other, j) => i === j || !other.startsWith(word)));
}

function mayShareDifferently(term: Term, ignoresCase: boolean): boolean {
  const repeatsPattern = (part: Term): boolean => part.kind === 'repeat' && part.term.kind !== 'set';
  if (term.kind === 'choice') return ignoresCase || !isExclusive(term.terms);
  if (term.kind === 'group') return someTerm(term.term, repeatsPattern);
  return term.kind === 'repeat' && repeatsPattern(term) && (term.max > 1 || term.min === 1);
}

class Sharing {
  constructor(
    private readonly text: string,
    /** The start and end of the whole, and of each group. */
    readonly spans: number[],
    private readonly testOf: (source: string) => RegExp,
  ) {}

  /** Sets the groups within a term that is known to match from `start` to `end`. */
  share(term: Term, start: number, end: number): void {
    if (!hasGroup(term)) return;
    if (term.kind === 'group') {
      this.spans.splice(2 * term.number, 2, start, end);
      this.share(term.term, start, end);
    } else if (term.kind === 'choice') {
      this.share(term.terms.find((branch) => this.fits(branch, start, end)) as Term, start, end);
    } else if (term.kind === 'sequence') this.shareInTurn(term.terms, start, end);
    else if (term.kind === 'repeat') this.shareLastRound(term, start, end);
  }

  private shareInTurn(terms: Term[], start: number, end: number): void {
    const rests = [new Set([end])];
    for (const term of terms.slice(1).reverse()) rests.unshift(this.reach(term, rests[0], -1));
    let at = start;
    for (let i = 0; i < terms.length; i++) {
      // Neighbours with no groups and no quarrel of preferences count as one part.
      let part = terms[i];
      for (; i + 1 < terms.length && !hasGroup(part) && !hasGroup(terms[i + 1]); i++) {
        const [own, next] = [preferenceOf(part), preferenceOf(terms[i + 1])];
        if (own && next && own !== next) break;
        part = { kind: 'sequence', terms: [part, terms[i + 1]] };
      }
      const cut = this.bestCut(part, at, (offset) => rests[i].has(offset)) as number;
      this.share(part, at, cut);
      at = cut;
    }
  }

  /** Only the last round of a repetition leaves its groups. */
  private shareLastRound(repeat: Repeat, start: number, end: number): void {
    const { term, min, max } = repeat;
    if (min > 0) {
      const earlier: Repeat = { ...repeat, min: min - 1, max: max - 1 };
      const lasts = this.reach(term, new Set([end]), -1);
      this.share(term, this.bestCut(earlier, start, (offset) => lasts.has(offset)) as number, end);
    } else if (start === end) {
      if (max > 0 && preferenceOf(term) !== 'shortest' && this.fits(term, start, end)) this.share(term, start, end);
    } else {
      let rest = this.reach(repeat, new Set([end]), -1);
      for (let [at, round] = [start, 1]; ; round++) {
        if (max < Infinity) rest = this.reach({ ...repeat, max: max - round }, new Set([end]), -1);
        const cut = this.bestCut(term, at, (offset) => offset > at && rest.has(offset)) as number;
        if (cut === end) {
          this.share(term, at, end);
          return;
        }
        at = cut;
      }
    }
  }

  private bestCut(term: Term, start: number, isAllowed: (offset: number) => boolean): number | undefined {
    const cuts = [...this.reach(term, new Set([start]), 1)].filter(isAllowed).sort((a, b) => a - b);
    return cuts.at(preferenceOf(term) === 'shortest' ? 0 : -1);
  }

  private fits(term: Term, start: number, end: number): boolean {
    return this.reach(term, new Set([start]), 1).has(end);
  }

  /** Where the term can end if it starts at one of these offsets; or backwards, where it can start. */
  private reach(term: Term, from: Offsets, direction: 1 | -1): Offsets {
    switch (term.kind) {
      case 'set':
        return new Set([...from].flatMap((at) => this.step(term.source, at, direction) ?? []));
      case 'anchor':
        return new Set([...from].filter((at) => this.holdsAt(ANCHOR_SOURCES[term.anchor], at)));
      case 'look':
        return new Set([...from].filter((at) => this.sees(term, at) !== term.isNegated));
      case 'choice':
        return new Set(term.terms.flatMap((branch) => [...this.reach(branch, from, direction)]));
      case 'sequence': {
        const terms = direction > 0 ? term.terms : term.terms.toReversed();
        return terms.reduce((offsets, part) => this.reach(part, offsets, direction), from);
      }
      case 'repeat':
        return this.reachRepeatedly(term, from, direction);
      default:
        return this.reach((term as Term & { kind: 'group' }).term, from, direction);
    }
  }

  private reachRepeatedly({ term, min, max }: Repeat, from: Offsets, direction: 1 | -1): Offsets {
    let latest = from;
    for (let round = 0; round < min; round++) latest = this.reach(term, latest, direction);
    const all = new Set(latest);
    for (let round = min; round < max && latest.size > 0; round++) {
      latest = new Set([...this.reach(term, latest, direction)].filter((at) => !all.has(at)));
      for (const at of latest) all.add(at);
    }
    return all;
  }

  /** A lookaround sees past the ends of the match. */
  private sees({ term, isBehind }: Term & { kind: 'look' }, at: number): boolean {
    const whole = new Sharing(this.text, [0, this.text.length], this.testOf);
    return whole.reach(term, new Set([at]), isBehind ? -1 : 1).size > 0;
  }

  private step(source: string, at: number, direction: 1 | -1): number | undefined {
    const width = (this.text.codePointAt(direction > 0 ? at : at - 2) ?? 0) > 0xffff ? 2 : 1;
    const next = at + direction * width;
    return next >= this.spans[0] && next <= this.spans[1] && this.holdsAt(source, Math.min(at, next))
      ? next
      : undefined;
  }

  private holdsAt(source: string, at: number): boolean {
    const test = this.testOf(source);
    test.lastIndex = at;
    return test.test(this.text);
  }
}

/** The same matches, with their groups as PostgreSQL has them. A pattern with back references stays as it is. */
export function withSharedGroups(regex: Regex, { root, groups, ignoresCase }: Syntax): Regex {
  const isAffected = groups > 0 && someTerm(root, (term) => mayShareDifferently(term, ignoresCase));
  if (!isAffected || someTerm(root, ({ kind }) => kind === 'reference')) return regex;
  const tests = new Map<string, RegExp>();
  const testOf = (source: string): RegExp => {
    if (!tests.has(source)) tests.set(source, new RegExp(source, ignoresCase ? 'iuy' : 'uy'));
    return tests.get(source) as RegExp;
  };
  return {
    test: regex.test,
    searcher(text) {
      const search = regex.searcher(text);
      return (from) => {
        const found = search(from);
        if (!found) return undefined;
        const sharing = new Sharing(text, found.fill(-1, 2), testOf);
        sharing.share(root, found[0], found[1]);
        return sharing.spans;
      };
    },
  };
}
