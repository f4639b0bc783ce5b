import { isUtf8 } from 'node:buffer';
import { encodeBinary } from '../../types/binary.js';
import { BYTEA, INT8 } from '../../types/data-type.js';
import { type Integer, narrow } from '../../types/integer.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { define, type FunctionDefinition } from '../definition.js';
import { overlay, span, TRIMS } from './text.js';

function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function unknownEncoding(name: string): SqlError {
  return new SqlError('22023', `unrecognized encoding: "${name}"`);
}

function escapeByte(byte: number): string {
  if (byte === 0 || byte > 127) return `\\${byte.toString(8).padStart(3, '0')}`;
  return String.fromCharCode(byte).replace('\\', '\\\\');
}

function encode(bytes: Uint8Array, format: string): string {
  switch (format.toLowerCase()) {
    case 'hex':
      return bufferOf(bytes).toString('hex');
    case 'base64':
      return bufferOf(bytes)
        .toString('base64')
        .replace(/.{75}[^=]/g, '$&\n');
    case 'base64url':
      return bufferOf(bytes).toString('base64url');
    case 'escape':
      return Array.from(bytes, escapeByte).join('');
    default:
      throw unknownEncoding(format);
  }
}

function decode(text: string, format: string): Uint8Array {
  const packed = text.replace(/\s/g, '');
  switch (format.toLowerCase()) {
    case 'hex':
      return parseDatum(`\\x${packed}`, BYTEA) as Uint8Array;
    case 'base64':
      if (packed.length % 4 !== 0 || !/^[A-Za-z0-9+/]*={0,2}$/.test(packed))
        throw new SqlError('22023', 'invalid base64 sequence');
      return Buffer.from(packed, 'base64');
    case 'base64url':
      if (!/^[\w-]*={0,2}$/.test(packed) || packed.length % 4 === 1)
        throw new SqlError('22023', 'invalid base64url sequence');
      return Buffer.from(packed, 'base64url');
    case 'escape':
      if (text.startsWith('\\x')) throw new SqlError('22P02', 'invalid input syntax for type bytea');
      return parseDatum(text, BYTEA) as Uint8Array;
    default:
      throw unknownEncoding(format);
  }
}

function encodingNamed(name: string): 'utf8' | 'latin1' {
  if (/^utf-?8$/i.test(name)) return 'utf8';
  if (/^(latin-?1|iso[-_]?8859[-_]?1)$/i.test(name)) return 'latin1';
  throw unsupported(`the encoding "${name}"`);
}

function checkIndex(index: number, count: number): number {
  if (index < 0 || index >= count) throw new SqlError('2202E', `index ${index} out of valid range, 0..${count - 1}`);
  return index;
}

/** A function of text, for bytes: each stands as one character. */
function asLatin1(run: (...args: never[]) => string): (...args: (Uint8Array | number)[]) => Uint8Array {
  return (...args) => {
    const texts = args.map((arg) => (typeof arg === 'number' ? arg : bufferOf(arg).toString('latin1')));
    return Buffer.from(run(...(texts as never[])), 'latin1');
  };
}

export const BYTE_FUNCTIONS: FunctionDefinition[] = [
  define('||(bytea, bytea) -> bytea', 'Concatenates.', (a: Uint8Array, b: Uint8Array) => Buffer.concat([a, b])),
  define('length|octet_length(bytea) -> int4', 'The number of bytes.', (bytes: Uint8Array) => bytes.length),
  define('bit_length(bytea) -> int4', 'The number of bits.', (bytes: Uint8Array) => 8 * bytes.length),
  ...['(bytea, int4)', '(bytea, int4, int4)'].map((params) =>
    define(
      `substr|substring${params} -> bytea`,
      'The part from a position, for a length.',
      (bytes: Uint8Array, from: number, count?: number) => bytes.subarray(...span(from, count)),
    ),
  ),
  define(
    'position(bytea, bytea) -> int4',
    'Where the second first stands in the first, from 1; or 0.',
    (bytes: Uint8Array, part: Uint8Array) => bufferOf(bytes).indexOf(part) + 1,
  ),
  define(
    'get_byte(bytea, int4) -> int4',
    'One byte, counted from 0.',
    (bytes: Uint8Array, index: number) => bytes[checkIndex(index, bytes.length)],
  ),
  define(
    'set_byte(bytea, int4, int4) -> bytea',
    'With one byte set.',
    (bytes: Uint8Array, index: number, byte: number) =>
      Uint8Array.from(bytes).with(checkIndex(index, bytes.length), byte),
  ),
  define(
    'get_bit(bytea, int8) -> int4',
    'One bit, counted from the lowest of the first byte.',
    (bytes: Uint8Array, index: number) => (bytes[checkIndex(index, 8 * bytes.length) >> 3] >> (index & 7)) & 1,
  ),
  define(
    'set_bit(bytea, int8, int4) -> bytea',
    'With one bit set.',
    (bytes: Uint8Array, index: number, bit: number) => {
      const at = checkIndex(index, 8 * bytes.length) >> 3;
      if (bit !== 0 && bit !== 1) throw new SqlError('22023', 'new bit must be 0 or 1');
      return Uint8Array.from(bytes).with(at, (bytes[at] & ~(1 << (index & 7))) | (bit << (index & 7)));
    },
  ),
  define('bit_count(bytea) -> int8', 'The number of bits that are set.', (bytes: Uint8Array) =>
    bytes.reduce((count, byte) => count + byte.toString(2).replaceAll('0', '').length, 0),
  ),
  define('reverse(bytea) -> bytea', 'Backwards.', (bytes: Uint8Array) => Buffer.from(bytes).reverse()),
  define('overlay(bytea, bytea, int4, int4?) -> bytea', 'Replaces the part at a position.', asLatin1(overlay)),
  ...Object.entries(TRIMS).map(([name, trim]) =>
    define(`${name.split('|')[0]}(bytea, bytea) -> bytea`, 'Removes the given bytes.', asLatin1(trim)),
  ),
  define('encode(bytea, text) -> text', 'As `hex`, `base64`, `base64url` or `escape`.', encode),
  define('decode(text, text) -> bytea', 'From `hex`, `base64`, `base64url` or `escape`.', decode),
  define('convert_to(text, text) -> bytea', 'As bytes in UTF8 or LATIN1.', (text: string, name: string) => {
    const encoding = encodingNamed(name);
    if (encoding === 'latin1' && /[^\0-\xff]/.test(text))
      throw new SqlError('22P05', 'a character has no equivalent in encoding "LATIN1"');
    return Buffer.from(text, encoding);
  }),
  define('convert_from(bytea, text) -> text', 'From bytes in UTF8 or LATIN1.', (bytes: Uint8Array, name: string) => {
    const encoding = encodingNamed(name);
    if ((encoding === 'utf8' && !isUtf8(bytes)) || bytes.includes(0))
      throw new SqlError('22021', `invalid byte sequence for encoding "${name}"`);
    return bufferOf(bytes).toString(encoding);
  }),
  define('int8send(int8) -> bytea', 'The eight bytes, highest first.', (value: Integer) => encodeBinary(value, INT8)),
  define('int8recv(bytea) -> int8', 'From eight bytes, highest first.', (bytes: Uint8Array) => {
    if (bytes.length !== 8) throw new SqlError('22P03', 'a bigint takes eight bytes');
    return narrow(bufferOf(bytes).readBigInt64BE());
  }),
].flat();
