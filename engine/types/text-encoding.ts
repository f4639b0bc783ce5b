import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';

export const UTF8 = 'utf-8';
const WESTERN = 'windows-1252';

const MARKS: [encoding: string, mark: Buffer][] = [
  [UTF8, Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-32le', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-32be', Buffer.of(0, 0, 0xfe, 0xff)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

/** What text in other code pages turns into when it is read as Windows-1252, and Western text hardly holds. */
const NOT_WESTERN =
  /\uFFFD|[^\s!-~]{4}|[ƒ†‡ˆ‰˜¢¤¦¨¬¯¸¹¾Ÿ]\p{L}|\p{L}[ƒˆ˜¤¦¨¬¯¸¼½¾¿¡Ÿ±]|\p{L}[£¥³¹‚„§©]\p{Ll}|[£¥][À-ÿa-z]|\P{L}[ŒœŽÞÐ][À-ÿ]{2}/u;

/** Loaded on first use. Node's own decoder reads Windows-1252 as Latin-1 in some versions. */
function iconv(): typeof Iconv {
  return createRequire(import.meta.url)('iconv-lite');
}

/** Nothing for a name that no decoder has. */
export function canonicalEncoding(name: string): string | undefined {
  // As the library reads a name.
  const bare = name.toLowerCase().replace(/[^a-z\d]/g, '');
  if (/^utf8(sig)?$/.test(bare)) return UTF8;
  const isKnown: boolean = iconv().encodingExists(name);
  return isKnown && !/^(hex|base64|binary)$/.test(bare) ? name.trim().toLowerCase() : undefined;
}

/** What a file's first bytes show: a byte order mark, or the zero bytes of UTF-16. */
export function markedEncoding(start: Buffer): string | undefined {
  const marked = MARKS.find(([, mark]) => mark.equals(start.subarray(0, mark.length)))?.[0];
  if (marked || start.length < 4) return marked;
  const zeros = [0, 0];
  const length = Math.min(start.length, 256);
  for (let at = 0; at < length; at++) if (start[at] === 0) zeros[at % 2]++;
  if (zeros[1] > length / 4 && zeros[0] < length / 16) return 'utf-16le';
  return zeros[0] > length / 4 && zeros[1] < length / 16 ? 'utf-16be' : undefined;
}

/** For unmarked text that is more than ASCII. Nothing if it is neither UTF-8 nor looks Western. */
export function likelyEncoding(text: Buffer): string | undefined {
  if (isUtf8(text)) return UTF8;
  const characters = text.toString().match(/[^\0-\x7f]/g) ?? [];
  const broken = characters.filter((character) => character === '\uFFFD').length;
  if (broken * 2 <= characters.length) return UTF8;
  return NOT_WESTERN.test(decodeText(text, WESTERN)) ? undefined : WESTERN;
}

/** Without a byte order mark. */
export function decodeText(bytes: Buffer, encoding: string): string {
  return encoding === UTF8 ? bytes.toString().replace(/^\uFEFF/, '') : iconv().decode(bytes, encoding);
}

/** Gives a function that takes a text's bytes piece by piece, and gives them as UTF-8. */
export function transcoder(encoding: string): (bytes: Buffer) => Buffer {
  const decoder = iconv().getDecoder(encoding);
  let held = '';
  return (bytes) => {
    const text = held + decoder.write(bytes);
    held = /[\uD800-\uDBFF]$/.test(text.slice(-1)) ? text.slice(-1) : '';
    return Buffer.from(held ? text.slice(0, -1) : text);
  };
}
