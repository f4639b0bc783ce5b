import { MAX_NAME_BYTES, truncateName } from '../../types/names.js';

/** `stem` and `suffix`, with a number if that is taken. The stem is cut to fit, or no statement could spell the name. */
export function unusedName(stem: string, suffix: string, isTaken: (name: string) => boolean): string {
  for (let number = 0; ; number++) {
    const ending = number === 0 ? suffix : `${suffix}${number}`;
    const name = truncateName(stem, MAX_NAME_BYTES - ending.length) + ending;
    if (!isTaken(name)) return name;
  }
}
