import { hasSqlDetails, type Node, parseSync } from 'libpg-query';
import { SqlError } from '../../types/sql-error.js';
import { required, walk } from './ast.js';

// Three units meet here. JavaScript indexes UTF-16 units, PostgreSQL's tree counts UTF-8 bytes, and clients count characters.

function isTrailSurrogate(code: number): boolean {
  return code >= 0xdc00 && code <= 0xdfff;
}

export function countCharacters(text: string, start: number, end: number): number {
  let count = 0;
  for (let i = start; i < end; i++) if (!isTrailSurrogate(text.charCodeAt(i))) count++;
  return count;
}

function isAscii(text: string): boolean {
  return Buffer.byteLength(text) === text.length;
}

/** Turns an offset in the text's UTF-8 bytes into its index. */
export function byteIndexer(text: string): (byte: number) => number {
  if (isAscii(text)) return (byte) => byte;
  const indexes = new Uint32Array(Buffer.byteLength(text) + 1);
  let byte = 0;
  for (let i = 0; i < text.length; i++) {
    indexes[byte] = i;
    const point = text.codePointAt(i) ?? 0;
    byte += point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    if (point >= 0x10000) i++;
  }
  indexes[byte] = text.length;
  return (offset) => indexes[offset];
}

/** One statement's text, and its place in what the client sent. */
export class Source {
  private characters: Uint32Array | undefined;
  readonly isAscii: boolean;

  constructor(
    readonly text: string,
    readonly offset: number,
  ) {
    this.isAscii = isAscii(text);
  }

  locationOf(index: number): number {
    if (this.isAscii) return this.offset + index;
    if (!this.characters) {
      this.characters = new Uint32Array(this.text.length + 1);
      for (let i = 0; i < this.text.length; i++) {
        this.characters[i + 1] = this.characters[i] + (isTrailSurrogate(this.text.charCodeAt(i)) ? 0 : 1);
      }
    }
    return this.offset + this.characters[index];
  }
}

/** A text for PostgreSQL's parser, made of parts of a statement and of words put between them. */
export class Patchwork {
  private text = '';
  private readonly parts: { start: number; origin: number; copied: boolean }[] = [];

  constructor(private readonly source: Source) {}

  copy(start: number, end: number): this {
    this.parts.push({ start: this.text.length, origin: start, copied: true });
    this.text += this.source.text.slice(start, end);
    return this;
  }

  /** An error in these words is reported at `origin`. */
  add(words: string, origin: number): this {
    this.parts.push({ start: this.text.length, origin, copied: false });
    this.text += words;
    return this;
  }

  /** The one statement that it spells, with locations in the client's text. */
  parse(): Node {
    let node: Node;
    try {
      node = required(parseSync(this.text).stmts?.[0].stmt);
    } catch (error) {
      throw this.explain(error);
    }
    const { source } = this;
    if (source.offset === 0 && source.isAscii && this.text === source.text) return node;
    const indexOf = byteIndexer(this.text);
    walk(node, (part) => {
      if (typeof part.location === 'number' && part.location >= 0)
        part.location = this.locationOf(indexOf(part.location));
    });
    return node;
  }

  private locationOf(index: number): number {
    let low = 0;
    for (let high = this.parts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.parts[middle].start <= index) low = middle;
      else high = middle - 1;
    }
    const { start, origin, copied } = this.parts[low];
    return this.source.locationOf(copied ? origin + index - start : origin);
  }

  private explain(error: unknown): unknown {
    if (!hasSqlDetails(error)) return error;
    const { message, cursorPosition } = required(error.sqlDetails);
    let index = 0;
    for (let left = cursorPosition; left > 0; left--)
      index += isTrailSurrogate(this.text.charCodeAt(index + 1)) ? 2 : 1;
    if (message.startsWith('invalid byte sequence')) return new SqlError('22021', message);
    const isMissing = message.includes('not implemented') || message.includes('not supported');
    return new SqlError(isMissing ? '0A000' : '42601', message, { position: this.locationOf(index) + 1 });
  }
}
