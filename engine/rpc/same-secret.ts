import { createHash, timingSafeEqual } from 'node:crypto';

/** Takes the same time wherever the two differ, and whatever their lengths. */
export function isSameSecret(a: Buffer | string, b: Buffer | string): boolean {
  const digest = (secret: Buffer | string): Buffer => createHash('sha256').update(secret).digest();
  return timingSafeEqual(digest(a), digest(b));
}
