export interface Regex {
  test(text: string): boolean;
  /** Finds the first match at or after an offset: the start and end of the whole and of each group, or -1. */
  searcher(text: string): (from: number) => number[] | undefined;
}
