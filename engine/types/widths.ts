/** Compares what two types can hold. */
import type { DataType, ScalarType } from './data-type.js';
import { innermost } from './names.js';

/** The digits of the largest value. */
const INTEGER_DIGITS: Record<string, number> = { int2: 5, int4: 10, int8: 19 };
const DEFAULT_SECOND_DIGITS = 6;
const UNLIMITED = Number.POSITIVE_INFINITY;

const scalarOf = (type: DataType): ScalarType => innermost(type) as ScalarType;

/** The digits that it keeps behind the point, if it says so. */
function scaleOf({ kind, modifiers }: ScalarType): number | undefined {
  if (kind === 'numeric') return modifiers && (modifiers[1] ?? 0);
  return /^time/.test(kind) ? (modifiers?.[0] ?? DEFAULT_SECOND_DIGITS) : undefined;
}

function wholeDigitsOf(type: ScalarType): number {
  if (type.kind !== 'numeric' || !type.modifiers) return INTEGER_DIGITS[type.kind] ?? UNLIMITED;
  return type.modifiers[0] - (scaleOf(type) as number);
}

/** Whether `type` drops a part of a value that `other` is declared to keep. */
export function rounds(type: DataType, other: DataType): boolean {
  const [own, theirs] = [scalarOf(type), scalarOf(other)];
  if (own.kind === 'date') return /^timestamp/.test(theirs.kind);
  if (own.kind === 'float4') return theirs.kind === 'float8';
  return (scaleOf(own) ?? UNLIMITED) < (scaleOf(theirs) ?? -UNLIMITED);
}

/** Whether every value of `other` is one of `type`, or can be read as one. */
export function holdsAllOf(type: DataType, other: DataType): boolean {
  const [own, theirs] = [scalarOf(type), scalarOf(other)];
  if (own.kind === 'text')
    return !own.modifiers || (theirs.kind === 'text' && own.modifiers[0] >= (theirs.modifiers?.[0] ?? UNLIMITED));
  if (theirs.kind === 'text' || rounds(own, theirs)) return false;
  if (own.kind in INTEGER_DIGITS && !(theirs.kind in INTEGER_DIGITS) && scaleOf(theirs) !== 0) return false;
  // The largest integer of a type has digits that not all its values may have.
  const margin = own.kind in INTEGER_DIGITS && theirs.kind === 'numeric' ? 1 : 0;
  return wholeDigitsOf(own) - margin >= wholeDigitsOf(theirs);
}
