import type { Fold } from '../../expr/aggregates/definition.js';
import { STEPS_PER_LOOK, type Turns, type Work } from './turns.js';

/** What adding a row to the call's fold counts as. */
export function stepsOf({ functionId }: { functionId?: number }): number {
  return functionId === undefined ? 1 : STEPS_PER_LOOK;
}

/** Does the work that the fold has put off, so that its result is quick. */
export function* caughtUp(fold: Fold, turns: Turns): Work {
  while (fold.catchUp?.()) if (turns.isDue(STEPS_PER_LOOK)) yield;
}
