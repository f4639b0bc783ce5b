import { createHash } from 'node:crypto';

/** A short fingerprint of JSON values. Digests are stored, so what goes into one must stay as it is. */
export function digest(...values: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(values)).digest('hex').slice(0, 12);
}
