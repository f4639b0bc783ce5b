import type { ExecutorContext } from '../executor.js';

/** The longest that work goes on before the context is asked whether it may. */
export const TURN_MS = 10;
/** The clock is read once in this many steps. Work that calls a user's function counts as that many. */
export const STEPS_PER_LOOK = 32;

/** A long computation, which yields where it can be paused. It never sees an error that stops it. */
export type Work<Result = void> = Generator<void, Result>;

/** Lets a long loop give up the thread: `if (turns.isDue()) yield` within `Work`, and `await turns.run(work)` around it. */
export class Turns {
  private steps = 0;
  private endsAt = 0;

  constructor(private readonly context: Pick<ExecutorContext, 'beforeChunk'>) {}

  /** Counts steps of about a row's work each. True when it is time to pause. */
  isDue(steps = 1): boolean {
    this.steps += steps;
    if (this.steps < STEPS_PER_LOOK) return false;
    this.steps = 0;
    return performance.now() >= this.endsAt;
  }

  async pause(): Promise<void> {
    await this.context.beforeChunk?.();
    this.endsAt = performance.now() + TURN_MS;
  }

  async run<Result>(work: Work<Result>): Promise<Result> {
    for (let step = work.next(); ; step = work.next()) {
      if (step.done) return step.value;
      await this.pause();
    }
  }
}

/** For a caller that cannot wait. */
export function atOnce(work: Work): void {
  while (!work.next().done);
}
