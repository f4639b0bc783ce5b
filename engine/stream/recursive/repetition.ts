import { isRetraction, type StreamChunk } from '../../chunk/stream-chunk.js';
import type { Endless } from '../../plan/node.js';
import type { DataType } from '../../types/data-type.js';
import { pick } from '../changes.js';
import { rowIdentifier } from './step.js';

/** Beyond this, a recursion is left to the general limits. */
const MAX_LINKS = 200_000;

/**
 * Proves that a recursion does not end. Call a row's deciding values its state: it settles the states of the rows that
 * come from the row. So if the links from state to state have a cycle, it will be walked for ever.
 */
export class Repetition {
  isProven = false;
  private readonly identify;
  private readonly successors = new Map<string, Set<string>>();
  private links = 0;
  private rowsSinceSearch = 0;

  constructor(
    private readonly endless: Endless,
    private readonly types: DataType[],
  ) {
    this.identify = rowIdentifier(pick(types, endless.deciding));
  }

  /** @param derived Rows, their round, and the states of the rows that they came from. */
  note({ columns, ops, length }: StreamChunk): void {
    if (this.isProven || this.links > MAX_LINKS) return;
    const { deciding, counter } = this.endless;
    const states = this.identify(pick(columns, deciding), length);
    for (const [row, origin] of this.identify(columns.slice(this.types.length + 1), length).entries()) {
      if (isRetraction(ops[row]) || (counter !== undefined && columns[counter].get(row) === null)) continue;
      const successors = this.successors.get(origin) ?? new Set();
      this.links += Number(!successors.has(states[row]));
      this.successors.set(origin, successors.add(states[row]));
    }
    // Searching no more often than this keeps its cost for each row constant.
    this.rowsSinceSearch += length;
    if (this.rowsSinceSearch < this.links / 2) return;
    this.rowsSinceSearch = 0;
    this.isProven = this.hasCycle();
  }

  /** Takes away states that nothing leads to, until none are left or only cycles. */
  private hasCycle(): boolean {
    const incoming = new Map<string, number>();
    for (const successors of this.successors.values())
      for (const state of successors) incoming.set(state, (incoming.get(state) ?? 0) + 1);
    const free = [...this.successors.keys()].filter((state) => !incoming.has(state));
    for (const origin of free) {
      for (const state of this.successors.get(origin) ?? []) {
        const left = (incoming.get(state) as number) - 1;
        if (left > 0) incoming.set(state, left);
        else if (incoming.delete(state)) free.push(state);
      }
    }
    return incoming.size > 0;
  }
}
