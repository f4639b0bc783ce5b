import { isUtf8 } from 'node:buffer';
import { createHash, randomUUID } from 'node:crypto';
import { encodeBinary } from '../../types/binary.js';
import { BYTEA, INT8 } from '../../types/data-type.js';
import { narrow } from '../../types/integer.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { define, type FunctionDefinition } from '../definition.js';
import type { Int } from './numbers.js';
import { span } from './text.js';

function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

function unknownEncoding(name: string): SqlError {
  return new SqlError('22023', `unrecognized encoding: "${name}"`);
}

function encode(bytes: Uint8Array, format: string): string {
  switch (format.toLowerCase()) {
    case 'hex':
      return bufferOf(bytes).toString('hex');
    case 'base64':
      return bufferOf(bytes)
        .toString('base64')
        .replace(/.{75}[^=]/g, '$&\n');
    case 'escape':
      return Array.from(bytes, (byte) =>
        byte === 0 || byte > 127
          ? `\\${byte.toString(8).padStart(3, '0')}`
          : byte === 92
            ? '\\\\'
            : String.fromCharCode(byte),
      ).join('');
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
    case 'escape':
      if (text.startsWith('\\x')) throw new SqlError('22P02', 'invalid input syntax for type bytea');
      return parseDatum(text, BYTEA) as Uint8Array;
    default:
      throw unknownEncoding(format);
  }
}

function checkUtf8(encoding: string): void {
  if (!/^utf-?8$/i.test(encoding)) throw unsupported(`the encoding "${encoding}"`);
}

const DIGESTS = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512'];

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
  define('get_byte(bytea, int4) -> int4', 'One byte, counted from 0.', (bytes: Uint8Array, index: number) => {
    if (bytes[index] === undefined)
      throw new SqlError('2202E', `index ${index} out of valid range, 0..${bytes.length - 1}`);
    return bytes[index];
  }),
  define('encode(bytea, text) -> text', 'As `hex`, `base64` or `escape`.', encode),
  define('decode(text, text) -> bytea', 'From `hex`, `base64` or `escape`.', decode),
  define('convert_to(text, text) -> bytea', 'As UTF8 bytes.', (text: string, encoding: string) => {
    checkUtf8(encoding);
    return Buffer.from(text);
  }),
  define('convert_from(bytea, text) -> text', 'From UTF8 bytes.', (bytes: Uint8Array, encoding: string) => {
    checkUtf8(encoding);
    if (!isUtf8(bytes) || bytes.includes(0)) throw new SqlError('22021', 'invalid byte sequence for encoding "UTF8"');
    return bufferOf(bytes).toString();
  }),
  define('md5(N) -> text for text bytea', 'The MD5 digest, in hexadecimal.', (data: string | Uint8Array) =>
    createHash('md5').update(data).digest('hex'),
  ),
  ...DIGESTS.map((name) =>
    define(`${name}(bytea) -> bytea`, 'The digest.', (bytes: Uint8Array) => createHash(name).update(bytes).digest()),
  ),
  define('int8send(int8) -> bytea', 'The eight bytes, highest first.', (value: Int) => encodeBinary(value, INT8)),
  define('int8recv(bytea) -> int8', 'From eight bytes, highest first.', (bytes: Uint8Array) => {
    if (bytes.length !== 8) throw new SqlError('22P03', 'a bigint takes eight bytes');
    return narrow(bufferOf(bytes).readBigInt64BE());
  }),
  define('gen_random_uuid|uuidv4() -> uuid', 'A random UUID.', () => randomUUID(), { volatility: 'volatile' }),
].flat();
