import { isUtf8 } from 'node:buffer';
import { decodeText, likelyEncoding, markedEncoding, UTF8 } from '../../engine/types/text-encoding.js';

/** A file's text, however an editor saved it. */
export function decode(bytes: Buffer): string {
  const encoding = markedEncoding(bytes) ?? likelyEncoding(bytes);
  if (!encoding) throw new Error('the file is not UTF-8, and does not look like Windows-1252; save it as UTF-8');
  if (encoding === UTF8 && !isUtf8(bytes)) throw new Error('the file is not valid UTF-8');
  return decodeText(bytes, encoding);
}
