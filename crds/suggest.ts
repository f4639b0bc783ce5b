import { distance } from 'fastest-levenshtein';

/** `; did you mean "x"?` for the nearest of `known`, or nothing if none is near. */
export function didYouMean(given: string, known: readonly string[]): string {
  let nearest = '';
  let least = Math.max(2, Math.floor(given.length / 3)) + 1;
  for (const candidate of known) {
    const apart = distance(given.toLowerCase(), candidate.toLowerCase());
    if (apart < least) [nearest, least] = [candidate, apart];
  }
  return nearest && `; did you mean "${nearest}"?`;
}
