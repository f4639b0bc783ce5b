import { type ResTarget, scanSync } from 'libpg-query';
import { truncateName } from '../../types/names.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { nodeAs, nodesAs, required } from './ast.js';
import { nameOfParts } from './references.js';
import { byteIndexer, Patchwork, type Source } from './source.js';
import type { Identifier, ObjectName } from './statements.js';

export interface Token {
  kind: 'word' | 'quoted' | 'string' | 'number' | 'symbol';
  /** As written, but a word in lower case. */
  text: string;
  isKeyword: boolean;
  isReserved: boolean;
  /** Indexes in the statement's text. */
  start: number;
  end: number;
}

// The numbers by which PostgreSQL's scanner names tokens and kinds of keyword.
const IDENTIFIER = 258;
const RESERVED = 4;
const COMMENTS = new Set(['C_COMMENT', 'SQL_COMMENT']);
const KINDS = new Map<number, Token['kind']>([
  [259, 'quoted'],
  [260, 'number'],
  [261, 'string'],
  [262, 'string'],
  [266, 'number'],
]);

/** PostgreSQL folds only ASCII letters. */
function fold(word: string): string {
  return word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

export function scan(source: Source): Token[] {
  let scanned: ReturnType<typeof scanSync>;
  try {
    // The scanner puts controls into its JSON unescaped. Only its positions are used, so any one byte can stand in.
    scanned = scanSync(source.text.replace(/[\v\f]/g, ' ').replace(/[^\P{Cc}\t\n\r\x7f-\x9f]/gu, '?'));
  } catch (error) {
    // The scanner gives no position. The parser does, if the grammar lets it get that far.
    new Patchwork(source).copy(0, source.text.length).parse();
    throw error;
  }
  const indexOf = byteIndexer(source.text);
  const tokens: Token[] = [];
  for (const token of scanned.tokens) {
    if (COMMENTS.has(token.tokenName)) continue;
    const [start, end] = [indexOf(token.start), indexOf(token.end)];
    const text = source.text.slice(start, end);
    const isKeyword = token.keywordKind > 0;
    let kind = KINDS.get(token.tokenType) ?? 'symbol';
    if (isKeyword || token.tokenType === IDENTIFIER) kind = text.startsWith('"') ? 'quoted' : 'word';
    const isReserved = token.keywordKind === RESERVED;
    tokens.push({ kind, text: kind === 'word' ? fold(text) : text, isKeyword, isReserved, start, end });
  }
  return tokens;
}

/** Reads a statement's tokens from `index` up to `limit`. A phrase is words or symbols with a space between them. */
export class Cursor {
  constructor(
    readonly source: Source,
    readonly tokens: Token[],
    public index = 0,
    readonly limit = tokens.length,
  ) {}

  get atEnd(): boolean {
    return this.index >= this.limit;
  }

  /** Where the next token starts in the statement's text. */
  get start(): number {
    return this.tokens[this.index]?.start ?? this.source.text.length;
  }

  /** Where the last token read ends. */
  get end(): number {
    return this.tokens[this.index - 1].end;
  }

  get location(): number {
    return this.source.locationOf(this.start);
  }

  peek(ahead = 0): Token | undefined {
    return this.index + ahead < this.limit ? this.tokens[this.index + ahead] : undefined;
  }

  next(): Token {
    const token = this.peek() ?? this.fail();
    this.index++;
    return token;
  }

  sees(phrase: string, ahead = 0): boolean {
    return phrase.split(' ').every((word, i) => this.peek(ahead + i)?.text === word);
  }

  accept(phrase: string): boolean {
    if (!this.sees(phrase)) return false;
    this.index += phrase.split(' ').length;
    return true;
  }

  /** The first of the phrases that stands next. */
  acceptOne<Phrase extends string>(...phrases: readonly Phrase[]): Phrase | undefined {
    return phrases.find((phrase) => this.accept(phrase));
  }

  expect(phrase: string): void {
    for (const word of phrase.split(' ')) if (!this.accept(word)) this.fail(`Expected ${phrase.toUpperCase()}.`);
  }

  expectOne<Phrase extends string>(...phrases: readonly Phrase[]): Phrase {
    return this.acceptOne(...phrases) ?? this.fail(`Expected one of ${phrases.join(', ').toUpperCase()}.`);
  }

  fail(hint?: string): never {
    const token = this.tokens[this.index];
    const place = token ? `or near "${this.source.text.slice(token.start, token.end)}"` : 'end of input';
    throw new SqlError('42601', `syntax error at ${place}`, { position: this.location + 1, ...(hint && { hint }) });
  }

  refuse(feature: string, hint?: string): never {
    throw unsupported(feature, { position: this.location + 1, ...(hint && { hint }) });
  }

  /** Any word, reserved or not, as after a dot. */
  label(): string {
    const token = this.peek();
    if (token?.kind !== 'word' && token?.kind !== 'quoted') this.fail();
    this.index++;
    if (token.kind === 'word') return truncateName(token.text);
    if (token.text.startsWith('"')) return truncateName(token.text.slice(1, -1).replaceAll('""', '"'));
    return required(this.decode('SELECT 1 AS ', token).name);
  }

  identifier(): Identifier {
    if (this.peek()?.isReserved) this.fail();
    const { location } = this;
    return { name: this.label(), location };
  }

  objectName(): ObjectName {
    const { name, location } = this.identifier();
    const parts = [name];
    while (parts.length < 3 && this.accept('.')) parts.push(this.label());
    return nameOfParts(parts, location);
  }

  string(): string {
    if (this.peek()?.kind !== 'string') this.fail('Expected a string in single quotes.');
    return nodeAs(this.decode('SELECT ', this.next()).val, 'A_Const')?.sval?.sval ?? '';
  }

  /** A whole number from 0 up. */
  integer(): number {
    const value = this.peek()?.kind === 'number' ? Number(this.peek()?.text.replaceAll('_', '')) : Number.NaN;
    if (!Number.isSafeInteger(value)) this.fail('Expected a whole number.');
    this.index++;
    return value;
  }

  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.accept(',')) items.push(item());
    return items;
  }

  /** `(a, b)`, or `()`. As in RisingWave, a comma may follow the last item. */
  parenthesized<T>(item: () => T): T[] {
    this.expect('(');
    const items: T[] = [];
    while (!this.sees(')')) {
      items.push(item());
      if (!this.accept(',')) break;
    }
    this.expect(')');
    return items;
  }

  /** Moves past whole brackets to a closing bracket, the end, or where `stop` holds; gives a cursor over what it passed. */
  takeUntil(stop: () => boolean): Cursor {
    const first = this.index;
    for (let depth = 0; !this.atEnd; this.index++) {
      const { text } = this.tokens[this.index];
      if (depth === 0 && (text === ')' || text === ']' || (this.index > first && stop()))) break;
      const isLabel = ['.', 'as'].includes(this.tokens[this.index - 1]?.text);
      if (text === '(' || text === '[' || (text === 'case' && !isLabel)) depth++;
      else if (text === ')' || text === ']' || (text === 'end' && !isLabel && depth > 0)) depth--;
      else if (this.seesStruct()) this.skipStruct();
    }
    if (this.index === first) this.fail();
    return new Cursor(this.source, this.tokens, first, this.index);
  }

  /** `STRUCT<name type`, which no comparison resembles. */
  seesStruct(): boolean {
    const isName = (token: Token | undefined): boolean =>
      token?.kind === 'quoted' || (token?.kind === 'word' && !token.isReserved);
    return this.sees('struct <') && isName(this.peek(2)) && (isName(this.peek(3)) || this.sees(':', 3));
  }

  /** Stops on the token that closes it. */
  private skipStruct(): void {
    for (let depth = 0; this.index < this.limit - 1; ) {
      const { kind, text } = this.tokens[++this.index];
      if (kind !== 'symbol') continue;
      for (const character of text) depth += character === '<' ? 1 : character === '>' ? -1 : 0;
      if (depth <= 0) return;
    }
  }

  /** The text that is left, as written. */
  remainingText(): string {
    return this.source.text.slice(this.start, this.tokens[this.limit - 1].end);
  }

  /** Lets PostgreSQL undo a token's quoting and escapes. */
  private decode(prefix: string, token: Token): ResTarget {
    const node = new Patchwork(this.source).add(prefix, token.start).copy(token.start, token.end).parse();
    return nodesAs(nodeAs(node, 'SelectStmt')?.targetList, 'ResTarget')[0];
  }
}
