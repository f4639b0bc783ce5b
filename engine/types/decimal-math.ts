import { Decimal } from './decimal.js';
import { narrow } from './integer.js';

/** Of a number that is not negative. By default to PostgreSQL's scale: at least 16 significant digits. */
export function sqrt(value: Decimal, toScale?: number): Decimal {
  if (!value.isFinite) return value;
  const scale = toScale ?? Math.min(Math.max(15 - 2 * value.leadingGroup().weight, value.scale, 0), 1000);
  const digits = Math.max(scale + 1, value.scale);
  const square = BigInt(value.coefficient) * 10n ** BigInt(2 * digits - value.scale);
  let root = square === 0n ? 0n : 1n << BigInt(2 * square.toString(16).length);
  while (root * root > square) root = (root + square / root) / 2n;
  return new Decimal(narrow(root), digits).round(scale);
}
