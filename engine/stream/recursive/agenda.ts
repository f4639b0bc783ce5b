import type { Row } from '../../types/datum.js';

/** How many more or fewer ways there are to derive a row. With none, the row is only to be looked at again. */
export interface Derivation {
  identity: string;
  row: Row;
  change: number;
}

/** The changes that a recursion has yet to settle, by round. */
export class Agenda {
  private readonly byRound = new Map<number, Map<string, Derivation>>();
  /** No round below it has an entry. */
  private lowest = Infinity;

  add(round: number, derivation: Derivation): void {
    const entries = this.byRound.get(round) ?? new Map<string, Derivation>();
    this.byRound.set(round, entries);
    this.lowest = Math.min(this.lowest, round);
    const known = entries.get(derivation.identity);
    if (known) known.change += derivation.change;
    else entries.set(derivation.identity, derivation);
  }

  takeFirst(): { round: number; derivations: Derivation[] } | undefined {
    for (; this.byRound.size > 0; this.lowest++) {
      const entries = this.byRound.get(this.lowest);
      if (!entries) continue;
      this.byRound.delete(this.lowest);
      return { round: this.lowest, derivations: [...entries.values()] };
    }
    this.lowest = Infinity;
    return undefined;
  }
}
