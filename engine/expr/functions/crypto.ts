import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  randomBytes,
  randomUUID,
  timingSafeEqual,
} from 'node:crypto';
import { UUID } from '../../types/data-type.js';
import { narrow } from '../../types/integer.js';
import { SqlError } from '../../types/sql-error.js';
import { parseDatum } from '../../types/text.js';
import { define, type FunctionDefinition } from '../definition.js';

type Data = string | Uint8Array;

const DIGESTS = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512'];
const AES_BLOCK = 16;
/** From 1582-10-15 to 1970, in the 100 ns that a version 1 UUID counts. */
const GREGORIAN_TICKS = 122_192_928_000_000_000n;

function algorithm(name: string): string {
  if (name === 'md5' || DIGESTS.includes(name)) return name;
  throw new SqlError('22023', `unknown hash algorithm "${name}"`, { hint: `Use md5, ${DIGESTS.join(', ')}.` });
}

function checksum(polynomial: number): (bytes: Uint8Array) => number {
  let table: Uint32Array | undefined;
  const entry = (byte: number): number => {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? polynomial : 0);
    return crc;
  };
  return (bytes) => {
    table ??= new Uint32Array(256).map((_, byte) => entry(byte));
    let crc = -1;
    for (const byte of bytes) crc = (crc >>> 8) ^ table[(crc ^ byte) & 0xff];
    return ~crc >>> 0;
  };
}

/** The raw ciphers of pgcrypto and RisingWave, whose initial vector is zero. */
function cipher(
  create: typeof createCipheriv | typeof createDecipheriv,
): (data: Uint8Array, key: Uint8Array, type: string) => Buffer {
  return (data, key, type) => {
    const [known, mode = 'cbc', padding] = /^aes(?:-(cbc|ecb))?(?:\/pad:(pkcs|none))?$/i.exec(type) ?? [];
    if (!known)
      throw new SqlError('22023', `unknown cipher "${type}"`, { hint: 'Use aes[-cbc|-ecb][/pad:pkcs|/pad:none].' });
    if (![16, 24, 32].includes(key.length)) throw new SqlError('22023', 'an AES key has 16, 24 or 32 bytes');
    const vector = mode.toLowerCase() === 'cbc' ? Buffer.alloc(AES_BLOCK) : null;
    const stream = (create as typeof createCipheriv)(`aes-${8 * key.length}-${mode.toLowerCase()}`, key, vector);
    stream.setAutoPadding(padding?.toLowerCase() !== 'none');
    try {
      return Buffer.concat([stream.update(data), stream.final()]);
    } catch {
      throw new SqlError('39000', 'the data does not fit the key, the block size or the padding');
    }
  };
}

function uuidV7(): string {
  const bytes = randomBytes(16);
  bytes.writeUIntBE(Date.now(), 0, 6);
  [bytes[6], bytes[8]] = [0x70 | (bytes[6] & 0x0f), 0x80 | (bytes[8] & 0x3f)];
  return parseDatum(bytes.toString('hex'), UUID) as string;
}

const versionOf = (uuid: string): number | null => (/[89ab]/.test(uuid[19]) ? Number.parseInt(uuid[14], 16) : null);

function timeOf(uuid: string): number | bigint | null {
  const [low, middle, high] = uuid.split('-');
  if (versionOf(uuid) === 7) return narrow(BigInt(`0x${low}${middle}`) * 1000n);
  return versionOf(uuid) === 1
    ? narrow(BigInt(`0x${high.slice(1)}${middle}${low}`) / 10n - GREGORIAN_TICKS / 10n)
    : null;
}

const VOLATILE = { volatility: 'volatile' } as const;

export const CRYPTO_FUNCTIONS: FunctionDefinition[] = [
  define('md5(N) -> text for text bytea', 'The MD5 digest, in hexadecimal.', (data: Data) =>
    createHash('md5').update(data).digest('hex'),
  ),
  ...DIGESTS.map((name) =>
    define(`${name}(bytea) -> bytea`, 'The SHA digest.', (bytes: Uint8Array) =>
      createHash(name).update(bytes).digest(),
    ),
  ),
  define(
    'digest(N, text) -> bytea for text bytea',
    'The digest, by the name of its algorithm.',
    (data: Data, name: string) => createHash(algorithm(name)).update(data).digest(),
  ),
  define(
    'hmac(text, bytea, text) -> bytea',
    'The signature of a payload by a secret, which comes first, as in RisingWave.',
    (secret: string, payload: Uint8Array, name: string) => createHmac(algorithm(name), secret).update(payload).digest(),
  ),
  define(
    'secure_compare(text, text) -> bool',
    'Equal, in a time that does not depend on where they differ.',
    (a: string, b: string) =>
      Buffer.byteLength(a) === Buffer.byteLength(b) && timingSafeEqual(Buffer.from(a), Buffer.from(b)),
  ),
  define(
    'encrypt(bytea, bytea, text) -> bytea',
    'With a key and a cipher, such as `aes-cbc/pad:pkcs`. Equal data gives equal results.',
    cipher(createCipheriv),
  ),
  define('decrypt(bytea, bytea, text) -> bytea', 'The inverse of `encrypt`.', cipher(createDecipheriv)),
  define('crc32(bytea) -> int8', 'The checksum.', checksum(0xedb88320)),
  define('crc32c(bytea) -> int8', 'The checksum.', checksum(0x82f63b78)),
  define('gen_random_uuid|uuidv4() -> uuid', 'A random UUID.', () => randomUUID(), VOLATILE),
  define('uuidv7() -> uuid', 'A random UUID that begins with the millisecond.', uuidV7, VOLATILE),
  define('uuid_extract_version(uuid) -> int2', 'The version of a UUID.', versionOf),
  define('uuid_extract_timestamp(uuid) -> timestamptz', 'The time in a UUID of version 1 or 7.', timeOf),
].flat();
