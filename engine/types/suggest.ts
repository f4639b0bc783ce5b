import { distance } from 'fastest-levenshtein';

/** `; did you mean "x"?` for the nearest of `known`, or else for one that only adds a dotted prefix; or nothing. */
export function didYouMean(given: string, known: readonly string[]): string {
  let nearest = '';
  let least = Math.max(2, Math.floor(given.length / 3)) + 1;
  for (const candidate of known) {
    const apart = distance(given.toLowerCase(), candidate.toLowerCase());
    if (apart < least) [nearest, least] = [candidate, apart];
  }
  const meant = nearest || known.find((candidate) => candidate.endsWith(`.${given}`));
  return meant ? `; did you mean "${meant}"?` : '';
}
