import { isUtf8 } from 'node:buffer';
import { SqlError } from '../types/sql-error.js';

export function decodeUtf8(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  // Bad bytes decode to U+FFFD, so only text that holds one needs the full check.
  if (text.includes('\0') || (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end)))) {
    throw new SqlError('22021', 'invalid byte sequence for encoding "UTF8"');
  }
  return text;
}
