import { isUtf8 } from 'node:buffer';
import { decodeText, likelyEncoding, markedEncoding, UTF8 } from '../../engine/types/text-encoding.js';

export const NOT_DECODABLE = 'the text is not valid UTF-8, and does not look like Windows-1252; save it as UTF-8';

/** A file's text, however an editor saved it. What cannot be decoded becomes `standIn`, or else is an error. */
export function decode(bytes: Buffer, standIn?: string): string {
  const encoding = markedEncoding(bytes) ?? likelyEncoding(bytes);
  if (encoding && (encoding !== UTF8 || isUtf8(bytes))) return decodeText(bytes, encoding);
  if (standIn === undefined) throw new Error(NOT_DECODABLE);
  return encoding
    ? decodeText(bytes, UTF8).replaceAll('\uFFFD', standIn)
    : bytes.toString('latin1').replace(/[\x80-\xff]/g, standIn);
}
