import type { ScalarType } from './data-type.js';

// The modifiers of `interval day to second(3)` are its precision, and the mask by which PostgreSQL names its fields.

/** Finest first. */
const FIELDS = Object.entries({
  second: 1 << 12,
  minute: 1 << 11,
  hour: 1 << 10,
  day: 1 << 3,
  month: 1 << 1,
  year: 1 << 2,
});
const ALL_FIELDS = 0x7fff;
const NO_PRECISION = 0xffff;
const FULL_PRECISION = 6;

/** Finest first; empty if the type names none. */
export function intervalFields({ modifiers: [, mask = 0] = [] }: Pick<ScalarType, 'modifiers'>): string[] {
  return FIELDS.filter(([, bit]) => mask & bit).map(([name]) => name);
}

/** From the two numbers as PostgreSQL's grammar and its typmod have them. */
export function intervalModifiers(mask: number, precision = NO_PRECISION): number[] {
  const kept = Math.min(precision, FULL_PRECISION);
  return mask === ALL_FIELDS ? [kept] : [kept, mask];
}

export function intervalTypmod([precision, mask]: number[]): number {
  return ((mask ?? ALL_FIELDS) << 16) | (mask !== undefined && precision === FULL_PRECISION ? NO_PRECISION : precision);
}

/** What follows the word `interval` in the type's name. */
export function intervalSuffix(type: ScalarType): string {
  const [fields, [precision, mask] = []] = [intervalFields(type), type.modifiers];
  const range = [...new Set([fields.at(-1), fields[0]])].join(' to ');
  const showsPrecision = precision !== undefined && (mask === undefined || precision < FULL_PRECISION);
  return (range && ` ${range}`) + (showsPrecision ? `(${precision})` : '');
}
