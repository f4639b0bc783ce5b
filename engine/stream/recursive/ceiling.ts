import type { StateTable } from '../../state/state-table.js';
import type { Row } from '../../types/datum.js';

/** While more rows than this are held, the recursion is taken to run away still. */
const MAX_RETRIED_ROWS = 10_000;

/**
 * The round at which a runaway recursion was stopped, and the rows that were held back. No row is admitted from that
 * round on, so later writes cost no more than the rows below it. Once a held row goes away, the cause may have gone too.
 */
export class Ceiling {
  round = Infinity;
  mayBeLifted = false;

  /** @param table Has the round, and then the row. */
  constructor(private readonly table: StateTable) {}

  async load(): Promise<void> {
    this.round = Infinity;
    for await (const chunk of this.table.scan({ limit: 1 }))
      if (chunk.length > 0) this.round = chunk.row(0)[0] as number;
  }

  hold(row: Row, round: number): void {
    this.round = Math.min(this.round, round);
    this.table.insert([round, ...row]);
  }

  release(row: Row, round: number): void {
    if (round >= this.round) this.table.delete([round, ...row]);
  }

  /** Gives the rows that were held, to be tried again. */
  async lift(): Promise<{ round: number; row: Row }[]> {
    const held: Row[] = [];
    for await (const chunk of this.table.scan({ limit: MAX_RETRIED_ROWS + 1 })) held.push(...chunk.rows());
    if (held.length > MAX_RETRIED_ROWS) return [];
    for (const row of held) this.table.delete(row);
    this.round = Infinity;
    return held.map(([round, ...row]) => ({ round: round as number, row }));
  }
}
