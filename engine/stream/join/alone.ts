import type { JoinType } from '../../plan/node.js';

/** When a row is in the output without a partner: never, while it has no match, or while it has one. */
export type Alone = 'never' | 'unmatched' | 'matched';

export function aloneIn(joinType: JoinType, side: number): Alone {
  if (joinType === 'full' || joinType === (side === 0 ? 'left' : 'right')) return 'unmatched';
  if (side === 1) return 'never';
  if (joinType === 'semi') return 'matched';
  return joinType === 'anti' ? 'unmatched' : 'never';
}

/** Whether the join's output depends on how many matches a row of that side has. 0 is left. */
export function tracksMatches({ joinType }: { joinType: JoinType }, side: number): boolean {
  return aloneIn(joinType, side) !== 'never';
}
