import type { JsonValue } from './datum.js';
import { Decimal } from './decimal.js';
import { formatJson } from './json.js';
import { invalidInput, SqlError, unsupported } from './sql-error.js';

export type PathStep =
  | { kind: 'key'; key: string }
  | { kind: 'members' | 'elements' }
  | { kind: 'subscripts'; ranges: [from: PathExpr, to?: PathExpr][] }
  /** Infinity stands for `last`. */
  | { kind: 'descendants'; from: number; to: number }
  | { kind: 'filter'; predicate: PathExpr }
  | { kind: 'method'; name: string; args: JsonValue[] };

export type PathExpr =
  | { kind: 'literal'; value: JsonValue }
  | { kind: '$' | '@' | 'last' }
  | { kind: 'variable'; name: string }
  | { kind: 'chain'; head: PathExpr; steps: PathStep[] }
  | { kind: 'binary'; operator: string; left: PathExpr; right: PathExpr }
  | { kind: 'sign'; operator: string; operand: PathExpr }
  | { kind: '!' | 'exists' | 'is unknown'; operand: PathExpr }
  | { kind: 'like_regex'; operand: PathExpr; pattern: string; flags: string };

export interface JsonPath {
  isStrict: boolean;
  root: PathExpr;
}

const MAX_TOKENS = 2000;
const TOKEN =
  /(?:\s|\/\*.*?\*\/)*(\$?"(?:[^"\\]|\\.)*"|0[xob]\w+|(?:\d[\d_]*(?:\.(?:\d[\d_]*)?)?|\.\d[\d_]*)(?:e[+-]?\d+)?|\*\*|&&|\|\||[<>=!]=|<>|\$?[^\s?%$.[\]{}()|&!=<>@#,*:\-+/\\"]+|.|$)/gisuy;
/** The binary operators, from those that bind least. */
const LEVELS = [['||'], ['&&'], ['==', '!=', '<', '<=', '>', '>=', 'starts with'], ['+', '-'], ['*', '/', '%']];
const COMPARISON = 2;
const WORDS = new Map<string, JsonValue>(Object.entries({ true: true, false: false, null: null }));
/** With the most arguments that each takes. */
const METHODS = new Map<string, number>([
  ...'type size double ceiling floor abs keyvalue bigint integer number boolean string date'
    .split(' ')
    .map((name): [string, number] => [name, 0]),
  ...Object.entries({ decimal: 2, datetime: 1, time: 1, timestamp: 1, timestamp_tz: 1 }),
]);
const CONTROLS = new Map(Object.entries({ b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }));

function levelOf(expr: PathExpr): number {
  if (expr.kind === 'binary') return LEVELS.findIndex((operators) => operators.includes(expr.operator));
  return expr.kind === 'sign' ? LEVELS.length : LEVELS.length + 1;
}

export function isPredicate(expr: PathExpr): boolean {
  return levelOf(expr) <= COMPARISON || ['!', 'exists', 'is unknown', 'like_regex'].includes(expr.kind);
}

class Parser {
  private readonly tokens: string[] = [];
  private at = 0;
  private filters = 0;
  private subscripts = 0;

  constructor(text: string) {
    for (const [, token] of text.matchAll(TOKEN)) {
      if (token !== '' && this.tokens.push(token === '<>' ? '!=' : token) > MAX_TOKENS)
        throw new SqlError('54001', `a JSON path has at most ${MAX_TOKENS} tokens`);
    }
    if (this.tokens.length === 0) throw invalidInput('jsonpath', text);
  }

  path(): JsonPath {
    const isStrict = this.accept('strict', 'lax') === 'strict';
    const root = this.binary(0);
    return this.at < this.tokens.length ? this.fail() : { isStrict, root };
  }

  private fail(message?: string): never {
    const place = this.at < this.tokens.length ? `at or near "${this.tokens[this.at]}"` : 'at end';
    throw new SqlError('42601', message ?? `syntax error ${place} of jsonpath input`);
  }

  private accept(...phrases: string[]): string | undefined {
    const found = phrases.find((phrase) =>
      phrase.split(' ').every((word, i) => this.tokens[this.at + i]?.toLowerCase() === word),
    );
    if (found) this.at += found.split(' ').length;
    return found;
  }

  private before<T>(value: T, closer: string): T {
    return this.accept(closer) ? value : this.fail();
  }

  private take(pattern: RegExp): string | undefined {
    return pattern.test(this.tokens[this.at] ?? '') ? this.tokens[this.at++] : undefined;
  }

  private string(pattern = /^"./s): string | undefined {
    return this.take(pattern)
      ?.replace(/^\$?"|"$/g, '')
      .replace(/\\(?:u\{(\p{AHex}{1,5})\}|u(\p{AHex}{4})|x(\p{AHex}{2})|(.))/gsu, (_, long, short, byte, other) => {
        if (other)
          return /[ux]/.test(other)
            ? this.fail('invalid escape sequence in jsonpath input')
            : (CONTROLS.get(other) ?? other);
        const code = Number.parseInt(long ?? short ?? byte, 16);
        if (code === 0) throw new SqlError('22P05', 'unsupported Unicode escape sequence');
        return String.fromCodePoint(code);
      });
  }

  private number(): Decimal | undefined {
    const text = this.take(/^\.?\d/)?.replaceAll('_', '');
    if (text === undefined) return undefined;
    if (/^0(x[\da-f]+|o[0-7]+|b[01]+)$/i.test(text)) return Decimal.parse(String(BigInt(text)));
    return /^0[\dxob]/i.test(text) ? this.fail('trailing junk after numeric literal') : Decimal.parse(text);
  }

  private checked(expr: PathExpr, wantsPredicate: boolean): PathExpr {
    return isPredicate(expr) === wantsPredicate ? expr : this.fail();
  }

  private binary(level: number): PathExpr {
    if (level === LEVELS.length) return this.unary();
    let left = this.binary(level + 1);
    if (level === COMPARISON && this.accept('like_regex')) {
      const pattern = this.string() ?? this.fail();
      const flags = this.accept('flag') ? (this.string() ?? this.fail()) : '';
      if (/[^ismxq]/.test(flags)) this.fail('invalid flag of like_regex in jsonpath input');
      if (flags.includes('x') && !flags.includes('q')) throw unsupported('the flag "x" of like_regex');
      return { kind: 'like_regex', operand: this.checked(left, false), pattern, flags };
    }
    for (let operator = this.accept(...LEVELS[level]); operator; operator = this.accept(...LEVELS[level])) {
      const [first, right] = [left, this.binary(level + 1)].map((side) => this.checked(side, level < COMPARISON));
      left = { kind: 'binary', operator, left: first, right };
    }
    return left;
  }

  private unary(): PathExpr {
    const operator = this.accept('+', '-', '!');
    if (!operator) return this.chain();
    const operand = this.checked(this.unary(), operator === '!');
    if (operator === '!') return { kind: '!', operand };
    if (operand.kind !== 'literal' || !(operand.value instanceof Decimal)) return { kind: 'sign', operator, operand };
    return { kind: 'literal', value: operator === '-' ? operand.value.negate() : operand.value };
  }

  private chain(): PathExpr {
    const head = this.primary();
    const steps: PathStep[] = [];
    for (let step = this.step(); step; step = this.step()) steps.push(step);
    if (steps.length === 0) return head;
    return head.kind === 'chain' ? { ...head, steps: [...head.steps, ...steps] } : { kind: 'chain', head, steps };
  }

  private primary(): PathExpr {
    if (this.accept('exists ('))
      return { kind: 'exists', operand: this.before(this.checked(this.binary(0), false), ')') };
    if (this.accept('(')) {
      const inner = this.before(this.binary(0), ')');
      return this.accept('is unknown') ? { kind: 'is unknown', operand: this.checked(inner, true) } : inner;
    }
    const kind = this.accept('$', '@', 'last') as '$' | '@' | 'last' | undefined;
    if (kind === '@' && this.filters === 0) this.fail('@ is not allowed in root expressions');
    if (kind === 'last' && this.subscripts === 0) this.fail('LAST is allowed only in array subscripts');
    if (kind) return { kind };
    const name = this.string(/^\$"./s) ?? this.take(/^\$./)?.slice(1);
    if (name !== undefined) return { kind: 'variable', name };
    const word = this.take(/^(true|false|null)$/);
    return {
      kind: 'literal',
      value: word ? (WORDS.get(word) as JsonValue) : (this.string() ?? this.number() ?? this.fail()),
    };
  }

  private step(): PathStep | undefined {
    if (this.accept('[ * ]')) return { kind: 'elements' };
    if (this.accept('[')) {
      const ranges: [PathExpr, PathExpr?][] = [];
      const bound = (): PathExpr => this.checked(this.binary(0), false);
      this.subscripts++;
      do ranges.push([bound(), this.accept('to') ? bound() : undefined]);
      while (this.accept(','));
      this.subscripts--;
      return this.before({ kind: 'subscripts', ranges }, ']');
    }
    if (this.accept('? (')) {
      this.filters++;
      const predicate = this.checked(this.binary(0), true);
      this.filters--;
      return this.before({ kind: 'filter', predicate }, ')');
    }
    if (!this.accept('.')) return undefined;
    if (this.accept('*')) return { kind: 'members' };
    if (this.accept('**')) return this.descendants();
    const word = this.take(/^[\p{L}_'\u0080-\u{10ffff}]/u);
    if (word && this.accept('(')) return this.method(word.toLowerCase());
    return { kind: 'key', key: word ?? this.string() ?? this.fail() };
  }

  private descendants(): PathStep {
    if (!this.accept('{')) return { kind: 'descendants', from: 0, to: Infinity };
    const level = (): number => (this.accept('last') ? Infinity : Number(this.take(/^\d+$/) ?? this.fail()));
    const from = level();
    return this.before({ kind: 'descendants', from, to: this.accept('to') ? level() : from }, '}');
  }

  private method(name: string): PathStep {
    if (name === 'time_tz') throw unsupported('the jsonpath method .time_tz()');
    const most = METHODS.get(name) ?? this.fail();
    const args: JsonValue[] = [];
    while (!this.accept(')')) {
      if (args.length === most || (args.length > 0 && !this.accept(','))) this.fail();
      const arg = this.unary();
      const fits =
        arg.kind === 'literal' && (name === 'datetime' ? typeof arg.value === 'string' : arg.value instanceof Decimal);
      args.push(fits ? arg.value : this.fail());
    }
    return { kind: 'method', name, args };
  }
}

export function parseJsonPath(text: string): JsonPath {
  return new Parser(text).path();
}

function formatStep(step: PathStep): string {
  switch (step.kind) {
    case 'key':
      return `.${formatJson(step.key)}`;
    case 'subscripts':
      return `[${step.ranges.map(([from, to]) => format(from, false) + (to ? ` to ${format(to, false)}` : ''))}]`;
    case 'descendants': {
      const levels = [...new Set([step.from, step.to])].join(' to ').replaceAll('Infinity', 'last');
      return levels === '0 to last' ? '.**' : `.**{${levels}}`;
    }
    case 'filter':
      return `?(${format(step.predicate, false)})`;
    case 'method':
      return `.${step.name}(${step.args.map(formatJson)})`;
    default:
      return step.kind === 'members' ? '.*' : '[*]';
  }
}

function format(expr: PathExpr, isBracketed: boolean): string {
  const bracket = (text: string): string => (isBracketed ? `(${text})` : text);
  const part = (inner: PathExpr): string => format(inner, levelOf(inner) <= levelOf(expr));
  switch (expr.kind) {
    case 'literal':
      return formatJson(expr.value);
    case 'variable':
      return `$${formatJson(expr.name)}`;
    case 'chain': {
      const { head } = expr;
      const isCompound =
        'operand' in head || head.kind === 'binary' || ('value' in head && head.value instanceof Decimal);
      return (isCompound ? `(${format(head, false)})` : format(head, false)) + expr.steps.map(formatStep).join('');
    }
    case 'binary':
      return bracket(`${part(expr.left)} ${expr.operator} ${part(expr.right)}`);
    case 'sign':
      return bracket(expr.operator + part(expr.operand));
    case 'like_regex': {
      const flags = [...'ismxq'].filter((flag) => expr.flags.includes(flag)).join('');
      return bracket(`${part(expr.operand)} like_regex ${formatJson(expr.pattern)}${flags && ` flag "${flags}"`}`);
    }
    case '!':
      return `!(${format(expr.operand, false)})`;
    case 'exists':
      return `exists (${format(expr.operand, false)})`;
    case 'is unknown':
      return `(${format(expr.operand, false)}) is unknown`;
    default:
      return expr.kind;
  }
}

/** PostgreSQL's spelling, which is how a `jsonpath` value is held. */
export function formatJsonPath({ isStrict, root }: JsonPath): string {
  return (isStrict ? 'strict ' : '') + format(root, true);
}
